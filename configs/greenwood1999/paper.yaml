citation: >-
  Greenwood, McKeague and Wefelmeyer (1999). Von Mises type statistics for single site updated local
  interaction random fields.
summary: Von Mises template estimators. Four tables, and one at equal cost.
runs: 1000
known_differences:
  fine: >-
    As defined, Ē gains little at even r, where the two sites are updated almost together, and as much as
    G* at odd r. The printed figures follow neither rule.
  best_pair: As defined, G* at even r gains more than is printed.
  burn_in: >-
    At β = 0.4, 20 Gibbs sweeps do not reach equilibrium. The paper prints one ρ for both samplers, which is
    that of equilibrium, and a σ² that is higher than this start gives.
tables:
  table1:
    title: Table 1. 100×100, free boundary, β = 0.1
    across: [sampler.type, observable]
    plot: observable
    lines: &lines
      - {label: ρ, estimator: empirical, quantity: mean}
      - {label: σ² × 10⁶, estimator: empirical, quantity: variance, unit: 1e-6}
      - {label: Ē %, estimator: fine, quantity: variance_reduction, unit: 0.01}
      - {label: G* %, estimator: best_pair, quantity: variance_reduction, unit: 0.01}
      - {label: H %, estimator: highest, quantity: variance_reduction, unit: 0.01}
      - {label: M %, estimator: von_mises, quantity: variance_reduction, unit: 0.01}
    note: >-
      ρ is the correlation of sites r bonds apart, and σ² the variance of its empirical estimator. Ē, G*, H
      and M are the reductions of that variance by fine, best_pair, highest and von_mises.
  table2:
    title: Table 2. 100×100, free boundary, β = 0.2
    across: [sampler.type, observable]
    plot: observable
    lines: *lines
  table3:
    title: Table 3. 100×100, free boundary, β = 0.3
    across: [sampler.type, observable]
    plot: observable
    lines: *lines
  table4:
    title: Table 4. 100×100, free boundary, β = 0.4
    across: [sampler.type, observable]
    plot: observable
    lines: *lines
  equal_cost:
    title: Not in the paper. Reductions (%) at equal cost, in equilibrium
    across: [sampler.type, observable]
    plot: observable
    lines:
      - {label: 'β = 0.1, Ē', model.beta: 0.1, estimator: fine, quantity: variance_reduction, unit: 0.01}
      - {label: 'β = 0.1, G*', model.beta: 0.1, estimator: best_pair, quantity: variance_reduction, unit: 0.01}
      - {label: 'β = 0.1, H', model.beta: 0.1, estimator: highest, quantity: variance_reduction, unit: 0.01}
      - {label: 'β = 0.1, M', model.beta: 0.1, estimator: von_mises, quantity: variance_reduction, unit: 0.01}
      - {label: 'β = 0.2, Ē', model.beta: 0.2, estimator: fine, quantity: variance_reduction, unit: 0.01}
      - {label: 'β = 0.2, G*', model.beta: 0.2, estimator: best_pair, quantity: variance_reduction, unit: 0.01}
      - {label: 'β = 0.2, H', model.beta: 0.2, estimator: highest, quantity: variance_reduction, unit: 0.01}
      - {label: 'β = 0.2, M', model.beta: 0.2, estimator: von_mises, quantity: variance_reduction, unit: 0.01}
      - {label: 'β = 0.3, Ē', model.beta: 0.3, estimator: fine, quantity: variance_reduction, unit: 0.01}
      - {label: 'β = 0.3, G*', model.beta: 0.3, estimator: best_pair, quantity: variance_reduction, unit: 0.01}
      - {label: 'β = 0.3, H', model.beta: 0.3, estimator: highest, quantity: variance_reduction, unit: 0.01}
      - {label: 'β = 0.3, M', model.beta: 0.3, estimator: von_mises, quantity: variance_reduction, unit: 0.01}
      - {label: 'β = 0.4, Ē', model.beta: 0.4, estimator: fine, quantity: variance_reduction, unit: 0.01}
      - {label: 'β = 0.4, G*', model.beta: 0.4, estimator: best_pair, quantity: variance_reduction, unit: 0.01}
      - {label: 'β = 0.4, H', model.beta: 0.4, estimator: highest, quantity: variance_reduction, unit: 0.01}
      - {label: 'β = 0.4, M', model.beta: 0.4, estimator: von_mises, quantity: variance_reduction, unit: 0.01}
    note: >-
      Each template is averaged over the shifts that fit within the ten configurations that the empirical
      estimator reads. In Tables 1 to 4, the higher ones read up to three sweeps more.
