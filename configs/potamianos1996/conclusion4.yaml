task: partition
model: {type: ising, shape: [16, 16], temperature: 2.0}
origin: mesh
estimators: [importance, umbrella]
replicates: 512
sweeps: 2000
burn_in: 500
seed: 1
vary:
  stages: [1, 2, 4, 8]
