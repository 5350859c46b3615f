model: {type: ising, shape: [100, 100], boundary: free, beta: 0.4}
observables:
  - {type: correlation, distance: 2, name: r=2}
  - {type: correlation, distance: 3, name: r=3}
  - {type: correlation, distance: 4, name: r=4}
  - {type: correlation, distance: 5, name: r=5}
estimators: [empirical, fine, best_pair, highest, von_mises]
replicates: 2048
sweeps: 10
burn_in: 20
start: random
seed: 1
vary:
  sampler.type: [gibbs, metropolis]
