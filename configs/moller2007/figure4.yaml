task: bounds
model: {type: random_walk, top: 5, p: 0.5}
estimators:
  - between
start: perfect
replicates: 5
sweeps: 100000
seed: 1
