citation: Potamianos (1996). Efficient Monte Carlo estimation of partition function ratios of Markov random fields.
summary: Ratios of partition functions. A figure, four conclusions and a theorem.
runs: 1
known_differences: {}
tables:
  figure:
    title: Figure. ln Z(T) − ln Z(2) on 16×16, from a single chain
    across: &temperature [model.temperature]
    lines:
      - {label: importance (8b), estimator: importance, quantity: log_ratio}
      - {label: bridge (19), estimator: bridge, quantity: log_ratio}
      - {label: umbrella (24), estimator: umbrella, quantity: log_ratio}
  rmse:
    title: The error of one chain's ln Z(T) − ln Z(2), for each estimator
    across: [model.temperature, quantity]
    lines:
      - {label: importance (8b), estimator: importance, quantity: &both [rmse, overlap, exponent]}
      - {label: bridge (19), estimator: bridge, quantity: *both}
      - {label: bennett, estimator: bennett, quantity: *both}
      - {label: umbrella (24), estimator: umbrella, quantity: *both}
      - {label: umbrella (23), estimator: optimal, quantity: *both}
      - {label: mesh (21), estimator: mesh, quantity: *both}
    plot: model.temperature
  conclusion1:
    title: Conclusion 1. Both algorithms beat importance sampling
    across: *temperature
    lines:
      - &importance {label: RMSE of importance, estimator: importance, quantity: rmse}
      - &bridge {label: RMSE of bridge, estimator: bridge, quantity: rmse}
      - &umbrella {label: RMSE of umbrella, estimator: umbrella, quantity: rmse}
    claims:
      - {label: bridge is more accurate, quantity: rmse, less: bridge, than: importance}
      - {label: umbrella is more accurate, quantity: rmse, less: umbrella, than: importance}
  conclusion2:
    title: Conclusion 2. Umbrella is more accurate than bridge, and cheaper
    across: *temperature
    lines:
      - *bridge
      - *umbrella
      - {label: sweeps that bridge reads, estimator: bridge, quantity: sweeps}
      - {label: sweeps that umbrella reads, estimator: umbrella, quantity: sweeps}
    claims:
      - {label: umbrella is more accurate, quantity: rmse, less: umbrella, than: bridge}
      - {label: umbrella is cheaper, quantity: sweeps, less: umbrella, than: bridge}
  conclusion3:
    title: Conclusion 3. One sample serves umbrella nearly as well as two
    across: *temperature
    lines:
      - {label: RMSE with one sample (24), estimator: umbrella, quantity: rmse}
      - {label: RMSE with two (10b), estimator: separate, quantity: rmse}
    claims:
      - {label: one loses less than 25%, quantity: rmse, less: umbrella, than: separate, times: 1.25}
    note: The paper gives no margin, so 25% is ours. Two samples take twice the sweeps.
  conclusion4:
    title: Conclusion 4. Umbrella greatly improves ln Z by the Jerrum–Sinclair product, at T = 2
    across: [stages]
    lines:
      - *importance
      - *umbrella
      - {label: ln Z by importance, estimator: importance, quantity: log_z}
      - {label: ln Z by umbrella, estimator: umbrella, quantity: log_z}
    claims:
      - {label: umbrella is more accurate, quantity: rmse, less: umbrella, than: importance}
      - {label: it halves the error, quantity: rmse, less: umbrella, than: importance, times: 0.5}
    plot: stages
    note: The stages lead from the Markov mesh (5) along the path (6). The paper gives no margin, so a half is ours.
  theorem1:
    title: Theorem 1. K × the mean squared error of ln Z(T) − ln Z(2) on 4×4, for many independent draws
    across: *temperature
    lines:
      - {label: (10) with the weight (13b), estimator: umbrella_rms}
      - {label: (10) with the weight (13a), estimator: umbrella_mean}
      - {label: (9) with the weight (13a), estimator: bridge_mean}
      - {label: (9) with the weight (13b), estimator: bridge_rms}
      - {label: "(10) with the weight (22), at 0.5", estimator: umbrella_geometric}
      - {label: (8), estimator: importance}
    claims:
      - {label: the left of (16), quantity: asymptotic_mse, less: umbrella_rms, than: umbrella_mean}
      - {label: the right of (16), quantity: asymptotic_mse, less: umbrella_mean, than: bridge_mean}
