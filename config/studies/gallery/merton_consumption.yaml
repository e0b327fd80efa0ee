title: Consumption and investment without bounds
model: merton_consumption
measure: {at: 1}

target:
  relative: 1e-5
  expect: {value: -625, within: 6e-3}  # closed form
