task: bounds
model: {type: mixture, components: [{mean: 0, sd: 1}, {mean: 2, sd: 1}], data: {size: 200, weight: 0.3}}
estimators:
  - sandwich
  - {type: blocks, epsilon: 0.001, variance: printed, name: printed}
replicates: 8
seed: 1
vary:
  sweeps: [100, 1000, 10000]
