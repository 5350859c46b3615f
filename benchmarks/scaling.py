"""How the cost of a whole command grows, from the largest lattice of the papers to ten times each dimension."""

import csv
import tempfile
from pathlib import Path

from measuring import command, report, require_close

CONFIG = """
model: {type: ising, shape: [100, 100], boundary: periodic, beta: 0.3}
observables: [correlation]
estimators: [empirical, half_sweep]
replicates: 1024
sweeps: 1000
burn_in: 100
"""
ONSAGER = 0.35224954
TENFOLD = {
    "sites": ["model.shape=[316, 316]"],
    "replicates": ["replicates=10240"],
    "sweeps": ["sweeps=10000", "burn_in=1000"],
}


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "c.yaml").write_text(CONFIG)

        def cost(settings: list[str], workers: int = 1, tries: int = 1) -> tuple[float, float]:
            arguments = [f"--set={setting}" for setting in settings] + [f"--workers={workers}"]
            return min(command("run", "c.yaml", *arguments, folder=folder) for _ in range(tries))

        def require_right(what: str) -> None:
            with (folder / "results/c/c.csv").open() as file:
                row = next(csv.DictReader(file))
            require_close(what, float(row["value"]), ONSAGER, 5 * float(row["std_error"]))

        (start_up, _), (base, base_memory) = cost(["sweeps=8", "burn_in=0"], tries=3), cost([], tries=3)
        spent = {}
        for what, settings in TENFOLD.items():
            spent[what], memory = cost(settings)
            require_right(what)
            remark = f"{spent[what] - start_up:.1f} s; {memory:.0f} MB against {base_memory:.0f}"
            report(f"time, ten times the {what}", (spent[what] - start_up) / (base - start_up), "×", remark=remark)
        both, memory = cost(TENFOLD["replicates"], 2)
        require_right("workers")
        gain = (spent["replicates"] - start_up) / (both - start_up)
        report("speed with two workers, at ten times the replicates", gain, "×", remark=f"{memory:.0f} MB")
