title: A Bermudan call on the larger of two prices
model: bermudan_2d
measure: {at: [[0, 0]], window: [[-0.6, 0.6], [-0.6, 0.6]]}  # x[i] is log(price i / strike)

sweeps:
  nine dates:
    method: bdf2
    grid: {focus: 0, width: 0.4}
    h: [1/15, 1/30, 1/60]
    dt: 1.25 * h
    known: {limit: 13.9018, good_to: 1e-4, relative: 2e-4, source: "recomputed for this project, inside Andersen and Broadie's interval"}
