"""The config that `mrfmc init partition` prints."""

from mrfmc.tasks.starters import Starter

_TEXT = """\
task: partition            # estimate ln Z, the log of the normalising constant

$model

target_error: 0.02         # run on until the standard error of ln Z is this small
seed: 1
"""

STARTER = Starter(_TEXT, models=("ising", "potts", "hard_core", "uai"))
