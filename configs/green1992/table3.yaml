# The chains of Table 2, but shorter, which is enough for acceptance rates.
task: autocorrelation
observables: [pseudo_likelihood]
replicates: 8
sweeps: 700
burn_in: 300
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
