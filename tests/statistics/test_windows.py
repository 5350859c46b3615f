"""The windowed estimators of the autocorrelation time equal their definitions."""

import itertools

import numpy as np
import pytest
from tools import ar1

from mrfmc.statistics.lagged import deviations
from mrfmc.statistics.windows import batch_means_time, geyer_time, sokal_time


def test_the_windows_are_their_definitions():
    series = deviations(ar1(0.8, 3, 700))
    covariances = np.array([(series[:, k:] * series[:, : 700 - k]).sum() for k in range(700)])
    sums = 2 * np.cumsum(covariances) / covariances[0] - 1
    for constant in (3, 6):
        assert sokal_time(series, constant).value == pytest.approx(
            next(t for m, t in enumerate(sums) if m >= constant * t)
        )

    pairs = list(itertools.takewhile(lambda pair: pair > 0, covariances[::2] + covariances[1::2]))
    falling = [*np.minimum.accumulate(pairs), 0]

    def chords(k):
        ends = itertools.product(range(k + 1), range(k + 1, len(falling)))
        return (np.interp(k, [a, b], [falling[a], falling[b]]) for a, b in ends)

    shapes = {"positive": pairs, "monotone": falling, "convex": [min(chords(k)) for k in range(len(pairs))]}
    for name, shaped in shapes.items():
        assert geyer_time(series, name).value == pytest.approx(2 * sum(shaped) / covariances[0] - 1)

    assert batch_means_time(series, 50).value == pytest.approx(
        50 * series.reshape(-1, 50).mean(axis=1).var(ddof=1) / series.var()
    )
