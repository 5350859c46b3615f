"""Computes control variates on any graph, in NumPy.

A site's *residual* is its value less its conditional mean given the other sites. A residual times any function of the
other sites has mean zero, and the controls are sums of these products.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mrfmc.controls.protocol import ConditionalMeans, Controls, has_own_control
from mrfmc.engine.chains import Chains
from mrfmc.engine.fields.graph import FieldGraph
from mrfmc.engine.spins.graph import SpinGraph
from mrfmc.forms.moments import Observable, Products
from mrfmc.geometry.graph import Geometry
from mrfmc.measure.site_readers import LaneReader

# All observables share these rows. They multiply the residual by the neighbours' weighted sum, by the sum over walks
# of two bonds, and by the total of all other sites to the powers 1, 3 and 2.
_BONDS, _TWO_STEPS, _SQUARE, _FOURTH_POWER, _CUBE, _SHARED_ROWS = range(6)
_SPREADS = 4  # a linear observable's weights are spread over 0 to 3 bonds, and give a control each time
_MOST_SITES_BY_DEFAULT, _MOST_BONDS_BY_DEFAULT = 1 << 13, 1 << 18


@dataclass(frozen=True, eq=False)
class GraphMeans(ConditionalMeans):
    """Describes the conditional means of a pairwise model on any graph."""

    geometry: Geometry
    site_graph: Callable[[], SpinGraph | FieldGraph]
    strengths: np.ndarray  # (bond,)
    colours: int = 0  # 0 for spins and real values
    signs: np.ndarray | None = None  # for spins, each site's sign in the order parameter
    image: np.ndarray | None = None  # for real values, the observed image as the kernels read it
    origin: np.ndarray | None = None  # for real values, those about which the kernels sum the conditional means
    precisions: np.ndarray | None = None  # for real values, each site's conditional precision

    @property
    def is_affordable(self) -> bool:  # type: ignore[override]
        return self.geometry.size <= _MOST_SITES_BY_DEFAULT and len(self.strengths) <= _MOST_BONDS_BY_DEFAULT

    def controls(self, observables: Sequence[Observable], levels: int) -> "GraphControls":
        return GraphControls(self, observables, levels)


class GraphControls(Controls):
    """Treats each colour as an indicator variable, in a channel of its own. Spins and real values have one channel."""

    def __init__(self, model: GraphMeans, observables: Sequence[Observable], levels: int) -> None:
        self._model, self._graph, self._levels, self.rows = model, model.site_graph(), levels, _SHARED_ROWS
        sites, strengths = model.geometry, model.strengths
        self._adjacency = sites.adjacency.matrix(strengths / (abs(strengths).max(initial=0) or 1))
        self._round_trips = (self._adjacency * self._adjacency).sum(axis=1)[:, None]
        self._signs = np.ones((sites.size, 1)) if model.signs is None else model.signs[:, None]
        self._linear: list[tuple[int, int, np.ndarray]] = []
        self._terms: list[tuple[int, Products]] = []
        self._rows = {observable: self._add_rows_for(observable) for observable in dict.fromkeys(observables)}

    def rows_for(self, observable: Observable) -> list[int]:
        return self._rows[observable]

    def adder(self, chains: Chains, lanes: int) -> Callable[[range], np.ndarray]:
        model = self._model
        reader = LaneReader(self._graph, np.zeros(0) if model.image is None else model.image, chains, lanes)

        def add(times: range) -> np.ndarray:
            sums = np.zeros((self.rows, lanes))
            for time in times:
                reader.add(range(time, time + 1))
                (states,) = chains.configurations(np.full((1, model.geometry.size), time), range(lanes))
                self._add(*self._in_channels(np.ascontiguousarray(states.T), reader.take().transpose(1, 2, 0)), sums)
            return sums

        return add

    def _in_channels(self, states: np.ndarray, read: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the values and their conditional means, both with shape (channel, site, lane)."""
        model = self._model
        if model.origin is not None:
            return states[None], np.add(read[:1], model.origin[:, None], order="C")
        if not model.colours:
            return states[None].astype(float), 1 - np.multiply(2, read, order="C")
        means = np.concatenate([1 - read, read]) if model.colours == 2 else read
        return np.equal(states, np.arange(model.colours)[:, None, None]).astype(float), np.ascontiguousarray(means)

    def _add(self, values: np.ndarray, means: np.ndarray, sums: np.ndarray) -> None:
        residuals = values - means
        for row, channel, weights in self._linear:
            sums[row] += np.einsum("s,sl->l", weights, residuals[channel])
        for row, part in self._terms:
            own = slice(part.form, part.form + 1) if isinstance(part.form, int) else slice(None)
            sums[row] += self._less_conditional_means(part, values[own], means[own])
        for value, residual in zip(values, residuals, strict=True) if self._levels else ():
            fields, signed = self._adjacency @ value, self._signs * value
            others, term = signed.sum(axis=0) - signed, self._signs * residual
            sums[_BONDS] += np.einsum("sl,sl->l", residual, fields)
            sums[_TWO_STEPS] += np.einsum("sl,sl->l", residual, self._adjacency @ fields - self._round_trips * value)
            for row in (_SQUARE, _CUBE, _FOURTH_POWER):
                term *= others
                sums[row] += term.sum(axis=0)

    def _less_conditional_means(self, part: Products, values: np.ndarray, means: np.ndarray) -> np.ndarray:
        """Returns a sum of products less its conditional mean, averaged over the colour classes of the graph.

        The sites of one class are conditionally independent, so each can be replaced by its own conditional mean.
        """
        colours = self._model.geometry.colours
        own, factors = colours[part.sites], values[:, part.sites]
        plain, total = factors.prod(axis=2), np.zeros(values.shape[2])
        for factor in range(own.shape[1]):
            alike = own == own[:, factor, None]
            replaced = np.where(alike[:, :, None], means[:, part.sites], factors).prod(axis=2)
            total += np.einsum("t,ctl->l", part.weights / alike.sum(axis=1), plain - replaced)
        return total / (colours.max() + 1)

    def _add_rows_for(self, observable: Observable) -> list[int]:
        """Adds the controls that are specific to an observable, and returns all the rows that suit it."""
        polynomial, precisions, rows = observable.polynomial, self._model.precisions, []
        parts = polynomial.parts if polynomial and has_own_control(observable) else ()
        if not self._levels or any(part.sites.shape[1] > 1 for part in parts):
            self._terms += [(self.rows, part) for part in parts if not part.is_constant]
            rows, self.rows = [self.rows], self.rows + 1
        if not self._levels:
            return rows
        for part in [part for part in parts if part.sites.shape[1] == 1][:2]:
            weights = np.bincount(part.sites[:, 0], part.weights, self._model.geometry.size)
            variances = np.ones(len(weights)) if precisions is None else 1 / precisions
            spread = [weights / variances] * (precisions is not None) + [weights]
            for _ in range(_SPREADS - 1):
                spread.append(self._adjacency @ (spread[-1] * variances))
            for each in spread:
                self._linear.append((self.rows, part.form if isinstance(part.form, int) else 0, each))
                rows, self.rows = [*rows, self.rows], self.rows + 1
        return [*rows, *range(_SHARED_ROWS)]
