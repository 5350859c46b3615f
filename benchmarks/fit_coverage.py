"""How often the 95% intervals of `task: fit` cover the parameters from which a plain sampler drew the data."""

from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from measuring import report
from numpy.random import Generator
from plain_fields import ising_field, potts_field

import mrfmc

SEEDS = 200
Case = tuple[dict[str, Any], dict[str, float]]


def autologistic(rng: Generator) -> Case:
    slope, noise = np.tile(np.linspace(0, 2, 30), (30, 1)), np.random.default_rng(0).normal(size=(30, 30))
    data = ising_field(30, 0.25, -0.3 + 0.2 * slope + 0.3 * noise, rng)
    config = {"model": "ising", "data": data, "covariates": {"slope": slope, "noise": noise}}
    return config, {"beta": 0.25, "intercept": -0.3, "slope": 0.2, "noise": 0.3}


def potts(rng: Generator) -> Case:
    config = {"model": {"type": "potts", "colors": 3}, "data": potts_field(24, 0.6, [0, 0.1, -0.15], rng)}
    return config, {"beta": 0.6, "weights[1]": 0.1, "weights[2]": -0.15}


def hidden_ising(rng: Generator) -> Case:
    image = ising_field(64, 0.4, 0, rng, 1000) * np.where(rng.random((64, 64)) < 0.1, -1, 1)
    return {"model": {"type": "ising", "image": image}}, {"beta": 0.4, "flip_probability": 0.1}


def hidden_potts(rng: Generator) -> Case:
    colours, means, sds = potts_field(32, 0.8, [0, 0, 0], rng), np.array([0, 4, 9.0]), np.array([1, 1.2, 1.5])
    truths = {f"{key}[{k}]": values[k] for key, values in (("means", means), ("sds", sds)) for k in range(3)}
    return {"model": {"type": "potts", "colors": 3, "image": rng.normal(means[colours], sds[colours])}}, {
        "beta": 0.8
    } | truths


CASES = {
    "Ising with two covariates, 30²": autologistic,
    "Potts with weights, 24²": potts,
    "hidden Ising, 64²": hidden_ising,
    "hidden Potts, 32²": hidden_potts,
}


def one_fit(case: Callable[[Generator], Case], seed: int) -> tuple[dict[tuple[str, str], bool], list[str]]:
    """An empty interval covers nothing."""
    config, truths = case(np.random.default_rng(seed))
    result = mrfmc.run({"task": "fit", "seed": seed, **config}, workers=1)
    lows, highs = ([row for row in result.rows if row["quantity"] == end] for end in ("interval_low", "interval_high"))
    covered = {
        (low["estimator"], low["observable"]): low["value"] is not None
        and low["value"] <= truths[low["observable"]] <= high["value"]
        for low, high in zip(lows, highs, strict=True)
    }
    return covered, result.warnings


def coverage(name: str, workers: int = 2) -> None:
    with ProcessPoolExecutor(workers) as pool:
        fits = list(pool.map(partial(one_fit, CASES[name]), range(SEEDS)))
    shares: dict[str, dict[str, float]] = defaultdict(dict)
    for estimator, parameter in fits[0][0]:
        shares[estimator][parameter] = 100 * float(np.mean([covered[estimator, parameter] for covered, _ in fits]))
    warned = [warnings[0][:50] for _, warnings in fits if warnings]
    for estimator, own in shares.items():
        remark = ", ".join(f"{parameter} {share:g}%" for parameter, share in own.items())
        remark += f"; {len(warned)} runs warned {sorted(set(warned)) or ''}"
        report(f"least coverage, {name}, {estimator}", min(own.values()), "%", at_least=92, remark=remark)


def main() -> None:
    for name in CASES:
        coverage(name)
