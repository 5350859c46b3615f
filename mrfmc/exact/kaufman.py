"""Kaufman (1949) gives ln Z of the Ising model on a torus with no field, for any sides and any two couplings."""

from typing import Any

_WEAKEST = 1e-30
_DIGITS = (40, 160, 640, 2560)
_DIGITS_TO_KEEP = 30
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

    if shape[1] > shape[0]:  # the work grows with the columns alone
        shape, weights = shape[::-1], weights[::-1]
    signs = _SIGNS_BY_SEAMS[weights[0] < 0 and shape[0] % 2 == 1, weights[1] < 0 and shape[1] % 2 == 1]
    mp = MPContext()
    down, across = (mp.mpf(max(abs(float(weight)), _WEAKEST)) for weight in weights)
    for mp.dps in _DIGITS:
        terms = _terms(mp, shape, down, across)
        total = mp.fdot(terms, signs)
        if total > terms[0] * mp.mpf(10) ** (_DIGITS_TO_KEEP - mp.dps):
            return float(shape[0] * shape[1] * mp.log(2 * mp.sinh(2 * down)) / 2 + mp.log(total / 2))
    return None


def _terms(mp: Any, shape: tuple[int, int], down: Any, across: Any) -> list[Any]:
    rows, columns = shape
    gap, ratio = across - mp.asinh(1 / mp.sinh(2 * down)) / 2, mp.sqrt(mp.sinh(2 * across) / mp.sinh(2 * down))
    sines = (mp.sinpi(mp.mpf(mode) / (2 * columns)) for mode in range(1, 2 * columns))
    angles = [rows * gap, *(rows * mp.asinh(mp.hypot(mp.sinh(gap), ratio * sine)) for sine in sines)]
    return [
        mp.fprod(2 * part(angle) for angle in angles[parity::2]) for parity in (1, 0) for part in (mp.cosh, mp.sinh)
    ]
