"""The models and estimators that the tests of `task: partition` share."""

import math

import numpy as np
from tools import ising

import mrfmc

RNG = np.random.default_rng(7)
CRITICAL = math.log(1 + math.sqrt(2)) / 2
ALL = [
    "auto",
    "importance",
    "bridge",
    "bennett",
    "umbrella",
    {"type": "umbrella", "exponent": 0.3, "separate": True, "name": "separate"},
    {"type": "umbrella", "exponent": "optimal", "name": "optimal"},
    "mesh",
]
POTTS = {"type": "potts", "shape": [3, 3], "colors": 3, "beta": 0.9}
SEEN = {"image": RNG.normal(size=(3, 3)), "means": [-1, 0, 1], "sds": [1, 0.7, 1.5]}
FLAT = [
    ising((4, 4), 0.5),
    ising((3, 4), -0.4, boundary="periodic", field=0.2),
    ising((4, 3), 0.4, boundary=["free", "periodic"], coupling=[1, -0.7], field=RNG.normal(size=(4, 3))),
    ising((9,), 0.8, boundary="periodic", field=0.1),
    POTTS,
    POTTS | {"boundary": "periodic", "beta": -0.7},
    POTTS | {"colors": 2, "boundary": "periodic"},
]
WITH_IMAGES = [ising((3, 3), 0.5, image=RNG.integers(2, size=(3, 3)), flip_probability=0.2), POTTS | SEEN]


def partition(model, **keys):
    return mrfmc.run({"task": "partition", "model": model, "replicates": 256, "sweeps": 200, "burn_in": 50, **keys})
