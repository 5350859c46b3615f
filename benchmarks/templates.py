"""The four tables of greenwood1999, with all their measuring, against mcising's bare sweeps."""

import numpy as np
from ising import SIDE, peer_sweeps
from measuring import report, require_close, time_ratio

import mrfmc

TABLES = ["table1", "table2", "table3", "table4"]
UPDATES = 4 * 2 * 1000 * 30 * SIDE**2  # tables, samplers, runs, sweeps, sites
PEER_SWEEPS = 20_000


def require_same_correlation() -> None:
    """At distance 2 and β = 0.3. The tolerance allows for the table's free boundary and short burn-in."""
    simulation, products = peer_sweeps(200), []
    for _ in range(200):
        simulation.sweep(5, temperature=1 / 0.3)
        x = simulation.get_spins()
        products += [(x * np.roll(x, step, (0, 1))).mean() for step in ((0, 2), (2, 0), (1, 1), (1, -1))]
    ours = mrfmc.table("greenwood1999", only="table3", replicates=100).rows[0]["value"]
    require_close("greenwood1999", ours, np.mean(products), 0.005)


def main() -> None:
    require_same_correlation()
    ratio, ours = time_ratio(
        lambda: peer_sweeps(PEER_SWEEPS), lambda: mrfmc.table("greenwood1999", only=TABLES, replicates=1000, workers=1)
    )
    speed_up = ratio * UPDATES / (PEER_SWEEPS * SIDE**2)
    report("greenwood1999 at 1000 runs, against mcising", speed_up, "×", at_least=10, remark=f"{ours:.2f} s")
