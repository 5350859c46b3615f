"""The keys of observables."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import Field, PlainSerializer
from pydantic.json_schema import SkipJsonSchema

from mrfmc.config.models import MAX_SITES, Side
from mrfmc.config.specs import Flag, Name, Real, Spec, by_form, one_or_list, whole, word, word_or

_Direction = Literal["increasing", "decreasing"]
Step = Annotated[int, whole(-MAX_SITES, MAX_SITES)]
Coordinate = Annotated[int, whole(0, MAX_SITES)]
_Node = Annotated[Name | Step, word_or(Name, Step)]
Site = Annotated[_Node | list[Coordinate], by_form(list, Annotated[list[Coordinate], Field(min_length=1)], _Node)]


class NamedSpec(Spec):
    type: str
    name: Name | None = None
    """Its label in the results; by default, its type."""

    @property
    def label(self) -> str:
        return self.name or self.type


class CorrelationSpec(NamedSpec):
    """The mean of x_s x_t over all pairs `distance` bonds apart."""

    type: Literal["correlation"]
    distance: Side = 1


class MagnetizationSpec(NamedSpec):
    """The mean spin, m."""

    type: Literal["magnetization"]


class AbsMagnetizationSpec(NamedSpec):
    """|m|."""

    type: Literal["abs_magnetization"]


class EnergySpec(NamedSpec):
    """e = −(Σ J x_s x_t + Σ h_s x_s) / N; Potts: −(equal pairs) / N."""

    type: Literal["energy"]


class SusceptibilitySpec(NamedSpec):
    """β N Var(m), or β N Var(|m|) with `absolute: true`."""

    type: Literal["susceptibility"]
    absolute: Flag = False


class HeatCapacitySpec(NamedSpec):
    """β² N Var(e)."""

    type: Literal["heat_capacity"]


class SpinsSpec(NamedSpec):
    """The product of the spins at the listed `sites`."""

    type: Literal["spins"]
    sites: Annotated[list[Site], Field(min_length=1)]
    """Each a list of coordinates, counted from 0; on one axis, a bare number will do. On a graph, node labels."""


class MeanSpec(NamedSpec):
    """The mean pixel of an image."""

    type: Literal["mean"]


class LagCorrelationSpec(NamedSpec):
    """The sample autocorrelation of an image at a spatial `lag`."""

    type: Literal["lag_correlation"]
    lag: Annotated[Step | list[Step], one_or_list(Step)] = 1
    """Along the first axis, or one for each axis."""


class PseudoLikelihoodSpec(NamedSpec):
    """The β that maximises the pseudo-likelihood of an image."""

    type: Literal["pseudo_likelihood"]


class AgreementSpec(NamedSpec):
    """For Potts, the share of pairs `distance` bonds apart that have one colour."""

    type: Literal["agreement"]
    distance: Side = 1


class ColorShareSpec(NamedSpec):
    """For Potts, the share of sites with a `color`; by default, for each colour."""

    type: Literal["color_share"]
    color: Annotated[int, whole(0, 1 << 16)] | None = None
    sites: Annotated[list[Site], Field(min_length=1)] | None = None
    """By default, all."""


class HalfPlaneSpec(NamedSpec):
    """On the triangle, whether weights · (x1, x2) is `below` a bound."""

    type: Literal["half_plane"]
    weights: list[Real] = Field(default=[1.0, 1.0])
    below: Real = 2 / 3


class PositionSpec(NamedSpec):
    """Where the random walk is."""

    type: Literal["position"]


class WeightSpec(NamedSpec):
    """The weight of a mixture's first component."""

    type: Literal["weight"]


def _function_name(function: Callable[..., Any]) -> str:
    return str(getattr(function, "__name__", "function")).strip("<>")


class FunctionSpec(NamedSpec):
    """Your own function of configurations, through the Python API."""

    type: Literal["function"]
    function: SkipJsonSchema[Annotated[Callable[..., Any], PlainSerializer(_function_name)]]
    monotone: Annotated[_Direction, word(_Direction)] | None = None
    """For task: bounds, how it moves when any site's value rises."""

    @property
    def label(self) -> str:
        return self.name or _function_name(self.function)


ObservableSpec = (
    CorrelationSpec
    | MagnetizationSpec
    | AbsMagnetizationSpec
    | EnergySpec
    | SusceptibilitySpec
    | HeatCapacitySpec
    | SpinsSpec
    | MeanSpec
    | LagCorrelationSpec
    | PseudoLikelihoodSpec
    | AgreementSpec
    | ColorShareSpec
    | HalfPlaneSpec
    | PositionSpec
    | WeightSpec
    | FunctionSpec
)
