"""The keys at the top of a config."""

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from mrfmc.config.models import ModelSpec
from mrfmc.config.observables import ObservableSpec
from mrfmc.config.samplers import GibbsSpec, SamplerSpec
from mrfmc.config.specs import (
    Array,
    Auto,
    Invalid,
    Name,
    Positive,
    Real,
    Spec,
    Tagged,
    by_form,
    real,
    types_of,
    whole,
    word,
    word_or,
)
from mrfmc.errors import suggest
from mrfmc.tasks.autocorrelation.keys import TauSpec
from mrfmc.tasks.bounds.keys import BoundSpec
from mrfmc.tasks.mean.keys import EstimatorSpec
from mrfmc.tasks.partition.keys import RatioSpec

Task = Literal["mean", "autocorrelation", "partition", "bounds", "marginals", "sample", "trace"]
TASKS = {
    "mean": "Means, with each estimator's variance and variance reduction.",
    "autocorrelation": "Integrated autocorrelation times, and acceptance rates.",
    "partition": "ln Z of a discrete model, or its difference from that of a `reference`.",
    "bounds": "Intervals for a mean that need no burn-in, from an upper and a lower chain.",
    "marginals": "Each site's mean and probabilities; for an image, its restoration.",
    "sample": "The states themselves, as a .npy file.",
    "trace": "The observables sweep by sweep from the start, to watch them converge.",
}
ESTIMATORS = {
    "mean": types_of(EstimatorSpec),
    "autocorrelation": types_of(TauSpec),
    "partition": types_of(RatioSpec),
    "bounds": types_of(BoundSpec),
    "marginals": {},
    "sample": {},
    "trace": {},
}
MAX_STAGES = 100_000
_DEFAULT_ESTIMATORS = {
    "mean": ["empirical", "auto"],
    "autocorrelation": ["auto"],
    "partition": ["auto"],
    "bounds": ["sandwich"],
}
_ONLY_FOR = {
    "baseline": ("mean",),
    "target_error": ("mean", "marginals"),
    "time_unit": ("autocorrelation",),
    "reference": ("partition",),
    "origin": ("partition",),
    "stages": ("partition",),
    "confidence": ("bounds",),
    "thin": ("sample",),
}
_NOT_FOR = {
    "partition": ("observables", "burn_in_sampler"),
    "bounds": ("burn_in_sampler",),
    "marginals": ("observables",),
}
_SWEEPS = 1000

_Confidence = Annotated[float, real("a number from 0.5 to 0.999999", lambda value: 0.5 <= value <= 0.999999)]
_Origin = Literal["independent", "mesh"]
_BurnIn = Annotated[int, whole(0, 10**12)]
_Stages = Annotated[int, whole(1, MAX_STAGES)]
_AnyEstimator = EstimatorSpec | TauSpec | RatioSpec | BoundSpec
_Observable = Annotated[ObservableSpec, Tagged(ObservableSpec, "observable")]
_Estimator = Annotated[_AnyEstimator, Tagged(_AnyEstimator, "estimator", by_task=ESTIMATORS)]
_Sampler = Annotated[SamplerSpec, Tagged(SamplerSpec, "sampler", default="gibbs")]


class UniformStart(Spec):
    """For images: every site drawn between two values."""

    uniform: Annotated[list[Real], Field(min_length=2, max_length=2)]


class Config(Spec):
    """An mrfmc experiment."""

    task: Annotated[Task, word(Task)] = "mean"
    model: Annotated[ModelSpec, Tagged(ModelSpec, "model")]
    sampler: _Sampler = GibbsSpec()
    """By default gibbs or, for poisson_image, antithetic."""
    burn_in_sampler: _Sampler | None = None
    """Another sampler for the burn-in."""
    observables: Annotated[list[_Observable], Field(min_length=1)] | None = None
    """Each model has its defaults."""
    estimators: Annotated[list[_Estimator], Field(min_length=1)] | None = None
    """By default empirical and auto for means, sandwich for bounds, and otherwise auto."""
    baseline: Name | None = None
    """The estimator that variance reductions are against; by default, the first."""
    target_error: Positive | None = None
    """Run on until every observable has an estimator whose standard error is at most this."""
    time_unit: Annotated[Literal["sweep", "update"], word(Literal["sweep", "update"])] | None = None
    """What autocorrelation times count; by default, sweeps. A random scan can count single updates."""
    reference: dict[str, Any] | None = None
    """The model's keys that differ in the denominator of a ratio of partition functions."""
    origin: Annotated[_Origin, word(_Origin)] | None = None
    """Without a reference, the field of known Z that the stages start from; by default, independent sites."""
    stages: Annotated[Auto | _Stages, word_or(Auto, _Stages)] | None = None
    """So many equal steps or, by default, auto: as many as a pilot run finds to be needed."""
    confidence: _Confidence | None = None
    """The level of the intervals of task: bounds; by default, 0.95."""
    thin: Annotated[int, whole(1, 10**12)] | None = None
    """The sweeps from one draw to the next. By default 1; but without `sweeps`, each replicate gives one draw."""
    replicates: Annotated[int, whole(1, 10**9)] = 1000
    """Independent chains."""
    sweeps: Annotated[int, whole(1, 10**12)] = _SWEEPS
    """Sweeps that each chain averages over."""
    burn_in: Annotated[Auto | _BurnIn, word_or(Auto, _BurnIn)] = "auto"
    """Sweeps before those; or auto, as many as pilot chains take to settle."""
    start: Annotated[UniformStart | Array, by_form(dict, UniformStart, Array)] = "random"
    """random, perfect, up, down, data (the observed image), a file or list of rows, or {uniform: [low, high]}."""
    max_lookback: Annotated[int, whole(1, 10**12)] | None = None
    """The sweeps after which coupling from the past gives up; by default, some seconds' worth."""
    seed: Annotated[int, whole(0, 2**64 - 1)] = 1
    vary: dict[str, list[Any]] = Field({})
    """Values for any keys, such as model.beta. Every combination is one cell."""

    @property
    def planned_burn_in(self) -> int:
        """For auto, a guess."""
        return _SWEEPS if self.burn_in == "auto" else self.burn_in

    def leaves_open(self, key: str) -> bool:
        """Whether the run is to choose `replicates` or `sweeps`."""
        is_open = self.task == "marginals" or (self.task == "partition" and self.sampler.type == "tempering")
        return is_open and key not in self.model_fields_set

    @model_validator(mode="before")
    @classmethod
    def _dependent_defaults(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        data = dict(data)
        task, is_perfect = _word_in(data.get("task", "mean")), _word_in(data.get("sampler")) == "perfect"
        if data.get("estimators") is None:
            data["estimators"] = _DEFAULT_ESTIMATORS.get(task)
        if is_perfect:
            data |= {"start": "perfect", "burn_in": 0}
        if _word_in(data.get("burn_in", "auto")) == "auto" and not isinstance(data.get("burn_in"), dict):
            is_exact = _word_in(data.get("start")) == "perfect" and _word_in(data.get("sampler")) != "tempering"
            if task == "bounds" or (is_exact and task != "partition"):
                data["burn_in"] = 0
            elif task == "trace" or (task == "partition" and _word_in(data.get("sampler")) != "tempering"):
                data["burn_in"] = _SWEEPS
        if task == "sample" and "sweeps" not in data and "thin" not in data:
            data |= {"sweeps": 1} if _word_in(data.get("start")) == "perfect" else {"thin": _SWEEPS}
        if _word_in(data.get("model")) == "poisson_image":
            data.setdefault("sampler", {})
            for key in ("sampler", "burn_in_sampler"):
                if isinstance(data.get(key), dict):
                    data[key] = {"type": "antithetic"} | data[key]
        return data

    @model_validator(mode="after")
    def _keys_fit_the_task(self) -> "Config":
        for key, tasks in _ONLY_FOR.items():
            if getattr(self, key) is not None and self.task not in tasks:
                raise Invalid(f"this key is for task: {' and '.join(tasks)}.", key)
        for key in _NOT_FOR.get(self.task, ()):
            if getattr(self, key) is not None:
                raise Invalid(f"task: {self.task} has no use for this key.", key)
        if self.sampler.type == "perfect" and self.task not in ("mean", "marginals", "sample"):
            raise Invalid(
                "perfect is a sampler of task: mean, marginals and sample. Here, use start: perfect.", "sampler", "type"
            )
        if self.burn_in_sampler and self.burn_in_sampler.type == "perfect":
            raise Invalid("a perfect draw needs no burn-in. Use start: perfect.", "burn_in_sampler")
        if self.sampler.type == "tempering" and self.burn_in_sampler:
            raise Invalid(
                "every rung of tempering needs the burn-in, so no other sampler can make it.", "burn_in_sampler"
            )
        if self.reference is not None and self.origin is not None:
            raise Invalid("the stages start from the reference. Give one of the two keys.", "origin")
        allowed = ESTIMATORS[self.task]
        for index, spec in enumerate(self.estimators or ()):
            if spec.type not in allowed:
                task = next(task for task, types in ESTIMATORS.items() if spec.type in types)
                advice = suggest("", allowed) if allowed else f"task: {self.task} takes none."
                raise Invalid(f"{spec.type} is an estimator of task: {task}. {advice}", "estimators", index)
        return self


def _word_in(value: Any) -> str:
    """A bare word, or the type among some keys."""
    word = value.get("type") if isinstance(value, dict) else value
    return word.lower() if isinstance(word, str) else ""
