# The paper does not print its image. This one has the stated correlation, 8/24, and fits the printed means.
model:
  type: ising
  beta: 0.1
  image: ["--+-", "----", "-+++", "-+++"]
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
  model.flip_probability: [0.05, 0.1, 0.2, 0.3, 0.4, 0.5]
