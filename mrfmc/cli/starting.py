"""Chooses the config that `mrfmc init` prints."""

from collections.abc import Sequence

from mrfmc.errors import InputError, suggest
from mrfmc.models.registry import MODELS
from mrfmc.synonyms import meanings, pointer_to
from mrfmc.tasks.registry import TASKS, starter_of, task_named, tasks_for

_CHOICES = f"The tasks are {', '.join(TASKS)}. The models are {', '.join(MODELS)}."


def starter_config(names: Sequence[str]) -> str:
    """The names are a task, a model, or both in either order."""
    tasks, models = ([name.lower() for name in names if name.lower() in known] for known in (TASKS, MODELS))
    for name in names:
        if name.lower() not in (*TASKS, *MODELS):
            raise InputError(_unknown(name, tasks, models))
    if not names or len(tasks) > 1 or len(models) > 1:
        raise InputError(f"init takes one task, one model, or both, as in `mrfmc init fit potts`. {_CHOICES}")
    if not tasks:
        return MODELS[models[0]].starter
    starter = starter_of(tasks[0])
    model = models[0] if models else starter.models[0]
    if model not in starter.models:
        raise InputError(
            f"task: {tasks[0]} does not apply to {model}. Its models are {', '.join(starter.models)}. "
            f"The tasks for {model} are {', '.join(tasks_for(model))}."
        )
    return starter.config_for(model)


def _unknown(name: str, tasks: list[str], models: list[str]) -> str:
    from mrfmc.config.specs import synonyms_in

    if tasks:
        what, allowed = "model", list(starter_of(tasks[0]).models)
    elif models:
        what, allowed = "task", tasks_for(models[0])
    else:
        what, allowed = "task or model", [*TASKS, *MODELS]
    synonyms = synonyms_in(*MODELS.values(), *(task_named(task).config for task in TASKS))
    found = [each for each in meanings(name, allowed, synonyms) if each.ours]
    return f"unknown {what} {name!r}. " + (
        f"{pointer_to(found)} {suggest('', allowed)}" if found else suggest(name, allowed)
    )
