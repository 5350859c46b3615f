"""Short ways to run the product and to read its results."""

import math
import os
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

import mrfmc
from mrfmc.checkpoints.progress import UNTRACKED
from mrfmc.experiment.cells import load_experiment
from mrfmc.inputs.files import Inputs
from mrfmc.simulation.building import build_simulation

# One comparison in 1.7 million fails by chance, so a suite of thousands passes on nearly any seed.
ERRORS = 5


def ising(shape=(4, 4), beta=0.2, **keys):
    return {"type": "ising", "shape": list(shape), "beta": beta, **keys}


def run(model, **keys):
    keys = keys if "task" in keys else {"estimators": ["empirical"]} | keys
    return mrfmc.run({"model": model, "replicates": 512, "sweeps": 100, "burn_in": 100, **keys})


def row(result, quantity="mean", **labels):
    (found,) = [r for r in result.rows if r["quantity"] == quantity and labels.items() <= r.items()]
    return found


def errors_off(found, truth):
    return abs(found["value"] - truth) / (found["std_error"] + 1e-9 * abs(truth) + 1e-15)


def assert_same_rows(rows, expected):
    """Up to rounding."""
    for ours, theirs in zip(rows, expected, strict=True):
        assert ours == {key: pytest.approx(v, rel=1e-7) if isinstance(v, float) else v for key, v in theirs.items()}


def warned(result, words):
    return any(words in warning for warning in result.warnings)


def stored_chains(config, frames, block=0):
    """Shape (frame, lane, site): the chains that `config` averages over, from the end of any burn-in it has.

    A frame follows each pass of a fixed scan, or each update of a random one.
    """
    config = {"burn_in": 0, "replicates": 512 * (block + 1)} | config
    simulation = build_simulation(load_experiment(config).cells[0].config, Inputs(), math.inf)
    chosen, scan = list(simulation.blocks())[block], simulation.setup.scan
    size = scan.geometry.size
    burnt_in = simulation.burnt_in(chosen, UNTRACKED)
    updates = np.ones(size, int) if scan.is_random else np.full(len(scan.passes), size)
    chains = simulation.kept_setup.open_chains(simulation.at_stage(chosen, -1), updates, frames + 1, burnt_in)
    chains.advance_to(frames)
    return chains.configurations(np.repeat(np.arange(frames + 1)[:, None], size, axis=1), range(chosen.lanes))


def ar1(rate, *shape, seed=1):
    """A stationary AR(1) series along the last axis."""
    noise = np.random.default_rng(seed).normal(size=shape)
    noise[..., 0] /= (1 - rate**2) ** 0.5
    return lfilter([1], [1, -rate], noise)


def reference_file(name):
    if "MRFMC_REFERENCE_DATA" not in os.environ:
        pytest.skip("MRFMC_REFERENCE_DATA is not set")
    return Path(os.environ["MRFMC_REFERENCE_DATA"]) / name


def worst(result, name, truth):
    """Return the most standard errors by which any site's figure is off."""
    return (abs(result.arrays[name] - truth) / (result.arrays[f"{name}_error"] + 1e-11)).max()
