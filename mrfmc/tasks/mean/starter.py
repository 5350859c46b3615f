"""The config that `mrfmc init mean` prints."""

from mrfmc.tasks.starters import Starter

_TEXT = """\
task: mean                 # estimate the means of observables, each with its standard error

$model

observables: [$observable]

replicates: 64             # independent chains
sweeps: 200                # of each chain, after a burn-in that the run finds for itself
# target_error: 1e-4       # run on until the standard error is this small
seed: 1

# vary:                    # run every combination of these values
#   sweeps: [200, 2000]
"""

STARTER = Starter(_TEXT)
