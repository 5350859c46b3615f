# Run this with `mrfmc run FILE`. Only `model` is required; `mrfmc list` names the choices.

task: bounds               # intervals that need no burn-in; or mean, autocorrelation, sample

model:
  type: random_walk
  top: 5                   # the states are 0 to 5
  p: 0.5                   # the chance of a step up; or a list, with one for each state

estimators:
  - sandwich
  - {type: blocks, epsilon: 0.1}

replicates: 256            # independent runs; each has an interval of its own
sweeps: 5000
seed: 1
