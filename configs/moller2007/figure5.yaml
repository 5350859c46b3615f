task: bounds
model: {type: random_walk, top: 5, p: 0.5}
estimators:
  - sandwich
  - between
start: perfect
replicates: 1
sweeps: 10000
seed: 1
