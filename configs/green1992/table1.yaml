# Two sites and three colours. κ is e^β, and time counts single updates.
task: autocorrelation
time_unit: update
observables:
  - {type: color_share, color: 0, sites: [0]}
estimators: [exact, auto]
replicates: 64
sweeps: 20000
burn_in: 5000
seed: 1
vary:
  model:
    - {name: κ = 1.5, type: potts, shape: [2], colors: 3, beta: 0.4054651081081644}
    - {name: κ = 3, type: potts, shape: [2], colors: 3, beta: 1.0986122886681098}
  sampler:
    - {name: min τ, type: alpha_gamma, scan: random, minimize: tau}
    - {name: min R, type: alpha_gamma, scan: random, minimize: spectral_radius}
    - {name: simple, type: metropolis, scan: random}
    - {name: Gibbs, type: gibbs, scan: random}
    - {name: poor, type: alpha_gamma, scan: random, alpha: 0.99, gamma: 0}
