"""Ising sweeps on one core against mcising, with measuring included on our side only."""

import os
import subprocess
import sys
import tempfile
from functools import cache
from typing import Any

import numpy as np
import plain_loops
from mcising._core import IsingSimulation
from measuring import report, require_close, time_ratio

import mrfmc

SIDE, BETA = 100, 0.3
SWEEPS, PEER_SWEEPS = 1000, 5000
MODEL = {"type": "ising", "shape": [SIDE, SIDE], "boundary": "periodic", "beta": BETA}
CONFIG = {
    "model": MODEL,
    "observables": ["correlation"],
    "estimators": ["empirical", "half_sweep"],
    "replicates": 512,
    "sweeps": SWEEPS,
    "burn_in": 0,
}
IMAGE = {"image": np.random.default_rng(1).choice([-1, 1], (SIDE, SIDE)), "flip_probability": 0.2}


def peer_sweeps(sweeps: int, side: int = SIDE) -> IsingSimulation:
    simulation = IsingSimulation(side, 1.0, 0.0, 0.0, 0.0, 1, "metropolis")
    simulation.sweep(sweeps, temperature=1 / BETA)
    return simulation


def against_peer(what: str, changes: dict[str, Any], target: float = 0) -> None:
    config = CONFIG | changes
    short = config | {"observables": ["correlation"], "replicates": min(16, config["replicates"])}
    found = mrfmc.run(short | {"burn_in": 50, "sweeps": 100}).rows[0]
    require_close(what, found["value"], correlation("image" in config["model"]), 5 * found["std_error"] + 0.002)
    side = config["model"]["shape"][0]
    updates, peer_count = config["replicates"] * config["sweeps"] * side**2, PEER_SWEEPS * SIDE**2 // side**2
    ratio, ours = time_ratio(lambda: peer_sweeps(peer_count, side), lambda: mrfmc.run(config, workers=1))
    speed_up = ratio * updates / (PEER_SWEEPS * SIDE**2)
    report(f"{what}, against mcising", speed_up, "×", at_least=target, remark=f"{updates / ours / 1e9:.2g} updates/ns")


def main_rows(suffix: str = "") -> None:
    for sampler, target in (("gibbs", 130), ("metropolis", 110)):
        against_peer(f"{sampler}{suffix}", {"sampler": sampler}, target)
        against_peer(f"{sampler} with an image{suffix}", {"sampler": sampler, "model": MODEL | IMAGE}, 25)


@cache
def correlation(has_image: bool) -> float:
    """By mcising or, as that takes no image, by a plain loop."""
    if has_image:
        return plain_loops.ising(np.log(4) / 2 * IMAGE["image"], BETA, 2000, np.random.default_rng(1))
    simulation, energies = peer_sweeps(200), []
    for _ in range(1000):
        simulation.sweep(5, temperature=1 / BETA)
        energies.append(simulation.energy())
    return -np.mean(energies) / 2


def main() -> None:
    from llvmlite.binding import get_host_cpu_features

    has_avx512 = get_host_cpu_features().get("avx512f", False)
    main_rows()
    if has_avx512:
        with tempfile.TemporaryDirectory() as cache:
            avx2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma,+bmi2", "NUMBA_CACHE_DIR": cache}
            subprocess.run([sys.executable, __file__], env=os.environ | avx2, check=True)
    nonlinear = ["abs_magnetization", "susceptibility", "heat_capacity"]
    against_peer("gibbs, three non-linear observables", {"observables": nonlinear, "sweeps": 500})
    against_peer("gibbs, a single chain", {"replicates": 1, "sweeps": 20_000})
    small = {"model": MODEL | {"shape": [16, 16]}, "estimators": ["empirical"], "replicates": 1, "sweeps": 200_000}
    against_peer("gibbs, a single chain on 16²", small, 1.2)
    against_peer("gibbs, random scan", {"sampler": {"scan": "random"}, "estimators": ["empirical"], "sweeps": 10}, 1.2)

    config = CONFIG | {"replicates": 2048}
    ratio, _ = time_ratio(lambda: mrfmc.run(config, workers=1), lambda: mrfmc.run(config, workers=2))
    require_close("workers", *(mrfmc.run(config, workers=count).rows[0]["value"] for count in (1, 2)), 0)
    report("two workers, against one", ratio, "×", at_least=1.7, remark="2048 replicates")


if __name__ == "__main__":  # run by main(), in a process that compiles for AVX2
    main_rows(", AVX2 only")
