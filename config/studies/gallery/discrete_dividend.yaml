title: American calls on a share that pays a dividend
model: discrete_dividend
measure: {at: 100, window: [60, 160]}
scheme: {method: bdf2, grid: {focus: 100, width: 20}, dt: h/100}

sweeps:
  cash:
    h: [1, 1/2, 1/4, 1/8]
    known: {limit: 11.656449, good_to: 1e-6, relative: 1e-5, source: recomputed for this project}
  proportional:
    parameters: {cash: 0, share: 0.03, date: 0.4, rate: 0.03, sigma: 0.15, horizon: 0.5, x_max: 300}
    h: [1, 1/2, 1/4, 1/8]
    known: {limit: 4.484034330, good_to: 1e-7, relative: 1e-5, source: "BENCHOP, problem 2"}
