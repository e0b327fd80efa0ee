title: A linear-quadratic game
model: quadratic_game
measure: {at: [0, 1], window: [-1.5, 1.5]}

sweeps:
  both players:
    method: bdf2
    h: [1/10, 1/20, 1/40, 1/80]
    dt: h
    J: round(1 / h) + 1
    known: {limit: [0.1119267, 0.9194655], good_to: 1e-7, relative: 2e-4, source: closed form}
