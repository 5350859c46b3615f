"""Short ways to run the product and to read its results."""

from pathlib import Path

import numpy as np
import pytest

import mrfmc
from mrfmc.config.experiment import load_experiment
from mrfmc.tasks.sampling import Sampling

# One comparison in 1.7 million fails by chance, so a suite of thousands passes on nearly any seed.
ERRORS = 5


def ising(shape=(4, 4), beta=0.2, **keys):
    return {"type": "ising", "shape": list(shape), "beta": beta, **keys}


def run(model, **keys):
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
    """Shape (frame, lane, site): the chains that `config` averages over, from their start.

    A frame follows each pass of a fixed scan, or each update of a random one.
    """
    sampling = Sampling.from_config(load_experiment(config).cells[0].config, Path())
    size, lanes = sampling.model.lattice.size, min(512, config.get("replicates", 512))
    updates = np.ones(size, int) if sampling.scan.is_random else np.full(len(sampling.scan.passes), size)
    chains = sampling.open_chains(block, lanes, updates, frames + 1)
    chains.advance_to(frames)
    return chains.configurations(np.repeat(np.arange(frames + 1)[:, None], size, axis=1), range(lanes))
