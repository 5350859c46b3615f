"""The keys of `task: fit`."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from mrfmc.config.files import Array
from mrfmc.config.specs import (
    Confidence,
    Flag,
    Invalid,
    Name,
    NamedSpec,
    Tagged,
    real,
    require_each,
    shown,
    types_of,
    word,
    word_or,
)
from mrfmc.errors import Refusal
from mrfmc.simulation.config import Config
from mrfmc.synonyms import Synonym

PSEUDOLIKELIHOOD, MAXIMUM_LIKELIHOOD = "pseudolikelihood", "maximum_likelihood"

_PenaltyWord = Literal["none", "ebic"]
_LASSO = Synonym(
    "ebic",
    "lasso elasso l1 bic auto",
    "It chooses a lasso penalty by the extended BIC. A number sets the penalty itself.",
)
_Penalty = Annotated[float, real("none, ebic, or a number from 0 to 1", lambda value: 0 <= value <= 1)]
_KINDS_OF_DATA = "'data' (an observed field), 'observations' (a network) and the model's 'image' (a hidden field)"


class PseudolikelihoodSpec(NamedSpec):
    """Maximises the product of each site's probability given all the others.

    It needs the field itself, so it cannot fit a hidden field.
    """

    type: Literal["pseudolikelihood"]

    synonyms = (Synonym("pseudolikelihood", "pl mpl mple plm maximum_pseudolikelihood"),)


class MaximumLikelihoodSpec(NamedSpec):
    """Maximises the likelihood itself.

    For `ising` and `potts`, it takes Newton steps on simulated moments.
    """

    type: Literal["maximum_likelihood"]

    synonyms = (Synonym("maximum_likelihood", "ml mle likelihood mcmle mcmc_mle"),)


FitEstimator = PseudolikelihoodSpec | MaximumLikelihoodSpec
ESTIMATORS = types_of(FitEstimator)


class FitConfig(Config):
    """Estimates a model's parameters from data."""

    task: Literal["fit"] = "fit"
    data: Array | None = None
    """One observed field, with a value for each site."""
    covariates: dict[Name, Array] | None = None
    """The covariates of an observed Ising field. Each has a name, and a value for each site."""
    per_axis: Flag = False
    """Whether each axis or direction of the lattice has a β of its own. It goes with `data`."""
    observations: Array | None = None
    """Many independent observations of one network, with a row for each observation and a column for each node."""
    penalty: Annotated[
        Annotated[_PenaltyWord, word(_PenaltyWord, _LASSO)] | _Penalty,
        word_or(Annotated[_PenaltyWord, word(_PenaltyWord, _LASSO)], _Penalty),
    ] = "none"
    """The L1 penalty that selects the edges of a network. With `ebic`, the extended Bayesian information criterion
    chooses the penalty. It goes with `observations`.
    """
    confidence: Confidence = 0.95
    """The confidence level of the intervals."""
    estimators: Annotated[list[Annotated[FitEstimator, Tagged(ESTIMATORS, "estimator")]], Field(min_length=1)]
    """The ways to estimate the parameters.

    Default: both; for a hidden field, `maximum_likelihood` alone.
    """

    unused_keys = (
        "observables",
        "target_error",
        "replicates",
        "sweeps",
        "burn_in",
        "burn_in_sampler",
        "start",
        "max_lookback",
    )
    estimator_types: ClassVar[dict[str, Any]] = ESTIMATORS
    default_estimators = (PSEUDOLIKELIHOOD, MAXIMUM_LIKELIHOOD)
    synonyms = (
        Synonym("fit", "fitting learn learning train estimate estimation mle mple"),
        Synonym("covariates", "predictors regressors features"),
        Synonym("data", "response y"),
        Synonym("per_axis", "anisotropic anisotropy"),
        Synonym("penalty", "lambda lasso l1 regularization"),
        Synonym("confidence", "level conf_level confidence_level"),
    )

    @classmethod
    def with_defaults(cls, data: dict[str, Any]) -> dict[str, Any]:
        """Naming an estimator of a fit says nothing about the sampler, so auto stays the default."""
        is_hidden = data.get("data") is None and data.get("observations") is None
        defaults = {"sampler": "auto"} | ({"estimators": [MAXIMUM_LIKELIHOOD]} if is_hidden else {})
        return super().with_defaults(defaults | {key: value for key, value in data.items() if value is not None})

    @field_validator("covariates", mode="before")
    @classmethod
    def _covariates_are_named(cls, given: Any) -> Any:
        if isinstance(given, list | str):
            example = "{age: age.csv} or {age: {file: sites.csv, columns: [site, age]}}"
            raise Invalid(f"expected a name and a file for each covariate, as in {example}, not {shown(given)}.")
        return given

    @model_validator(mode="after")
    def _keys_fit(self) -> Self:
        given = [key for key in ("data", "observations") if getattr(self, key) is not None]
        given += ["image"] * (getattr(self.model, "image", None) is not None)
        if not given:
            raise Invalid(f"task: fit needs one of {_KINDS_OF_DATA}.")
        if len(given) > 1:
            raise Invalid(f"there is '{given[1]}' too. Give just one of {_KINDS_OF_DATA}.", given[0])
        for key, needed in (("covariates", "data"), ("per_axis", "data"), ("penalty", "observations")):
            if getattr(self, key) not in (None, False, "none", {}) and given != [needed]:
                raise Invalid(f"this key goes with '{needed}', and here there is '{given[0]}'. Leave it out.", key)
        if self.sampler.is_tempered:
            raise Invalid("task: fit changes the model as it goes, so it has no ladder. Use auto.", "sampler")
        try:
            require_each(self.estimators, self._require_estimator)
        except Refusal as refusal:
            raise Invalid(refusal.reason, *refusal.key) from None
        return self

    def _require_estimator(self, estimator: NamedSpec) -> None:
        if sum(other.type == estimator.type for other in self.estimators) > 1:
            raise Refusal(f"{estimator.type} is listed twice.")
        if estimator.type == PSEUDOLIKELIHOOD and self.kind == "image":
            raise Refusal(f"a pseudolikelihood needs the field itself, which is hidden. Allowed: {MAXIMUM_LIKELIHOOD}.")

    @property
    def kind(self) -> str:
        """Names the key that holds the data."""
        return next((key for key in ("data", "observations") if getattr(self, key) is not None), "image")

    def wants(self, estimator: str) -> bool:
        return any(each.type == estimator for each in self.estimators)

    def model_gives(self, key: str) -> bool:
        """Tells whether the user wrote this key of the model, and so holds it fixed."""
        return key in self.model.model_fields_set and getattr(self.model, key) is not None

    def leaves_open(self, key: str) -> bool:
        return True
