# On a torus every translate of a pair of spins has the same mean, so averaging over them helps.
model: {type: ising, shape: [4, 4], boundary: periodic, beta: 0.2}
observables:
  - {type: spins, sites: [[0, 0], [0, 1]]}
estimators:
  - empirical
  - half_sweep
  - {type: half_sweep, name: one_axis, symmetry: {type: translation, step: [2, 0]}}
  - {type: half_sweep, name: both_axes, symmetry: {type: translation, step: 2}}
  - {type: half_sweep, name: every_step, symmetry: translation}
replicates: 4096
