"""A scan of 3 sizes and 20 temperatures, beside the time that mcising would need for the same errors.

Both sides are charged processor time on one core. Ours is the whole run, with every pilot, burn-in and measurement. The
peer is charged its bare steps alone, from a settled state, with whichever of its algorithms is best in each cell.
"""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from mcising._core import IsingSimulation
from measuring import report, require_close

import mrfmc

SIDES = (16, 32, 64)
TEMPERATURES = {"from": 1.8, "to": 2.75, "step": 0.05}
SYMBOLS = {"energy": "E", "heat_capacity": "C", "abs_magnetization": "\\|m\\|", "susceptibility": "χ", "binder": "U"}
TARGET_ERROR, WITH_A_TARGET = 1e-3, ("energy", "abs_magnetization", "binder")
METHODS = ("metropolis", "wolff", "swendsen_wang")

_SECONDS_TO_READ = {16: 0.2, 32: 0.35, 64: 0.7}
_SECONDS_TO_TIME, _SECONDS_BETWEEN_READINGS = 0.02, 1e-5
_STEPS_TO_SETTLE = 100

Cell = tuple[int, float]


class Pace(NamedTuple):
    """An algorithm's estimate of one observable. After t seconds, its squared error would be `cost` / t."""

    mean: float
    mean_error: float
    cost: float


def _processor_seconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def _linearised(energy: np.ndarray, m: np.ndarray, sites: int, temperature: float) -> dict[str, np.ndarray]:
    """Gives for each observable a series whose mean is its estimate, and whose error is its error."""
    second, fourth = np.mean(m**2), np.mean(m**4)
    slope = 2 * fourth / second**3 * (m**2 - second) - (m**4 - fourth) / second**2
    return {
        "energy": energy,
        "heat_capacity": sites / temperature**2 * (energy - energy.mean()) ** 2,
        "abs_magnetization": m,
        "susceptibility": sites / temperature * (m - m.mean()) ** 2,
        "binder": 1 - fourth / second**2 / 3 + slope / 3,
    }


def _squared_error(series: np.ndarray) -> float:
    """Sums the autocovariances in pairs until one is negative. A short run makes this too small, to the peer's gain."""
    count = len(series)
    covariances = np.fft.irfft(abs(np.fft.rfft(series - series.mean(), 2 * count)) ** 2)[: count // 2 * 2] / count
    pairs = covariances.reshape(-1, 2).sum(axis=1)
    return (2 * pairs[: np.argmax(pairs < 0) or None].sum() - covariances[0]) / count


def _paces(method: str, settled: IsingSimulation, side: int, temperature: float) -> dict[str, Pace]:
    peer = IsingSimulation(side, 1.0, 0.0, 0.0, 0.0, 1, method, "square")
    peer.set_spins(settled.get_spins())
    count = 8
    while (taken := _processor_seconds(lambda n=count: peer.sweep(n, temperature=temperature))) < _SECONDS_TO_TIME:
        count *= 2
    group, readings = max(1, int(_SECONDS_BETWEEN_READINGS * count / taken)), []
    end = time.process_time() + _SECONDS_TO_READ[side]
    while time.process_time() < end:
        peer.sweep(group, temperature=temperature)
        readings.append((peer.energy(), abs(peer.magnetization())))
    taken = min(taken, _processor_seconds(lambda: peer.sweep(count, temperature=temperature)))
    bare, paces = taken / count * group * len(readings), {}
    for name, series in _linearised(*np.transpose(readings), side**2, temperature).items():
        paces[name] = Pace(series.mean(), (variance := _squared_error(series)) ** 0.5, variance * bare)
    return paces


def paces_of_mcising(side: int, temperature: float) -> dict[str, dict[str, Pace]]:
    settled = IsingSimulation(side, 1.0, 0.0, 0.0, 0.0, 1, "swendsen_wang", "square")
    settled.sweep(_STEPS_TO_SETTLE, temperature=temperature)
    return {method: _paces(method, settled, side, temperature) for method in METHODS}


def our_scan(names: tuple[str, ...], **keys: object) -> tuple[float, dict[Cell, dict[str, dict]]]:
    """Returns the time, and the row with the least error for each cell and observable."""
    observables = [{"type": name, "absolute": True} if name == "susceptibility" else name for name in names]
    config = {"model": {"type": "ising", "boundary": "periodic"}, "observables": observables, **keys}
    warm_up = {"model.shape": [16], "model.temperature": [1.8, 2.3, 4.0]}  # compiles, which is not counted
    mrfmc.run(config | {"vary": warm_up}, workers=1)
    started = time.process_time()
    result = mrfmc.run(config | {"vary": {"model.shape": SIDES, "model.temperature": TEMPERATURES}}, workers=1)
    taken, best = time.process_time() - started, {}
    if result.warnings:
        raise RuntimeError(f"the scan warned: {result.warnings}")
    for row in sorted((row for row in result.rows if row["quantity"] == "mean"), key=lambda row: -row["std_error"]):
        best.setdefault((row["model.shape"], row["model.temperature"]), {})[row["observable"]] = row
    return taken, best


def main() -> None:
    taken, ours = our_scan(tuple(SYMBOLS))
    peers = {cell: paces_of_mcising(*cell) for cell in sorted(ours)}
    for cell, by_method in peers.items():
        for name in WITH_A_TARGET:
            theirs, row = by_method["swendsen_wang"][name], ours[cell][name]
            require_close(f"{name} at {cell}", row["value"], theirs.mean, 7 * (theirs.mean_error + row["std_error"]))

    def needed(errors: Callable[[Cell], dict[str, float]]) -> float:
        """Adds up the peer's time over the cells, each by the algorithm that soonest reaches all of its errors."""
        return sum(
            min(max(own[name].cost / error**2 for name, error in errors(cell).items()) for own in by_method.values())
            for cell, by_method in peers.items()
        )

    for_all = needed(lambda cell: {name: row["std_error"] for name, row in ours[cell].items()})
    remark = f"60 cells in {taken:.0f} s, against {for_all / 60:,.0f} minutes"
    report("scan with the defaults, equal errors in E, C, \\|m\\|, χ and U", for_all / taken, "×", 30, remark=remark)
    for name, symbol in SYMBOLS.items():
        for_one = needed(lambda cell, name=name: {name: ours[cell][name]["std_error"]})
        report(f"the same, if the peer need only match {symbol}", for_one / taken, "×")

    taken, _ = our_scan(WITH_A_TARGET, target_error=TARGET_ERROR)
    for_target = needed(lambda _: dict.fromkeys(WITH_A_TARGET, TARGET_ERROR))
    remark = f"{taken:.0f} s, against {for_target / 60:,.0f} minutes"
    report(f"scan to an error of {TARGET_ERROR:g} in E, \\|m\\| and U", for_target / taken, "×", 30, remark=remark)


if __name__ == "__main__":
    main()
