"""Whole commands, start-up included."""

import shutil
import statistics
import tempfile
from pathlib import Path

from measuring import command, report


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cache = {"NUMBA_CACHE_DIR": str(folder / "cache")}

        def afresh(*arguments: str) -> float:
            shutil.rmtree(folder / "results", ignore_errors=True)
            return command(*arguments, folder=folder, environment=cache)[0]

        def usually(*arguments: str) -> float:
            return statistics.median(afresh(*arguments) for _ in range(3))

        report("`mrfmc --help`", usually("--help"), " s", at_most=0.3)

        # These observables call on every kernel that a square lattice can need.
        (folder / "small.yaml").write_text(
            "model: {type: ising, shape: [4, 4], beta: 0.2}\nobservables: [heat_capacity]"
        )
        cold, warm = afresh("run", "small.yaml"), usually("run", "small.yaml")
        report("compiling, in a first run", cold - warm, " s", at_most=9.3, remark="every kernel of a square lattice")
        (folder / "least.yaml").write_text("model: {type: ising, shape: [2], beta: 0.2}\nestimators: [empirical]")
        report("a warm run of the smallest config", usually("run", "least.yaml"), " s", at_most=0.8)

        paper = usually("table", "greenwood1996", "--workers", "2", "--check")
        report("`mrfmc table greenwood1996`", paper, " s", at_most=10, remark="two workers; exact values and plots")

        for name, budget in (("green1992", 40), ("potamianos1996", 0), ("moller2007", 20)):
            first, later = (afresh("table", name, "--workers", "2", "--check") for _ in range(2))
            remark = f"two workers; {first:.0f} s with compiling"
            report(f"`mrfmc table {name}`", later, " s", at_most=budget, remark=remark)

        (folder / "long.yaml").write_text(
            "model: {type: ising, shape: [100, 100], beta: 0.3}\nestimators: [empirical, half_sweep]\nburn_in: 100"
        )
        short, long = (
            command("run", "long.yaml", "--set", f"sweeps={sweeps}", folder=folder, environment=cache)[1]
            for sweeps in (100, 10_000)
        )
        report("peak memory, 100 times the sweeps", long / short, "×", at_most=1.05, remark=f"{long:.0f} MB")
