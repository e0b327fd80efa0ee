name: validation
title: pcpt against other people's numbers
caption: >-
  Apart from the paper's own table, every case uses the default c, ε and viscosity. "Allowed" is
  1e-4 relative in one dimension and 2e-3 in two, plus the accuracy of the reference. The cases with
  dates, regimes, no horizon, impulses or two players are allowed a tenth of that, or 2e-4.

include:
  - gallery/black_scholes.yaml:american put
  - gallery/merton.yaml
  - gallery/kou.yaml:european call
  - gallery/variance_gamma.yaml:european call
  - gallery/cgmy.yaml
  - gallery/uncertain_volatility.yaml
  - gallery/unequal_rates.yaml
  - gallery/merton_portfolio.yaml
  - gallery/two_asset_option.yaml
  - gallery/uncertain_volatility_2d.yaml
  - gallery/heston.yaml
  - gallery/bates.yaml
  - gallery/local_volatility.yaml:european put
  - gallery/bermudan.yaml
  - gallery/bermudan_2d.yaml
  - gallery/discrete_dividend.yaml
  - gallery/regime_switching.yaml
  - gallery/perpetual_put.yaml
  - gallery/optimal_dividends.yaml
  - gallery/huggett.yaml
  - gallery/exchange_rate.yaml
  - gallery/game_option.yaml
  - gallery/quadratic_game.yaml
  - gallery/volatility_game.yaml
  - gallery/ramsey.yaml
  - gallery/exit_from_disc.yaml
  - gallery/de_finetti.yaml
  - gallery/entry_and_exit.yaml
  - gallery/ergodic_control.yaml
  - paper.yaml:mesh

series:
  NASA:
    steps: [1, 2, 4]
    values: [0.97050, 0.96854, 0.96178]
    known: {order: 1.786170, limit: 0.971300, gci: 0.00103083, source: NASA's grid convergence tutorial}
  Celik, column 1:
    steps: [1, 1.5, 2]
    values: [6.063, 5.972, 5.863]
    known: {order: 1.53, limit: 6.1685, gci: 0.022, source: Celik et al. 2008}
  Celik, column 3:
    steps: [1, 2, 4.285714]
    values: [6.0042, 5.9624, 6.0909]
    known: {verdict: oscillating, order: 1.51, limit: 6.0269, gci: 0.005, source: Celik et al. 2008}
