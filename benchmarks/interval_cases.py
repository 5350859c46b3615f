"""The configs whose errors intervals.py checks, each with its exact answers."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from truths import CRITICAL, SmallIsing, bonds_of, gaussian_posterior, strip, torus_energy_and_heat, torus_log_z

from mrfmc import Result

# This is torus_abs_magnetization(16, CRITICAL, terms=12). The terms halve in turn, and the last is 2e-6.
ABS_MAGNETIZATION = 0.71344


class Reading(NamedTuple):
    """Each field is a number, or an array with one for each site."""

    miss: Any  # the value less the truth
    error: Any


Readings = Iterator[tuple[str, Reading]]


class Case(NamedTuple):
    config: dict[str, Any]
    read: Callable[[Result], Readings]
    sweeps_of_many: int = 200  # in place of the default of 1000, to save time with 64 replicates or more

    def config_for(self, replicates: int) -> dict[str, Any]:
        return self.config | {"replicates": replicates} | ({"sweeps": self.sweeps_of_many} if replicates >= 64 else {})


def rows(quantity: str, truths: dict[str, float], result: Result) -> Readings:
    for row in result.rows:
        if row["quantity"] == quantity and row["observable"] in truths:
            miss = np.nan if row["value"] is None else row["value"] - truths[row["observable"]]
            yield f"{row['observable']}, {row['estimator']}", Reading(miss, row["std_error"])


def arrays(truths: dict[str, np.ndarray], result: Result) -> Readings:
    for name, truth in truths.items():
        yield name, Reading(result.arrays[name].ravel() - truth.ravel(), result.arrays[f"{name}_error"].ravel())


def stated_intervals(truth: float, result: Result) -> Readings:
    """Reads an interval as its middle ± 1.96 errors. From 4 replicates up, the run states a pooled one."""
    found = {row["quantity"]: row["value"] for row in result.rows}
    kind = "pooled" if "pooled_low" in found else "interval"
    low, high = found[f"{kind}_low"], found[f"{kind}_high"]
    yield f"energy, {kind}", Reading((low + high) / 2 - truth, (high - low) / 2 / 1.96)


def traced(truths: dict[tuple[str, int], float], result: Result) -> Readings:
    for row in result.rows:
        if (key := (row["observable"], row["sweep"])) in truths:
            yield "{} at sweep {}".format(*key), Reading(row["value"] - truths[key], row["std_error"])


def means(model: dict[str, Any], truths: dict[str, float], **keys: Any) -> Case:
    return Case({"model": model, "observables": list(truths), **keys}, partial(rows, "mean", truths))


def marginals(model: dict[str, Any], **truths: np.ndarray) -> Case:
    return Case({"task": "marginals", "model": model}, partial(arrays, truths))


def cases() -> Iterator[tuple[str, Case]]:
    generator, named = np.random.default_rng(0), ["empirical", "auto"]
    torus = {"type": "ising", "shape": [16, 16], "boundary": "periodic", "beta": CRITICAL}
    truths = torus_energy_and_heat(16, CRITICAL) | {"abs_magnetization": ABS_MAGNETIZATION}
    yield "critical", means(torus, truths)
    yield "critical_gibbs", means(torus, truths, estimators=named)._replace(sweeps_of_many=1000)

    potts = {"type": "potts", "shape": [4, 4], "colors": 3, "beta": 0.7}
    energy = -strip(np.zeros((4, 4, 3)), 0.7)[2] / 16
    yield "potts", means(potts, {"energy": energy})

    image = generator.normal(0, 2, (6, 6))
    gaussian = {"type": "gaussian", "image": image, "beta": 0.2, "noise_variance": 1}
    mean, covariance = gaussian_posterior(image, 0.2, 1)
    yield "gaussian", means(gaussian, {"correlation": (covariance + np.outer(mean, mean))[bonds_of(6)].mean()})

    yield "marginals_critical", marginals(torus, mean=np.zeros(256))
    halves = np.arange(36).reshape(6, 6) % 6 < 3
    spins = np.where(halves ^ (generator.random((6, 6)) < 0.1), 1, -1)
    chances = strip(np.log(9) / 2 * spins[..., None] * [1, -1], 2 * 0.6)[1]
    model = {"type": "ising", "image": spins, "beta": 0.6, "flip_probability": 0.1}
    yield "marginals_ising", marginals(model, mean=chances @ [1, -1])
    pixels = np.arange(24).reshape(6, 4) // 8 + generator.normal(0, 0.6, (6, 4))
    chances = strip(-((pixels[..., None] - np.arange(3)) ** 2) / 2 / 0.6**2, 0.8)[1]
    model = {"type": "potts", "colors": 3, "image": pixels, "beta": 0.8, "means": [0, 1, 2], "sds": 0.6}
    yield "marginals_potts", marginals(model, probability=chances)
    yield "marginals_gaussian", marginals(gaussian, mean=mean, sd=np.sqrt(covariance.diagonal()))

    log_z = {"partition_function": torus_log_z(6, CRITICAL).real}
    yield "partition", Case({"task": "partition", "model": torus | {"shape": [6, 6]}}, partial(rows, "log_z", log_z))

    small, exact = {"type": "ising", "shape": [3, 3], "beta": 0.4, "field": 0.2}, SmallIsing(3, 0.4, 0.2)
    both = {"model": small, "observables": list(exact.values)}
    config = {"task": "bounds", "model": small, "observables": ["energy"]}
    yield "bounds", Case(config, partial(stated_intervals, exact.mean("energy")))
    times = {name: exact.tau(name) for name in exact.values}
    yield "autocorrelation", Case({"task": "autocorrelation", **both}, partial(rows, "tau", times))
    yield "sample", means(small, {name: exact.mean(name) for name in exact.values}, task="sample")
    path = {(name, 10): exact.mean_after(name, 10) for name in exact.values}
    yield "trace", Case({"task": "trace", "burn_in": 0, "sweeps": 10, **both}, partial(traced, path), 10)


CASES = dict(cases())
