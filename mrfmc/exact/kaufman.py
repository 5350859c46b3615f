"""ln Z of the Ising model on a torus with no field: Kaufman (1949), for any sides and any two couplings."""

import math

import numpy as np

_WEAKEST, _STRONGEST = 1e-20, 150
_MOST_CANCELLATION = 1e-5


def torus_log_z(shape: tuple[int, int], weights: tuple[float, float]) -> float | None:
    """`weights` are β J along each axis. None where doubles cannot hold the result."""
    (rows, columns), (down, across) = shape, (max(abs(weight), _WEAKEST) for weight in weights)
    if max(down, across) > _STRONGEST:
        return None
    dual = math.asinh(1 / math.sinh(2 * down)) / 2
    sines = np.sin(np.pi * np.arange(2 * columns) / (2 * columns))
    half_gaps = np.arcsinh(
        np.hypot(math.sinh(across - dual), sines * math.sqrt(math.sinh(2 * across) / math.sinh(2 * down)))
    )
    arguments = rows * half_gaps
    with np.errstate(under="ignore", divide="ignore"):
        log_coshes = arguments + np.log1p(np.exp(-2 * arguments))
        log_sinhs = arguments + np.log(-np.expm1(-2 * arguments))
        logs = np.array([part[parity::2].sum() for parity in (1, 0) for part in (log_coshes, log_sinhs)])
        terms = np.exp(logs - logs.max()) * [1, 1, 1, np.sign(across - dual)]

    # Flipping every other row makes a negative coupling positive, but on an odd side one seam remains.
    seams = tuple(weight < 0 and side % 2 == 1 for weight, side in zip(weights, shape, strict=True))
    signs = {
        (False, False): [1, 1, 1, 1],
        (True, False): [1, 1, -1, -1],
        (False, True): [1, -1, 1, -1],
        (True, True): [-1, 1, 1, -1],
    }
    total = float(terms @ signs[seams[0], seams[1]])
    if total < _MOST_CANCELLATION:
        return None
    return rows * columns / 2 * math.log(2 * math.sinh(2 * down)) + float(logs.max()) + math.log(total / 2)
