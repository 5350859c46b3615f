model: {type: ising, shape: [4, 4], boundary: free}
sampler: metropolis
observables: [correlation]
estimators:
  - empirical
  - half_sweep
  - {type: fine, parts: 4, name: fine_4}
  - fine
replicates: 10240
sweeps: 1000
burn_in: 1000
seed: 1
vary:
  model.beta: [0.05, 0.1, 0.2, 0.3, 0.4, 0.5]
