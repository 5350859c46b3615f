task: trace
model: {type: gaussian, shape: [64, 64], beta: 0.01}
observables:
  - mean
  - {type: lag_correlation, lag: [8, 0], name: 8-Co}
  - {type: pseudo_likelihood, name: PL}
replicates: 8
burn_in: 500
sweeps: 500
start: {uniform: [0, 10]}
seed: 1
vary:
  sampler:
    - {name: θ = 0.5, type: antithetic, theta: 0.5, scan: raster}
    - {name: θ = 0, type: antithetic, theta: 0, scan: raster}
    - {name: θ = -0.5, type: antithetic, theta: -0.5, scan: raster}
    - {name: simple, type: metropolis, step: 3, scan: raster}
