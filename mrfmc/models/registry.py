"""Lists the models, and through them the observables. The schema, `mrfmc list` and `mrfmc init` read these lists.

A model is imported only when it is asked for, so that a run does not wait for the others.
"""

from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import TYPE_CHECKING, cast, get_type_hints

if TYPE_CHECKING:
    from mrfmc.models.protocol import ModelSpec
    from mrfmc.observables.protocol import ObservableSpec

_SPECS = {
    "ising": ("ising.keys", "IsingSpec"),
    "potts": ("potts", "PottsSpec"),
    "gaussian": ("gaussian", "GaussianSpec"),
    "poisson_image": ("poisson_image.model", "PoissonImageSpec"),
    "hard_core": ("hard_core", "HardCoreSpec"),
    "uai": ("uai", "UaiSpec"),
    "triangle": ("triangle", "TriangleSpec"),
    "random_walk": ("random_walk", "RandomWalkSpec"),
    "mixture": ("mixture", "MixtureSpec"),
}


class _Models(Mapping[str, "type[ModelSpec]"]):
    def __getitem__(self, name: str) -> "type[ModelSpec]":
        module, spec = _SPECS[name]
        return cast("type[ModelSpec]", getattr(import_module(f"mrfmc.models.{module}"), spec))

    def __iter__(self) -> Iterator[str]:
        return iter(_SPECS)

    def __len__(self) -> int:
        return len(_SPECS)


class _Observables(Mapping[str, "type[ObservableSpec]"]):
    def __getitem__(self, name: str) -> "type[ObservableSpec]":
        for found in self._of_each_model():
            if name in found:
                return found[name]
        raise KeyError(name)

    def __iter__(self) -> Iterator[str]:
        return iter({name: None for found in self._of_each_model() for name in found})

    def __len__(self) -> int:
        return sum(1 for _ in self)

    @staticmethod
    def _of_each_model() -> Iterator["dict[str, type[ObservableSpec]]"]:
        from mrfmc.config.specs import by_type

        for model in MODELS.values():
            yield by_type(*model.observables)
        from mrfmc.observables.function import FunctionSpec

        yield by_type(FunctionSpec)


MODELS = _Models()
OBSERVABLES = _Observables()


def models_offering(*capabilities: str) -> str:
    """Lists, for a refusal, the models that override any of these properties of `Model`."""
    from mrfmc.models.protocol import Model

    classes = {name: get_type_hints(spec.build)["return"] for name, spec in MODELS.items()}
    names = (
        name
        for name, own in classes.items()
        if any(getattr(own, each) is not getattr(Model, each) for each in capabilities)
    )
    return f"Allowed: {', '.join(names)}."
