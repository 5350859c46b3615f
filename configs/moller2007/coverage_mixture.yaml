task: bounds
model: {type: mixture, components: [{mean: 0, sd: 1}, {mean: 2, sd: 1}], data: {size: 200, weight: 0.3}}
estimators:
  - sandwich
  - {type: blocks, epsilon: 0.1}
replicates: 1024
seed: 1
vary:
  sweeps: [100, 400]
