title: Entry and exit
model: entry_and_exit
measure: {at: 1, window: [0, 3]}
scheme: {grid: {focus: 1, width: 1}, h: [1/4, 1/8, 1/16, 1/32]}

target:
  relative: 1e-5
  expect: {value: 4.0895852, within: 4e-5}

# Both sweeps read the same runs.
sweeps:
  idle:
    parameters: {x_max: 400}
    known: {limit: 4.0895852, good_to: 1e-7, relative: 1e-5, source: closed form}
  active:
    parameters: {x_max: 400}
    measure: {regime: 1}
    known: {limit: 4.9266270, good_to: 1e-7, relative: 1e-5, source: closed form}
