"""Means over all pairs of sites at one distance."""

from typing import ClassVar, Literal

from mrfmc.config.document import under
from mrfmc.errors import Refusal
from mrfmc.forms.moments import Form, Observable
from mrfmc.forms.statistics import pair_mean
from mrfmc.observables.protocol import Distance, Measured, ObservableSpec
from mrfmc.observables.undefined_sites import without_sites
from mrfmc.synonyms import Synonym


class _PairSpec(ObservableSpec):
    distance: Distance = 1
    """The number of bonds on the shortest path between the two sites of a pair."""

    form: ClassVar[Form]

    synonyms: ClassVar[tuple[Synonym, ...]] = (
        Synonym("distance", "r d lag separation", "It counts the bonds on the shortest path between two sites."),
    )

    def build(self, model: Measured) -> Observable:
        with under("distance"):
            polynomial = pair_mean(model.geometry, self.distance, self.form)
            if not polynomial.parts[0].terms:
                raise Refusal(f"no two nodes of this graph are {self.distance} edges apart.")
            if not (polynomial := without_sites(polynomial, model.undefined_sites)).parts:
                raise Refusal("every such pair has a site without a posterior mean.")
        return Observable.mean_of(polynomial)

    @classmethod
    def suits_as_default(cls, model: Measured) -> bool:
        return model.geometry.diameter > 0


class CorrelationSpec(_PairSpec):
    """The mean of x_s x_t over all pairs of sites `distance` bonds apart.

    The mean of x is not subtracted.
    """

    type: Literal["correlation"]

    form = "product"
    synonyms = (
        Synonym(
            "correlation",
            "corr spin_correlation pair_correlation two_point correlation_function",
            "It is the mean of x_s x_t at one 'distance', with no mean taken off.",
        ),
    )


class AgreementSpec(_PairSpec):
    """The share of the pairs `distance` bonds apart that have the same colour."""

    type: Literal["agreement"]

    form = "agreement"
