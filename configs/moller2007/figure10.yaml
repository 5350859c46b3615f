task: bounds
model: {type: ising, shape: [64, 64], beta: 0.1}
sampler: {type: gibbs, scan: double}
observables: [magnetization]
estimators:
  - sandwich
  - between
start: perfect
replicates: 1
sweeps: 1000
seed: 1
