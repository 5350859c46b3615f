"""The four tables of greenwood1999, with all their measuring, against mcising's bare sweeps."""

from ising import SIDE, peer_sweeps
from measuring import report, time_ratio

import mrfmc

TABLES = ["table1", "table2", "table3", "table4"]
UPDATES = 4 * 2 * 1000 * 30 * SIDE**2  # tables, samplers, runs, sweeps, sites
PEER_SWEEPS = 20_000


def main() -> None:
    ratio, ours = time_ratio(
        lambda: peer_sweeps(PEER_SWEEPS), lambda: mrfmc.table("greenwood1999", only=TABLES, replicates=1000, workers=1)
    )
    speed_up = ratio * UPDATES / (PEER_SWEEPS * SIDE**2)
    report("greenwood1999 at 1000 runs, against mcising", speed_up, "×", at_least=10, remark=f"{ours:.2f} s")
