# Run this with `mrfmc run FILE`. Only `model` is required; `mrfmc list` names the choices.

task: autocorrelation      # or mean, or trace

model:
  type: gaussian
  shape: [32, 32]          # one to three axes
  beta: 0.1                # the prior is exp(-beta × the sum of squared differences of neighbours)
  noise_variance: 25
  # image: noisy.txt       # without one, data are simulated

sampler:
  type: antithetic         # or gibbs, or metropolis with a step
  theta: 0.5               # between -1 and 1, or auto

observables:
  - mean
  - {type: lag_correlation, lag: 8}
  - pseudo_likelihood

estimators:
  - auto
  - geyer

replicates: 32             # independent chains
sweeps: 4000
burn_in: 1000
seed: 1

# vary:                    # every combination is one cell
#   sampler.theta: [-0.5, 0, 0.5]
