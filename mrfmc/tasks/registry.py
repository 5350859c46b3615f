"""Lists the tasks. Each is a folder whose plan.py defines `TASK`, and whose presentation.py may define `PRESENTATION`.

They are imported only when they are asked for, so that showing stored results never loads Numba.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, cast

from mrfmc.report.presentation import Presentation

if TYPE_CHECKING:
    from mrfmc.tasks.protocol import Task

TASKS = ("mean", "autocorrelation", "partition", "bounds", "marginals", "sample", "trace", "critical", "fit")


def task_named(name: str) -> "Task":
    return cast("Task", import_module(f"mrfmc.tasks.{name}.plan").TASK)


def presentation_of(name: str) -> Presentation:
    """Raises KeyError if no task has this name."""
    if name not in TASKS:
        raise KeyError(name)
    module = f"mrfmc.tasks.{name}.presentation"
    return import_module(module).PRESENTATION if find_spec(module) else Presentation()
