title: Black-Scholes options
model: black_scholes
measure: {at: 100, window: [60, 160]}
scheme: {dt: h^2/200}

sweeps:
  american put:
    parameters: {american: true, dividend: 0.05}
    h: [1, 1/2, 1/4, 1/8]
    known: {limit: 9.5694453, good_to: 1e-7, relative: 1e-4, source: Andersen 2015}
  european put:
    h: [2, 1, 1/2, 1/4]
    expect: {order: 2, within: 0.1}
