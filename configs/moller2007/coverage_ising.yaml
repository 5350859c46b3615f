task: bounds
model: {type: ising, shape: [5, 5], beta: 0.5}
sampler: {type: gibbs, scan: double}
observables: [magnetization]
estimators:
  - sandwich
  - {type: blocks, epsilon: 0.2}
  - {type: blocks, epsilon: 0.2, variance: printed, name: printed}
replicates: 1024
seed: 1
vary:
  sweeps: [500, 2000]
