"""How often value ± 1.96 std_error covers an exact truth, for every task and from 1 to 1000 replicates.

It prints the table that intervals.md keeps. To measure some rows only, name their cases:

    python benchmarks/intervals.py critical potts --replicates 8 --seeds 1000 --first-seed 1000

This file cannot be called coverage.py, since Numba would import it in place of the package of that name.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from interval_cases import CASES, Case, Reading

import mrfmc

REPLICATES, SEEDS = (1, 8, 64, 1000), 200
LOWEST, HIGHEST = 92, 98
FEWEST_RUNS = 20
COLUMNS = ("case", "figure", "replicates", "covered", "warned", "error / spread", "remark")


class Run(NamedTuple):
    reading: Reading
    is_warned: bool


def measure(case: Case, replicates: int, seeds: Iterable[int]) -> dict[str, list[Run]]:
    """Returns the runs of each figure that the case reads."""
    runs = defaultdict(list)
    for seed in seeds:
        result = mrfmc.run(case.config_for(replicates) | {"seed": seed}, workers=1)
        for figure, reading in case.read(result):
            runs[figure].append(Run(reading, bool(result.warnings)))
    return runs


def cells(runs: list[Run]) -> tuple[str, str, str, str]:
    """Returns the coverage among unwarned runs, the share warned, the ratio of the error to the spread, and a remark.

    The spread is the root mean square distance from the truth, so it includes any bias. Where a run gives a figure
    for each site, all sites count towards the coverage, and the ratio is that of the median site.
    """
    warned = f"{100 * np.mean([run.is_warned for run in runs]):.1f}%"
    kept = [run.reading for run in runs if not run.is_warned and run.reading.error is not None]
    if len(kept) < FEWEST_RUNS:
        return "", warned, "", "no error is given" if all(run.reading.error is None for run in runs) else ""
    misses, errors = (np.array(each, float).reshape(len(kept), -1) for each in zip(*kept, strict=True))
    covered = 100 * np.mean(abs(misses) <= 1.96 * errors)
    ratio = np.median(np.sqrt((errors**2).mean(axis=0) / (misses**2).mean(axis=0)))
    return f"{covered:.1f}%", warned, f"{ratio:.2f}", "low" if covered < LOWEST else "high" if covered > HIGHEST else ""


def lines(names: Iterable[str], counts: Iterable[int], seeds: range) -> Iterator[tuple[str, ...]]:
    for name in names:
        for replicates in counts:
            for figure, runs in measure(CASES[name], replicates, seeds).items():
                yield name, figure, str(replicates), *cells(runs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(CASES)}; by default, all")
    parser.add_argument("--replicates", type=int, nargs="+", default=REPLICATES)
    parser.add_argument("--seeds", type=int, default=SEEDS)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"there is no case {min(unknown)}. Allowed: {', '.join(CASES)}.")
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    print(f"| {' | '.join(COLUMNS)} |\n| --- | --- | ---: | ---: | ---: | ---: | --- |")
    for line in lines(options.cases or CASES, options.replicates, seeds):
        print(f"| {' | '.join(line)} |", flush=True)


if __name__ == "__main__":
    main()
