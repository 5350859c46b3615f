"""The config that `mrfmc init bounds` prints."""

from mrfmc.tasks.starters import Starter

_TEXT = """\
task: bounds               # give confidence intervals for a mean that hold without any burn-in

$model

observables: [$observable]

estimators:
  - sandwich               # runs an upper and a lower chain, which enclose every other chain
confidence: 0.95

replicates: 16             # each has an interval; quote pooled_low and pooled_high, which join them
sweeps: 2000
seed: 1
"""
_POTTS = """\
model:
  type: potts
  shape: [6, 6]
  colors: 2                # bounds need exactly two colours
  beta: 0.4                # the weight of each pair of equal neighbours
"""
_UAI = """\
model:
  type: uai                # for bounds, every variable must have two states
  # file: model.uai        # a MARKOV file; or, as here, its text
  text: |
    MARKOV
    3
    2 2 2
    2
    2 0 1
    2 1 2

    4  3 1 1 2
    4  2 1 1 4
"""

STARTER = Starter(
    _TEXT,
    models=("ising", "potts", "hard_core", "uai", "random_walk", "mixture"),
    model_lines={"potts": _POTTS, "uai": _UAI},
)
