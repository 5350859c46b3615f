task: bounds
model: {type: random_walk, top: 5, p: 0.5}
estimators:
  - between
start: perfect
replicates: 2048
seed: 1
vary:
  sweeps: [100, 500, 1000]
