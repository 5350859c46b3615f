"""The keys of `task: critical`."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from mrfmc.config.specs import Invalid, Positive, whole, word_in
from mrfmc.errors import Refusal
from mrfmc.geometry.lattice import MAX_SITES
from mrfmc.inputs.files import Inputs
from mrfmc.models.discrete import DiscreteModel
from mrfmc.models.registry import MODELS
from mrfmc.simulation.config import Config
from mrfmc.synonyms import Synonym

_DEFAULT_SIZES = {1: [16, 32, 64], 2: [16, 32, 64], 3: [8, 12, 16, 24]}
_FEWEST_SIZES = 3
_KEYS_OF_THE_TASK = {
    "beta": "the task finds it",
    "temperature": "the task finds it",
    "shape": "the task takes 'sizes' and 'dimensions' in its place",
    "graph": "the task needs lattices of several sizes",
    "image": "the task needs lattices of several sizes",
}


class CriticalConfig(Config):
    """Finds the critical point and its exponents, from lattices of several sizes."""

    task: Literal["critical"] = "critical"
    sizes: Annotated[list[Annotated[int, whole(3, MAX_SITES)]], Field(max_length=12)]
    """The side of each lattice. There must be at least three, and they must all differ.

    Default: `[16, 32, 64]`; on three axes, `[8, 12, 16, 24]`.
    """
    dimensions: Annotated[int, whole(1, 3)] = 2
    """The number of axes of each lattice."""
    target_error: Positive | None = None
    """The standard error to reach for `critical_beta`.

    Default: 10⁻⁴ times the critical β, as far as about a minute's work allows.
    """

    unused_keys = ("observables", "replicates", "sweeps", "burn_in_sampler", "max_lookback")
    unused_model_keys = tuple(_KEYS_OF_THE_TASK)
    chooses_sampler = True
    has_own_choice = True
    across_sites = False
    synonyms = (
        Synonym(
            "critical",
            "tc t_c beta_c critical_point critical_temperature critical_beta transition phase_transition "
            "finite_size_scaling fss exponents",
        ),
        Synonym("sizes", "l ls size sides lengths lattice_sizes", "It lists the side of each lattice."),
        Synonym("dimensions", "d dim dims ndim"),
    )

    @classmethod
    def with_defaults(cls, data: dict[str, Any]) -> dict[str, Any]:
        data = super().with_defaults(data)
        model = {"type": data["model"]} if isinstance(data.get("model"), str) else data.get("model")
        if isinstance(model, dict) and _may_have_a_transition(model):
            data["model"] = {"boundary": "periodic"} | model
        elif isinstance(model, dict) and "type" in model:
            raise Invalid(
                "task: critical needs a lattice model with a temperature. Allowed: ising, potts.", "model", "type"
            )
        dimensions = data.get("dimensions", 2)
        return {"sizes": _DEFAULT_SIZES[dimensions if dimensions in (1, 3) else 2]} | data

    @model_validator(mode="after")
    def _keys_fit(self) -> Self:
        for key, reason in _KEYS_OF_THE_TASK.items():
            if getattr(self.model, key) is not None:
                raise Invalid(f"leave this key out, since {reason}.", "model", key)
        if not isinstance(getattr(self.model, "field", 0.0), float):
            raise Invalid("expected one number, since the task needs lattices of several sizes.", "model", "field")
        if self.model.type == "potts":
            _require_plain_order(self.model)
        if len(set(self.sizes)) < max(_FEWEST_SIZES, len(self.sizes)):
            reason = "to extrapolate to infinite size, the task needs three or more different sizes"
            raise Invalid(f"{reason}, such as [16, 32, 64].", "sizes")
        if max(self.sizes) ** self.dimensions > MAX_SITES:
            raise Invalid(f"{max(self.sizes) ** self.dimensions:,} sites; at most {MAX_SITES:,} are allowed.", "sizes")
        if self.start != "random":
            raise Invalid("the task compares ordered and random starts by itself. Leave this key out.", "start")
        if self.sampler.is_tempered:
            raise Invalid(
                "task: critical sets the temperatures itself. Use auto, or a sampler other than this.", "sampler"
            )
        return self

    def leaves_open(self, key: str) -> bool:
        return True

    def build_model(self, inputs: Inputs) -> DiscreteModel:
        """The largest lattice stands for them all, when the sampler and the memory are checked."""
        return self.model_at(max(self.sizes), 1.0)

    def model_at(self, size: int, beta: float) -> DiscreteModel:
        spec = self.model.model_copy(update={"shape": [size] * self.dimensions, "beta": beta})
        try:
            model = spec.build(Inputs(), self.seed).discrete
        except Refusal as refusal:  # the user gave no shape
            raise Refusal(refusal.reason, *(key for key in refusal.key if key != "shape")) from None
        assert model
        return model


def _require_plain_order(potts: Any) -> None:
    """The task measures how far the colours' shares are from being equal, which must vanish without order."""
    if len(set(potts.weights or ())) > 1:
        raise Invalid("leave this key out, since the task needs all colours to be alike.", "model", "weights")
    if min(potts.coupling if isinstance(potts.coupling, list) else [potts.coupling], default=0) < 0:
        reason = "expected no negative coupling, since the task looks for a phase in which one colour prevails."
        raise Invalid(f"{reason} For two colours, use type: ising.", "model", "coupling")


def _may_have_a_transition(model: dict[str, Any]) -> bool:
    """An unknown type passes, so that the schema can say what is wrong with it."""
    spec = MODELS.get(word_in(model))
    return spec is None or "temperature" in spec.model_fields
