name: example
title: An American put with jumps
model: model.py:american_put
parameters: {sigma: 0.15}
measure: {at: 100, window: [80, 120]}
scheme: {h: 1/2, dt: h^2/400}

sweeps:
  mesh:
    h: [2, 1, 1/2, 1/4]
    expect: {order: 2, within: 0.3}

# Refines each source of error alone, and says what to run for this tolerance.
budget: {tolerance: 1e-3}
