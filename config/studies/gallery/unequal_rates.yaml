title: Unequal borrowing and lending rates
model: unequal_rates
measure: {at: 100, window: [80, 120]}
scheme: {h: [1, 1/2, 1/4, 1/8], dt: h^2/400}

sweeps:
  call spread:
    known: {limit: 2.95, good_to: 1e-2, relative: 1e-4, source: "Gobet, Lemor and Warin 2005 (Monte Carlo)"}
  plain call:
    caption: Its hedge always borrows, so it costs what Black and Scholes give at the borrowing rate.
    parameters: {strikes: [100], amounts: [1]}
    known: {limit: 4.7468862, good_to: 1e-7, relative: 1e-4, source: The Black-Scholes formula}
