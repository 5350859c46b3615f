import numpy as np
import pytest
from tools import ERRORS, errors_off, ising, row, run, stored_chains, warned

import mrfmc
from mrfmc.experiment.paper_folders import CONFIGS


def test_the_three_site_example():
    result = mrfmc.run(CONFIGS / "examples" / "three_sites.yaml")
    exact = {found["estimator"]: found["exact"] for found in result.rows if found["quantity"] != "mean"}
    assert (exact["fine"], exact["optimal"]) == pytest.approx((4 / 9, 1 / 2), abs=1e-3)
    assert [exact[f"optimal: fine after {stop}"] for stop in range(3)] == pytest.approx([0.25, 0.25, 0.5], abs=1e-3)
    assert max(errors_off(found, found["exact"]) for found in result.rows if found["quantity"] != "burn_in") < ERRORS


def test_optimal_is_its_definition():
    """With 40 replicates each is a fold, so its weights are those of all the others."""
    config = {"model": ising([2, 3], 0.3, field=0.3), "replicates": 40, "burn_in": 0, "sweeps": 20}
    of = ["empirical", "intermediate", {"type": "templates", "family": [[[0, 1, 2], [1, 2, 3]]]}]
    observables = [{"type": "spins", "sites": [[0, 0], [1, 2]]}]
    result = mrfmc.run(config | {"observables": observables, "estimators": [{"type": "optimal", "of": of}]})

    frames = stored_chains(config, 21)
    lags = [(0, 0), (1, 0), (0, 1)]
    each = np.array([(frames[a : a + 20, :, 0] * frames[b : b + 20, :, 5]).mean(axis=0) for a, b in lags])
    solutions = [np.linalg.solve(np.cov(np.delete(each, lane, axis=1)), np.ones(3)) for lane in range(40)]
    values = np.array([each[:, lane] @ solution / solution.sum() for lane, solution in enumerate(solutions)])
    assert (row(result)["value"], row(result)["std_error"]) == pytest.approx(
        (values.mean(), values.std(ddof=1) / 40**0.5)
    )


@pytest.mark.parametrize(("replicates", "sweeps"), [(1, 2000), (100, 50)])
def test_intervals_cover_95_percent(replicates, sweeps, exact_once):
    keys = {"observables": [{"type": "correlation", "distance": 3}], "sampler": "metropolis", "sweeps": sweeps}
    estimators = ["empirical", {"type": "optimal", "of": ["von_mises"]}]
    result = run(
        ising([20], 0.4, field=0.5),
        **keys,
        estimators=estimators,
        replicates=replicates,
        vary={"seed": list(range(100))},
    )
    means = [found for found in result.rows if (found["estimator"], found["quantity"]) == ("optimal", "mean")]
    covered = np.mean([errors_off(found, found["exact"]) < 1.96 for found in means])
    assert covered > 0.95 - 4 * (0.95 * 0.05 / 100) ** 0.5
    assert sum(found["quantity"] == "weight" for found in result.rows) > 4 * 66  # most were fitted, not left equal


def test_by_default_it_weights_the_other_estimators_of_any_observable():
    observables = ["heat_capacity", lambda x: x[:, 0, 0] * x[:, 2, 1]]
    estimators = ["optimal", "empirical", "half_sweep", "fine"]
    result = run(ising([3, 3]), sampler="metropolis", observables=observables, estimators=estimators, replicates=4096)
    assert max(errors_off(found, found["exact"]) for found in result.rows) < ERRORS
    for name in ("heat_capacity", "lambda"):
        assert row(result, "variance_reduction", observable=name, estimator="half_sweep")["exact"] <= 0


def test_too_few_replicates_fall_back_to_equal_weights():
    result = run(ising(), observables=["correlation"], estimators=["fine", "optimal"], replicates=40)
    assert warned(result, "equal weights")
    assert row(result, estimator="optimal")["value"] == pytest.approx(row(result, estimator="fine")["value"])


def test_a_member_that_is_constant_by_symmetry_takes_all_the_weight():
    estimators = ["empirical", {"type": "empirical", "symmetry": "flip", "name": "flipped"}, "optimal"]
    result = run(ising(), observables=["magnetization"], estimators=estimators)
    assert (row(result, estimator="optimal")["value"], row(result, estimator="optimal")["std_error"]) == (0, 0)
    assert row(result, "weight", estimator="optimal: flipped")["value"] == 1
