title: Saving with a borrowing limit and two incomes
caption: Without noise the differences are one-sided, so the order is 1.
model: huggett
measure: {at: 1, window: [-0.02, 2]}
scheme:
  grid: {focus: -0.02, width: 0.5}
  h: [2.02/125, 2.02/250, 2.02/500, 2.02/1000]
  J: round(1.01 / h) + 1

# Both sweeps read the same runs.
sweeps:
  low income:
    known: {limit: -131.3237, good_to: 1e-4, relative: 2e-4, source: "recomputed for this project, with parameters from Moll's codes"}
  high income:
    measure: {regime: 1}
    known: {limit: -103.5941, good_to: 1e-4, relative: 2e-4, source: "recomputed for this project, with parameters from Moll's codes"}
