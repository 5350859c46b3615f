"""The other lattices against the square one, per bond and with measuring included, on one core."""

import math
import time
from typing import Any

import numpy as np
from measuring import report

import mrfmc

ROUNDS = 5
# Each torus has about 4,096 sites. The king's critical point is known only from simulations.
SIDES = {"square": 64, "triangular": 64, "honeycomb": 46, "kagome": 37, "king": 64}
BONDS_IN_A_CELL = {"square": 2, "triangular": 3, "honeycomb": 3, "kagome": 6, "king": 4}
CRITICAL_BETAS = {
    "square": math.log(1 + math.sqrt(2)) / 2,
    "triangular": math.log(3) / 4,
    "honeycomb": math.log(2 + math.sqrt(3)) / 2,
    "kagome": math.log(3 + 2 * math.sqrt(3)) / 4,
    "king": 0.19,
}
IMAGE_SIDE = 512


def least_seconds(configs: dict[str, dict[str, Any]], rounds: int) -> dict[str, float]:
    """The least processor time of each config. They take turns, and the first round also compiles."""

    def seconds(config: dict[str, Any]) -> float:
        started = time.process_time()
        mrfmc.run(config, workers=1)
        return time.process_time() - started

    return dict(zip(configs, np.min([list(map(seconds, configs.values())) for _ in range(rounds)], 0), strict=True))


def at_critical_point(lattice: str, sampler: str) -> dict[str, Any]:
    model = {"type": "ising", "lattice": lattice, "shape": SIDES[lattice], "boundary": "periodic"}
    return {
        "model": model | {"beta": CRITICAL_BETAS[lattice]},
        "sampler": sampler,
        "observables": ["energy", "abs_magnetization"],
        "estimators": ["empirical"],
        "replicates": 512,
        "sweeps": 1000 if sampler == "wolff" else 4000,
        "burn_in": 100,
    }


def segmentation(lattice: str, kind: str) -> dict[str, Any]:
    rows, columns = np.indices((IMAGE_SIDE, IMAGE_SIDE)) // 64
    noise = np.random.default_rng(1).normal(size=rows.shape)
    if kind == "potts":
        keys = {"colors": 4, "image": (rows + columns) % 4 + noise / 2, "means": [0, 1, 2, 3], "sds": 0.5, "beta": 2.4}
    else:
        keys = {"image": (rows + columns + (noise > 1)) % 2, "flip_probability": 0.16, "beta": 1.0}
    model = keys | {"type": kind, "lattice": lattice, "beta": keys["beta"] / BONDS_IN_A_CELL[lattice]}
    return {"task": "marginals", "model": model, "sampler": "gibbs", "replicates": 8, "sweeps": 100, "burn_in": 50}


def main() -> None:
    for sampler in ("gibbs", "metropolis", "wolff"):
        times = least_seconds({lattice: at_critical_point(lattice, sampler) for lattice in SIDES}, ROUNDS)
        speeds = {lattice: BONDS_IN_A_CELL[lattice] * side**2 / times[lattice] for lattice, side in SIDES.items()}
        for lattice in list(SIDES)[1:]:
            what = f"{lattice} with {sampler}, per bond, against square"
            report(what, speeds[lattice] / speeds["square"], "×", at_least=0.5)
    for kind in ("ising", "potts"):
        times = least_seconds({lattice: segmentation(lattice, kind) for lattice in ("square", "king")}, 2)
        what = f"time for the marginals of a {IMAGE_SIDE}² {kind} image, king against square"
        report(what, times["king"] / times["square"], "×", remark=f"8 replicates; {times['king']:.2g} s")
