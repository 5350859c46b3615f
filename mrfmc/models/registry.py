"""Lists the models, and through them the observables. The schema, `mrfmc list` and `mrfmc init` read these lists."""

from mrfmc.config.specs import by_type
from mrfmc.models.gaussian import GaussianSpec
from mrfmc.models.ising.keys import IsingSpec
from mrfmc.models.mixture import MixtureSpec
from mrfmc.models.poisson_image.model import PoissonImageSpec
from mrfmc.models.potts import PottsSpec
from mrfmc.models.protocol import ModelSpec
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
    UaiSpec,
    TriangleSpec,
    RandomWalkSpec,
    MixtureSpec,
)

OBSERVABLES: dict[str, type[ObservableSpec]] = by_type(
    *(spec for model in MODELS.values() for spec in model.observables), FunctionSpec
)
