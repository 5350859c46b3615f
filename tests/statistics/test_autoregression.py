"""An autoregressive fit finds the autocorrelation time of a known process."""

import numpy as np
import pytest
from scipy.signal import lfilter
from tools import ERRORS, ar1

from mrfmc.statistics.autoregression import autoregressive_time
from mrfmc.statistics.lagged import deviations
from mrfmc.statistics.windows import sokal_time


def filtered(numerator, denominator, chains, length, seed):
    response = lfilter(numerator, denominator, np.eye(1, 5000)[0])
    series = lfilter(numerator, denominator, np.random.default_rng(seed).normal(size=(chains, length + 500)))[:, 500:]
    return series, response.sum() ** 2 / (response**2).sum()


@pytest.mark.parametrize("shape", [(1, 10_000), (40, 400)])
@pytest.mark.parametrize(
    "process", [([1], [1, -0.9]), ([1], [1, 0.9]), ([1], [1, -1.6, 0.8]), ([1, -0.5], [1]), ([1, 0], [1])], ids=str
)
def test_auto_covers_slow_antithetic_and_oscillating_series(process, shape):
    scores = []
    for seed in range(40):
        series, truth = filtered(*process, *shape, seed)
        value, std_error = autoregressive_time(deviations(series))
        scores.append((value - truth) / std_error)
    assert np.mean(np.abs(scores) < 1.96) > 0.95 - ERRORS * (0.95 * 0.05 / 40) ** 0.5
    assert np.std(scores) > 0.4


def test_auto_finds_a_weak_slow_part_that_a_short_window_misses():
    series = ar1(0, 1, 400_000) + 0.03 * ar1(0.98, 1, 400_000, seed=2)
    slow_variance = 0.03**2 / (1 - 0.98**2)
    truth = (1 + 99 * slow_variance) / (1 + slow_variance)
    value, std_error = autoregressive_time(deviations(series))
    assert abs(value - truth) < ERRORS * std_error
    assert sokal_time(deviations(series), 3).value < truth / 2


def test_centring_each_chain_leaves_no_bias():
    value, std_error = autoregressive_time(deviations(ar1(0.9, 2000, 1000), each_chain=True), each_chain=True)
    assert abs(value - 19) < ERRORS * std_error < 1


def test_an_overfitted_estimate_covers_where_akaikes_order_cuts_off_a_tail():
    """The partial correlations of this process fall geometrically, and each of the later ones is too small to keep."""
    series, truth = filtered([1, -0.6], [1, -0.75], 8 * 100, 125, seed=1)
    found = [autoregressive_time(deviations(each), overfitted=True) for each in series.reshape(100, 8, -1)]
    scores = [(value - truth) / std_error for value, std_error in found]
    assert np.mean(np.abs(scores) < 1.96) > 0.95 - ERRORS * (0.95 * 0.05 / 100) ** 0.5
