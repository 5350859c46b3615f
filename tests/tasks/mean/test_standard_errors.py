"""Standard errors are honest."""

import numpy as np
import pytest
from tools import ERRORS, errors_off, ising, row, run, warned


@pytest.mark.parametrize(("replicates", "sweeps"), [(3, 1000), (200, 30)])
def test_intervals_cover_95_percent_and_warnings_are_rare(replicates, sweeps, exact_once):
    model, seeds = ising([3, 3], 0.45, field=0.1), 100
    keys = {
        "observables": ["magnetization", "heat_capacity"],
        "estimators": ["empirical", "half_sweep"],
        "sweeps": sweeps,
    }
    labels = ("observable", "estimator", "quantity")
    truths = {tuple(map(found.get, labels)): found["exact"] for found in run(model, **keys).rows}
    result = run(model, **keys, replicates=replicates, vary={"seed": list(range(seeds))})

    for key, truth in truths.items():
        values, errors = np.array(
            [(r["value"], r["std_error"]) for r in result.rows if tuple(map(r.get, labels)) == key]
        ).T
        # A variance from few units is skewed, so no symmetric interval is quite right for it.
        least = 0.95 if key[2] == "mean" else 0.92
        assert np.mean(abs(values - truth) < 1.96 * errors) > least - 4 * (0.95 * 0.05 / seeds) ** 0.5, key
        assert 0.8 < np.sqrt(np.mean(errors**2)) / values.std() < 1.5, key
    assert not warned(result, "more cells")


def test_one_sweep_of_one_chain_has_an_estimate_and_no_error():
    result = run(ising(), observables=["energy"], estimators=["empirical", "half_sweep"], replicates=1, sweeps=1)
    assert row(result, estimator="empirical")["value"] is not None
    assert all(found["std_error"] is None for found in result.rows)
    assert result.warnings


def test_errors_of_the_susceptibility_allow_for_the_noise_in_the_mean_spin():
    """In two phases the mean spin is zero but noisy, and the jackknife's first order misses its square."""
    estimators = ["empirical", {"type": "empirical", "name": "flipped", "symmetry": "flip"}]
    keys = {"observables": ["susceptibility"], "estimators": estimators, "vary": {"seed": list(range(100))}}
    result = run(ising([2, 3], 0.8, boundary="periodic"), **keys, burn_in=1000)
    assert max(errors_off(found, found["exact"]) for found in result.rows if found["quantity"] == "mean") < ERRORS
    assert (
        max(errors_off(found, found["exact"]) for found in result.rows if found["quantity"] == "variance") < ERRORS + 1
    )
