"""Lists the tasks. Each is a folder, in which plan.py defines `TASK` and starter.py defines `STARTER`.

A task's presentation.py may define `PRESENTATION`. These modules are imported only when they are asked for, so that
showing stored results never loads Numba, and shell completion never loads NumPy.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, cast

if TYPE_CHECKING:
    from mrfmc.report.presentation import Presentation
    from mrfmc.tasks.protocol import Task
    from mrfmc.tasks.starters import Starter

TASKS = ("mean", "autocorrelation", "partition", "bounds", "marginals", "sample", "trace", "critical", "fit")


def task_named(name: str) -> "Task":
    return cast("Task", import_module(f"mrfmc.tasks.{name}.plan").TASK)


def starter_of(name: str) -> "Starter":
    return cast("Starter", import_module(f"mrfmc.tasks.{name}.starter").STARTER)


def tasks_for(model: str) -> list[str]:
    return [task for task in TASKS if model in starter_of(task).models]


def presentation_of(name: str) -> "Presentation":
    """Raises KeyError if no task has this name."""
    from mrfmc.report.presentation import Presentation

    if name not in TASKS:
        raise KeyError(name)
    module = f"mrfmc.tasks.{name}.presentation"
    return import_module(module).PRESENTATION if find_spec(module) else Presentation()
