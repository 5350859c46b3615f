# The Binder cumulants of two sizes cross near the critical temperature of three colours, 1 / ln(1 + √3) = 0.995.
model: {type: potts, colors: 3, boundary: periodic}
observables: [energy, magnetization, susceptibility, binder]
replicates: 256
sweeps: 200
vary:
  model.shape: [8, 16]
  model.temperature: {from: 0.9, to: 1.1, count: 5}
