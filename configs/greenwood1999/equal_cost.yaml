# Every estimator reads the same ten configurations and no others, from chains in equilibrium.
model: {type: ising, shape: [100, 100], boundary: free}
observables:
  - {type: correlation, distance: 2, name: r=2}
  - {type: correlation, distance: 3, name: r=3}
  - {type: correlation, distance: 4, name: r=4}
  - {type: correlation, distance: 5, name: r=5}
estimators:
  - empirical
  - {type: fine, shifts: fitted}
  - {type: best_pair, shifts: fitted}
  - {type: highest, shifts: fitted}
  - {type: von_mises, shifts: fitted}
replicates: 2048
sweeps: 10
burn_in: 500
start: random
seed: 1
vary:
  model.beta: [0.1, 0.2, 0.3, 0.4]
  sampler.type: [gibbs, metropolis]
