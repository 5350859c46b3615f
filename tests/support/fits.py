"""Runs `task: fit`, and compares its rows with an exact maximum."""

import numpy as np
import pytest
from tools import ERRORS, errors_off, row

import mrfmc


def fit(model, **keys):
    return mrfmc.run({"task": "fit", "model": model, **keys})


def run_fitted(folder, keys=""):
    """Runs the fitted config, cut short."""
    with (folder / "fitted.yaml").open("a") as file:
        file.write(f"replicates: 64\nsweeps: 400\n{keys}")
    return mrfmc.run(folder / "fitted.yaml")


def estimates(result, estimator="maximum_likelihood"):
    return {r["observable"]: r for r in result.rows if (r["quantity"], r["estimator"]) == ("estimate", estimator)}


def assert_maximum(result, names, best, errors, log_likelihood, slack=0.08):
    """`slack` is how far the simulated errors may be from those of the exact information."""
    found = estimates(result)
    assert list(found) == names and not result.warnings
    for name, truth, error in zip(names, best, errors, strict=True):
        noise = row(result, "monte_carlo_error", observable=name, estimator="maximum_likelihood")["value"]
        assert 0 < noise < 0.03 * found[name]["std_error"] and abs(found[name]["value"] - truth) < ERRORS * noise
        assert found[name]["std_error"] == pytest.approx(error, rel=slack)
        assert abs(found[name]["exact"] - truth) < 2e-3 * error
        ends = (
            row(result, end, observable=name, estimator="maximum_likelihood")
            for end in ("interval_low", "interval_high")
        )
        np.testing.assert_allclose(
            [end["value"] for end in ends], truth + np.array([-1.96, 1.96]) * error, 0, 0.4 * error
        )
    whole = row(result, "log_likelihood", observable="model")
    assert errors_off(whole, log_likelihood) < ERRORS and whole["exact"] == pytest.approx(log_likelihood, abs=1e-4)
