"""`task: trace` follows the chains from their start."""

import numpy as np
import pytest
from tools import ERRORS, ising, run, stored_chains

import mrfmc


def test_a_trace_follows_the_chains_and_is_stored(tmp_path):
    config = {
        "task": "trace",
        "model": ising([5, 5]),
        "observables": ["magnetization"],
        "replicates": 40,
        "burn_in": 0,
        "sweeps": 35,
    }
    result = mrfmc.run(config, out=tmp_path)
    paths = stored_chains(config, 35).mean(axis=2)
    assert {found["sweep"]: found["value"] for found in result.rows} == pytest.approx(
        {k: paths[k].mean() for k in (0, 10, 30, 35)}
    )
    assert result.arrays["magnetization"] == pytest.approx(paths[:, 0])
    assert mrfmc.load(tmp_path).arrays["magnetization"].tolist() == result.arrays["magnetization"].tolist()
    assert (tmp_path / "run.png").exists()


def test_the_burn_in_sampler_runs_first_and_hands_over_its_state():
    """At β = 0 Metropolis flips every spin, and Gibbs forgets them."""
    keys = {"task": "trace", "observables": ["magnetization"], "start": "up", "burn_in": 3, "sweeps": 3}
    path = run(ising([20, 20], 0), **keys, burn_in_sampler="metropolis").arrays["magnetization"]
    assert path[:4] == pytest.approx([1, -1, 1, -1])
    assert abs(path[4:]).max() < ERRORS / 20
    path = run(ising([20, 20], 0), **keys, sampler="metropolis", burn_in_sampler="gibbs").arrays["magnetization"]
    assert path[4:] == pytest.approx(path[3] * np.array([-1, 1, -1]))
