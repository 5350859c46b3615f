model: {type: ising, boundary: free}
sampler: gibbs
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
  model.beta: [0.1, 0.2]
  model.shape: [[4, 4], [6, 6], [8, 8]]
