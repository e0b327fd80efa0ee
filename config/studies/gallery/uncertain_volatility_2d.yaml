title: A butterfly on two assets with uncertain volatilities and correlation
model: uncertain_volatility_2d
measure: {at: [[0, 0]]}  # x[i] is log(price i / 40)

sweeps:
  upper price:
    h: [1/20, 1/40, 1/80, 1/160]
    dt: h/20
    known: {limit: 2.678, good_to: 3e-3, relative: 2e-3, source: The Tree-Grid method's notebooks}
