"""Lists the models, and through them the observables. The schema, `mrfmc list` and `mrfmc init` read these lists."""

from typing import get_type_hints

from mrfmc.config.specs import by_type
from mrfmc.models.gaussian import GaussianSpec
from mrfmc.models.hard_core import HardCoreSpec
from mrfmc.models.ising.keys import IsingSpec
from mrfmc.models.mixture import MixtureSpec
from mrfmc.models.poisson_image.model import PoissonImageSpec
from mrfmc.models.potts import PottsSpec
from mrfmc.models.protocol import Model, ModelSpec
from mrfmc.models.random_walk import RandomWalkSpec
from mrfmc.models.triangle import TriangleSpec
from mrfmc.models.uai import UaiSpec
from mrfmc.observables.function import FunctionSpec
from mrfmc.observables.protocol import ObservableSpec

MODELS: dict[str, type[ModelSpec]] = by_type(
    IsingSpec,
    PottsSpec,
    GaussianSpec,
    PoissonImageSpec,
    HardCoreSpec,
    UaiSpec,
    TriangleSpec,
    RandomWalkSpec,
    MixtureSpec,
)

OBSERVABLES: dict[str, type[ObservableSpec]] = by_type(
    *(spec for model in MODELS.values() for spec in model.observables), FunctionSpec
)


def models_offering(*capabilities: str) -> str:
    """Lists, for a refusal, the models that override any of these properties of `Model`."""
    classes = {name: get_type_hints(spec.build)["return"] for name, spec in MODELS.items()}
    names = (
        name
        for name, own in classes.items()
        if any(getattr(own, each) is not getattr(Model, each) for each in capabilities)
    )
    return f"Allowed: {', '.join(names)}."
