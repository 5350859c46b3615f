"""The heat bath that screens its draws in single precision must give the very colours of the one in doubles."""

import numpy as np
import pytest
from tools import stored_chains

from mrfmc.layouts import fields

NOISE = np.random.default_rng(1).normal(size=(20, 20))


@pytest.mark.parametrize(
    ("model", "scan"),
    [
        ({"colors": 3, "beta": 0.7, "shape": [20, 20]}, "checkerboard"),
        ({"colors": 3, "beta": -3.9, "shape": [7, 7, 8], "boundary": "periodic", "weights": [0, 1, -2]}, "raster"),
        ({"colors": 3, "beta": 3.9, "image": 3 * NOISE, "means": [-3, 0, 3], "sds": 0.4}, "checkerboard"),
        ({"colors": 10, "beta": 0.4, "image": 4 + 2 * NOISE, "means": list(range(10)), "sds": 2}, "double"),
    ],
)
def test_the_colours_are_those_of_the_kernel_in_doubles(model, scan, monkeypatch):
    """Each case has some dozens of draws that fall within the margin."""
    config = {"model": {"type": "potts"} | model, "sampler": {"type": "gibbs", "scan": scan}, "replicates": 24}
    can_screen, answers = fields.can_screen, []
    monkeypatch.setattr(fields, "can_screen", lambda tables: answers.append(can_screen(tables)) or answers[-1])
    screened = stored_chains(config, 200)
    assert answers == [True]
    monkeypatch.setattr(fields, "can_screen", lambda _: False)
    assert np.array_equal(screened, stored_chains(config, 200))
