"""The config that `mrfmc init autocorrelation` prints."""

from mrfmc.tasks.starters import Starter

_TEXT = """\
task: autocorrelation      # measure how many sweeps a chain takes to forget its past

$model

sampler: $sampler # the sampler to measure
observables: [$observable]

replicates: 8              # independent chains
sweeps: 2000               # each chain must be many autocorrelation times long
seed: 1
"""

STARTER = Starter(_TEXT)
