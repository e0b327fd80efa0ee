name: paper
title: Recursive utility with jumps, ambiguity and stopping
caption: >-
  Section 5 of R. Dumitrescu, C. Reisinger and Y. Zhang, "Approximation schemes for mixed optimal
  stopping and control problems with nonlinear expectations and jumps".
model: recursive_utility
parameters: {b: 0.1}
measure: {at: 1.0, component: last}
scheme: {dt: h/15, eps: h, theta: 1/40, J: 2}

# At x = 1 the best control is 0, so the limit solves an ODE.
budget:
  h: 1/50
  c: 1/640
  tolerance: 1e-4
  expect: {value: (1 - exp(-1)) * exp(-0.2) + 0.8 * exp(-0.5) * (1 - exp(-1.2)) / 1.2, within: 2e-5}

sweeps:
  mesh:
    caption: >-
      The paper's Table 2, lines (a) to (c). The row c = 1/40 lies about 0.01 h below the printed
      one and has the same limit; the cause is not known.
    c: [1/40, 1/160, 1/640, 1/2560, 1/10240]
    h: [1/25, 1/50, 1/100, 1/200, 1/400, 1/800, 1/1600]
    expect:
      - {axis: h, order: 1, within: 0.05}
      - {axis: c, order: 1, within: 0.05}
    known:
      source: Dumitrescu, Reisinger and Zhang, Table 2
      values:
        - [0.77538, 0.77770, 0.77869, 0.77912, 0.77933, 0.77942, 0.77947]
        - [0.79003, 0.79194, 0.79290, 0.79338, 0.79361, 0.79373, 0.79379]
        - [0.79471, 0.79663, 0.79759, 0.79806, 0.79830, 0.79842, 0.79848]
        - [0.79588, 0.79780, 0.79876, 0.79923, 0.79947, 0.79959, 0.79965]
        - [0.79618, 0.79810, 0.79905, 0.79953, 0.79977, 0.79988, 0.79994]
      increments:
        - [null, 2321.35e-6, 984.37e-6, 437.19e-6, 203.03e-6, 97.30e-6, 47.53e-6]
        - [null, 1916.14e-6, 954.91e-6, 476.01e-6, 237.63e-6, 118.73e-6, 59.34e-6]
        - [null, 1917.40e-6, 955.54e-6, 476.33e-6, 237.79e-6, 118.80e-6, 59.38e-6]
        - [null, 1917.71e-6, 955.70e-6, 476.40e-6, 237.83e-6, 118.82e-6, 59.39e-6]
        - [null, 1917.79e-6, 955.74e-6, 476.42e-6, 237.84e-6, 118.83e-6, 59.39e-6]
      ratios:
        - [null, null, 2.3582, 2.2516, 2.1533, 2.0867, 2.0471]
        - [null, null, 2.0066, 2.0061, 2.0031, 2.0015, 2.0008]
        - [null, null, 2.0066, 2.0061, 2.0031, 2.0015, 2.0008]
        - [null, null, 2.0066, 2.0061, 2.0031, 2.0015, 2.0008]
        - [null, null, 2.0066, 2.0061, 2.0031, 2.0015, 2.0007]

  controls:
    caption: The paper's Table 3, line (a), and its figure. With b = 0.25 the best control can be interior.
    parameters: {b: 0.25}
    h: 1/200
    c: 1/2560
    J: [2, 11, 21, 41, 81]
    tolerance: 1e-10  # the last difference is 1e-9
    save: 201
    pictures: {J: 21}
    known:
      source: Dumitrescu, Reisinger and Zhang, Table 3
      differences: [1.1392e-7, 0.2398e-7, 0.0570e-7, 0.0133e-7, 0]

  domain:
    caption: The domain (0, 3) against (0, 2), at equal Δt.
    parameters: {x_max: [2, 3]}
    h: 1/400
    c: 1/640
    tolerance: 1e-10

  time:
    caption: Δt alone, with b = 0.25. θ follows Δt, which holds the viscosity θ h² / Δt fixed.
    parameters: {b: 0.25}
    h: 1/100
    c: 1/2560
    dt: [1/375, 1/750, 1/1500, 1/3000, 1/6000]
    theta: 37.5 * dt

  truncation:
    caption: ε alone, with b = 0.25, where the jumps matter.
    parameters: {b: 0.25}
    h: 1/400
    c: 1/2560
    eps: [1/25, 1/50, 1/100, 1/200, 1/400]
