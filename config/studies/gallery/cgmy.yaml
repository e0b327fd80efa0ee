title: Options under CGMY
model: cgmy
measure: {at: 0, window: [-1, 1]}  # x is log(price / strike)
scheme: {h: [1/50, 1/100, 1/200, 1/400, 1/800], dt: h/4}

sweeps:
  european call, Y = 0.5:
    known: {limit: 19.812948843, good_to: 1e-7, relative: 1e-4, source: Fang and Oosterlee 2008}
  european call, Y = 1.5:
    parameters: {Y: 1.5, width: 7}
    known: {limit: 49.790905469, good_to: 1e-7, relative: 1e-4, source: Fang and Oosterlee 2008}
  american put, Y = 0.5:
    parameters: {kind: put, american: true, strike: 1}
    known: {limit: 0.112152, good_to: 2e-6, relative: 1e-4, source: Fang and Oosterlee 2009}
