# The papers' best estimator of the correlation of neighbours, beside the ones that use conditional means.
# The run draws their variance reductions against beta.
model: {type: ising, shape: [16, 16], boundary: periodic}
observables: [correlation]
estimators: [empirical, half_sweep, rao_blackwell, control_variates, auto]
vary:
  model.beta: [0.1, 0.2, 0.3, 0.35, 0.4, 0.44]
