task: partition
model: {type: ising, shape: [16, 16]}
reference: {temperature: 2.0}
stages: 1
estimators: [importance, bridge, umbrella]
replicates: 1
sweeps: 5000
burn_in: 1000
seed: 1
vary:
  model.temperature: [2.5, 3.0]
