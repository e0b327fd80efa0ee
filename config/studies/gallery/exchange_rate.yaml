title: Defending an exchange rate
model: exchange_rate
measure: {at: 0, window: [-1, 1]}

sweeps:
  ten years:
    method: bdf2
    h: [1/40, 1/80, 1/160, 1/320]
    dt: 20 * h
    J: round(0.4 / h) + 1
    pictures: true
    known: {limit: -1.59707, good_to: 3e-5, relative: 1e-5, source: "recomputed for this project, with parameters from QuantPDE's examples"}
  for ever, by impulses alone:
    parameters: {stationary: true, most: 0, width: 1}
    h: [1/200, 1/400, 1/800, 1/1600]
    pictures: true
    known: {limit: -10.1323333, good_to: 1e-7, relative: 1e-5, source: closed form}
