title: A butterfly on two assets with uncertain volatilities and correlation
model: uncertain_volatility_2d
measure: {at: [[40, 40]], window: [[20, 60], [20, 60]]}

sweeps:
  upper price:
    h: [1, 2/3, 1/2, 1/3]  # each puts the strikes on nodes
    dt: h^2/400
    known: {limit: 2.6833, good_to: 1e-4, relative: 2e-3, source: "An ADI scheme, extrapolated"}
