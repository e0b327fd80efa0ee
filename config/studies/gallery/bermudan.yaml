title: A Bermudan put
model: bermudan
measure: {at: 100, window: [60, 160]}

sweeps:
  ten dates:
    method: bdf2
    grid: {focus: 100, width: 30}
    h: [1/2, 1/4, 1/8, 1/16]
    dt: h/200
    known: {limit: 10.479520123, good_to: 1e-7, relative: 1e-5, source: Fang and Oosterlee 2009}
