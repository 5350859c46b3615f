"""Prints every speed and memory target as a Markdown table. Run it while the machine is otherwise idle."""

import subprocess
import sys
from pathlib import Path

SUITES = [
    "answers",
    "against_beta",
    "scan",
    "critical",
    "fit",
    "fit_network",
    "fit_gaussian",
    "fit_coverage",
    "lattices",
    "ising",
    "templates",
    "auto",
    "fields",
    "diagnose",
    "partition",
    "coupling",
    "own_models",
    "networks",
    "scaling",
    "long_runs",
    "commands",
]

if __name__ == "__main__":
    print("| what | measured | target | remark |\n| --- | ---: | ---: | --- |", flush=True)
    for suite in sys.argv[1:] or SUITES:
        # A process each, since a child's peak memory counts that of its parent.
        program = f"import {suite}; {suite}.main()"
        subprocess.run([sys.executable, "-c", program], cwd=Path(__file__).parent, check=True)
