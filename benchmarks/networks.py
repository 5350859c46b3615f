"""Marginals with no sampler named, on two cores, against the solutions of the UAI 2014 competition.

The models are not ours to ship. MRFMC_REFERENCE_DATA names a folder that has them in uai2014/.
"""

import math
import os
import time
from pathlib import Path

import numpy as np
from measuring import report

import mrfmc


def main() -> None:
    folder = Path(os.environ.get("MRFMC_REFERENCE_DATA", "no such folder")) / "uai2014"
    if not folder.is_dir():
        print("| the UAI models | skipped | | MRFMC_REFERENCE_DATA is not set |")
    for index, path in enumerate(sorted(folder.glob("*.uai"))):
        config = {"task": "marginals", "model": {"type": "uai", "file": path}}
        if not index:
            mrfmc.run(config | {"sampler": "tempering", "sweeps": 8, "burn_in": 0})  # compiles
        started, result = time.perf_counter(), mrfmc.run(config, workers=2)
        seconds, published = time.perf_counter() - started, Path(f"{path}.MAR").read_text().split()[2:]
        worst = abs(result.arrays["probability"] - np.array(published, float).reshape(-1, 3)[:, 1:]).max()
        log_z = next(row for row in result.rows if row["quantity"] == "log_z")
        gap = log_z["value"] - math.log(10) * float(Path(f"{path}.PR").read_text().split()[1])
        choice = next(row["note"] for row in result.rows if row["quantity"] == "choice")
        remark = f"{seconds:.0f} s by {choice}; ln Z off by {gap:+.3f} ± {log_z['std_error']:.3f}"
        remark += "; warns" * bool(result.warnings)
        report(f"{path.stem}, the worst marginal", worst, "", at_most=0.01, remark=remark)
