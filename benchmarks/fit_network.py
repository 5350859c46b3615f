"""Fits of a network to many observations: the time on two cores, and how often the intervals cover the truth.

The votes of the US Supreme Court are not ours to ship. MRFMC_REFERENCE_DATA names a folder that has them in scotus/.
`python fit_network.py coverage` runs the study of coverage instead, which takes about eight minutes.
"""

import itertools
import os
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does

import numpy as np
from measuring import report, require_close

import mrfmc

ESTIMATORS = ("pseudolikelihood", "maximum_likelihood")
SEEDS = 200


def timed_fit(observations: Any, workers: int = 2, **keys: Any) -> tuple[float, Any]:
    config, started = {"task": "fit", "model": {"type": "ising"}, "observations": observations}, time.perf_counter()
    result = mrfmc.run(config | keys, workers=workers)
    return time.perf_counter() - started, result


def column(result: Any, estimator: str, quantity: str = "estimate", key: str = "value") -> np.ndarray:
    rows = (row for row in result.rows if (row["estimator"], row["quantity"]) == (estimator, quantity))
    return np.array([row[key] for row in rows], float)


def covered(result: Any, estimator: str, truth: np.ndarray) -> np.ndarray:
    return (column(result, estimator, "interval_low") <= truth) & (truth <= column(result, estimator, "interval_high"))


def sparse_network(nodes: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Gives the parameters of a network with four neighbours to a node on average, and draws by plain Gibbs sweeps."""
    generator = np.random.default_rng(nodes)
    is_edge = np.triu(generator.random((nodes, nodes)) < 4 / nodes, 1)
    upper = is_edge * generator.uniform(0.1, 0.3, is_edge.shape) * generator.choice([1, 1, -1], is_edge.shape)
    fields, couplings, spins = generator.normal(0, 0.2, nodes), upper + upper.T, np.ones((nodes, count))
    for _, node in itertools.product(range(40), range(nodes)):
        near = np.flatnonzero(couplings[node])
        means = np.tanh(fields[node] + couplings[node, near] @ spins[near])
        spins[node] = np.where(generator.uniform(-1, 1, count) < means, 1, -1)
    return np.append(fields, upper[np.triu_indices(nodes, 1)]), spins.T.astype(np.int8)


def scotus() -> None:
    path = Path(os.environ.get("MRFMC_REFERENCE_DATA", "no such folder")) / "scotus" / "scotus.csv"
    if not path.exists():
        print("| fit: scotus | skipped | | MRFMC_REFERENCE_DATA is not set |")
        return
    seconds, result = timed_fit(path)
    exact, errors = np.loadtxt(path.with_name("exact_ml.csv"), delimiter=",", skiprows=1, usecols=(-2, -1)).T
    require_close("the exact maximum", abs(column(result, ESTIMATORS[1], key="exact") - exact).max(), 0, 1e-5)
    gap = (abs(column(result, ESTIMATORS[1]) - exact) / errors).max()
    ratios = column(result, ESTIMATORS[1], key="std_error") / errors
    remark = f"at most {gap:.3f} errors from exact; errors {ratios.min():.3f} to {ratios.max():.3f} of the exact ones"
    report("fit: scotus, 895 votes of 9", seconds, " s", at_most=5, remark=remark)


def large(folder: Path) -> None:
    truth, rows = sparse_network(100, 40_000)
    times = {}
    for count in (10_000, 20_000, 40_000):
        np.save(path := folder / f"{count}.npy", rows[:count])
        times[count], result = timed_fit(path)
        shares = " and ".join(f"{covered(result, each, truth).mean():.1%}" for each in ESTIMATORS)
        remark = f"both estimators; their intervals cover {shares} of 5,050 parameters" + "; warns" * bool(
            result.warnings
        )
        report(f"fit: 100 nodes, {count:,} observations", times[count], " s", remark=remark)
    report("fit: time for 4 times the observations", times[40_000] / times[10_000], "×", at_most=4.4)
    path = folder / "10000.npy"
    report(
        "fit: 100 nodes, 10,000 observations, pseudolikelihood", timed_fit(path, estimators=[ESTIMATORS[0]])[0], " s"
    )
    seconds, result = timed_fit(path, penalty="ebic")
    is_found, is_true = column(result, ESTIMATORS[1])[100:] != 0, truth[100:] != 0
    remark = (
        f"finds {(is_found & is_true).sum()} of {is_true.sum()} edges, and {(is_found & ~is_true).sum()} false ones"
    )
    report("fit: 100 nodes, 10,000 observations, ebic", seconds, " s", remark=remark)


def coverage() -> None:
    """The data are exact draws, by enumeration. Data with an empty cell in a pair's table are refused, and skipped."""
    for nodes, count, mean in ((6, 150, 0.05), (8, 500, 0.1), (9, 900, 0.2)):
        generator, (a, b) = np.random.default_rng(nodes), np.triu_indices(nodes, 1)
        truth = np.append(generator.normal(0, 0.2, nodes), generator.normal(mean, 0.2, len(a)))
        states = np.array(list(itertools.product([1, -1], repeat=nodes)))
        weights = np.exp(np.hstack([states, states[:, a] * states[:, b]]) @ truth)
        results = []
        for seed in range(SEEDS):
            try:
                rows = generator.choice(states, count, p=weights / weights.sum())
                results.append(timed_fit(rows, workers=1, seed=seed)[1])
            except mrfmc.InputError:
                continue
        for estimator in ESTIMATORS:
            hits = 100 * np.array([covered(result, estimator, truth) for result in results])
            remark = f"{hits.mean(axis=0).min():.1f} to {hits.mean(axis=0).max():.1f}% by parameter; {len(results)} "
            remark += f"seeds, of which {sum(bool(result.warnings) for result in results)} warn"
            what = f"fit: {nodes} nodes, {count} observations, coverage of {estimator}"
            report(what, hits.mean(), "%", at_least=92, at_most=98, remark=remark)
        for quantity, own in (
            ("estimate", ("monte_carlo_error", "value")),
            ("log_likelihood", ("log_likelihood", "std_error")),
        ):
            gaps = [
                (column(each, ESTIMATORS[1], quantity) - column(each, ESTIMATORS[1], quantity, "exact"))
                / column(each, ESTIMATORS[1], *own)
                for each in results
            ]
            what = f"fit: {nodes} nodes, {quantity} less exact, in Monte Carlo errors"
            report(what, float(np.sqrt(np.nanmean(np.square(gaps)))), "", at_most=1.15, remark="root mean square")


def main() -> None:
    for penalty in ("none", "ebic"):  # compiles
        timed_fit(sparse_network(9, 500)[1], penalty=penalty)
    scotus()
    with tempfile.TemporaryDirectory() as folder:
        large(Path(folder))


if __name__ == "__main__":
    coverage() if sys.argv[1:] == ["coverage"] else main()
