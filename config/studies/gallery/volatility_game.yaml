title: Two players set a volatility
model: volatility_game
measure: {at: 100, window: [80, 120]}

sweeps:
  rows first:
    caption: The game reduces to the butterfly's lower price under uncertain volatility.
    method: bdf2
    h: [1/2, 1/4, 1/8, 1/16]
    dt: h/200
    known: {limit: 2.29769, good_to: 5e-5, relative: 1e-5, source: "Pooley, Forsyth and Vetzal 2003"}
