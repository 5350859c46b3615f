"""Plans one cell of `task: fit`, by handing it to the kind of fit that suits its data and its model."""

from importlib import import_module

from mrfmc.errors import Refusal
from mrfmc.inputs.files import Inputs
from mrfmc.tasks.fit.keys import FitConfig
from mrfmc.tasks.fit.outcome import Fit, summary_of_outcome
from mrfmc.tasks.fit.rounds import RoundPlan, Rounds
from mrfmc.tasks.protocol import Plan, Summary, Task

# For each key that holds data, and each model: the folder whose fit.py defines `FIT`.
_FITS = {
    "data": {"ising": "observed", "potts": "observed"},
    "observations": {"ising": "network"},
    "image": {"ising": "hidden", "potts": "hidden", "gaussian": "gaussian"},
}


def _plan(config: FitConfig, inputs: Inputs, memory: float) -> Plan:
    folders, name = _FITS[config.kind], config.model.type
    if name not in folders:
        hint = f" For {name}, give the data as the model's 'image'." * (name in _FITS["image"])
        raise Refusal(f"{name} cannot be fitted to '{config.kind}'. Allowed: {', '.join(folders)}.{hint}", "model")
    fit: Fit = import_module(f"mrfmc.tasks.fit.{folders[name]}.fit").FIT(config, inputs, memory)
    if fit.cost.peak_bytes(1) > memory:
        raise Refusal(f"{fit.cost.shortage(memory)} Fit a part of the data.")
    return RoundPlan(_summarised(fit, config), fit.cost)


def _summarised(fit: Fit, config: FitConfig) -> Rounds[Summary]:
    return summary_of_outcome((yield from fit.rounds()), config)


TASK = Task(FitConfig, from_inputs=_plan)
