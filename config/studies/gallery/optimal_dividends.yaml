title: Dividends until ruin
model: optimal_dividends
measure: {at: 1, window: [0, 6]}

sweeps:
  bounded rate:
    parameters: {x_max: 40}
    h: [1/50, 1/100, 1/200, 1/400]
    known: {limit: 7.3742859, good_to: 1e-7, relative: 1e-5, source: closed form}
