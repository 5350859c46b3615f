model: triangle
sampler: gibbs
observables:
  - {type: half_plane, name: x1+x2<2/3, weights: [1, 1], below: 0.6666666666666666}
  - {type: half_plane, name: 2*x2<x1, weights: [-1, 2], below: 0}
  - {type: half_plane, name: x2<x1, weights: [-1, 1], below: 0}
estimators:
  - empirical
  - half_sweep
  - {type: empirical, symmetry: swap, name: empirical+swap}
  - {type: half_sweep, symmetry: swap, name: half_sweep+swap}
  - {type: half_sweep, symmetry: swap, name: half_sweep+swap against empirical+swap, baseline: empirical+swap}
replicates: 10240
sweeps: 1000
burn_in: 100
seed: 1
