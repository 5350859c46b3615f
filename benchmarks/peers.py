"""The error that a peer reaches in a minute, from its measured autocorrelation time and its time for a bare step."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import plain_loops
from mcising._core import IsingSimulation
from measuring import seconds

import mrfmc

MINUTE = 60
_SECONDS_TO_SCREEN, _SECONDS_TO_MEASURE = 0.6, 3
_STEPS_TO_SETTLE = 150
_SECONDS_BETWEEN_READINGS = 2e-5


class Reach(NamedTuple):
    method: str
    mean: float
    mean_error: float
    error: float  # after a minute of bare steps


def _reach(method: str, step: Callable[[int], object], read: Callable[[], dict], duration: float) -> dict[str, Reach]:
    """Tiny steps are read in groups that are still far shorter than τ. The time to read them is not charged."""
    count = 1
    while (taken := seconds(lambda count=count: step(count))) < duration / 8:
        count *= 2
    group = max(1, int(_SECONDS_BETWEEN_READINGS * count / taken))
    readings, end = [], time.perf_counter() + duration
    while time.perf_counter() < end:
        step(group)
        readings.append(read())
    bare = min(taken, seconds(lambda: step(count))) / count * group * len(readings)
    rows = {name: mrfmc.diagnose(np.array([each[name] for each in readings])).rows[0] for name in readings[0]}
    return {
        name: Reach(method, row["value"], row["std_error"], row["std_error"] * math.sqrt(bare / MINUTE))
        for name, row in rows.items()
    }


def best_of_mcising(side: int, axes: int, beta: float, observables: list[str]) -> dict[str, Reach]:
    """Screens its three algorithms, and measures at length each that may be the best for an observable."""

    def opened(method: str) -> IsingSimulation:
        return IsingSimulation(side, 1.0, 0.0, 0.0, 0.0, 1, method, "square" if axes == 2 else "cubic")

    settled = opened("swendsen_wang")
    settled.sweep(_STEPS_TO_SETTLE, temperature=1 / beta)

    def reach(method: str, duration: float) -> dict[str, Reach]:
        peer = opened(method)
        peer.set_spins(settled.get_spins())
        return _reach(
            method,
            lambda count: peer.sweep(count, temperature=1 / beta),
            lambda: {"abs_magnetization": abs(peer.magnetization()), "energy": peer.energy()},
            duration,
        )

    screened = [reach(method, _SECONDS_TO_SCREEN) for method in ("metropolis", "wolff", "swendsen_wang")]
    least = {name: min(each[name].error for each in screened) for name in observables}
    near = {each[name].method for each in screened for name in observables if each[name].error < 1.3 * least[name]}
    # A short run understates the τ of a slow algorithm, so Wolff's is always measured too.
    measured = [reach(method, _SECONDS_TO_MEASURE * (2 if side > 100 else 1)) for method in sorted(near | {"wolff"})]
    return {name: min((each[name] for each in measured), key=lambda each: each.error) for name in observables}


def plain_potts_wolff(side: int, colours: int, beta: float) -> dict[str, Reach]:
    x, rng = np.zeros((side, side), np.int8), np.random.default_rng(1)
    plain_loops.potts_wolff(x, colours, beta, 20 * _STEPS_TO_SETTLE, rng)
    return _reach(
        "a plain Wolff",
        lambda count: plain_loops.potts_wolff(x, colours, beta, count, rng),
        lambda: {"energy": -sum(np.count_nonzero(x == np.roll(x, 1, axis)) for axis in (0, 1)) / x.size},
        2 * _SECONDS_TO_MEASURE,
    )
