title: Options with Kou's jumps
model: kou
measure: {at: 100, window: [60, 160]}
scheme: {h: [1, 1/2, 1/4, 1/8], dt: h^2/400}

sweeps:
  european call:
    known: {limit: 3.973479, good_to: 1e-6, relative: 1e-4, source: QuantPDE's examples}
  american put:
    parameters: {kind: put, american: true}
    expect: {order: 2, within: 0.2}
