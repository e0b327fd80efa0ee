title: Bates's stochastic volatility with jumps
model: bates
measure: {at: [[0, 0.04]], window: [[-0.5, 0.5], [0, 0.2]]}  # log(price / strike), and the variance

sweeps:
  european put:
    method: bdf2
    grid: {focus: [0, 0.04], width: [0.2, 0.05]}
    h: [[1/10, 1/50], [1/20, 1/100], [1/40, 1/200]]
    dt: h/2
    known: {limit: 6.5899110, good_to: 1e-7, relative: 2e-3, source: recomputed for this project}
