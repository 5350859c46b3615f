task: partition
model: {type: ising, shape: [4, 4]}
reference: {temperature: 2.0}
estimators:
  - {type: asymptotic, identity: umbrella, weight: root_mean_square, name: umbrella_rms}
  - {type: asymptotic, identity: umbrella, weight: mean, name: umbrella_mean}
  - {type: asymptotic, identity: bridge, weight: mean, name: bridge_mean}
  - {type: asymptotic, identity: bridge, weight: root_mean_square, name: bridge_rms}
  - {type: asymptotic, identity: umbrella, weight: geometric_mean, name: umbrella_geometric}
  - {type: asymptotic, identity: umbrella, weight: reference, name: importance}
vary:
  model.temperature: [2.5, 3.0, 5.0, 10.0]
