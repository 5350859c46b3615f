"""Defines the keys of `task: autocorrelation`, and of its estimators."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from mrfmc.config.specs import NamedSpec, Tagged, real, types_of, whole, word
from mrfmc.simulation.config import Config
from mrfmc.synonyms import Synonym

Sequence = Literal["positive", "monotone", "convex"]


class AutoSpec(NamedSpec):
    """Fits autoregressions on several time scales.

    It is right for antithetic chains too, whose correlations can be negative.
    """

    type: Literal["auto"]


class SokalSpec(NamedSpec):
    """Sums the autocorrelations up to a lag that grows with τ itself."""

    type: Literal["sokal"]
    window: Annotated[float, real("a number from 1 to 1000", lambda value: 1 <= value <= 1000)] = 3.0
    """The factor c in Sokal's rule, which stops the sum at the least lag M with M ≥ c τ."""

    synonyms = (
        Synonym("sokal", "madras_sokal window windowing"),
        Synonym("window", "c"),
    )


class GeyerSpec(NamedSpec):
    """Sums the autocorrelations over Geyer's initial sequence.

    The sequence holds the sums of adjacent pairs of autocorrelations.
    """

    type: Literal["geyer"]
    sequence: Annotated[Sequence, word(Sequence)] = "monotone"
    """The shape that the sequence is made to have."""

    synonyms = (Synonym("geyer", "initial_sequence initseq"),)


class BatchMeansSpec(NamedSpec):
    """Uses the spread of the means of consecutive batches of each chain."""

    type: Literal["batch_means"]
    length: Annotated[int, whole(1, 10**12)] | None = None
    """The length of a batch. Each chain must hold at least three batches.

    Default: the square root of the chain's length.
    """

    synonyms = (
        Synonym("batch_means", "binning blocking batching bm"),
        Synonym("length", "batch_size bin_size block_size"),
    )


class ReplicatesSpec(NamedSpec):
    """Uses the spread of the means of whole chains.

    It needs at least three replicates, all with the same data.
    """

    type: Literal["replicates"]


class ExactSpec(NamedSpec):
    """Computes τ by linear algebra or from a theorem, with no sampling error.

    It needs single-site updates and at most 65,536 states. For `gaussian`, it needs a linear observable under `gibbs`
    or `antithetic`, with a checkerboard or a raster scan.
    """

    type: Literal["exact"]


TauSpec = AutoSpec | SokalSpec | GeyerSpec | BatchMeansSpec | ReplicatesSpec | ExactSpec


class AutocorrelationConfig(Config):
    """Measures how fast a sampler mixes: autocorrelation times and acceptance rates."""

    task: Literal["autocorrelation"] = "autocorrelation"
    estimators: (
        Annotated[list[Annotated[TauSpec, Tagged(types_of(TauSpec), "estimator")]], Field(min_length=1)] | None
    ) = None
    """The ways to estimate each autocorrelation time. All of them read the same chains."""
    time_unit: Annotated[Literal["sweep", "update"], word(Literal["sweep", "update"])] | None = None
    """The unit in which times are counted. Counting the updates of single sites needs `scan: random`.

    Default: `sweep`.
    """

    estimator_types: ClassVar[dict[str, Any]] = types_of(TauSpec)
    default_estimators = ("auto",)
    synonyms = (
        Synonym(
            "autocorrelation", "mixing tau tau_int iat acf autocorr autocorrelation_time acceptance acceptance_rate"
        ),
        Synonym(
            "autocorrelation",
            "ess effective_sample_size",
            "It gives τ, and a chain's effective sample size is its length divided by τ.",
        ),
    )
