"""The statistics of an image that Green and Han (1992) use."""

from functools import partial
from typing import Annotated, Literal

import numpy as np

from mrfmc.config.specs import one_or_list
from mrfmc.errors import InputError, Refusal
from mrfmc.forms.moments import ImageStatistic, Observable
from mrfmc.forms.statistics import site_mean
from mrfmc.geometry.graph import Geometry
from mrfmc.geometry.laplacian import laplacian_of
from mrfmc.geometry.lattice import NO_SITE
from mrfmc.inputs.arrays import per_axis
from mrfmc.observables.protocol import Measured, ObservableSpec, Offset
from mrfmc.observables.undefined_sites import without_sites


class MeanSpec(ObservableSpec):
    """The mean of the values at all sites."""

    type: Literal["mean"]

    def build(self, model: Measured) -> Observable:
        return Observable.mean_of(without_sites(site_mean(model.geometry), model.undefined_sites))


class LagCorrelationSpec(ObservableSpec):
    """The sample autocorrelation of the state at a spatial `lag`.

    It needs the square lattice.
    """

    type: Literal["lag_correlation"]
    lag: Annotated[Offset | list[Offset], one_or_list(Offset)] = 1
    """The offset between the two sites of a pair. One number is an offset along the first axis, and a list has an
    offset for each axis.
    """

    def build(self, model: Measured) -> Observable:
        if not (lattice := model.geometry.lattice):
            raise Refusal("a lag needs the axes of a square lattice. Use correlation.")
        lag = np.array(per_axis(self.lag, len(lattice.shape), "lag"))
        if not isinstance(self.lag, list):
            lag *= np.arange(len(lag)) == next(iter(lattice.long_axes), 0)
        if not lag.any() or (abs(lag) >= lattice.shape).any():
            raise Refusal(f"expected a lag other than 0, and shorter than the sides {list(lattice.shape)}.", "lag")
        partners = lattice.shifted(lag)
        sites = np.flatnonzero(partners != NO_SITE).astype(np.int32)
        pairs = np.column_stack([sites, partners[sites]])
        if (undefined := model.undefined_sites) is None:
            return Observable.mean_of(ImageStatistic("lag_correlation", pairs))
        if not len(pairs := pairs[~undefined[pairs].any(axis=1)]):
            raise Refusal("every such pair has a site without a posterior mean.", "lag")
        return Observable.mean_of(partial(_lag_correlation, pairs, ~undefined))

    @classmethod
    def suits_as_default(cls, model: Measured) -> bool:
        return bool(model.geometry.lattice and model.geometry.diameter) and model.undefined_sites is None


class PseudoLikelihoodSpec(ObservableSpec):
    """The β that maximises the prior's pseudolikelihood of the state."""

    type: Literal["pseudo_likelihood"]

    def build(self, model: Measured) -> Observable:
        geometry = model.geometry
        if not geometry.diameter:
            raise Refusal("this needs at least two neighbouring sites.")
        if not geometry.lattice or model.undefined_sites is not None:
            if not (usable := _with_neighbourhoods(model)).any():
                raise Refusal("this needs a site that has a posterior mean, with neighbours that all have one.")
            return Observable.mean_of(_PseudoLikelihoodAt(geometry, usable))
        neighbours, itself = (
            geometry.lattice.neighbours.reshape(geometry.size, -1),
            np.arange(geometry.size, dtype=np.int32),
        )
        sites = np.where(neighbours == NO_SITE, itself[:, None], neighbours)
        return Observable.mean_of(ImageStatistic("pseudo_likelihood", sites))

    @classmethod
    def suits_as_default(cls, model: Measured) -> bool:
        is_whole = model.undefined_sites is None
        return model.geometry.diameter > 0 and (is_whole or bool(_with_neighbourhoods(model).any()))


def _lag_correlation(pairs: np.ndarray, defined: np.ndarray, states: np.ndarray) -> np.ndarray:
    states = states.reshape(len(states), -1)
    deviations = states - states[:, defined].mean(axis=1, keepdims=True)
    if not (variances := (deviations[:, defined] ** 2).mean(axis=1)).all():
        raise InputError("lag_correlation is undefined where all sites have one value. Change the start.")
    return deviations[:, pairs].prod(axis=2).mean(axis=1) / variances


def _with_neighbourhoods(model: Measured) -> np.ndarray:
    """Marks the sites that have neighbours, leaving out any undefined site and those next to one."""
    usable, bonds = model.geometry.degrees > 0, model.geometry.all_bonds
    if model.undefined_sites is not None:
        usable[bonds[model.undefined_sites[bonds].any(axis=1)]] = False
    return usable


class _PseudoLikelihoodAt:
    """Maximises the pseudo-likelihood of the marked sites."""

    def __init__(self, geometry: Geometry, sites: np.ndarray) -> None:
        self._laplacian = laplacian_of(geometry.size, geometry.all_bonds, geometry.strengths)[sites]
        self._degrees = geometry.weighted_degrees[sites, None]

    def __call__(self, states: np.ndarray) -> np.ndarray:
        states = states.reshape(len(states), -1)
        roughness = ((self._laplacian @ (states - states[:, :1]).T) ** 2 / self._degrees).sum(axis=0)
        if not roughness.all():
            raise InputError("pseudo_likelihood is undefined where all sites have one value. Change the start.")
        return len(self._degrees) / 2 / roughness
