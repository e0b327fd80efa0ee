name: timing
title: Threads across controls
caption: The lines (b) to (f) of the paper's Table 3, on this machine.
model: recursive_utility
parameters: {b: 0.25}
measure: {at: 1.0, component: last}
scheme: {h: 1/200, dt: h/15, eps: h, theta: 1/40, c: 1/2560, tolerance: 1e-10}

sweeps:
  controls:
    timing: true
    pictures: false
    J: [2, 11, 21, 41, 81]
    threads: [1, all]
