"""The config that `mrfmc init sample` prints."""

from mrfmc.tasks.starters import Starter

_TEXT = """\
task: sample               # draw states from the model, and save them as a .npy file

$model

replicates: 16             # independent chains
sweeps: 100                # of each chain, after a burn-in that the run finds for itself
thin: 10                   # keep the state after every 10 sweeps, which gives 10 draws a chain
seed: 1
"""

STARTER = Starter(_TEXT)
