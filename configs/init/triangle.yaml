# Run this with `mrfmc run FILE`. Only `model` is required; `mrfmc list` names the choices.

model: triangle            # uniform on x1, x2 > 0, x1 + x2 < 1

sampler: gibbs

observables:
  - {type: half_plane, weights: [-1, 2], below: 0}   # whether 2 x2 < x1

estimators:                # variance reductions are against the first
  - empirical
  - half_sweep
  - {type: half_sweep, symmetry: swap, name: half_sweep+swap}

replicates: 1024           # independent chains, run 512 at a time
sweeps: 1000
burn_in: 100
seed: 1
