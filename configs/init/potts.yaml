# Run this with `mrfmc run FILE`. Only `model` is required; `mrfmc list` names the choices.

model:
  type: potts
  shape: [16, 16]          # one to three axes
  boundary: periodic       # free, periodic, or one for each axis
  colors: 3
  beta: 0.7                # the weight of each pair of equal neighbours
  # image: grey.txt        # an observed image, with normal noise
  # means: [40, 100, 160]  # of a pixel, for each colour
  # sds: 20                # one for all colours, or one for each

sampler: gibbs             # or metropolis

observables:
  - agreement
  - heat_capacity
  - color_share

estimators:                # variance reductions are against the first
  - empirical
  - auto

replicates: 256            # independent chains
sweeps: 1000
burn_in: auto              # or a number of sweeps
seed: 1
