task: bounds
model: {type: random_walk, top: 5, p: 0.5}
estimators:
  - {type: blocks, epsilon: 0.1}
replicates: 1
sweeps: 1000
seed: 1
