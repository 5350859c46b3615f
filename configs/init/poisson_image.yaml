# Run this with `mrfmc run FILE`. Only `model` is required; `mrfmc list` names the choices.

model:
  type: poisson_image
  shape: [32, 32]          # one to three axes
  beta: 0.05               # the prior is exp(-beta × the sum of squared differences of neighbours)
  level: 25                # m: a count has mean m exp(x/m - 1)
  # image: counts.txt      # without one, data are simulated

sampler:
  type: antithetic         # or metropolis, with a step
  theta: auto              # tuned during the burn-in; or between -1 and 1

observables:
  - mean
  - pseudo_likelihood

estimators:                # variance reductions are against the first
  - empirical
  - auto

replicates: 64             # independent chains
sweeps: 1000
burn_in: auto              # or a number of sweeps
seed: 1
