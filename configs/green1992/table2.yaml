task: autocorrelation
observables:
  - mean
  - {type: lag_correlation, lag: [8, 0], name: 8-Co}
  - {type: pseudo_likelihood, name: PL}
estimators: [sokal, auto]
replicates: 8
sweeps: 4096
burn_in: 904
start: data
seed: 1
vary:
  model:
    - {name: Gaussian β = 0.001, type: gaussian, shape: [64, 64], beta: 0.001, fresh_data: true}
    - {name: Gaussian β = 0.01, type: gaussian, shape: [64, 64], beta: 0.01, fresh_data: true}
    - {name: Gaussian β = 0.1, type: gaussian, shape: [64, 64], beta: 0.1, fresh_data: true}
    - {name: Poisson β = 0.001, type: poisson_image, shape: [64, 64], beta: 0.001, true_beta: 0.1, fresh_data: true}
    - {name: Poisson β = 0.01, type: poisson_image, shape: [64, 64], beta: 0.01, fresh_data: true}
    - {name: Poisson β = 0.1, type: poisson_image, shape: [64, 64], beta: 0.1, fresh_data: true}
  sampler:
    - {name: θ = 0.5, type: antithetic, theta: 0.5, scan: raster}
    - {name: θ = 0, type: antithetic, theta: 0, scan: raster}
    - {name: θ = -0.5, type: antithetic, theta: -0.5, scan: raster}
    - {name: simple, type: metropolis, step: 3, scan: raster}
