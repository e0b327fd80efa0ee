name: schemes
title: A scheme of one's own against two of pcpt's
caption: >-
  Crank-Nicolson, from a file beside this study, against the paper's scheme (pcpt) and BDF2, on a
  manufactured solution. All three halve the time step with the mesh size.
model: manufactured.py:wave
solvers:
  crank_nicolson: {python: crank_nicolson.py:solve}
measure: {at: 1, window: [0, 2], norms: [max, l2]}
scheme: {h: {from: 1/160, halvings: 4}, dt: h}

sweeps:
  compare:
    method: [pcpt, bdf2, crank_nicolson]
    timing: true
