title: Options under variance gamma
model: variance_gamma
measure: {at: log(100/90)}  # x is log(price / strike)
scheme: {h: [1/200, 1/400, 1/800, 1/1600, 1/3200], dt: h}

sweeps:
  european call:
    known: {limit: 19.099354724, good_to: 1e-7, relative: 1e-4, source: Fang and Oosterlee 2008}
  american put:
    parameters: {kind: put, american: true}
    expect: {order: 1, within: 0.3}
