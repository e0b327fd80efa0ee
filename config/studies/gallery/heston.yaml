title: Heston's stochastic volatility
model: heston
scheme: {method: bdf2}

# x[0] is log(price / strike), and x[1] the variance. Each level gives one h for each axis.
sweeps:
  american put:
    measure: {at: [[0, 0.0625]], window: [[-0.4, 0.4], [0, 0.5]]}
    grid: {focus: [0, 0.0625], width: [0.15, 0.08]}
    h: [[1/15, 1/15], [1/30, 1/30], [1/60, 1/60]]
    dt: h/16
    known: {limit: 0.52004, good_to: 2e-5, relative: 2e-3, source: "Ikonen and Toivanen, in QuantLib's tests"}
  european put, Feller violated:
    measure: {at: [[0, 0.04]], window: [[-0.5, 0.5], [0, 0.5]]}
    parameters: {american: false, strike: 100, rate: 0.02, kappa: 0.5, mean_variance: 0.04, xi: 1,
                 rho: -0.9, horizon: 1, width: 3, v_max: 4}
    grid: {focus: 0, width: [0.1, 0.03]}
    h: [[1/24, 1/18], [1/36, 1/27], [1/54, 1/40.5]]
    dt: h
    known: {limit: 3.9622959, good_to: 1e-7, relative: 2e-3, source: "Lewis's integral, recomputed for this project"}
