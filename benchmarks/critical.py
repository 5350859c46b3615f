"""`task: critical` against known critical points: its time on two cores, and how often its errors cover the truth."""

import math
import time
from typing import Any, NamedTuple

import numpy as np
from measuring import report, require_close

import mrfmc

SEEDS = 100


class Known(NamedTuple):
    keys: dict[str, Any]
    beta: float
    nu: float = 1
    gamma_over_nu: float = 7 / 4

    def run(self, **keys: Any) -> dict[str, dict[str, Any]]:
        result = mrfmc.run({"task": "critical", **self.keys, **keys}, workers=2)
        if result.warnings:
            raise RuntimeError(f"{self.keys} warned: {result.warnings}")
        return {row["quantity"]: row for row in result.rows}

    @property
    def truths(self) -> dict[str, float]:
        return {"critical_beta": self.beta, "nu": self.nu, "gamma_over_nu": self.gamma_over_nu}


KNOWN = {
    "square": Known({"model": "ising"}, math.log(1 + math.sqrt(2)) / 2),
    "triangular": Known({"model": {"type": "ising", "lattice": "triangular"}}, math.log(3) / 4),
    "honeycomb": Known({"model": {"type": "ising", "lattice": "honeycomb"}}, math.log(2 + math.sqrt(3)) / 2),
    "cubic": Known({"model": "ising", "dimensions": 3}, 0.221654626, 0.62997, 1.9637),
    "Potts, three colours": Known(
        {"model": {"type": "potts", "colors": 3}}, math.log(1 + math.sqrt(3)), 5 / 6, 26 / 15
    ),
}
# Each has the error that is asked for, and any limit on the seconds.
TIMED = {
    "square": (1e-4, 30),
    "triangular": (1e-4, 0),
    "honeycomb": (1e-4, 0),
    "cubic": (5e-5, 120),
    "Potts, three colours": (2e-4, 0),
}
# Small lattices have the largest corrections, so they are the harder test of the extrapolation.
COVERED = [
    ("square", [16, 32, 64], 2e-4),
    ("square", [8, 12, 16], 7e-4),
    ("triangular", [8, 16, 32], 3e-4),
    ("honeycomb", [8, 16, 32], 7e-4),
    ("cubic", [6, 8, 12], 4e-4),
    ("Potts, three colours", [8, 16, 32], 1e-3),
]


def times() -> None:
    for name, (error, most) in TIMED.items():
        known = KNOWN[name]
        known.run(sizes=[4, 6, 8], target_error=0.1)  # compiles, which is not counted
        started = time.perf_counter()
        rows = known.run(target_error=error)
        taken, (beta, nu, ratio) = time.perf_counter() - started, (rows[each] for each in known.truths)
        require_close(name, beta["value"], known.beta, 4 * beta["std_error"])
        remark = f"{beta['value']:.6f} ± {beta['std_error']:.6f}, against {known.beta:.6f}; "
        remark += (
            f"ν = {nu['value']:.3f} ± {nu['std_error']:.3f}; γ/ν = {ratio['value']:.3f} ± {ratio['std_error']:.3f}"
        )
        report(f"β_c to {error:g}, {name}", taken, " s", at_most=most, remark=remark)


def coverage() -> None:
    for name, sizes, error in COVERED:
        known = KNOWN[name]
        runs = [known.run(sizes=sizes, target_error=error, seed=seed) for seed in range(SEEDS)]

        def covered(quantity: str, truth: float, runs: list[dict[str, Any]] = runs) -> float:
            rows = [run[quantity] for run in runs]
            return 100 * float(np.mean([abs(row["value"] - truth) <= 1.96 * row["std_error"] for row in rows]))

        beta, nu, ratio = (covered(*each) for each in known.truths.items())
        remark = f"ν {nu:.0f}%; γ/ν {ratio:.0f}%; the last crossing alone {covered('crossing', known.beta):.0f}%"
        report(f"coverage of β_c, {name}, sizes {', '.join(map(str, sizes))}", beta, "%", at_least=92, remark=remark)


def main() -> None:
    times()
    coverage()
