"""Extrapolates a law of finite-size scaling to infinite size, when the form of the corrections is not known.

The leading correction falls as L^(−ω). A few sizes cannot measure ω, and fixing it would give too small an error. So
the fit is averaged over ω, and it allows for a second correction that falls faster.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

_EXPONENTS = np.geomspace(0.5, 2.5, 24)  # the prior of ω; the known classes of universality have 0.7 to 2
_SECOND_CORRECTION = 0.3  # its prior sd, as a share of what the leading one changes between the sizes


class Extrapolated(NamedTuple):
    value: float
    statistical_error: float  # the part that longer runs would lower
    std_error: float


def extrapolated_coefficient(
    sizes: np.ndarray, values: np.ndarray, errors: np.ndarray, term: np.ndarray
) -> Extrapolated:
    """Finds b in: values = a + b × term + c L^(−ω) + d L^(−ω−1), from three or more sizes L in rising order."""
    estimates, statistical, variances, misfits = _fits(sizes / sizes[0], values, errors, term).T
    weights = softmax(-misfits / 2)
    value = weights @ estimates
    # If no ω fits, the errors are widened until the best one does.
    widening = max(1, misfits.min() / max(1, len(sizes) - 3))
    variance = widening * weights @ variances + weights @ (estimates - value) ** 2
    return Extrapolated(float(value), math.sqrt(weights @ statistical), math.sqrt(variance))


def _fits(sizes: np.ndarray, values: np.ndarray, errors: np.ndarray, term: np.ndarray) -> np.ndarray:
    """Returns a row for each ω: b, its variance without and with the second correction, and the χ² of the fit."""
    designs, seconds = np.ones((len(_EXPONENTS), len(sizes), 3)), np.empty((len(_EXPONENTS), len(sizes)))
    for exponent, design, second in zip(_EXPONENTS, designs, seconds, strict=True):
        leading = sizes**-exponent
        design[:, 1], design[:, 2] = term, leading
        amplitude = np.linalg.lstsq(design / errors[:, None], values / errors)[0][2]
        second[:] = _SECOND_CORRECTION * amplitude * np.ptp(leading) * sizes ** -(exponent + 1)
    whitenings = np.linalg.inv(np.linalg.cholesky(np.diag(errors**2) + seconds[:, :, None] * seconds[:, None]))
    solutions, fits = np.linalg.pinv(whitenings @ designs) @ whitenings, []
    for design, second, whitening, solution in zip(designs, seconds, whitenings, solutions, strict=True):
        residuals, row = whitening @ (values - design @ (solution @ values)), solution[1]
        statistical = float(row**2 @ errors**2)
        fits.append([row @ values, statistical, statistical + (row @ second) ** 2, residuals @ residuals])
    return np.array(fits)
