title: An American put with ambiguity about the jumps
model: jump_ambiguity
measure: {at: 100, window: [60, 160]}

sweeps:
  mesh:
    parameters: {ambiguity: [0, 1, 3]}
    h: [2, 1, 1/2, 1/4]
    dt: h^2/400
    expect: {order: 2, within: 0.3}
