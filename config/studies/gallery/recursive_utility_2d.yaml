title: Recursive utility with two accounts
model: recursive_utility_2d
measure: {at: [[0.5, 0.5]]}

sweeps:
  mesh:
    h: [1/16, 1/32, 1/64, 1/128]
    dt: 4 * h
    J: 3
    expect: {order: 1, within: 0.3}
