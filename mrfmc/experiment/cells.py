"""This module applies overrides to a config, and expands it into *cells*: one for each combination in `vary`."""

import itertools
import json
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mrfmc.config.document import Document, parse_key, under
from mrfmc.config.specs import Unknown, is_number, shown
from mrfmc.errors import InputError, Key, Refusal
from mrfmc.experiment.key_case import with_lower_case_keys
from mrfmc.experiment.python_data import as_config_data
from mrfmc.experiment.ranges import EXAMPLE, RANGE_KEYS, expanded, is_range
from mrfmc.experiment.schema import validate_config
from mrfmc.experiment.unknown_words import explained
from mrfmc.experiment.yaml_reader import parse_value, read_yaml
from mrfmc.simulation.config import Config

MAX_CELLS = 10_000
_MOST_BYTES_IN_A_NAME = 200

Label = str | int | float


@dataclass(frozen=True)
class Setting:
    """A setting overrides the value at one key of a config. `origin` names its source in messages."""

    key: str
    value: Any
    origin: str

    @classmethod
    def parse(cls, text: str) -> "Setting":
        key, equals, value = text.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {text}: expected KEY=VALUE, such as model.beta=0.3.")
        return cls(key.strip(), parse_value(value, f"--set {text}"), f"--set {text}")


def paper_settings(replicates: object, seed: object) -> list[Setting]:
    given = {"replicates": replicates, "seed": seed}
    return [Setting(key, as_config_data(value), "") for key, value in given.items() if value is not None]


@dataclass(frozen=True)
class Cell:
    varied: dict[str, Label]
    config: Config
    document: Document

    def named_files(self) -> dict[str, Path]:
        """Map each string in the config that names an existing file to the file's path."""
        paths = {text: self.document.folder / text for text in dict.fromkeys(_texts(self.document.data))}
        return {text: path for text, path in paths.items() if os.path.isfile(path)}


@dataclass(frozen=True)
class Experiment:
    name: str
    cells: tuple[Cell, ...]
    vary: dict[str, list[Any]]
    path: Path | None

    @property
    def lists_estimators(self) -> bool:
        return any(cell.document.data.get(key) for cell in self.cells for key in ("estimators", "baseline"))

    def input_files(self) -> set[Path]:
        named = (path for cell in self.cells for path in cell.named_files().values())
        return {path.resolve() for path in (*filter(None, [self.path]), *named)}

    def full_config(self) -> dict[str, Any]:
        """Return the config as JSON data, with the defaults filled in. Varied keys show their first value."""
        first = self.cells[0].config
        left_open = {key for key in ("replicates", "sweeps") if first.leaves_open(key)}
        config = first.model_dump(mode="json", exclude_none=True, exclude=left_open)
        return config | {"vary": json.loads(json.dumps(self.vary, default=_text))}


def load_experiment(source: str | os.PathLike[str] | Mapping[str, Any], settings: Sequence[Setting] = ()) -> Experiment:
    if isinstance(source, Mapping):
        name, document = "run", Document(as_config_data(source), {(): "config"})
    elif isinstance(source, str | os.PathLike):
        name, document = _name_of(Path(source)), read_yaml(Path(source))
    else:
        raise InputError(f"config: expected a file name or a dict, not {shown(source)}.")
    if not isinstance(document.data, dict):
        raise document.error("expected keys and values, with `model` among them. `mrfmc init ising` prints a config.")
    document = with_lower_case_keys(document)
    for setting in settings:
        document = with_lower_case_keys(_apply(document, replace(setting, key=setting.key.lower())))
    vary = _checked_vary(document)
    choices = itertools.product(*(range(len(values)) for values in vary.values()))
    cells = tuple(_cell(document, vary, dict(zip(vary, choice, strict=True))) for choice in choices)
    return Experiment(name, cells, vary, None if isinstance(source, Mapping) else Path(source))


def _name_of(path: Path) -> str:
    """Derive a safe name for the outputs. A config called `...yaml` must not lead to the folder above."""
    name = "".join(letter if letter.isprintable() and letter != "\\" else "_" for letter in path.stem)
    return name.encode()[:_MOST_BYTES_IN_A_NAME].decode(errors="ignore").strip(". ") or "run"


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)


def _apply(document: Document, setting: Setting) -> Document:
    if setting.key.startswith("vary."):
        return _with_varied(document, setting)
    key = parse_key(setting.key)
    if isinstance(vary := document.data.get("vary"), dict):  # or `vary` would silently undo the setting
        kept = {varied: values for varied, values in vary.items() if not _within(parse_key(varied), key)}
        for varied in kept:
            if _within(key, parse_key(varied)):
                raise InputError(f"{setting.origin}: the config varies all of {varied}; set {varied} as a whole.")
        document = replace(document, data=document.data | {"vary": kept})
    return document.with_value(key, setting.value, setting.origin)


def _with_varied(document: Document, setting: Setting) -> Document:
    """Sets the values of a varied key or, as in vary.model.beta.step, one key of its range."""
    key, vary = setting.key.removeprefix("vary."), document.data.get("vary")
    varied, _, last = key.rpartition(".")
    if not (last in RANGE_KEYS and isinstance(vary, dict) and is_range(vary.get(varied))):
        return document.with_value(("vary", key), setting.value, setting.origin)
    replaced = {"step": "count", "count": "step"}.get(last)
    kept = {name: value for name, value in vary[varied].items() if name != replaced}
    return document.with_value(("vary", varied), kept | {last: setting.value}, setting.origin)


def _within(key: Key, outer: Key) -> bool:
    return key[: len(outer)] == outer


def _checked_vary(document: Document) -> dict[str, list[Any]]:
    vary = document.data.get("vary")
    if vary is None:
        return {}
    if not isinstance(vary, dict):
        raise document.error("expected keys with lists of values, such as model.beta: [0.1, 0.2].", ("vary",))
    vary = {key: _listed(values, key, document) for key, values in vary.items()}
    for index, (key, values) in enumerate(vary.items()):
        if not isinstance(values, list) or not values:
            reason = f"expected a list of values, such as model.beta: [0.1, 0.2], or a range, such as {EXAMPLE}, "
            reason += f"not {shown(values)}."
            raise document.error(reason, ("vary", key))
        if parse_key(key)[0] in ("vary", "task"):
            raise document.error("this key cannot be varied.", ("vary", key))
        for earlier in list(vary)[:index]:
            if _within(parse_key(earlier), parse_key(key)):
                raise document.error(f"this would overwrite {earlier}. List it first.", ("vary", key))
        if len({_label(key, value) for value in values}) < len(values):
            raise document.error("a value is listed twice.", ("vary", key))
    if (cells := math.prod(map(len, vary.values()))) > MAX_CELLS:
        raise document.error(f"{cells:,} combinations; at most {MAX_CELLS:,} are allowed.", ("vary",))
    return vary


def _listed(values: Any, key: str, document: Document) -> Any:
    with document.locating(), under("vary", key):
        return expanded(values, MAX_CELLS) if isinstance(values, dict) else values


def _cell(document: Document, vary: dict[str, list[Any]], choice: dict[str, int]) -> Cell:
    document = replace(document, data={key: value for key, value in document.data.items() if key != "vary"})
    for key, index in choice.items():
        document = document.with_value(parse_key(key), vary[key][index], document.place(("vary", key, index)))
    with document.locating():
        try:
            config = validate_config(document.data)
        except Refusal as refusal:
            _refuse_stray_range(document.data, ())
            if isinstance(refusal, Unknown):
                raise explained(refusal, document) from None
            raise
    return Cell({key: _label(key, vary[key][index]) for key, index in choice.items()}, config, document)


def _refuse_stray_range(data: Any, key: Key) -> None:
    if is_range(data) and key:
        name = ".".join(map(str, key))
        raise Refusal(f"a range goes directly under vary, as in vary: {{{name}: {EXAMPLE}}}.", *key)
    for name, value in data.items() if isinstance(data, dict) else ():
        _refuse_stray_range(value, (*key, name))


def _label(key: str, value: Any) -> Label:
    if is_number(value) or isinstance(value, str):
        return value
    if isinstance(value, dict) and "name" in value:
        return _label(key, value["name"])
    if key.endswith("shape") and isinstance(value, list):
        return "x".join(map(_text, value))
    return _text(value)


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_text(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_text, value)) + "]"
    if isinstance(value, bool | None):
        return json.dumps(value)
    return str(getattr(value, "__name__", value))
