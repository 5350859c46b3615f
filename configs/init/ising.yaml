# Run this with `mrfmc run FILE`. Only `model` is required; `mrfmc list` names the choices.

model:
  type: ising
  shape: [16, 16]          # one to three axes
  boundary: periodic       # free, periodic, or one for each axis
  beta: 0.3                # of either sign; or give a temperature
  coupling: 1              # or one for each axis
  field: 0                 # a number, or a file with a value for each site
  # image: noisy.txt       # an observed image of -1 and 1, or of 0 and 1
  # flip_probability: 0.1  # the chance that one of its pixels is wrong

sampler:
  type: gibbs              # or metropolis
  scan: checkerboard       # or raster, double, random

observables:
  - energy
  - abs_magnetization
  - susceptibility
  - {type: correlation, distance: 2}

estimators:                # variance reductions are against the first
  - empirical
  - auto

replicates: 1024           # independent chains, run 512 at a time
sweeps: 1000
burn_in: auto              # or a number of sweeps
start: random              # or perfect, up, down, data (the image), or a file
# target_error: 1e-5       # run on until the standard error is this small
seed: 1

# vary:                    # every combination is one cell
#   model.beta: [0.1, 0.2, 0.3]
#   sampler.type: [gibbs, metropolis]
