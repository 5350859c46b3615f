"""`task: fit` for the Gaussian model: its times, and how often its intervals cover the truth."""

import os
import time
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from measuring import report, require_close, seconds
from scipy.fft import idctn
from scipy.spatial import Delaunay

import mrfmc

SEEDS = 200
KEYS = ("beta", "noise_variance")


class Case:
    """Images are drawn here, without the package: on a square lattice by cosines, and else by eigenvectors."""

    def __init__(self, sites: tuple[int, ...] | np.ndarray, beta: float, noise: float, missing: float = 0) -> None:
        """`sites` is a shape or a list of edges."""
        self.sites, self.truth, self.missing = sites, dict(zip(KEYS, (beta, noise), strict=True)), missing

    @cached_property
    def _root(self) -> np.ndarray:
        edges = np.asarray(self.sites)
        links = np.zeros((edges.max() + 1,) * 2)
        links[tuple(edges.T)] = links[tuple(edges.T[::-1])] = 1
        values, vectors = np.linalg.eigh(np.diag(links.sum(axis=1)) - links)
        return vectors[:, 1:] / np.sqrt(values[1:]) @ vectors[:, 1:].T

    def model(self, seed: int) -> dict[str, Any]:
        generator, keys = np.random.default_rng(seed), {}
        if isinstance(self.sites, tuple):
            values = sum(np.ix_(*(2 - 2 * np.cos(np.pi * np.arange(side) / side) for side in self.sites)))
            prior = idctn(generator.normal(size=self.sites) / np.sqrt(np.where(values, values, np.inf)), norm="ortho")
        else:
            prior, keys = self._root @ generator.normal(size=len(self._root)), {"graph": self.sites}
        image = generator.normal(prior / np.sqrt(2 * self.truth["beta"]), np.sqrt(self.truth["noise_variance"]))
        image[generator.random(image.shape) < self.missing] = np.nan
        return {"type": "gaussian", "image": image, **keys}


def map_of(count: int) -> np.ndarray:
    """Lists the edges of a random triangulation, which is like a map of districts."""
    triangles = Delaunay(np.random.default_rng(0).random((count, 2))).simplices
    return np.unique(np.sort(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0)


COVERED = {
    "32 × 32": Case((32, 32), 0.5, 1),
    "20 × 25, as fitted to the wheat": Case((20, 25), 1.294, 0.0229),
    "32 × 32, a faint signal": Case((32, 32), 4, 1),
    "40 × 40, 30% missing": Case((40, 40), 0.5, 1, 0.3),
    "a map of 400 districts, 10% missing": Case(map_of(400), 0.1, 1, 0.1),
}
# Each has any limit on the seconds.
TIMED = {
    "256²": (Case((256, 256), 0.5, 1), 0),
    "1024²": (Case((1024, 1024), 0.5, 1), 30),
    "256², 10% missing": (Case((256, 256), 0.5, 1, 0.1), 0),
    "512², 10% missing": (Case((512, 512), 0.5, 1, 0.1), 0),
}


def fitted(model: dict[str, Any], workers: int) -> tuple[dict[tuple[str, str], dict[str, Any]], list[str]]:
    result = mrfmc.run({"task": "fit", "model": model}, workers=workers)
    return {(row["observable"], row["quantity"]): row for row in result.rows}, result.warnings


def times(workers: int = 2) -> None:
    fitted(Case((64, 64), 0.5, 1, 0.1).model(0), workers)  # compiles, which is not counted
    if folder := os.environ.get("MRFMC_REFERENCE_DATA"):
        wheat = {"type": "gaussian", "image": Path(folder) / "wheat" / "wheat.csv"}
        require_close("wheat", fitted(wheat, workers)[0]["beta", "estimate"]["value"], 1.294443, 1e-6)
        report("Gaussian fit, wheat", seconds(lambda: fitted(wheat, workers)), " s", at_most=2)
    for name, (case, most) in TIMED.items():
        with TemporaryDirectory() as scratch:
            np.save(path := Path(scratch) / "image.npy", case.model(0)["image"])
            started = time.perf_counter()
            rows, _ = fitted({"type": "gaussian", "image": path}, workers)
            taken, beta = time.perf_counter() - started, rows["beta", "estimate"]
        require_close(name, beta["value"], case.truth["beta"], 4 * beta["std_error"])
        remark = f"with its checks and restoration; β = {beta['value']:.4f} ± {beta['std_error']:.4f}"
        report(f"Gaussian fit, {name}", taken, " s", at_most=most, remark=remark)


def coverage(workers: int = 2) -> None:
    for name, case in COVERED.items():
        runs = [fitted(case.model(seed), workers) for seed in range(SEEDS)]
        misfits = sum(any("does not reproduce" in warning for warning in warnings) for _, warnings in runs)
        for key, truth in case.truth.items():
            inside, near = 0, 0
            for rows, _ in runs:
                low, high, found = (rows[key, each] for each in ("interval_low", "interval_high", "estimate"))
                inside += low["value"] <= truth and (high["value"] is None or truth <= high["value"])
                near += found["value"] is not None and abs(found["value"] - truth) <= 1.96 * found["std_error"]
            remark = f"at most 98%; ± 1.96 errors covers {100 * near / SEEDS:g}%; "
            remark += f"{sum(bool(warnings) for _, warnings in runs)} runs warned, {misfits} of a misfit"
            report(f"coverage of {key}, Gaussian fit, {name}", 100 * inside / SEEDS, "%", at_least=92, remark=remark)


def main() -> None:
    times()
    coverage()
