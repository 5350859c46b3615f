"""A starter is the commented config that `mrfmc init` prints for a task. Each task's folder has one in starter.py."""

import re
from collections.abc import Mapping
from string import Template
from typing import NamedTuple, get_args

from mrfmc.models.registry import MODELS

_FIRST_LINE = "# Save this as my.yaml, and run it with `mrfmc run my.yaml`. `mrfmc list` names the choices.\n\n"


class Starter(NamedTuple):
    text: str  # with the model's lines as $model, its first observable as $observable and its usual sampler as $sampler
    models: tuple[str, ...] = tuple(MODELS)  # those that the task can work with, of which the first is the default
    model_lines: Mapping[str, str] = {}  # for a model whose own starter does not suit the task

    def config_for(self, model: str) -> str:
        spec = MODELS[model]
        lines = self.model_lines.get(model) or _model_lines_in(spec.starter)
        (observable,) = get_args(spec.observables[0].model_fields["type"].annotation)
        sampler = f"{spec.default_sampler:<17}"  # so that the comment after it stands in line
        return _FIRST_LINE + Template(self.text).substitute(
            model=lines.rstrip(), observable=observable, sampler=sampler
        )


def _model_lines_in(config: str) -> str:
    """Takes the model from its own starter. A small lattice makes every task quick, and often gives exact values."""
    (lines,) = re.findall(r"^model:.*\n(?:\n* .*\n)*", config, re.MULTILINE)
    return re.sub(r"shape: \[.*?\]", lambda shape: "shape: [6, 6]".ljust(len(shape[0])), lines)
