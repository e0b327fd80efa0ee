title: The time to leave a disc
model: exit_from_disc
measure: {at: [[0, 0]]}

sweeps:
  from the centre:
    h: [1/10, 1/20, 1/40, 1/80]
    expect: {order: 2, within: 0.2}
    known: {limit: 0.36146421, good_to: 1e-8, relative: 1e-5, source: closed form}
