"""The keys at the top of a config."""

from typing import Annotated, Any, Literal

from pydantic import Field

from mrfmc.config.estimators import EmpiricalSpec, EstimatorSpec
from mrfmc.config.fields import Array, Name, Spec, Tagged, whole, word
from mrfmc.config.models import GibbsSpec, ModelSpec, SamplerSpec
from mrfmc.config.observables import ObservableSpec

TASKS = {"mean": "Means, with each estimator's variance and variance reduction."}

_Observable = Annotated[ObservableSpec, Tagged(ObservableSpec, "observable")]
_Estimator = Annotated[EstimatorSpec, Tagged(EstimatorSpec, "estimator")]


class Config(Spec):
    """An mrfmc experiment."""

    task: Annotated[Literal["mean"], word(Literal["mean"])] = "mean"
    model: Annotated[ModelSpec, Tagged(ModelSpec, "model")]
    sampler: Annotated[SamplerSpec, Tagged(SamplerSpec, "sampler", default="gibbs")] = GibbsSpec()
    observables: Annotated[list[_Observable], Field(min_length=1)] | None = None
    """By default: correlation, magnetization and energy, or half_plane on the triangle."""
    estimators: Annotated[list[_Estimator], Field(min_length=1)] = Field([EmpiricalSpec(type="empirical")])
    baseline: Name | None = None
    """The estimator that variance reductions are against; by default, the first."""
    replicates: Annotated[int, whole(1, 10**9)] = 1000
    """Independent chains."""
    sweeps: Annotated[int, whole(1, 10**12)] = 1000
    """Sweeps that each chain averages over."""
    burn_in: Annotated[int, whole(0, 10**12)] = 1000
    """Sweeps before those."""
    start: Array = "random"
    """random, up, down, data (the observed image), or a file or list of rows."""
    seed: Annotated[int, whole(0, 2**64 - 1)] = 1
    vary: dict[str, list[Any]] = Field({})
    """Values for any keys, such as model.beta. Every combination is one cell."""
