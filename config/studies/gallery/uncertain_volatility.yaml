title: A butterfly under uncertain volatility
model: uncertain_volatility
measure: {at: 100, window: [80, 120]}

sweeps:
  lower price:
    h: [1, 1/2, 1/4, 1/8, 1/16]
    dt: h^2/400
    known: {limit: 2.29769, good_to: 5e-5, relative: 1e-4, source: "Pooley, Forsyth and Vetzal 2003"}
