"""The config that `mrfmc init trace` prints."""

from mrfmc.tasks.starters import Starter

_TEXT = """\
task: trace                # follow the observables from the first sweep, to see the chains settle

$model

observables: [$observable]

start: random              # the state from which each chain begins
replicates: 64             # the table averages these chains, and the figure follows the first
burn_in: 100               # the trace covers these sweeps too
sweeps: 200
seed: 1
"""

STARTER = Starter(_TEXT)
