"""Computes exact properties of a small model and its sampler, by listing all the states."""

from abc import ABC, abstractmethod
from functools import cached_property, lru_cache

import numpy as np

from mrfmc.forms.derived import Derived
from mrfmc.forms.moments import Moment, Polynomial, Tables, transformed
from mrfmc.forms.spins import SpinField
from mrfmc.geometry.graph import Geometry
from mrfmc.geometry.scans import Scan
from mrfmc.jit import inline, kernel

MOST_ENUMERATED_SPINS = 16
_AFFORDABLE_ENTRIES = 1 << 33  # a few seconds for each average


class Enumerated(ABC):
    """Applies a chain's transitions to functions of the state, which are arrays with an entry for each state."""

    def __init__(self, geometry: Geometry, scan: Scan, values: np.ndarray, log_density: np.ndarray, work: int) -> None:
        """Takes `values` of shape (site, state). `work` is the relative cost of a site update, per state."""
        self._geometry, self._scan, self._values, self._log_density = geometry, scan, values, log_density
        self.updates, self.states = scan.updates, len(log_density)
        per_update = work * self.states * (geometry.size if scan.is_random else 1)
        self.affordable_sweeps = _AFFORDABLE_ENTRIES // (self.updates * max(per_update, 1 << 13))
        with np.errstate(under="ignore"):
            density = np.exp(log_density - log_density.max())
        self._probabilities = density / density.sum()

    def mean_and_deviation(self, moment: Moment) -> tuple[float, np.ndarray]:
        """Returns the moment's exact value, and each state's deviation from that value."""
        if moment.polynomial:
            values = polynomial_values(moment.polynomial, self._values)
        elif isinstance(derived := moment.statistic, Derived):
            values = derived.of(np.array([polynomial_values(each, self._values) for each in derived.polynomials]))
        else:
            assert callable(moment.statistic)
            values = moment.statistic(self._values.T.reshape(-1, *self._geometry.shape).astype(np.int64))
        values = transformed(values, moment.transform)
        terms = self.weigh(values)
        mean = float(terms.sum())
        mean = 0.0 if abs(mean) < 1e-14 * abs(terms).sum() else mean
        return mean, values - mean

    def weigh(self, function: np.ndarray) -> np.ndarray:
        """Multiplies a function of the state by the stationary probabilities."""
        return self._probabilities * function

    def update(self, step: int, function: np.ndarray) -> None:
        """Replaces `function`, in place, by its conditional expectation after update number `step` of a sweep."""
        if self._scan.is_random:
            self._update_random_site(function)
        else:
            self._update_site(self._scan.passes.flat[step], function)

    def _update_random_site(self, function: np.ndarray) -> None:
        share, term = function / self._geometry.size, np.empty_like(function)
        function[:] = 0
        for site in range(self._geometry.size):
            term[:] = share
            self._update_site(site, term)
            function += term

    def change_rate(self) -> float:
        """Returns the fraction of updates that change their site, which for Metropolis is the acceptance rate."""
        return float(
            np.mean([self.weigh(self._change_probabilities(site)).sum() for site in range(self._geometry.size)])
        )

    @abstractmethod
    def _update_site(self, site: int, function: np.ndarray) -> None: ...

    @abstractmethod
    def _change_probabilities(self, site: int) -> np.ndarray: ...


class EnumeratedIsing(Enumerated):
    """Enumerates an Ising chain. Bit s of a state's index is set where spin s is down."""

    def __init__(self, field: SpinField, metropolis: bool, scan: Scan) -> None:
        self._metropolis = metropolis
        spins = _all_spins(field.geometry.size)
        log_density = polynomial_values(Polynomial(field.terms, False), spins)
        super().__init__(field.geometry, scan, spins, log_density, work=1)

    def _update_site(self, site: int, function: np.ndarray) -> None:
        _expect_flip(function, self._flip_probabilities[site], 1 << site)

    def _update_random_site(self, function: np.ndarray) -> None:
        _expect_random_flip(function, self._flip_probabilities, function / self._geometry.size)

    def _change_probabilities(self, site: int) -> np.ndarray:
        return self._flip_probabilities[site]

    @cached_property
    def _flip_probabilities(self) -> np.ndarray:
        """Returns the probability that an update flips the spin, with shape (site, state)."""
        log_ratios = np.empty(self._values.shape)
        for site, log_ratio in enumerate(log_ratios):
            halves = self._log_density.reshape(-1, 2, 1 << site)
            np.subtract(halves[:, ::-1], halves, out=log_ratio.reshape(halves.shape))
        with np.errstate(over="ignore", under="ignore"):
            return np.exp(np.minimum(log_ratios, 0)) if self._metropolis else 1 / (1 + np.exp(-log_ratios))


@lru_cache(maxsize=2)
def _all_spins(sites: int) -> np.ndarray:
    """Returns the spins of every state, with shape (site, state)."""
    return (1 - 2 * (np.arange(1 << sites) >> np.arange(sites)[:, None] & 1)).astype(np.int8)


def polynomial_values(polynomial: Polynomial, values: np.ndarray) -> np.ndarray:
    """Evaluates the polynomial in each state, given the sites' values with shape (site, state)."""
    total = np.zeros(values.shape[1])
    for part in polynomial.parts:
        if isinstance(part.form, Tables):
            total += np.einsum(
                "st,t->s", part.form.at(values[part.sites[:, 0]].T, values[part.sites[:, -1]].T), part.weights
            )
            continue
        for weight in np.unique(part.weights[part.weights != 0]):
            factors = values[part.sites[part.weights == weight]]
            if part.form == "product":
                terms = factors.prod(axis=1, dtype=np.int8)
            else:
                terms = factors[:, 0] == (factors[:, 1] if part.form == "agreement" else part.form)
            total += weight * terms.sum(axis=0, dtype=np.int16)
    return total


@kernel
def _expect_flip(function: np.ndarray, probabilities: np.ndarray, bit: int) -> None:
    """Replaces `function` (state,) by its expectation after the spin at `bit` flips with `probabilities` (state,)."""
    if bit < 16:  # runs too short for vector instructions
        for pair in range(len(function) // 2):
            _mix(function, probabilities, np.uint64(pair + (pair & -bit)), np.uint64(bit))
        return
    for start in range(0, len(function), 2 * bit):
        for offset in range(bit):
            _mix(function, probabilities, np.uint64(start + offset), np.uint64(bit))


@kernel
def _expect_random_flip(function: np.ndarray, probabilities: np.ndarray, share: np.ndarray) -> None:
    """Sets `function` to the sum over sites of the expectation of `share`, with `probabilities` (site, state)."""
    for each in range(len(function)):
        function[each] = 0
    for site in range(len(probabilities)):
        for each in range(len(function)):
            state = np.uint64(each)
            here = share[state]
            function[state] += here + probabilities[site, state] * (share[state ^ np.uint64(1 << site)] - here)


@inline
def _mix(function: np.ndarray, probabilities: np.ndarray, up: np.uint64, bit: np.uint64) -> None:
    at_up, at_down = function[up], function[up + bit]
    function[up] = at_up + probabilities[up] * (at_down - at_up)
    function[up + bit] = at_down + probabilities[up + bit] * (at_up - at_down)
