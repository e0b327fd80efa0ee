title: Optimal growth
model: ramsey
measure: {at: 2, window: [0.5, 8]}

target:
  relative: 1e-5
  expect: {value: -16.8508986, within: 1.6e-4}

sweeps:
  constrained sides:
    caption: >-
      Capital moves towards its steady state of 4.8, so constraints around that do not change the
      value. Without noise the differences are one-sided, so the order is 1.
    parameters: {capital: [0.5, 8], consumption: [0.5, 2]}
    h: [1/10, 1/20, 1/40, 1/80, 1/160]
    J: round(5 / h) + 1
    known: {limit: -16.8508986, good_to: 1e-7, relative: 1e-5, source: "the saddle path, integrated for this project"}
