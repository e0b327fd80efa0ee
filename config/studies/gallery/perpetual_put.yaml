title: A perpetual put
model: perpetual_put
measure: {at: 0, window: [-1.2, 1.5]}  # x is log(price / strike)

sweeps:
  at the money:
    grid: {focus: 0, width: 0.5}
    h: [1/100, 1/200, 1/400, 1/800]
    known: {limit: 23.2146791, good_to: 1e-7, relative: 1e-5, source: closed form}
