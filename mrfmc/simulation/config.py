"""The keys that every task shares. A task subclasses `Config` to add its own keys, and to change the defaults."""

from typing import Annotated, Any, ClassVar, Self, TypeVar

from pydantic import Field, PrivateAttr, model_validator

from mrfmc.chains.sampler import Sampler, SamplerSpec
from mrfmc.config.files import Array, keys_or_file
from mrfmc.config.specs import (
    Auto,
    Invalid,
    Positive,
    Spec,
    Sweeps,
    Tagged,
    validate,
    whole,
    word_in,
    word_or,
)
from mrfmc.inputs.files import Inputs
from mrfmc.models.protocol import Model, ModelSpec
from mrfmc.models.registry import MODELS, OBSERVABLES
from mrfmc.models.starts import UniformStart
from mrfmc.observables.protocol import ObservableSpec
from mrfmc.samplers.gibbs import GibbsSpec
from mrfmc.samplers.registry import SAMPLERS
from mrfmc.synonyms import Synonym
from mrfmc.version import ENGINE_VERSION

DEFAULT_SWEEPS = 1000
_UPDATES_IN_A_DEFAULT_SWEEP = 1 << 22  # of spins, in all replicates together
_FEWEST_REPLICATES, _MOST_REPLICATES = 8, 1000

_BurnIn = Annotated[int, whole(0, 10**12)]
_Sampler = Annotated[SamplerSpec, Tagged(SAMPLERS, "sampler", default="gibbs")]
_Observable = Annotated[ObservableSpec, Tagged(OBSERVABLES, "observable")]


class Config(Spec):
    """A config names a model, and says what to find out about it."""

    task: str
    """The question that the run answers.

    Default: `mean`.
    """
    model: Annotated[ModelSpec, Tagged(MODELS, "model")]
    """The probability distribution to study."""
    sampler: _Sampler = GibbsSpec()
    """The rule by which each chain moves.

    Default: `auto`; but `gibbs` (for `poisson_image`, `antithetic`) in a config that studies samplers or estimators.
    """
    burn_in_sampler: _Sampler | None = None
    """A different sampler, which makes only the burn-in.

    Default: the `sampler`.
    """
    observables: Annotated[list[_Observable], Field(min_length=1)] | None = None
    """The functions of the state that the run measures.

    Default: up to three that suit the model.
    """
    target_error: Positive | None = None
    """The standard error to reach. The run grows until its own error is this small."""
    replicates: Annotated[int, whole(1, 10**9)] = 1000
    """The number of independent chains.

    Default: 1000, unless the task chooses.
    """
    sweeps: Sweeps = DEFAULT_SWEEPS
    """The number of sweeps that each chain makes and measures after its burn-in.

    Default: 1000, unless the task chooses.
    """
    burn_in: Annotated[Auto | _BurnIn, word_or(Auto, _BurnIn)] = "auto"
    """The number of sweeps that each chain makes first, to forget its start. With `auto`, pilot chains find how many
    are needed.
    """
    start: Annotated[UniformStart | Array, keys_or_file(UniformStart, Array)] = "random"
    """The state from which each chain begins: a word such as `random`, `perfect`, `up`, `down` or `data`, or a value
    for each site.
    """
    max_lookback: Sweeps | None = None
    """The number of sweeps after which a search for an exact draw gives up. It applies to `start: perfect` and
    `sampler: perfect`.

    Default: as many as take some seconds.
    """
    seed: Annotated[int, whole(0, 2**64 - 1)] = 1
    """The seed of the random numbers. The same config with the same seed gives the same results."""
    vary: dict[str, list[Any]] = Field({})
    """Other keys, such as `model.beta`, each with a list or a range of values. Every combination of the values is run.
    """

    _engine: int = PrivateAttr(ENGINE_VERSION)

    unused_keys: ClassVar[tuple[str, ...]] = ("target_error",)  # the shared keys that the task refuses
    unused_model_keys: ClassVar[tuple[str, ...]] = ()  # the model's keys that the task refuses
    estimator_types: ClassVar[dict[str, Any]] = {}
    default_estimators: ClassVar[tuple[str, ...]] = ()
    takes_exact_sampler: ClassVar[bool] = False  # whether independent draws can stand in for a Markov chain
    across_sites: ClassVar[bool | None] = None  # whether large chains must lie in planes, or must not
    may_pack_colours: ClassVar[bool] = True  # whether the task gains from bit-sliced sweeps of the Potts model
    chooses_sampler: ClassVar[bool] = False  # whether it asks about the model, so that auto is the default sampler
    has_own_choice: ClassVar[bool] = False  # whether the task itself says what auto means
    takes_any_sampler: ClassVar[bool] = True  # whether auto has any choice
    tunes_samplers: ClassVar[bool] = True  # whether its chains sample the model itself, on which a pilot can tune
    keeps_earlier_runs: ClassVar[bool] = False  # whether a longer run adds to the earlier, or takes them as burn-in
    reading_work: ClassVar[float] = 0.02  # to read one spin of one replicate, in the units of `Layout.sweep_work`

    synonyms: ClassVar[tuple[Synonym, ...]] = (
        Synonym("task", "mode goal analysis"),
        Synonym("model", "hamiltonian distribution system"),
        Synonym("sampler", "algorithm method update dynamics kernel mcmc"),
        Synonym("observables", "observable measure measurements quantities statistics monitor"),
        Synonym("replicates", "chains chain replicas replications runs repeats repetitions reps walkers"),
        Synonym(
            "sweeps",
            "iterations iter iters steps mcs mc_steps mc_sweeps samples draws sampling_iterations chain_length",
            "It counts the sweeps of each chain after the burn-in, and a sweep updates every site once.",
        ),
        Synonym(
            "burn_in",
            "warmup burn tune thermalization thermalize therm ntherm nburn equilibration equilibrate discard "
            "transient warmup_sweeps thermalization_sweeps equilibration_sweeps burn_in_sweeps",
            "It counts sweeps, which are made in addition to 'sweeps'.",
        ),
        Synonym("start", "init inits initial initial_state initialization initial_values x0"),
        Synonym("seed", "random_seed random_state rng rng_seed"),
        Synonym(
            "target_error",
            "tolerance tol precision accuracy mcse standard_error std_error",
            "It is the standard error to reach.",
        ),
        Synonym("vary", "scan grid loop ranges"),
    )

    @classmethod
    def own_keys(cls) -> list[str]:
        return [key for key in cls.model_fields if key not in cls.unused_keys]

    @classmethod
    def automatic_burn_in(cls, is_tempered: bool, starts_perfect: bool) -> int | str:
        """Says what `burn_in: auto` means for this task: a number of sweeps, or auto if a pilot run is to find it."""
        return 0 if starts_perfect and not is_tempered else "auto"

    @classmethod
    def with_defaults(cls, data: dict[str, Any]) -> dict[str, Any]:
        """Fills in the defaults that depend on other keys. The data have not been checked yet."""
        data, sampler = dict(data), SAMPLERS.get(word_in(data.get("sampler")), SamplerSpec)
        if (
            cls.chooses_sampler
            and "sampler" not in data
            and not (data.get("burn_in_sampler") or data.get("estimators"))
        ):
            data["sampler"] = "auto"
        if cls.default_estimators and data.get("estimators") is None:
            data["estimators"] = list(cls.default_estimators)
        if sampler.is_exact:
            data |= {"start": "perfect", "burn_in": 0}
        if isinstance(burn_in := data.get("burn_in", "auto"), str) and burn_in.lower() == "auto":
            data["burn_in"] = cls.automatic_burn_in(sampler.is_tempered, word_in(data.get("start")) == "perfect")
        default = MODELS.get(word_in(data.get("model")), ModelSpec).default_sampler
        data.setdefault("sampler", {})
        for key in ("sampler", "burn_in_sampler"):
            if isinstance(data.get(key), dict):
                data[key] = {"type": default} | data[key]
        return data

    @classmethod
    def like(cls, other: "Config", **changes: Any) -> Self:
        """Copies the shared keys of another task's config, for a task that runs within that one."""
        shared = {key: getattr(other, key) for key in Config.model_fields if key != "task"}
        return cls.model_construct(other.model_fields_set & set(shared), **shared | changes).in_engine(other.engine)

    @property
    def engine(self) -> int:
        """Gives the version of the engine, which is an earlier one if the run carries on from its checkpoints."""
        return self._engine

    def in_engine(self, engine: int) -> Self:
        copy = self.model_copy()
        copy._engine = engine
        return copy

    @property
    def planned_burn_in(self) -> int:
        """Gives the burn-in or, if a pilot run is to find it, a guess."""
        return DEFAULT_SWEEPS if self.burn_in == "auto" else self.burn_in

    def build_model(self, inputs: Inputs) -> Model:
        """A task that runs many versions of the model builds one here that stands for them all."""
        return self.model.build(inputs, self.seed)

    def leaves_open(self, key: str) -> bool:
        """Tells whether the run is to choose `replicates` or `sweeps`."""
        return False

    def first_sizes(self, model: Model, sampler: Sampler) -> dict[str, int]:
        """Chooses, for the first run, any of `replicates` and `sweeps` that the config leaves open."""
        if not self.leaves_open("replicates"):
            return {}
        affordable = sampler.default_replicates(model, _UPDATES_IN_A_DEFAULT_SWEEP)  # a large image needs few
        return {"replicates": min(_MOST_REPLICATES, max(_FEWEST_REPLICATES, affordable))}

    def as_in_engine_1(self) -> Self:
        """Returns the config as engine 1 read it, which had no auto sampler, and sized no mean by its target."""
        sizes = {"replicates": self.replicates, "sweeps": self.sweeps} if self.keeps_earlier_runs else {}
        name = self.model.default_sampler
        sampler = validate(SAMPLERS[name], {"type": name}) if self.sampler.is_automatic else self.sampler
        return self.model_copy(update={"sampler": sampler, **sizes})

    @property
    def keeps_controls(self) -> bool:
        """Tells whether the run reads control variates after single-site sweeps, even where they cost more time."""
        return False

    @property
    def may_lengthen(self) -> bool:
        """Tells whether the run may be followed by one with longer chains."""
        return self.leaves_open("sweeps")

    @model_validator(mode="after")
    def _samplers_fit(self) -> Self:
        if self.burn_in_sampler and self.burn_in_sampler.is_exact:
            raise Invalid("a perfect draw needs no burn-in. Use start: perfect.", "burn_in_sampler")
        if self.burn_in_sampler and (self.sampler.is_automatic or self.burn_in_sampler.is_automatic):
            raise Invalid(
                "auto chooses one sampler for the whole run. Name both samplers, or neither.", "burn_in_sampler"
            )
        if self.sampler.is_tempered and self.burn_in_sampler:
            reason = "every rung of tempering needs the burn-in, so no other sampler can make it."
            raise Invalid(reason, "burn_in_sampler")
        return self


ConfigType = TypeVar("ConfigType", bound=Config)
