citation: >-
  Green and Han (1992). Metropolis methods, Gaussian proposals and antithetic variables. Lecture Notes in
  Statistics 74, 142–164.
summary: Antithetic samplers for noisy images. Three tables and four figures.
runs: 1
known_differences:
  optimum: At κ = 3 the least R is at γ = 0.0658, by a margin of 10⁻⁸. With the printed γ, τ is as printed.
tables:
  table1:
    title: Table 1. The toy example
    across: [quantity]
    down: [model, sampler]
    lines:
      - {estimator: exact}
      - {label: simulated, estimator: auto}
    plot: sampler
    note: >-
      τ = 1 + 2Σρ, in single updates, is that of any function of one site. The simple
      sampler has α = 0 and γ = 0.5, and the poor one α = 0.99 and γ = 0.
  table2:
    title: Table 2. Integrated autocorrelation times, 64×64
    across: [observable, estimator]
    down: [model, sampler]
    lines: [{quantity: tau}]
    plot: sampler
    log_scale: true
    biased: [sokal]
    note: >-
      τ = 1 + 2Σρ, in sweeps. The paper uses sokal, and its figure is the mean of its three replicates. That
      window closes too early on an antithetic chain, as at θ = 0.5 and β = 0.001; auto does not. The Poisson
      data for β = 0.001 are simulated with β₀ = 0.1.
  table3:
    title: Table 3. Acceptance rates (%) in equilibrium
    across: [sampler]
    down: [model]
    lines: [{quantity: acceptance, unit: 0.01}]
  figure1:
    title: Figure 1. Gaussian, β = 0.01, from a poor start
    across: [sweep]
    down: [sampler]
    lines: &traces
      - {label: mean, observable: mean}
      - {label: 8-Co, observable: 8-Co}
      - {label: PL × 10³, observable: PL, unit: 1e-3}
  figure2:
    title: Figure 2. Poisson, β = 0.01, from a poor start
    across: [sweep]
    down: [sampler]
    lines: *traces
    note: θ auto is not in the paper. It is tuned during the first 500 sweeps.
  figure3:
    title: Figure 3. Poisson, β = 0.1, from a poor start
    across: [sweep]
    down: [sampler]
    lines: *traces
  figure4:
    title: Figure 4. Poisson, β = 0.001, from a poor start
    across: [sweep]
    down: [sampler]
    lines: *traces
