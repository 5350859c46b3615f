"""`diagnose` against ArviZ: the time for the same figures, and how often each flags bad chains and healthy ones."""

import sys
import warnings
from pathlib import Path

import numpy as np
from measuring import report, require_close, time_ratio
from scipy.signal import lfilter

import mrfmc

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
with warnings.catch_warnings(action="ignore"):
    import arviz
from bad_chains import BAD, HEALTHY

SEEDS, COLUMNS = 100, 50


def by_arviz(columns: dict[str, np.ndarray]) -> list[float]:
    """Gives the error of the mean, R-hat, and the bulk and tail effective sizes of each column."""
    return [
        figure
        for draws in columns.values()
        for figure in (arviz.mcse(draws), arviz.rhat(draws), arviz.ess(draws), arviz.ess(draws, method="tail"))
    ]


def speed(name: str, columns: dict[str, np.ndarray]) -> None:
    rows = [row for row in mrfmc.diagnose(columns).rows if row["quantity"] not in ("tau", "ess")]
    for row, theirs in zip(rows, by_arviz(columns), strict=True):
        require_close(
            row["quantity"], row["std_error" if row["quantity"] == "mean" else "value"], theirs, 1e-5 * theirs
        )
    ratio, ours = time_ratio(lambda: by_arviz(columns), lambda: mrfmc.diagnose(columns))
    report(
        f"`diagnose` of {name}, against ArviZ", ratio, "×", at_least=1, remark=f"{ours:.2f} s, all its tests included"
    )


def arviz_flags(draws: np.ndarray) -> bool:
    """Applies the usual rule: R-hat above 1.01, or fewer than 100 effective draws for each chain."""
    return arviz.rhat(draws) > 1.01 or min(arviz.ess(draws), arviz.ess(draws, method="tail")) < 100 * len(draws)


def alarms(name: str, draw, columns: int, **target: float) -> None:
    ours = theirs = 0
    for seed in range(SEEDS):
        generator = np.random.default_rng(1000 + seed)
        chains = {str(column): draw(generator) for column in range(columns)}
        ours += bool(mrfmc.diagnose(chains).warnings)
        theirs += any(map(arviz_flags, chains.values()))
    report(f"warned, of {SEEDS}: {name}", ours, "", **target, remark=f"ArviZ's figures flag {theirs}")


def main() -> None:
    generator = np.random.default_rng(1)
    speed("10⁶ draws", {"x": lfilter([1], [1, -0.9], generator.normal(size=(4, 250_000)))})
    speed("200 columns of 4 × 1000 draws", {str(column): HEALTHY["AR(0.5)"](generator) for column in range(200)})
    for name, (draw, _) in BAD.items():
        alarms(name, draw, 1, at_least=90)
    for name, draw in HEALTHY.items():
        alarms(f"healthy, {name}", draw, 1, at_most=5)
    kinds = list(HEALTHY.values())
    alarms(f"healthy, {COLUMNS} columns of those kinds", lambda g: kinds[g.integers(len(kinds))](g), COLUMNS, at_most=5)
