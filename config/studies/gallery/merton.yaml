title: Options with Merton's jumps
model: merton
measure: {at: 100, window: [60, 160]}
scheme: {h: [1, 1/2, 1/4, 1/8], dt: h^2/400}

sweeps:
  european put:
    known: {limit: 3.149026, good_to: 1e-6, relative: 1e-4, source: Merton's series}
  american put:
    parameters: {american: true}
    known: {limit: 3.2412435, good_to: 5e-5, relative: 1e-4, source: Surkov 2009}
