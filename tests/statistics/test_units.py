"""The autocorrelation time behind a standard error is right for a known process."""

import numpy as np
import pytest
from tools import ERRORS, ar1

from mrfmc.statistics.jackknife import Estimate
from mrfmc.statistics.units import Units, autocorrelation_time


@pytest.mark.parametrize("rate", [-0.5, 0, 0.8])
def test_autocorrelation_time_of_an_ar1_series(rate):
    times = [autocorrelation_time(series) for series in ar1(rate, 20, 200, 300)]
    truth = (1 + rate) / (1 - rate)
    assert abs(np.mean(times) - truth) < ERRORS * np.std(times) / 20**0.5 + 0.03 * truth


def test_each_fitted_coefficient_costs_a_degree_of_freedom():
    errors = [Units(8, 1).widened(Estimate(0, 1), fitted).std_error for fitted in (0, 1)]
    assert 1.96 * np.array(errors) == pytest.approx([2.365, 2.447], abs=1e-3)  # from a table of Student's t
