title: The least cost in the long run
caption: With w = −log ψ, the average is the least eigenvalue of −ψ″/2 + x⁴ ψ.
model: ergodic_control
measure: {at: 0, window: [-2, 2]}

target:
  relative: 1e-5
  expect: {value: 0.66798626, within: 6e-6}

sweeps:
  quartic cost:
    parameters: {width: 3, most: 8}
    h: [1/10, 1/20, 1/40, 1/80]
    J: 4001
    known: {limit: 0.66798626, good_to: 1e-8, relative: 1e-5, source: the ground state of the quartic oscillator}
