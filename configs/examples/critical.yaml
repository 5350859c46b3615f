# The peaks of the heat capacity and the susceptibility, near the critical temperature of 2.269.
model: {type: ising, shape: [16, 16], boundary: periodic, temperature: 2.3}
sampler: metropolis
observables:
  - abs_magnetization
  - heat_capacity
  - {type: susceptibility, absolute: true}
replicates: 512
sweeps: 10000
burn_in: 5000
vary:
  model.temperature: [2.2, 2.3, 2.4, 2.5, 2.6]
