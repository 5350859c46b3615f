# The paper's observable is the sum of the 25 spins, so its epsilon of 5 is 0.2 here.
task: bounds
model: {type: ising, shape: [5, 5], beta: 0.5}
sampler: {type: gibbs, scan: double}
observables: [magnetization]
estimators:
  - sandwich
  - {type: blocks, epsilon: 0.2, variance: printed, name: printed}
replicates: 512
sweeps: 500
seed: 1
