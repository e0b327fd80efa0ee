title: Dividends of any size until ruin
model: de_finetti
measure: {at: 1, window: [0, 6]}

target:
  relative: 1e-5
  expect: {value: 7.4811784, within: 7e-5}

sweeps:
  barrier strategy:
    parameters: {x_max: 6}
    h: [1/50, 1/100, 1/200, 1/400]
    known: {limit: 7.4811784, good_to: 1e-7, relative: 1e-5, source: closed form}
