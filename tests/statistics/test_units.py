"""The autocorrelation time behind a standard error is right for a known process."""

import numpy as np
import pytest
from tools import ERRORS, ar1

from mrfmc.statistics.units import autocorrelation_time


@pytest.mark.parametrize("rate", [-0.5, 0, 0.8])
def test_autocorrelation_time_of_an_ar1_series(rate):
    times = [autocorrelation_time(series) for series in ar1(rate, 20, 200, 300)]
    truth = (1 + rate) / (1 - rate)
    assert abs(np.mean(times) - truth) < ERRORS * np.std(times) / 20**0.5 + 0.03 * truth
