"""The estimator auto on the 16×16 torus: its efficiency against empirical, and its time to an error of 10⁻⁴."""

import statistics

import numpy as np
from mcising._core import IsingSimulation
from measuring import report, require_close, seconds, time_ratio

import mrfmc

SIDE, PEER_SWEEPS, ERROR = 16, 200_000, 1e-4


def config(beta: float, **keys: object) -> dict[str, object]:
    model = {"type": "ising", "shape": [SIDE, SIDE], "boundary": "periodic", "beta": beta}
    return {"model": model, "observables": ["correlation"], **keys}


def efficiency(beta: float, target: float) -> None:
    plain, auto = (config(beta, estimators=[name], replicates=2048, sweeps=4000) for name in ("empirical", "auto"))
    theirs, ours = mrfmc.run(plain).rows, mrfmc.run(auto).rows
    require_close("auto", ours[0]["value"], theirs[0]["value"], 5 * theirs[0]["std_error"])
    gain = theirs[1]["value"] / ours[1]["value"]
    cost, _ = time_ratio(lambda: mrfmc.run(auto, workers=1), lambda: mrfmc.run(plain, workers=1))
    remark = f"{gain:.3g} times less variance in {cost:.2g} times the time"
    report(f"efficiency of `auto` at β = {beta}, against `empirical`", gain / cost, "×", at_least=target, remark=remark)


def time_to_error(beta: float) -> None:
    """The peer is charged for bare sweeps alone, as many as its measured variance calls for."""
    simulation, series = IsingSimulation(SIDE, 1.0, 0.0, 0.0, 0.0, 1, "metropolis"), np.empty(PEER_SWEEPS)
    bare = statistics.median(seconds(lambda: simulation.sweep(PEER_SWEEPS, temperature=1 / beta)) for _ in range(3))
    for index in range(PEER_SWEEPS):
        simulation.sweep(1, temperature=1 / beta)
        series[index] = -simulation.energy() / 2
    peer = mrfmc.diagnose(series).rows[0]
    own = config(beta, estimators=["auto"], replicates=512, sweeps=64, target_error=ERROR)
    require_close("the correlation", mrfmc.run(own).rows[0]["value"], peer["value"], 5 * (peer["std_error"] + ERROR))
    theirs = bare * (peer["std_error"] / ERROR) ** 2
    ours = statistics.median(seconds(lambda: mrfmc.run(own, workers=1)) for _ in range(5))
    remark = f"{ours:.2g} s against {theirs:.3g} s"
    report(f"time to an error of 10⁻⁴ at β = {beta}, against mcising", theirs / ours, "×", remark=remark)


def main() -> None:
    for beta, target in ((0.1, 10), (0.3, 5), (0.44, 1)):
        efficiency(beta, target)
    for beta in (0.3, 0.44):
        time_to_error(beta)
