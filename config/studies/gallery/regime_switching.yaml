title: An American put in two regimes
model: regime_switching
measure: {at: 9, window: [2, 20]}
scheme: {method: bdf2, grid: {focus: 9, width: 3}, h: [1, 1/2, 1/4, 1/8], dt: h/50}

# Both sweeps read the same runs.
sweeps:
  regime 0:
    known: {limit: 1.971996, good_to: 3e-6, relative: 1e-5, source: recomputed for this project}
  regime 1:
    measure: {regime: 1}
    known: {limit: 1.882453, good_to: 3e-6, relative: 1e-5, source: recomputed for this project}
