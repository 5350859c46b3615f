"""`task: partition` finds ln Z and its ratios, and refuses what it cannot do."""

import itertools
import math

import pytest
from oracles import log_z
from partition_cases import ALL, FLAT, POTTS, SEEN, WITH_IMAGES, partition
from tools import ERRORS, errors_off, ising, row

import mrfmc
from mrfmc.experiment.paper_folders import CONFIGS
from mrfmc.forms.paths import FieldPath


def worst_error(result, truth):
    rows = [found for found in result.rows if found["quantity"] in ("log_z", "log_ratio")]
    assert max(found["std_error"] for found in rows) < 0.05
    return max(errors_off(found, truth) for found in rows)


@pytest.mark.parametrize("origin", ["independent", "mesh"])
@pytest.mark.parametrize("model", FLAT + WITH_IMAGES)
def test_every_estimator_from_either_origin(model, origin):
    result = partition(model, origin=origin, estimators=ALL)
    assert worst_error(result, log_z(model)) < ERRORS
    assert result.warnings == []


@pytest.mark.parametrize("scan", ["checkerboard", "raster", "double", "random"])
@pytest.mark.parametrize("sampler", ["gibbs", "metropolis"])
@pytest.mark.parametrize("model", [FLAT[2], POTTS])
def test_every_sampler(model, sampler, scan):
    for origin in ("independent", "mesh"):
        result = partition(model, sampler={"type": sampler, "scan": scan}, origin=origin)
        assert worst_error(result, log_z(model)) < ERRORS


@pytest.mark.parametrize(
    ("model", "changes"),
    [
        (FLAT[0], {"beta": 0.2}),
        (FLAT[0], {"beta": 0.7}),
        (FLAT[0], {"boundary": "periodic"}),
        (FLAT[1], {"field": -0.3, "coupling": [0.5, 1]}),
        (ising((2, 2, 3), 0.3, boundary="periodic"), {"boundary": "free", "field": 0.2}),
        (WITH_IMAGES[0], {"flip_probability": 0.4}),
        (WITH_IMAGES[1], {"beta": 0.2, "means": [-2, 0, 0.5]}),
    ],
)
@pytest.mark.parametrize("stages", ["auto", 3])
def test_ratios(model, changes, stages):
    result = partition(model, reference=changes, stages=stages, estimators=ALL)
    truth = log_z(model) - log_z(model | changes)
    assert worst_error(result, truth) < ERRORS
    assert row(result, "log_ratio", estimator="auto")["exact"] == pytest.approx(truth)


def test_a_wrong_path_is_caught(monkeypatch):
    right = FieldPath.at
    monkeypatch.setattr(FieldPath, "at", lambda path, position: right(path, 1.02 * position))
    assert worst_error(partition(FLAT[0], replicates=1000), log_z(FLAT[0])) > ERRORS


def test_a_reference_may_swap_beta_for_temperature_or_drop_the_image():
    warm = {"type": "ising", "shape": [3, 3], "temperature": 4}
    found = row(partition(warm, reference={"beta": 0}), "log_ratio")
    assert found["exact"] == pytest.approx(log_z(warm) - 9 * math.log(2))
    found = row(partition(POTTS | SEEN, reference={"image": None}), "log_ratio")
    assert errors_off(found, log_z(POTTS | SEEN) - log_z(POTTS)) < ERRORS


def test_the_example_of_evidence_finds_the_exact_values():
    result = mrfmc.run(CONFIGS / "examples" / "evidence.yaml")
    assert max(errors_off(found, found["exact"]) for found in result.rows if found["exact"]) < ERRORS


def test_proportional_densities_need_no_draws():
    for model, keys, truth in [
        (ising((300, 300), 0, field=1), {}, 90_000 * math.log(2)),
        (ising((50,), 0.7), {"origin": "mesh"}, math.log(2) + 49 * math.log(2 * math.cosh(0.7))),
        (ising((40, 40), 0.3), {"reference": {"beta": 0.3}}, 0),
    ]:
        found, _ = partition(model, **keys).rows
        assert (found["value"], found["std_error"]) == (pytest.approx(truth), 0)


def test_nothing_overflows():
    large = partition(ising((128, 128), 0.05, boundary="periodic"), replicates=64, sweeps=8, burn_in=4)
    cold = partition(ising((4, 4), 1000), sweeps=1000, burn_in=1000)
    leap = partition(ising((128, 128), 0.3, boundary="periodic"), stages=1, estimators=ALL[:5], sweeps=8, burn_in=20)
    for found in itertools.chain(large.rows, cold.rows, leap.rows):
        assert math.isfinite(found["value"])
        assert found["exact"] is None or errors_off(found, found["exact"]) < ERRORS
    assert (large.warnings, cold.warnings) == ([], [])


def test_workers_do_not_change_the_rows():
    config = {"task": "partition", "model": FLAT[1], "estimators": ALL, "replicates": 1100, "sweeps": 20, "burn_in": 20}
    assert mrfmc.run(config, workers=1).rows == mrfmc.run(config, workers=3).rows


def test_a_single_chain_keeps_its_running_estimate(tmp_path):
    config = {"task": "partition", "model": FLAT[0], "replicates": 1, "stages": 2}
    result = mrfmc.run(config, out=tmp_path)
    sweeps, running = mrfmc.load(tmp_path).arrays["auto"]
    assert (sweeps[-1], running[-1]) == (1000, pytest.approx(row(result, "log_z")["value"]))
    assert (tmp_path / "run.png").exists()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model": {"type": "gaussian", "shape": [3], "beta": 1}}, "model.type: .*Allowed: ising, potts"),
        ({"reference": {"shape": [5, 5]}}, "reference.shape: a ratio needs"),
        ({"reference": {"type": "potts"}}, "reference.type"),
        ({"reference": {"bta": 1}}, "reference.bta: unknown key"),
        ({"reference": {"beta": "hot"}}, "reference.beta: expected a number"),
        ({"reference": 0.3}, "reference: expected keys and values"),
        ({"model": POTTS, "reference": {"colors": 4}}, "reference.colors"),
        ({"reference": {"beta": 0}, "origin": "mesh"}, "origin: the stages start from the reference"),
        ({"model": ising((2, 2, 2)), "origin": "mesh"}, "origin: .*Allowed: independent"),
        ({"stages": 0}, "stages: expected a whole number from 1"),
        ({"stages": "many"}, "stages: .*auto"),
        ({"observables": ["energy"]}, "observables: task: partition has no use"),
        ({"estimators": ["sokal"]}, "estimator of task: autocorrelation"),
        ({"estimators": [{"type": "umbrella", "exponent": 2}]}, "from 0 to 1, or optimal"),
        ({"estimators": ["umbrella", "umbrella"]}, "another 'name'"),
        ({"model": ising((99, 99)), "estimators": ["exact"]}, "do not fit in memory"),
        ({"model": ising((5, 5)), "estimators": ["asymptotic"]}, "at most 1,048,576 states"),
        ({"model": POTTS | {"colors": 40}, "estimators": ["mesh"]}, "too many colours"),
        ({"task": "mean", "stages": 3}, "stages: task: mean has no use for this key, which is for task: partition"),
    ],
)
def test_bad_input(keys, message):
    with pytest.raises(mrfmc.InputError, match=message):
        mrfmc.run({"task": "partition", "model": ising(), **keys})
