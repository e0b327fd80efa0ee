title: Merton's portfolio problem
model: merton_portfolio
measure: {at: 0}  # x is log(wealth)

sweeps:
  power utility:
    h: [1/25, 1/50, 1/100, 1/200, 1/400]
    dt: h/4
    J: 31
    known:
      limit: exp(0.7 * (0.23 + 0.02^2 / (2 * 0.3^2 * 0.3)) * 2)
      policy: 0.02 / (0.3^2 * 0.3)
      relative: 1e-4
      source: Merton's formula
