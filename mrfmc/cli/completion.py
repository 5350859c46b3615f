"""Completes the arguments of commands in a shell. It runs at each press of Tab, so it imports nothing heavy."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click


class _AnyPath(click.Path):
    """Completes as a file or a folder, but leaves every check to the command, which words its own refusals."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return Path(value)


FILE, FOLDER = _AnyPath(), _AnyPath(file_okay=False)


def papers(_context: click.Context, _parameter: click.Parameter, typed: str) -> list[str]:
    from mrfmc.experiment.paper_folders import paper_names

    return _starting_with(typed, [*paper_names(), "all"])


def tables(context: click.Context, _parameter: click.Parameter, typed: str) -> list[str]:
    from mrfmc.experiment.paper_folders import paper_names, table_names

    # While the option still lacks its value, Click leaves the paper among the arguments that it has not read.
    given = [context.params.get("paper"), *context.args]
    named = [paper for paper in paper_names() if paper in given] or paper_names()
    return _starting_with(typed, sorted({table for paper in named for table in table_names(paper)}))


def tasks_and_models(context: click.Context, _parameter: click.Parameter, typed: str) -> list[str]:
    from mrfmc.models.registry import MODELS
    from mrfmc.tasks.registry import TASKS, starter_of, tasks_for

    match [name.lower() for name in context.params.get("names") or ()]:
        case []:
            return _starting_with(typed, [*TASKS, *MODELS])
        case [task] if task in TASKS:
            return _starting_with(typed, starter_of(task).models)
        case [model]:
            return _starting_with(typed, tasks_for(model))
    return []


def _starting_with(typed: str, names: Iterable[str]) -> list[str]:
    return [name for name in names if name.startswith(typed.lower())]
