"""Writes the manual's tables of keys from the registries. After a change to a key or to its docstring, run:

    python scripts/key_tables.py

A table stands in a page of docs/reference/ between `<!-- generated: NAME -->` and `<!-- end of generated -->`. To place
a new table, write those two lines and run the command.

A key's docstring is its meaning. If the default is not a plain value, a last paragraph `Default: ...` says what it is.
The first line of a class's docstring is shown by `mrfmc list` too.
"""

import inspect
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from allowed_values import allowed_values
from pairings import UNIFORM_START, samplers_of, starts_of

from mrfmc.chains.sampler import SamplerSpec
from mrfmc.config.descriptions import descriptions
from mrfmc.config.files import FileSpec
from mrfmc.config.specs import Spec, by_type, types_of
from mrfmc.models.mixture import ComponentSpec, SimulatedSpec
from mrfmc.models.protocol import ModelSpec
from mrfmc.models.registry import MODELS, OBSERVABLES
from mrfmc.models.sites import SitesSpec
from mrfmc.models.starts import UniformStart
from mrfmc.samplers.registry import SAMPLERS
from mrfmc.simulation.building import DEFAULT_OBSERVABLES
from mrfmc.simulation.config import Config
from mrfmc.tasks.mean.keys import SymmetrySpec
from mrfmc.tasks.registry import TASKS, task_named

REFERENCE = Path(__file__).parents[1] / "docs/reference"
GENERATED = re.compile(r"(<!-- generated: (?P<name>[^>]*) -->).*?(<!-- end of generated -->)", re.DOTALL)

_STARTS = {
    "random": "Each replicate draws a state of its own, as described below.",
    "up": "Every spin is +1, or every site has its first colour or state. A walk or a mixture starts at its top.",
    "down": "Every spin is −1, or every site has its last colour or state. A walk or a mixture starts at 0.",
    "data": "The state is the observed image. For `potts`, each site has the likeliest colour for its pixel.",
    "empty": "No site holds a particle.",
    "perfect": "Each replicate starts from an exact draw, so it needs no burn-in.",
    UNIFORM_START: "Each site's value is drawn independently and uniformly.",
}
_KEY_COLUMNS = ("key", "values", "default", "meaning")

Registry = Mapping[str, type[Spec]]


def tables() -> dict[str, str]:
    """Returns every generated piece of the manual, under the name that its marker has."""
    return _config_tables() | _task_tables() | _model_tables() | _sampler_tables() | _observable_tables()


def renewed(text: str, pieces: Mapping[str, str]) -> str:
    """Returns a page's text with these pieces between its markers."""
    return GENERATED.sub(lambda old: f"{old[1]}\n\n{pieces[old['name']]}\n\n{old[3]}", text)


def _config_tables() -> dict[str, str]:
    takers: dict[str, list[str]] = {start: [] for start in _STARTS}
    for model in MODELS:
        for start in starts_of(model):
            takers[start].append(model)
    starts = ((f"`{start}`", _some_models(models), _STARTS[start]) for start, models in takers.items())
    return {
        "common keys": _keys(Config),
        "keys of a file": _keys(FileSpec),
        "keys of a uniform start": _keys(UniformStart),
        "starts": _table(("start", "models", "meaning"), starts),
    }


def _task_tables() -> dict[str, str]:
    configs = {name: task_named(name).config for name in TASKS}
    pieces = {"tasks": _table(("task", "what it does"), _summaries(configs))}
    for name, config in configs.items():
        pieces[f"task {name}"] = _task_keys(config)
        if config.estimator_types:
            pieces[f"estimators of {name}"] = _family("estimator", config.estimator_types)
    return pieces | {"symmetries": _family("symmetry", types_of(SymmetrySpec))}


def _task_keys(config: type[Config]) -> str:
    """A common key counts as the task's own if the task declares it again, to give it a meaning of its own."""
    own = [key for key in inspect.get_annotations(config) if key in config.model_fields and key != "task"]
    texts = [f"The task has {'these keys' if own[1:] else 'this key'} of its own:", _keys(config, own)] if own else []
    if refused := config.unused_keys:
        texts.append(f"The task refuses the common {'keys' if refused[1:] else 'key'} {_listed(refused)}.")
    return _paragraphs(*texts)


def _model_tables() -> dict[str, str]:
    on_sites = [name for name, spec in MODELS.items() if issubclass(spec, SitesSpec)]
    pieces = {
        "models": _table(("model", "what it is"), _summaries(MODELS)),
        "keys of models": _keys(ModelSpec),
        "keys of sites": _paragraphs(
            f"The models {_listed(on_sites)} share these keys:", _keys(SitesSpec, _added(SitesSpec, ModelSpec))
        ),
        "keys of a component": _keys(ComponentSpec),
        "keys of simulated data": _keys(SimulatedSpec),
    }
    for name, spec in MODELS.items():
        own, observables = _added(spec, SitesSpec if name in on_sites else ModelSpec), list(by_type(*spec.observables))
        if noise_keys := getattr(spec, "noise_keys", None):  # the image is optional, so it and its keys come last
            own.sort(key=["image", *noise_keys].__contains__)
        defaults, others = observables[:DEFAULT_OBSERVABLES], observables[DEFAULT_OBSERVABLES:]
        further = f"; also {_listed(others)}" if others else ""
        pieces[f"model {name}"] = _paragraphs(
            _keys(spec, own) if own else "",
            f"- [Observables](observables.md): {_listed(defaults)} by default{further}.\n"
            f"- [Samplers](samplers.md): {_listed(samplers_of(name))}.\n"
            f"- [Starts](configs.md#starts): {_listed(starts_of(name))}.",
        )
    return pieces


def _sampler_tables() -> dict[str, str]:
    takers = {name: [model for model in MODELS if name in samplers_of(model)] for name in SAMPLERS}
    rows = ((*row, _some_models(models)) for row, models in zip(_summaries(SAMPLERS), takers.values(), strict=True))
    pieces = {"samplers": _table(("sampler", "what it does", "models"), rows), "keys of samplers": _keys(SamplerSpec)}
    for name, spec in SAMPLERS.items():
        if own := _added(spec, SamplerSpec):
            pieces[f"sampler {name}"] = _keys(spec, own)
    return pieces


def _observable_tables() -> dict[str, str]:
    rows = []
    for name, spec in OBSERVABLES.items():
        models = [model for model, each in MODELS.items() if spec in each.observables]
        rows.append((f"`{name}`", _description(spec), _some_models(models or list(MODELS))))
    return {
        "observables": _table(("observable", "value", "models"), rows),
        "keys of observables": _keys_of_family(OBSERVABLES),
    }


def _family(kind: str, registry: Registry) -> str:
    """Lists small things, such as the estimators of one task, and then the keys of them all."""
    rows = ((f"`{name}`", _description(spec)) for name, spec in registry.items())
    return _paragraphs(_table((kind, "what it does"), rows), "They take these keys:", _keys_of_family(registry))


def _keys_of_family(registry: Registry) -> str:
    owners: dict[tuple[str, ...], list[str]] = {}
    for name, spec in registry.items():
        for key in _added(spec, Spec):
            owners.setdefault(_key_row(spec, key), []).append(name)
    rows = (
        (f"{key}, for {'all' if len(names) == len(registry) else _listed(names)}", *rest)
        for (key, *rest), names in owners.items()
    )
    return _table(_KEY_COLUMNS, rows)


def _summaries(registry: Registry) -> list[tuple[str, str]]:
    """Links each name to its section of the same page."""
    return [(f"[`{name}`](#{name})", _description(spec)) for name, spec in registry.items()]


def _added(spec: type[Spec], base: type[Spec]) -> list[str]:
    return [key for key in spec.model_fields if key != "type" and key not in base.model_fields]


def _keys(spec: type[Spec], keys: list[str] | None = None) -> str:
    return _table(_KEY_COLUMNS, (_key_row(spec, key) for key in keys or _added(spec, Spec)))


def _key_row(spec: type[Spec], key: str) -> tuple[str, ...]:
    if not (text := descriptions(spec).get(key)):
        raise LookupError(f"the key {key} of {spec.__name__} has no docstring.")
    meaning, _, default = _one_line(text).partition(" Default: ")
    return f"`{key}`", allowed_values(spec, key), default.removesuffix(".") or _default(spec, key), meaning


def _default(spec: type[Spec], key: str) -> str:
    if key == "estimators" and issubclass(spec, Config):
        return _listed(spec.default_estimators)
    field = spec.model_fields[key]
    if field.is_required():
        return "required"
    return "not set" if field.default in (None, {}) else _written(field.default)


def _written(value: Any) -> str:
    if isinstance(value, list):
        return f"`[{', '.join(map(_written, value))}]`"
    if isinstance(value, bool | str):
        return f"`{str(value).lower()}`"
    return f"{value:g}"


def _description(spec: type[Spec]) -> str:
    if not spec.__doc__:
        raise LookupError(f"{spec.__name__} has no docstring.")
    return _one_line(spec.__doc__)


def _some_models(models: list[str]) -> str:
    others = [model for model in MODELS if model not in models]
    if len(others) > 1:
        return ", ".join(f"`{model}`" for model in models)
    return f"all but {_listed(others)}" if others else "all"


def _listed(names: Iterable[str]) -> str:
    *first, last = (f"`{name}`" for name in names)
    return f"{', '.join(first)} and {last}" if first else last


def _one_line(text: str) -> str:
    return " ".join(text.split())


def _paragraphs(*texts: str) -> str:
    return "\n\n".join(filter(None, texts))


def _table(heads: tuple[str, ...], rows: Iterable[Iterable[str]]) -> str:
    lines = [heads, ["---"] * len(heads), *rows]
    return "\n".join(f"| {' | '.join(map(_escaped, line))} |" for line in lines)


def _escaped(cell: str) -> str:
    return cell.replace("|", r"\|")


def main() -> None:
    pieces = tables()
    for page in sorted(REFERENCE.glob("*.md")):
        text = page.read_text("utf-8")
        if (new := renewed(text, pieces)) != text:
            page.write_text(new, "utf-8")
            print(f"rewrote {page}")


if __name__ == "__main__":
    main()
