"""The statistics of an image that Green and Han (1992) use."""

from typing import Annotated, Literal

import numpy as np

from mrfmc.config.specs import one_or_list
from mrfmc.errors import InputError, Refusal
from mrfmc.forms.moments import ImageStatistic, Observable
from mrfmc.forms.statistics import site_mean
from mrfmc.geometry.graph import Graph
from mrfmc.geometry.lattice import NO_SITE
from mrfmc.inputs.arrays import per_axis
from mrfmc.observables.protocol import Measured, ObservableSpec, Offset


class MeanSpec(ObservableSpec):
    """The mean pixel of an image."""

    type: Literal["mean"]

    def build(self, model: Measured) -> Observable:
        return Observable.mean_of(site_mean(model.geometry))


class LagCorrelationSpec(ObservableSpec):
    """The sample autocorrelation of an image at a spatial `lag`."""

    type: Literal["lag_correlation"]
    lag: Annotated[Offset | list[Offset], one_or_list(Offset)] = 1
    """Along the first axis, or one for each axis."""

    def build(self, model: Measured) -> Observable:
        if not (lattice := model.geometry.lattice):
            raise Refusal("a graph has no axes to lag along. Use correlation.")
        lag = np.array(per_axis(self.lag, len(lattice.shape), "lag"))
        if not isinstance(self.lag, list):
            lag *= np.arange(len(lag)) == next(iter(lattice.long_axes), 0)
        if not lag.any() or (abs(lag) >= lattice.shape).any():
            raise Refusal(f"expected a lag other than 0, and shorter than the sides {list(lattice.shape)}.", "lag")
        partners = lattice.shifted(lag)
        sites = np.flatnonzero(partners != NO_SITE).astype(np.int32)
        return Observable.mean_of(ImageStatistic("lag_correlation", np.column_stack([sites, partners[sites]])))

    @classmethod
    def suits_as_default(cls, model: Measured) -> bool:
        return bool(model.geometry.lattice and model.geometry.diameter)


class PseudoLikelihoodSpec(ObservableSpec):
    """The β that maximises the pseudo-likelihood of an image."""

    type: Literal["pseudo_likelihood"]

    def build(self, model: Measured) -> Observable:
        geometry = model.geometry
        if not geometry.diameter:
            raise Refusal("this needs at least two neighbouring sites.")
        if isinstance(geometry, Graph):
            return Observable.mean_of(_PseudoLikelihoodOnGraph(geometry))
        neighbours, itself = geometry.neighbours.reshape(geometry.size, -1), np.arange(geometry.size, dtype=np.int32)
        sites = np.where(neighbours == NO_SITE, itself[:, None], neighbours)
        return Observable.mean_of(ImageStatistic("pseudo_likelihood", sites))

    @classmethod
    def suits_as_default(cls, model: Measured) -> bool:
        return model.geometry.diameter > 0


class _PseudoLikelihoodOnGraph:
    """Maximises the pseudo-likelihood over the nodes that have a neighbour."""

    def __init__(self, graph: Graph) -> None:
        joined = graph.degrees > 0
        self._laplacian, self._degrees = graph.laplacian().tocsr()[joined], graph.weighted_degrees[joined, None]

    def __call__(self, states: np.ndarray) -> np.ndarray:
        roughness = ((self._laplacian @ (states - states[:, :1]).T) ** 2 / self._degrees).sum(axis=0)
        if not roughness.all():
            raise InputError("pseudo_likelihood is undefined where all sites have one value. Change the start.")
        return len(self._degrees) / 2 / roughness
