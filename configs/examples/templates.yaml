# Templates for a pair of sites, for the whole lattice, and with fitted weights.
model: {type: ising, shape: [32, 32], boundary: periodic, beta: 0.2}
sampler: metropolis
observables:
  - {type: correlation, distance: 5}
estimators:
  - empirical
  - half_sweep
  - {type: von_mises, differences: [highest, lowest], name: high_and_low}
  - von_mises
  - {type: templates, height: 4}
  - {type: optimal, of: [von_mises]}
replicates: 2048
sweeps: 200
burn_in: 100
