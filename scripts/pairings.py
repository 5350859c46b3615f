"""Finds which samplers and starts each model takes, by building small cases. Nothing is sampled."""

import math
from functools import cache
from typing import Any

import yaml

from mrfmc.errors import Refusal
from mrfmc.experiment.schema import validate_config
from mrfmc.inputs.files import Inputs
from mrfmc.models.registry import MODELS
from mrfmc.samplers.registry import SAMPLERS
from mrfmc.simulation.building import build_simulation

# A model's first case is the one that `mrfmc init` prints. These further cases allow what that one does not.
_FURTHER_CASES: dict[str, list[dict[str, Any]]] = {
    "ising": [{"beta": 0.3, "image": [[1, -1]], "flip_probability": 0.1}],
    "potts": [
        {"beta": 0.3, "colors": 2, "image": [[0, 1]], "means": [0, 1], "sds": 1},
        {"beta": 0.3, "colors": 3, "shape": [2]},
    ],
    "uai": [{"text": "MARKOV 2 2 2 1 2 0 1 4 2 1 1 2"}],
}
_NEEDED_KEYS = {"alpha_gamma": {"alpha": 0.3, "gamma": 0.3}}

UNIFORM_START = "{uniform: [low, high]}"


@cache
def samplers_of(model: str) -> list[str]:
    """Lists the samplers that at least one case of the model takes."""
    return [name for name in SAMPLERS if _takes(model, sampler={"type": name} | _NEEDED_KEYS.get(name, {}))]


@cache
def starts_of(model: str) -> list[str]:
    named = validate_config({"model": _cases(model)[0]}).build_model(Inputs()).named_starts()
    starts = {word: word for word in ("random", *named, "perfect")} | {UNIFORM_START: {"uniform": [0, 1]}}
    return [name for name, start in starts.items() if _takes(model, start=start)]


@cache
def _cases(model: str) -> list[Any]:
    first = yaml.safe_load(MODELS[model].starter)["model"]
    return [first, *({"type": model} | keys for keys in _FURTHER_CASES.get(model, []))]


def _takes(model: str, **keys: Any) -> bool:
    for case in _cases(model):
        try:
            build_simulation(validate_config({"model": case} | keys), Inputs(), math.inf)
        except Refusal:
            continue
        return True
    return False
