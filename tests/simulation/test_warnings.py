import pytest
from tools import ising, row, run, warned

ORDERED = ising([12, 12], 0.7)


@pytest.mark.parametrize("replicates", [1, 5, 40, 2000])
def test_a_healthy_run_has_none(replicates):
    assert run(ising([8, 8], 0.25), replicates=replicates, sweeps=4000).warnings == []


@pytest.mark.parametrize(("replicates", "side", "sweeps"), [(512, 16, 100), (6, 100, 400), (1, 150, 600)])
def test_too_short_a_burn_in(replicates, side, sweeps):
    keys = {"replicates": replicates, "sweeps": sweeps, "start": "up", "observables": ["magnetization"]}
    assert warned(run(ising([side, side], 0.38), burn_in=0, **keys), "burn-in is too short")
    assert not warned(run(ising([side, side], 0.38), burn_in=500, **keys), "burn-in is too short")


@pytest.mark.parametrize("replicates", [12, 512])
def test_replicates_stuck_in_different_places(replicates):
    result = run(ORDERED | {"field": 0.01}, replicates=replicates, sweeps=1000, burn_in=1000)
    assert warned(result, "stuck in different places in magnetization")


def test_phases_are_watched_when_no_observable_shows_them():
    result = run(ORDERED, observables=["energy"], sweeps=1000, burn_in=2000)
    assert warned(result, "stuck in different phases")
    assert warned(result, "ignore the sign")


@pytest.mark.parametrize("replicates", [1, 4, 512])
def test_all_in_one_phase_of_a_symmetric_model(replicates):
    result = run(ORDERED, observables=["susceptibility"], start="up", replicates=replicates, sweeps=1000)
    assert warned(result, "one phase of a symmetric model")
    assert not warned(result, "ignore the sign")


def test_one_phase_of_an_antiferromagnet():
    start = [["+-" * 6, "-+" * 6][k % 2] for k in range(12)]
    assert warned(run(ORDERED | {"beta": -0.7}, start=start), "one phase of a symmetric model")


@pytest.mark.parametrize(("field", "start"), [(0.05, "down"), (1e-4, "up")])
def test_the_wrong_phase_for_the_field(field, start):
    assert warned(run(ORDERED | {"field": field}, start=start), "more than the field allows")


def test_the_right_phase_for_the_field():
    assert run(ORDERED | {"field": 0.2}, start="up").warnings == []


@pytest.mark.parametrize(
    ("model", "scan"),
    [
        (ising(beta=0), "checkerboard"),
        (ising(beta=0), "random"),
        (ising(boundary="periodic"), "raster"),
        (ising([1]), "raster"),
    ],
)
def test_metropolis_that_cannot_mix(model, scan):
    assert warned(run(model, sampler={"type": "metropolis", "scan": scan}), "cannot mix")
    assert not warned(run(model, sampler={"type": "gibbs", "scan": scan}), "cannot mix")


def test_a_frozen_chain_does_not_claim_an_error_of_zero():
    result = run(ising(beta=20), start="up", observables=["magnetization"])
    assert (row(result)["value"], row(result)["std_error"]) == (1, None)
    assert warned(result, "no variation")
    assert warned(result, "one phase")


def test_one_chain_that_is_too_short_for_its_error():
    assert warned(run(ising([32, 32], 0.44), replicates=1, sweeps=200, burn_in=3000), "too short for a reliable")


def test_an_estimate_far_from_the_exact_mean():
    assert warned(run(ising(beta=0.4), burn_in=0, sweeps=1), "far from the exact mean")


def test_a_warning_names_its_cells():
    result = run(ising(), sampler="metropolis", observables=["energy"], vary={"model.beta": [0, 0.3]})
    assert result.warnings
    assert all(warning.startswith("model.beta=0: ") for warning in result.warnings)


@pytest.mark.parametrize("scan", ["checkerboard", "raster", "double"])
def test_metropolis_on_a_long_ring(scan):
    sampler = {"type": "metropolis", "scan": scan}
    assert warned(run(ising([1100], 1, boundary="periodic"), sampler=sampler), "cannot mix")
    assert warned(run(ising([40, 40], 1, boundary="periodic", coupling=[0, 1]), sampler=sampler), "cannot mix")
    assert not warned(run(ising([1100], 1, boundary="periodic", field=0.2), sampler=sampler), "cannot mix")
    assert not warned(run(ising([40, 40], boundary="periodic"), sampler=sampler), "cannot mix")


@pytest.mark.parametrize(
    "model",
    [
        ising([20, 20], -0.6, boundary="periodic", field=0.5),
        ising([21, 21], -0.8, field=0.5),
        ising([20, 20], 0.8, image=["+" * 13 + "-" * 7] * 20, flip_probability=0.48),
    ],
)
@pytest.mark.parametrize("scan", ["checkerboard", "random"])
def test_one_phase_where_the_field_pulls_both_ways(model, scan):
    keys = {"sampler": {"scan": scan}, "start": "down", "replicates": 40, "burn_in": 300}
    assert warned(run(model, **keys), "phase")
    assert run(model | {"beta": model["beta"] / 3}, **keys).warnings == []


def test_too_few_sweeps_to_tell():
    assert warned(run(ORDERED | {"shape": [30, 30], "field": 0.02}, sweeps=7), "nothing shows whether")
    assert run(ising(), sweeps=7).warnings == []  # the exact means tell


def test_a_symmetry_does_not_turn_an_unseen_event_into_certainty():
    nearly_half = {"type": "half_plane", "weights": [1, -1], "below": 1e-9}
    result = run("triangle", observables=[nearly_half], estimators=[{"type": "empirical", "symmetry": "swap"}])
    assert row(result)["std_error"] is None
    assert warned(result, "no variation")
