"""The extrapolation in size, on made-up data whose law is known."""

import numpy as np
import pytest

from mrfmc.statistics.finite_size import extrapolated_coefficient


@pytest.mark.parametrize("sizes", [[16, 32, 64], [8, 12, 16, 24]])
@pytest.mark.parametrize("exponent", [0.8, 2])
@pytest.mark.parametrize("noise", [1e-5, 3e-3])
def test_the_error_covers_an_exponent_whatever_the_correction(sizes, exponent, noise):
    sizes, generator = np.array(sizes, float), np.random.default_rng(1)
    law = 0.3 + 1.75 * np.log(sizes) + 0.05 * (sizes / sizes[0]) ** -exponent
    errors = np.full(len(sizes), noise)
    fits = [extrapolated_coefficient(sizes, generator.normal(law, noise), errors, np.log(sizes)) for _ in range(60)]
    assert sum(abs(fit.value - 1.75) < 1.96 * fit.std_error for fit in fits) >= 50
    assert all(fit.statistical_error < fit.std_error < 0.1 for fit in fits)
    (plain_slope, _), covariance = np.polyfit(np.log(sizes), law, 1, w=1 / errors, cov="unscaled")
    assert abs(plain_slope - 1.75) > 5 * covariance[0, 0] ** 0.5  # a fit without corrections would not cover it
