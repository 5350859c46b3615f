"""Standard errors come from independent *units*: whole replicates if there are many, or else long stretches of them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mrfmc.statistics.jackknife import Estimate
from mrfmc.statistics.lagged import monotone_sum

MANY_REPLICATES = 32
FEWEST_UNITS = 4
_MOST_UNITS = 64


def batch_count(replicates: int, sweeps: int) -> int:
    """Return how many batch means to keep of each chain. The count is a power of two, so that batches merge evenly."""
    if replicates < MANY_REPLICATES:
        return 1 << (min(sweeps, 256).bit_length() - 1)
    return 8 if sweeps >= 64 and replicates <= 1 << 16 else min(sweeps, 2)


def batch_edges(sweeps: int, batches: int) -> list[int]:
    """Return the sweeps at which the batches start, and the sweep at which the last batch ends."""
    return [sweeps * batch // batches for batch in range(batches + 1)]


def merge_batches(batches: np.ndarray, pieces: int) -> np.ndarray:
    """Average adjacent batch means, from shape (replicate, batch, ...) to (replicate, pieces, ...)."""
    return batches.reshape(len(batches), pieces, -1, *batches.shape[2:]).mean(axis=2)


def autocorrelation_time(series: np.ndarray) -> float:
    """Estimate τ = 1 + 2Σρ from a series of shape (chain, time), by Geyer's initial monotone sequence.

    Deviations are from the grand mean, so chains that disagree give a large τ.
    """
    deviations = series - series.mean()
    length = series.shape[1]
    covariances = np.fft.irfft((abs(np.fft.rfft(deviations, 2 * length)) ** 2).sum(axis=0))[:length]
    if length < 2 or not covariances[0]:
        return 1.0
    return float(monotone_sum(covariances) / covariances[0] - 1)


class Units(NamedTuple):
    """Each of the `replicates` chains is cut into `per_chain` stretches, which are treated as independent."""

    replicates: int
    per_chain: int
    too_short: bool = False  # the chains are not long enough to hold this many independent units

    @classmethod
    def for_series(cls, several: Iterable[np.ndarray], replicates: int, batches: int) -> "Units":
        """Choose units long enough for all the given series of batch means, each of shape (replicate, batch)."""
        if replicates >= MANY_REPLICATES:
            return cls(replicates, 1)
        time = max(1, *map(autocorrelation_time, several))
        # Means of L terms of an AR(1) series understate its variance by (τ − 1/τ) / 2L: 5% at most here.
        room = batches / max(1, 10 * (time - 1 / time))
        if replicates * batches < MANY_REPLICATES:  # too few values to estimate τ
            room = 0
        per_chain = 1 << (max(1, int(min(room, _MOST_UNITS / replicates))).bit_length() - 1)
        if replicates * per_chain >= FEWEST_UNITS:
            return cls(replicates, per_chain)
        return cls(replicates, min(batches, 4 if replicates == 1 else 2), too_short=True)

    @property
    def total(self) -> int:
        return self.replicates * self.per_chain

    def of(self, batches: np.ndarray) -> np.ndarray:
        """Average batch means of shape (replicate, batch, ...) into unit means of shape (unit, ...)."""
        return merge_batches(batches, self.per_chain).reshape(self.total, *batches.shape[2:])

    def widened(self, estimate: Estimate, fitted: int = 0) -> Estimate:
        """With few replicates, widen the standard error by Student's t, so that ±1.96 errors still cover 95%.

        Each of the coefficients that were `fitted` to the units costs a degree of freedom.
        """
        if self.replicates >= MANY_REPLICATES or estimate.std_error is None:
            return estimate
        from scipy.special import ndtri, stdtrit

        factor = float(stdtrit(self.total - 1 - fitted, 0.975) / ndtri(0.975))
        return Estimate(estimate.value, estimate.std_error * factor)
