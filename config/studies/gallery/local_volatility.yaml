title: A local volatility that depends on price and date
model: local_volatility
measure: {at: 100, window: [60, 160]}
scheme: {method: bdf2, grid: {focus: 100, width: 30}, dt: h/100}

sweeps:
  european put:
    h: [4, 2, 1, 1/2]
    known: {limit: 9.70433499, good_to: 1e-8, relative: 1e-4, source: "Schroder's formula of 1989, evaluated for this project"}
  american put:
    parameters: {american: true}
    h: [4, 2, 1, 1/2]
    expect: {order: 2, within: 0.2}
