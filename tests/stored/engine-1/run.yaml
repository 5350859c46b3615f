model: {type: ising, shape: [3, 3], beta: 0.3}
observables: [correlation]
estimators: [empirical]
replicates: 600
sweeps: 16
