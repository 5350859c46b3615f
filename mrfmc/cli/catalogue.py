"""What a config can say: the texts of `list`, `init` and `schema`."""

import inspect
import json

from mrfmc.config.models import ModelSpec
from mrfmc.config.observables import ObservableSpec
from mrfmc.config.samplers import SamplerSpec
from mrfmc.config.specs import types_of
from mrfmc.errors import InputError, suggest
from mrfmc.experiment.papers import CONFIGS, load_paper, paper_names
from mrfmc.experiment.schema import TASKS, Config
from mrfmc.tasks.autocorrelation.keys import TauSpec
from mrfmc.tasks.bounds.keys import BoundSpec
from mrfmc.tasks.mean.keys import EstimatorSpec, SymmetrySpec
from mrfmc.tasks.partition.keys import RatioSpec

_UNIONS = {
    "models": ModelSpec,
    "samplers": SamplerSpec,
    "observables": ObservableSpec,
    "estimators (mean)": EstimatorSpec,
    "estimators (autocorrelation)": TauSpec,
    "estimators (partition)": RatioSpec,
    "estimators (bounds)": BoundSpec,
    "symmetries": SymmetrySpec,
}


def catalogue() -> str:
    sections = {"papers": {name: load_paper(name).summary for name in paper_names()}, "tasks": TASKS}
    for heading, union in _UNIONS.items():
        sections[heading] = {
            name: (inspect.getdoc(spec) or "").split("\n")[0] for name, spec in types_of(union).items()
        }
    return "\n\n".join(
        "\n".join([heading, *(f"  {name:<19}{text}" for name, text in entries.items())])
        for heading, entries in sections.items()
    )


def starter_config(model: str) -> str:
    if model.lower() not in types_of(ModelSpec):
        raise InputError(f"unknown model {model!r}. {suggest(model, types_of(ModelSpec))}")
    return (CONFIGS / "init" / f"{model.lower()}.yaml").read_text(encoding="utf-8")


def json_schema() -> str:
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema", **Config.model_json_schema()}
    varies_it = {"required": ["vary"], "properties": {"vary": {"required": ["model"]}}}
    schema["anyOf"] = [{"required": schema.pop("required")}, varies_it]
    return json.dumps(schema, indent=2)
