"""`task: fit` for observed and hidden fields: its time on real data, against a plain sampler, and on large images."""

import os
import tempfile
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import yaml
from measuring import command, report, require_close, seconds, time_ratio
from plain_fields import FewPlainChains, PlainRun, potts_field

import mrfmc


def real_data(folder: Path) -> dict[str, tuple[dict[str, Any], float]]:
    """Gives each config, and the seconds that it may take."""
    cells = str(folder / "hydrocotyle/hydrocotyle.csv")
    hydrocotyle = {
        "model": {"type": "ising", "graph": str(folder / "hydrocotyle/edges.csv")},
        "data": {"file": cells, "columns": ["obs"]},
        "covariates": {name: {"file": cells, "columns": [name]} for name in ("altitude", "temperature")},
    }
    return {
        "endive": ({"model": {"type": "ising"}, "data": str(folder / "endive/endive.csv")}, 5),
        "hydrocotyle": (hydrocotyle, 10),
        "menteith": ({"model": {"type": "potts", "colors": 6, "image": str(folder / "menteith/Menteith.txt")}}, 30),
    }


def fitted(config: dict[str, Any], workers: int = 1) -> mrfmc.Result:
    return mrfmc.run({"task": "fit", **config}, workers=workers)


def beta_of(result: mrfmc.Result) -> dict[str, Any]:
    return [row for row in result.rows if (row["observable"], row["quantity"]) == ("beta", "estimate")][-1]


def commands(cases: dict[str, tuple[dict[str, Any], float]]) -> None:
    for name, (config, most) in cases.items():
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "fit.yaml").write_text(yaml.safe_dump({"task": "fit", **config}))
            times = [command("run", "fit.yaml", "--workers", "2", folder=Path(folder))[0]]
            times.append(command("run", "fit.yaml", "--workers", "2", "--out", "again", folder=Path(folder))[0])
            row = beta_of(mrfmc.load(Path(folder, "again")))
        remark = f"β = {row['value']:.4f} ± {row['std_error']:.4f}"
        report(f"the command, {name}", min(times), " s", at_most=most, remark=remark)


def against_plain(name: str, config: dict[str, Any]) -> None:
    """Neither side finds the exact maximiser, which is no part of the method."""
    with patch("mrfmc.tasks.fit.exact._MOST_SITES", 0):
        ours = beta_of(fitted(config))
        for kind, what, least in ((PlainRun, "the same draws", 20), (FewPlainChains, "16 chains", 0)):

            def plain(kind: type = kind) -> None:
                with patch("mrfmc.tasks.fit.draws.Run", kind):
                    require_close(name, ours["value"], beta_of(fitted(config))["value"], 0.15 * ours["std_error"])

            ratio, own = time_ratio(plain, lambda: fitted(config), rounds=1)
            report(f"{name}, against a plain sampler with {what}", ratio, "×", at_least=least, remark=f"{own:.2f} s")


def large_images() -> None:
    rng, times = np.random.default_rng(1), {}
    for side in (32, 256, 512, 1024):  # the first compiles
        image = 3.0 * potts_field(side, 0.8, [0, 0, 0], rng, 100) + rng.normal(size=(side, side))
        with tempfile.TemporaryDirectory() as folder:
            np.save(file := Path(folder, "image.npy"), image)
            results: list[mrfmc.Result] = []
            config = {"model": {"type": "potts", "colors": 3, "image": str(file)}}
            times[side] = seconds(lambda config=config, results=results: results.append(fitted(config, 2)))
        row = beta_of(results[0])
        require_close(f"{side}²", row["value"], 0.8, 4 * row["std_error"])
        if side > 32:
            remark = f"{1e6 * times[side] / side**2:.0f} µs a pixel; β = {row['value']:.4f} ± {row['std_error']:.4f}"
            report(
                f"hidden Potts, three colours, {side}²",
                times[side],
                " s",
                remark=remark + " ".join(results[0].warnings),
            )


def main() -> None:
    if folder := os.environ.get("MRFMC_REFERENCE_DATA"):
        commands(cases := real_data(Path(folder)))
        for name in ("endive", "hydrocotyle"):
            against_plain(name, cases[name][0])
    large_images()
