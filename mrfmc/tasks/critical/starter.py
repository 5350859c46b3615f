"""The config that `mrfmc init critical` prints."""

from mrfmc.tasks.starters import Starter

_TEXT = """\
task: critical             # find the critical point and its exponents

$model

sizes: [6, 8, 12]          # the sides of the lattices; larger ones take longer and extrapolate better
dimensions: 2
target_error: 0.01         # the standard error to reach for the critical beta
seed: 1
"""
_ISING = """\
model:                     # it has no beta and no shape, and its boundary is periodic
  type: ising
  lattice: square          # or triangular, honeycomb, kagome, king
"""
_POTTS = """\
model:                     # it has no beta and no shape, and its boundary is periodic
  type: potts
  colors: 3
  lattice: square          # or triangular, honeycomb, kagome, king
"""

STARTER = Starter(_TEXT, models=("ising", "potts"), model_lines={"ising": _ISING, "potts": _POTTS})
