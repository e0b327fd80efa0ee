title: Market making with a limit on the inventory
model: market_making
measure: {at: 0}

target:
  relative: 1e-5
  expect: {value: 60.4700623, within: 6e-4}  # closed form, by a matrix exponential
