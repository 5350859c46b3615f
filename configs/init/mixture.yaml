# Run this with `mrfmc run FILE`. Only `model` is required; `mrfmc list` names the choices.

model:
  type: mixture            # the posterior of the first component's weight
  components:
    - {mean: 0, sd: 1}
    - {mean: 2, sd: 1}
  prior: [1, 1]            # a Beta distribution
  data: {size: 200, weight: 0.3}   # simulated; or a file with one column of numbers

start: perfect             # an exact draw, so no burn-in is needed
replicates: 256            # independent chains
sweeps: 500
seed: 1
