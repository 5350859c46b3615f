"""The Gaussian, Poisson and Potts samplers on one core, against the loops that a user would write."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import plain_loops
from measuring import report, require_close, time_ratio

import mrfmc

SWEEPS, REPLICATES = 2000, 16
RNG = np.random.default_rng(1)
COUNTS = RNG.poisson(25, (64, 64)).astype(float)


def against_loop(what: str, config: dict[str, Any], sites: int, loop: Callable[[], float], target: float) -> None:
    config = {"estimators": ["empirical"], "replicates": REPLICATES, "sweeps": SWEEPS, "burn_in": 0} | config
    mean, variance = mrfmc.run(config).rows[:2]
    require_close(what, mean["value"], loop(), 6 * variance["value"] ** 0.5)
    ratio, ours = time_ratio(loop, lambda: mrfmc.run(config, workers=1))
    remark = f"{config['replicates'] * config['sweeps'] * sites / ours / 1e9:.2g} updates/ns"
    report(f"{what}, against a plain loop", config["replicates"] * ratio, "×", at_least=target, remark=remark)


def main() -> None:
    image = {"image": COUNTS, "beta": 0.01}
    keys = {"sampler": {"type": "antithetic", "theta": 0.5, "scan": "raster"}, "observables": ["mean"], "start": "data"}
    gaussian = keys | {"model": image | {"type": "gaussian", "noise_variance": 25}}
    against_loop(
        "gaussian", gaussian, COUNTS.size, lambda: plain_loops.gaussian(COUNTS, 0.01, 25.0, 0.5, SWEEPS, RNG), 8
    )
    poisson = keys | {"model": image | {"type": "poisson_image", "level": 25}}
    against_loop(
        "poisson_image", poisson, COUNTS.size, lambda: plain_loops.poisson(COUNTS, 0.01, 25.0, 0.5, SWEEPS, RNG), 8
    )
    potts = {"model": {"type": "potts", "shape": [100, 100], "colors": 3, "beta": 0.7}, "observables": ["agreement"]}
    for replicates, sweeps, target in ((512, 1000, 40), (16, SWEEPS, 6)):
        loop, sizes = partial(plain_loops.potts, 100, 3, 0.7, sweeps, RNG), {"replicates": replicates, "sweeps": sweeps}
        against_loop(f"potts, three colours, {replicates} replicates", potts | sizes, 100**2, loop, target)
