"""The coupled Ising pair on one core against mcising's single chain, and how Method 1's bounds scale."""

import numpy as np
from mcising._core import IsingSimulation
from measuring import report, require_close, time_ratio

import mrfmc
from mrfmc.statistics.sandwich import variance_bounds

SIDE, BETA, SWEEPS, PEER_SWEEPS = 64, 0.3, 1000, 10_000
MODEL = {"type": "ising", "shape": [SIDE, SIDE], "boundary": "periodic", "beta": BETA}
CONFIG = {"task": "bounds", "model": MODEL, "observables": ["magnetization"], "replicates": 512, "sweeps": SWEEPS}


def peer() -> float:
    simulation = IsingSimulation(SIDE, 1.0, 0.0, 0.0, 0.0, 1, "metropolis")
    simulation.sweep(PEER_SWEEPS, temperature=1 / BETA)
    return simulation.energy()


def main() -> None:
    energy = peer()
    for bound in mrfmc.run(CONFIG | {"observables": ["energy"], "burn_in": 200, "sweeps": 100}).rows[:2]:
        require_close(bound["quantity"], bound["value"], energy, 6 / SIDE)
    ratio, ours = time_ratio(peer, lambda: mrfmc.run(CONFIG, workers=1))
    remark = f"{512 * SWEEPS * SIDE**2 / ours / 1e9:.2g} updates of the pair/ns"
    report("`task: bounds`, against mcising", ratio * 512 * SWEEPS / PEER_SWEEPS, "×", at_least=25, remark=remark)

    long = np.random.default_rng(1).normal(size=(1, 10**6))
    short = long[:, : 10**5]
    ratio, _ = time_ratio(lambda: variance_bounds(long, long + 1), lambda: variance_bounds(short, short + 1))
    report(
        "variance bounds, 10 times the sweeps",
        ratio,
        "×",
        remark="N log N gives 12 within the cache; N² would give 100",
    )
