"""Plain Numba Gibbs samplers on a graph. They simulate data for the fits, and stand in for the engine as a baseline."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numba import njit
from numpy.random import Generator

from mrfmc.checkpoints.progress import Progress
from mrfmc.geometry.adjacency import Adjacency
from mrfmc.geometry.lattice import Lattice
from mrfmc.tasks.fit.chains import Run


@njit(nogil=True)
def sweep_spins(
    x: np.ndarray, starts: np.ndarray, others: np.ndarray, beta: float, field: np.ndarray, sweeps: int, rng: Generator
) -> None:
    for _ in range(sweeps):
        for site in range(len(x)):
            total = 0
            for slot in range(starts[site], starts[site + 1]):
                total += x[others[slot]]
            x[site] = 1 if rng.random() * (1 + math.exp(-2 * (beta * total + field[site]))) < 1 else -1


@njit(nogil=True)
def sweep_colours(
    x: np.ndarray, starts: np.ndarray, others: np.ndarray, beta: float, weights: np.ndarray, sweeps: int, rng: Generator
) -> None:
    odds, bases, boost = np.zeros(len(weights)), np.exp(weights), math.exp(beta)
    for _ in range(sweeps):
        for site in range(len(x)):
            odds[:] = bases
            for slot in range(starts[site], starts[site + 1]):
                odds[x[others[slot]]] *= boost
            left, colour = rng.random() * odds.sum(), 0
            while colour < len(odds) - 1 and left >= odds[colour]:
                left, colour = left - odds[colour], colour + 1
            x[site] = colour


@njit(nogil=True)
def _statistics(x: np.ndarray, pairs: np.ndarray, design: np.ndarray, found: np.ndarray) -> None:
    for first, second in pairs:
        found[0] += x[first] * x[second]
    for site in range(len(x)):
        for column in range(design.shape[1]):
            found[1 + column] += x[site] * design[site, column]


def _square(side: int) -> Adjacency:
    return Lattice((side, side), (False, False)).adjacency


def ising_field(side: int, beta: float, field: np.ndarray | float, rng: Generator, sweeps: int = 300) -> np.ndarray:
    x, fields = rng.choice([-1, 1], side * side), (np.zeros((side, side)) + field).ravel()
    sweep_spins(x, *_square(side)[:2], beta, fields, sweeps, rng)
    return x.reshape(side, side)


def potts_field(side: int, beta: float, weights: list[float], rng: Generator, sweeps: int = 300) -> np.ndarray:
    x = rng.integers(len(weights), size=side * side)
    sweep_colours(x, *_square(side)[:2], beta, np.array(weights, float), sweeps, rng)
    return x.reshape(side, side)


class PlainRun(Run):
    """Makes the runs of an Ising fit with one β, one chain after another."""

    lanes = 512

    @cached_property
    def _model(self) -> tuple[np.ndarray, np.ndarray, float, np.ndarray]:
        starts, others, _ = self.family.geometry.adjacency
        return starts, others, float(self.coefficients[0]), self.family.site_weights(self.coefficients)

    def _burnt_in(self, chains: int) -> tuple[np.ndarray, Generator]:
        rng, shape = np.random.default_rng([self.seed, *self.stream]), (chains, self.family.geometry.size)
        colours = rng.integers(2, size=shape) if self.start is None else np.broadcast_to(self.start, shape)
        spins = 1 - 2 * colours.astype(np.int8)
        for x in spins:
            sweep_spins(x, *self._model, self.burn_in, rng)
        return spins, rng

    def statistics(self, readings: int, spacing: int, progress: Progress) -> np.ndarray:
        (spins, rng), found = self._burnt_in(self.lanes), np.zeros((self.lanes, readings, self.family.terms))
        for x, own in zip(spins, found, strict=True):
            for reading in range(readings):
                sweep_spins(x, *self._model, spacing * (reading > 0), rng)
                _statistics(x, self.family.bonds[0][0], self.family.design, own[reading])
        return found

    def of_states(
        self, count: int, function: Callable[[np.ndarray, int, Progress], np.ndarray], width: int, progress: Progress
    ) -> np.ndarray:
        (spins, rng), states = self._burnt_in(min(count, self.lanes)), []
        for index in range(count):
            sweep_spins(x := spins[index % self.lanes], *self._model, 2 * self.effort.time * (index >= self.lanes), rng)
            states.append(x < 0)
        return function(np.array(states, np.uint8), 0, progress).astype(float)


class FewPlainChains(PlainRun):
    """A plain sampler pays for every chain's burn-in, so this makes fewer draws, which meet the same rule."""

    lanes = 8
