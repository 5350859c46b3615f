"""Runs at a few values of β give the means at any β nearby, by reweighting (Ferrenberg and Swendsen 1989)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from mrfmc.checkpoints.records import storable

COUNT, ENERGY, SQUARE, FOURTH_POWER = range(4)
_MOST_IN_THE_GROUND_STATE = 0.005
_MOST_ITERATIONS, _TOLERANCE = 50, 1e-10


@storable("energy histogram")
class EnergyHistogram(NamedTuple):
    """One run's states, in narrow bins of the total energy. Each group of replicates is independent of the others."""

    beta: float
    first: int  # the number of its lowest bin
    sums: np.ndarray  # (4, group, bin): the count, and the sums of the energy and of the order parameter's m² and m⁴

    def group_means(self, row: int) -> np.ndarray:
        return self.sums[row].sum(axis=1) / self.sums[COUNT].sum(axis=1)

    @property
    def binder(self) -> float:
        return float(1 - self.group_means(FOURTH_POWER).mean() / (3 * self.group_means(SQUARE).mean() ** 2))

    def distribution(self) -> tuple[np.ndarray, np.ndarray]:
        """Returns the mean energy and the share of the states in each bin that has any."""
        counts, energies = self.sums[[COUNT, ENERGY]].sum(axis=1)
        return energies[counts > 0] / counts[counts > 0], counts[counts > 0] / counts.sum()

    @property
    def energy_spread(self) -> float:
        energies, shares = self.distribution()
        return float(np.sqrt(shares @ (energies - shares @ energies) ** 2))


class Curves(NamedTuple):
    """Each has shape (sample, β). Sample 0 uses all the groups, and each other sample leaves one out."""

    binder: np.ndarray
    binder_slope: np.ndarray  # dU/dβ
    square: np.ndarray  # ⟨m²⟩
    log_square_slope: np.ndarray  # d ln⟨m²⟩/dβ


def jackknife_errors(samples: np.ndarray) -> np.ndarray:
    return np.sqrt((len(samples) - 2) * samples[1:].var(axis=0))


class Reweighting:
    """Combines the runs of one model, whose histograms must overlap, into one estimate of the density of states."""

    def __init__(self, runs: Sequence[EnergyHistogram]) -> None:
        first = min(run.first for run in runs)
        sums = np.zeros((*runs[0].sums.shape[:2], max(run.first + run.sums.shape[2] for run in runs) - first))
        for run in runs:
            sums[..., run.first - first :][..., : run.sums.shape[2]] += run.sums
        sums = sums[..., sums[COUNT].any(axis=0)]
        whole = sums.sum(axis=1, keepdims=True)
        self._sums = np.concatenate([whole, whole - sums], axis=1)  # (row, sample, bin)
        energies = whole[ENERGY, 0] / whole[COUNT, 0]
        self._energies = energies - energies.mean()
        betas, places = np.unique([run.beta for run in runs], return_inverse=True)
        sizes = np.bincount(places, [run.sums[COUNT].sum() for run in runs])
        # The groups are equally large, so every sample has the runs in the same proportions.
        logs = np.log(sizes / sizes.sum())[:, None] - np.outer(betas, self._energies)
        means = np.bincount(places, [run.sums[ENERGY].sum() for run in runs]) / sizes - energies.mean()
        free = np.cumsum(np.append(0, np.diff(betas) * (means[1:] + means[:-1]) / 2))
        free = _free_energies(logs, sizes, self._sums[COUNT, 0], free)
        by_sample = (_free_energies(logs, sizes, counts, free) for counts in self._sums[COUNT])
        self._log_mixture = np.array([logsumexp(logs + each[:, None], axis=0) for each in by_sample])

    def at(self, betas: np.ndarray | Sequence[float]) -> Curves:
        columns = [self._at(beta) for beta in betas]
        return Curves(*np.moveaxis(np.array(columns), 0, -1))

    def _at(self, beta: float) -> list[np.ndarray]:
        weighted = self._sums[[COUNT, SQUARE, FOURTH_POWER]] * softmax(
            -beta * self._energies - self._log_mixture, axis=1
        )
        totals = weighted.sum(axis=2)
        (square, fourth), (energy, at_square, at_fourth) = totals[1:] / totals[0], weighted @ self._energies / totals
        ratio = fourth / (3 * square**2)
        return [1 - ratio, ratio * (energy + at_fourth - 2 * at_square), square, energy - at_square]


def _free_energies(logs: np.ndarray, sizes: np.ndarray, counts: np.ndarray, guess: np.ndarray) -> np.ndarray:
    """Solves for −ln Z of each run by Newton's method, so that each is credited with its own share of the states."""
    free, shares = guess.copy(), counts / counts.sum()
    for _ in range(_MOST_ITERATIONS):
        credits = softmax(logs + free[:, None], axis=0)
        excess = credits @ shares - sizes / sizes.sum()
        if abs(excess).max() < _TOLERANCE:
            break
        curvature = np.diag(credits @ shares) - (credits * shares) @ credits.T
        free -= np.linalg.lstsq(curvature, excess, rcond=1e-10)[0].clip(-1, 1)
    return free


def energy_barrier(run: EnergyHistogram) -> float:
    """Gives the log of the ratio of peak to valley, where reweighting brings two peaks of the energy to one height.

    A first-order transition has such a barrier, and it grows with the size. With a single peak, the result is 0.
    """
    (energies, shares), spread = run.distribution(), run.energy_spread
    if shares[0] > _MOST_IN_THE_GROUND_STATE:  # on a small lattice, the ground state is a peak of its own
        return 0.0
    scores = (energies - shares @ energies) / spread
    grid = np.linspace(-3, 3, 61)
    kernels = np.exp(-(((grid[:, None] - scores) / 0.2) ** 2) / 2)  # which smooth over the gaps between levels
    barriers = [0.0]
    for tilt in np.linspace(-1.5, 1.5, 61):
        density = kernels @ (shares * np.exp(tilt * scores.clip(-3, 3)))
        left, right = np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1]
        peaks = np.minimum(left, right)
        if (is_between := peaks > 0.8 * density.max()).any():
            barriers.append(
                float(np.log(peaks[is_between] / np.maximum(density[is_between], 1e-9 * density.max())).max())
            )
    return max(barriers)
