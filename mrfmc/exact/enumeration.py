"""A small Ising model and its sampler, over all 2^N states. Bit s of a state is set where spin s is down."""

from functools import cached_property, lru_cache

import numpy as np

from mrfmc.jit import inline, kernel
from mrfmc.models.ising import Ising
from mrfmc.models.observables import Moment, Polynomial
from mrfmc.models.scans import Scan

MAX_SITES = 16
_AFFORDABLE_ENTRIES = 1 << 33  # a few seconds for each average


class EnumeratedIsing:
    def __init__(self, model: Ising, metropolis: bool, scan: Scan) -> None:
        self._model, self._metropolis, self._scan = model, metropolis, scan
        self._spins = _all_spins(model.lattice.size)
        self.updates = scan.updates
        per_update = self._spins.size if scan.is_random else self._spins.shape[1]
        self.affordable_sweeps = _AFFORDABLE_ENTRIES // (self.updates * max(per_update, 1 << 13))

        log_density = np.einsum("s,sx->x", model.site_weights, self._spins)
        for axis, weight in enumerate(model.bond_weights):
            log_density += weight * self._spins[model.lattice.bonds(axis)].prod(axis=1, dtype=np.int8).sum(axis=0)
        self._log_density = log_density
        with np.errstate(under="ignore"):
            density = np.exp(log_density - log_density.max())
        self._probabilities = density / density.sum()

    def mean_and_deviation(self, moment: Moment) -> tuple[float, np.ndarray]:
        if isinstance(moment.statistic, Polynomial):
            values = _polynomial_values(moment.statistic, len(self._spins))
        else:
            values = moment.statistic(self._spins.T.reshape(-1, *self._model.lattice.shape).astype(np.int64))
        if moment.transform != "value":
            values = abs(values) if moment.transform == "abs" else values**2
        terms = self.weigh(values)
        mean = float(terms.sum())
        mean = 0.0 if abs(mean) < 1e-14 * abs(terms).sum() else mean
        return mean, values - mean

    def weigh(self, function: np.ndarray) -> np.ndarray:
        return self._probabilities * function

    def update(self, step: int, function: np.ndarray) -> None:
        if not self._scan.is_random:
            site = self._scan.passes.flat[step]
            _expect_flip(function, self._flip_chances[site], 1 << site)
            return
        share, term = function / len(self._spins), np.empty_like(function)
        function[:] = 0
        for site, chances in enumerate(self._flip_chances):
            term[:] = share
            _expect_flip(term, chances, 1 << site)
            function += term

    @cached_property
    def _flip_chances(self) -> np.ndarray:
        """Shape (site, state)."""
        gains = np.empty(self._spins.shape)
        for site, gain in enumerate(gains):
            halves = self._log_density.reshape(-1, 2, 1 << site)
            np.subtract(halves[:, ::-1], halves, out=gain.reshape(halves.shape))
        with np.errstate(over="ignore", under="ignore"):
            return np.exp(np.minimum(gains, 0)) if self._metropolis else 1 / (1 + np.exp(-gains))


@lru_cache(maxsize=2)
def _all_spins(sites: int) -> np.ndarray:
    """Shape (site, state)."""
    return (1 - 2 * (np.arange(1 << sites) >> np.arange(sites)[:, None] & 1)).astype(np.int8)


@lru_cache(maxsize=16)
def _polynomial_values(polynomial: Polynomial, sites: int) -> np.ndarray:
    spins, values = _all_spins(sites), np.zeros(1 << sites)
    for part in polynomial.parts:
        for weight in np.unique(part.weights):
            values += weight * spins[part.sites[part.weights == weight]].prod(axis=1, dtype=np.int8).sum(axis=0)
    return values


@kernel
def _expect_flip(function: np.ndarray, chances: np.ndarray, bit: int) -> None:
    """Replace it by its expectation after one spin has had its chance to flip."""
    if bit < 16:  # runs too short for vector instructions
        for pair in range(len(function) // 2):
            _mix(function, chances, np.uint64(pair + (pair & -bit)), np.uint64(bit))
        return
    for start in range(0, len(function), 2 * bit):
        for offset in range(bit):
            _mix(function, chances, np.uint64(start + offset), np.uint64(bit))


@inline
def _mix(function: np.ndarray, chances: np.ndarray, up: np.uint64, bit: np.uint64) -> None:
    at_up, at_down = function[up], function[up + bit]
    function[up] = at_up + chances[up] * (at_down - at_up)
    function[up + bit] = at_down + chances[up + bit] * (at_up - at_down)
