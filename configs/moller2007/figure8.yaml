task: bounds
model: {type: random_walk, top: 5, p: 0.5}
estimators:
  - sandwich
  - {type: blocks, epsilon: 0.1}
  - {type: blocks, epsilon: 0.1, variance: printed, name: printed}
replicates: 1
sweeps: 500000
seed: 1
