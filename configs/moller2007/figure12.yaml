task: bounds
model: {type: mixture, components: [{mean: 0, sd: 1}, {mean: 2, sd: 1}], data: {size: 200, weight: 0.3}}
estimators:
  - sandwich
replicates: 1
sweeps: 10000
seed: 1
