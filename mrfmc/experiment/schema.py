"""Checks a config against the keys of its task, and joins the keys of all tasks into one JSON Schema."""

import operator
from functools import reduce
from typing import Any

from pydantic import Field, create_model

from mrfmc.config.descriptions import descriptions
from mrfmc.config.specs import Invalid, Unknown, shown, synonyms_in, validate, word_in
from mrfmc.errors import suggest
from mrfmc.experiment.ranges import RANGE_SCHEMA
from mrfmc.simulation.config import Config
from mrfmc.tasks.registry import TASKS, task_named


def validate_config(data: dict[str, Any]) -> Config:
    name = data.get("task", "mean")
    if not isinstance(name, str) or name.lower() not in TASKS:
        raise Unknown(f"{shown(name)} is not allowed.", name, TASKS, synonyms_in(*task_configs().values()), "task")
    name = name.lower()
    keys = task_named(name).config
    _refuse_keys_of_other_tasks(data, name, keys)
    own = {key: value for key, value in data.items() if key in keys.model_fields or not _tasks_with(key)}
    config = validate(keys, keys.with_defaults(own | {"task": name}))
    if config.sampler.is_exact and not keys.takes_exact_sampler:
        tasks = _listed([task for task, each in task_configs().items() if each.takes_exact_sampler])
        reason = f"{config.sampler.type} is a sampler of task: {tasks}. Here, use start: perfect."
        raise Invalid(reason, "sampler", "type")
    return config


def _refuse_keys_of_other_tasks(data: dict[str, Any], name: str, keys: type[Config]) -> None:
    estimators = data.get("estimators")
    for index, word in enumerate(map(word_in, estimators) if isinstance(estimators, list) else ()):
        for task, other in () if word in keys.estimator_types else task_configs().items():
            if word in other.estimator_types:
                advice = suggest("", keys.estimator_types) if keys.estimator_types else f"task: {name} takes none."
                raise Invalid(f"{word} is an estimator of task: {task}. {advice}", "estimators", index)
    for key, value in data.items():
        if value is not None and key not in keys.own_keys() and (tasks := _tasks_with(key)):
            raise Invalid(f"task: {name} has no use for this key, which is for task: {_listed(tasks)}.", key)


def task_configs() -> dict[str, type[Config]]:
    return {name: task_named(name).config for name in TASKS}


def _tasks_with(key: str) -> list[str]:
    return [name for name, config in task_configs().items() if key in config.own_keys()]


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def json_schema() -> dict[str, Any]:
    configs = task_configs().values()
    fields: dict[str, Any] = {
        key: (field.annotation, field)
        for config in configs
        for key, field in config.model_fields.items()
        if key not in Config.model_fields
    }
    lists: list[Any] = [each.model_fields["estimators"].annotation for each in configs if each.estimator_types]
    estimators = reduce(operator.or_, lists)
    fields |= {
        "task": (str, Field("mean", json_schema_extra={"enum": list(TASKS)})),
        "estimators": (estimators, Field(None, description="The ways to estimate. Each task has its own estimators.")),
    }
    schema = create_model("Config", __base__=Config, __doc__=Config.__doc__, **fields).model_json_schema()
    for config in configs:
        for key, text in descriptions(config).items():
            if key in config.model_fields and key not in Config.model_fields and key != "estimators":
                schema["properties"][key]["description"] = text
    vary = schema["properties"]["vary"]
    vary["additionalProperties"] = {"anyOf": [vary["additionalProperties"], RANGE_SCHEMA]}
    varies_it = {"required": ["vary"], "properties": {"vary": {"required": ["model"]}}}
    del schema["required"]  # a key that one task requires is no business of the others
    schema["anyOf"] = [{"required": ["model"]}, varies_it]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}
