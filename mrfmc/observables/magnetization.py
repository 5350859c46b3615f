"""The magnetization, and its fluctuations. For spins it is their mean; for colours, the order parameter of Potts."""

from functools import lru_cache
from typing import Literal

from mrfmc.config.specs import Flag
from mrfmc.errors import Refusal
from mrfmc.forms.derived import PottsOrder
from mrfmc.forms.moments import Moment, Observable, Polynomial
from mrfmc.forms.ratios import BinderCumulant
from mrfmc.forms.statistics import site_mean, staggered_mean
from mrfmc.geometry.graph import Geometry, Graph
from mrfmc.observables.protocol import Magnetic, Measured, ObservableSpec
from mrfmc.synonyms import Synonym

_MOST_COLOURS = 256


def magnetization_of(model: Magnetic) -> Polynomial | PottsOrder:
    if model.values_are_spins:
        return site_mean(model.geometry)
    if model.colours > _MOST_COLOURS:
        raise Refusal(f"this counts every colour, and works with at most {_MOST_COLOURS}.")
    return _potts_order(model.geometry, model.colours)


@lru_cache(maxsize=16)
def _potts_order(geometry: Geometry, colours: int) -> PottsOrder:
    return PottsOrder(tuple(site_mean(geometry, colour) for colour in range(colours - 1)))


@lru_cache(maxsize=16)
def _staggered(geometry: Geometry) -> Polynomial:
    if not geometry.two_colourable:
        raise Refusal(
            "a staggered magnetization needs sites of two colours with no bond inside a colour, and here the bonds "
            "form a cycle of odd length, such as a triangle or an odd periodic side."
        )
    return staggered_mean(geometry, 1 - 2 * geometry.colours)


def _about_signs(geometry: Geometry) -> str:
    """The signs of separate parts of a graph are a convention, which changes the answer."""
    is_split = isinstance(geometry, Graph) and len(set(geometry.components.tolist())) > 1
    return " with the sign + at the first node of each connected part" * is_split


class MagnetizationSpec(ObservableSpec):
    """The magnetization m, which for spins is their mean.

    For q colours, m = (q × the largest colour's share − 1) / (q − 1), and q may be at most 256.
    """

    type: Literal["magnetization"]

    synonyms = (Synonym("magnetization", "m mag order_parameter", "It is given per site."),)

    def build(self, model: Magnetic) -> Observable:
        return Observable.mean_of(magnetization_of(model))


class AbsMagnetizationSpec(ObservableSpec):
    """The absolute value of the magnetization, |m|."""

    type: Literal["abs_magnetization"]

    synonyms = (Synonym("abs_magnetization", "|m| abs_m m_abs abs_mag absolute_magnetization order_parameter"),)

    def build(self, model: Measured) -> Observable:
        return Observable.mean_of(site_mean(model.geometry), "abs")


class StaggeredMagnetizationSpec(ObservableSpec):
    """The absolute mean spin, with the sign of every odd site reversed.

    It measures the order of an antiferromagnet, and needs a bipartite lattice or graph.
    """

    type: Literal["staggered_magnetization"]

    synonyms = (Synonym("staggered_magnetization", "staggered m_s neel_order"),)

    def build(self, model: Measured) -> Observable:
        moment, signs = Moment(_staggered(model.geometry), "abs"), _about_signs(model.geometry)
        return Observable((moment,), note=signs and f"taken{signs}")


class SusceptibilitySpec(ObservableSpec):
    """The susceptibility β N Var(m), for N sites with magnetization m."""

    type: Literal["susceptibility"]
    absolute: Flag = False
    """Whether to take the variance of |m| in place of the variance of m."""

    synonyms = (
        Synonym(
            "susceptibility", "chi χ magnetic_susceptibility", "It is β N Var(m), or β N Var(|m|) with absolute: true."
        ),
        Synonym("absolute", "abs"),
    )

    def build(self, model: Magnetic) -> Observable:
        assert model.inverse_temperature is not None
        scale = model.inverse_temperature * model.geometry.size
        if self.absolute:
            return Observable.variance_of(magnetization_of(model), "abs", scale, "β N Var(|m|)")
        return Observable.variance_of(magnetization_of(model), "value", scale, "β N Var(m)")


class BinderSpec(ObservableSpec):
    """The Binder cumulant of the magnetization, 1 − ⟨m⁴⟩ / (3⟨m²⟩²)."""

    type: Literal["binder"]
    staggered: Flag = False
    """Whether to use the staggered magnetization in place of m. It is for `ising` only."""

    synonyms = (
        Synonym("binder", "binder_cumulant cumulant u u4 u_l"),
        Synonym("binder", "binder_ratio", "It is the cumulant 1 − ⟨m⁴⟩ / (3⟨m²⟩²), and not the bare ratio."),
    )

    def build(self, model: Magnetic) -> Observable:
        note = "1 − ⟨m⁴⟩ / 3⟨m²⟩²"
        if self.staggered:
            if not model.values_are_spins:
                raise Refusal("this is for the Ising model.", "staggered")
            statistic: Polynomial | PottsOrder = _staggered(model.geometry)
            note += f" of the staggered m{_about_signs(model.geometry)}"
        else:
            statistic = magnetization_of(model)
            if ((model.pairwise.weights if model.axis_weights is None else model.axis_weights) < 0).any():
                note += " of the plain m, which is not the order parameter where bonds are antiferromagnetic"
                note += " (see staggered: true)" * (model.values_are_spins and model.geometry.two_colourable)
        return BinderCumulant((Moment(statistic, "square"), Moment(statistic, "fourth")), note=note)
