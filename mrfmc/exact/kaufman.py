"""Kaufman (1949) gives ln Z of the Ising model on a torus with no field, for any sides and any two couplings."""

from functools import lru_cache
from typing import Any

from mrfmc.stopping import stoppable

_WEAKEST = 1e-30
_SPARE_DIGITS = (10, 130, 610, 2530)
_DIGITS_TO_KEEP, _DIGITS_FOR_DERIVATIVES = 30, 70
_RELATIVE_STEP, _LEAST_DIFFERENTIABLE = 1e-14, 1e-9
# Flipping every other row makes a negative coupling positive, but on an odd side one seam remains.
_SIGNS_BY_SEAMS = {
    (False, False): (1, 1, 1, 1),
    (True, False): (1, 1, -1, -1),
    (False, True): (1, -1, 1, -1),
    (True, True): (-1, 1, 1, -1),
}


def torus_log_z(shape: tuple[int, int], weights: tuple[float, float]) -> float | None:
    """Return ln Z, where `weights` are β J along each axis.

    A negative coupling along an odd side makes the four terms nearly cancel. If thousands of digits cancel, the result
    is None.
    """
    from mpmath import MPContext

    log_z = _log_z(MPContext(), shape, list(map(float, weights)), _DIGITS_TO_KEEP)
    return None if log_z is None else float(log_z)


def _log_z(mp: Any, shape: tuple[int, int], weights: list[Any], digits: int) -> Any:
    """Raises the precision of the context `mp` until this many digits are left after any cancellation."""
    if shape[1] > shape[0]:  # the work grows with the columns alone
        shape, weights = shape[::-1], weights[::-1]
    signs = _SIGNS_BY_SEAMS[weights[0] < 0 and shape[0] % 2 == 1, weights[1] < 0 and shape[1] % 2 == 1]
    for mp.dps in (digits + spare for spare in _SPARE_DIGITS):
        down, across = (mp.mpf(max(abs(weight), _WEAKEST)) for weight in weights)
        terms = _terms(mp, shape, down, across)
        total = mp.fdot(terms, signs)
        if total > terms[0] * mp.mpf(10) ** (digits - mp.dps):
            return shape[0] * shape[1] * mp.log(2 * mp.sinh(2 * down)) / 2 + mp.log(total / 2)
    return None


def _terms(mp: Any, shape: tuple[int, int], down: Any, across: Any) -> list[Any]:
    rows, columns = shape
    gap, ratio = across - mp.asinh(1 / mp.sinh(2 * down)) / 2, mp.sqrt(mp.sinh(2 * across) / mp.sinh(2 * down))
    sines = (mp.sinpi(mp.mpf(mode) / (2 * columns)) for mode in stoppable(range(1, 2 * columns)))
    angles = [rows * gap, *(rows * mp.asinh(mp.hypot(mp.sinh(gap), ratio * sine)) for sine in sines)]
    return [
        mp.fprod(2 * part(angle) for angle in stoppable(angles[parity::2]))
        for parity in (1, 0)
        for part in (mp.cosh, mp.sinh)
    ]


@lru_cache(maxsize=256)
def torus_bond_moments(
    shape: tuple[int, int], beta: float, couplings: tuple[float, float]
) -> tuple[float, float] | None:
    """Return the mean and the variance of Σ J x_s x_t, which are the first two derivatives of ln Z in β.

    They are found by central differences, with so many digits that no error is left in a double.
    """
    from mpmath import MPContext

    if min(abs(beta * coupling) for coupling in couplings) < _LEAST_DIFFERENTIABLE:
        return None
    mp = MPContext()
    mp.dps = _DIGITS_FOR_DERIVATIVES
    step = mp.mpf(beta) * _RELATIVE_STEP
    logs = [
        _log_z(mp, shape, [(beta + k * step) * each for each in couplings], _DIGITS_FOR_DERIVATIVES) for k in (-1, 0, 1)
    ]
    if None in logs:
        return None
    below, middle, above = logs
    variance = (above - 2 * middle + below) / step**2
    # In a frozen model, the variance is lost in the rounding of the differences.
    is_resolved = variance * step**2 > abs(middle) * mp.mpf(10) ** (12 - _DIGITS_FOR_DERIVATIVES)
    return float((above - below) / (2 * step)), float(variance) if is_resolved else 0.0
