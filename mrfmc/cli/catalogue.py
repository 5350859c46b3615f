"""The text of `mrfmc list`, which comes from the registries."""

import inspect
from collections.abc import Mapping

from mrfmc.config.specs import types_of
from mrfmc.experiment.paper_folders import paper_names
from mrfmc.experiment.papers import load_paper
from mrfmc.models.registry import MODELS, OBSERVABLES
from mrfmc.samplers.registry import SAMPLERS
from mrfmc.tasks.mean.keys import SymmetrySpec
from mrfmc.tasks.registry import TASKS, task_named


def catalogue() -> str:
    tasks = {name: task_named(name).config for name in TASKS}
    registries: dict[str, Mapping[str, type]] = {
        "tasks": tasks,
        "models": MODELS,
        "samplers": SAMPLERS,
        "observables": OBSERVABLES,
    }
    registries |= {f"estimators ({name})": each.estimator_types for name, each in tasks.items() if each.estimator_types}
    registries["symmetries"] = types_of(SymmetrySpec)
    sections = {"papers": {name: load_paper(name).summary for name in paper_names()}}
    for heading, registry in registries.items():
        sections[heading] = {name: (inspect.getdoc(spec) or "").split("\n")[0] for name, spec in registry.items()}
    return "\n\n".join(_section(heading, entries) for heading, entries in sections.items())


def _section(heading: str, entries: dict[str, str]) -> str:
    width = max(map(len, entries))
    return "\n".join([heading, *(f"  {name:<{width}}  {text}" for name, text in entries.items())])
