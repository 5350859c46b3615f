"""Restores the image under the fitted model, by a short run of `task: marginals`."""

from mrfmc.config.specs import validate
from mrfmc.inputs.files import Inputs
from mrfmc.models.protocol import Model
from mrfmc.samplers.registry import SAMPLERS
from mrfmc.simulation.building import build_simulation
from mrfmc.tasks.fit.keys import FitConfig
from mrfmc.tasks.fit.rounds import Rounds, summary_of
from mrfmc.tasks.marginals.plan import MarginalsConfig, MarginalsPlan
from mrfmc.tasks.protocol import Summary

_REPLICATES, _FIRST_SWEEPS = 8, 256  # it lengthens itself if the chains are slow


def restoration(config: FitConfig, model: Model, memory: float) -> Rounds[Summary]:
    sampler = validate(SAMPLERS["auto"], {"type": "auto"})
    short = MarginalsConfig.like(config, sampler=sampler, sweeps=_FIRST_SWEEPS)
    simulation = build_simulation(short.model_copy(update={"replicates": _REPLICATES}), Inputs(), memory, model)
    summary = yield from summary_of(MarginalsPlan(simulation))
    where = "in the restoration, which fitted.yaml can repeat with other settings"
    return summary._replace(warnings=[f"{where}: {warning}" for warning in summary.warnings])
