"""`task: sample` returns and saves the states of the chains."""

import numpy as np
import pytest
from tools import ising, row, warned

import mrfmc

WALK = {"type": "random_walk", "top": 4, "p": [0.2, 0.3, 0.5, 0.5, 0.7]}
DATA = [-0.3, 0.4, 2.2, 1.9, 3.1, 1.0, 0.1, 2.5]
MIXTURE = {"type": "mixture", "data": DATA, "prior": [2, 0.5], "components": [{"mean": 0}, {"mean": 2, "sd": 0.7}]}
POTTS = {"type": "potts", "shape": [2, 3], "colors": 2, "beta": 0.8}
GAUSSIAN = {"type": "gaussian", "shape": [2, 3], "image": [[1, 5, 2], [0, 3, 9]], "beta": 0.2, "noise_variance": 4}


@pytest.mark.parametrize(
    ("model", "shape", "kind"),
    [
        (ising((2, 3)), (2, 3), "i"),
        (POTTS | {"colors": 300}, (2, 3), "i"),
        (GAUSSIAN, (2, 3), "f"),
        ({"type": "poisson_image", "shape": [4], "beta": 0.1}, (4,), "f"),
        ("triangle", (2,), "f"),
        (WALK, (), "i"),
        (MIXTURE, (), "f"),
    ],
)
def test_thinned_draws_of_every_model_are_states_of_one_chain(model, shape, kind):
    config = {"task": "sample", "model": model, "replicates": 520, "sweeps": 71, "burn_in": 5}
    every, thinned = (mrfmc.run(config | keys).arrays["draws"] for keys in ({}, {"thin": 10}))
    assert (every.shape, every.dtype.kind) == ((520, 71, *shape), kind)
    assert (thinned == every[:, 9::10]).all()
    assert len(np.unique(every.reshape(520, -1), axis=0)) > 500


def test_draws_follow_the_sweeps_and_carry_their_warnings():
    config = {"task": "sample", "model": ising((20, 20), 0.44), "sampler": {"scan": "double"}, "start": "up"}
    result = mrfmc.run(config | {"burn_in": 0, "sweeps": 64, "replicates": 64})
    means = result.arrays["draws"].mean(axis=(0, 2, 3))
    assert row(result, observable="magnetization")["value"] == pytest.approx((1 + means[:-1].sum()) / 64)
    assert warned(result, "burn-in is too short")


def test_draws_are_saved_as_npy_and_never_overwritten(tmp_path):
    config = {"task": "sample", "model": ising(), "replicates": 9}
    first = mrfmc.run(config, out=tmp_path).arrays["draws"]
    assert first.shape == (9, 1, 4, 4) and (np.load(tmp_path / "run.npy") == first).all()
    result = mrfmc.run(config | {"vary": {"seed": [5, 6]}}, out=tmp_path)
    assert (np.load(tmp_path / "earlier" / "1" / "run.npy") == first).all()
    assert (np.load(tmp_path / "run-1.npy") == result.arrays["seed=6: draws"]).all()
    assert (mrfmc.load(tmp_path).arrays["seed=5: draws"] == result.arrays["seed=5: draws"]).all()
