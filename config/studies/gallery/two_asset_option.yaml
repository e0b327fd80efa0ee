title: Options on two assets
model: two_asset_option
measure: {at: [[0, 0]], window: [[-0.4, 0.4], [-0.4, 0.4]]}  # x[i] is log(price i / strike)

sweeps:
  european put on the maximum:
    measure: {at: [[log(100/98), log(105/98)]]}
    parameters:
      on: max
      american: false
      strike: 98
      rate: 0.05
      dividend: [0.06, 0.09]
      sigma: [0.11, 0.16]
      rho: 0.63
      horizon: 0.5
      width: 0.5
    h: [1/40, 1/80, 1/160, 1/320]
    dt: 40 * h^2
    known: {limit: 1.2181, good_to: 1e-4, relative: 2e-3, source: "Haug, in QuantLib's tests"}
  american put on the minimum:
    h: [1/20, 1/40, 1/80, 1/160]
    dt: 20 * h^2
    known: {limit: 10.3080, good_to: 2e-3, relative: 2e-3, source: Premia's documentation}
