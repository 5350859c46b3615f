"""A run with a `target_error` lengthens itself until the error is reached."""

import pytest
from tools import ERRORS, errors_off, ising, row, run, warned

import mrfmc
from mrfmc.tasks.mean import plan
from mrfmc.tasks.mean.schedule import Schedule


@pytest.mark.parametrize(
    "keys", [{"estimators": ["empirical"]}, {"replicates": 4, "target_error": 3e-5}, {"target_error": 1e-5}]
)
def test_a_target_error_is_reached_and_not_far_passed(keys):
    config = {"model": ising((5, 5), 0.3), "observables": ["correlation"], "sweeps": 100, "target_error": 2e-4} | keys
    result = mrfmc.run(config)
    best = min((each for each in result.rows if each["quantity"] == "mean"), key=lambda each: each["std_error"])
    assert config["target_error"] / 10 < best["std_error"] <= config["target_error"]
    assert errors_off(best, best["exact"]) < ERRORS
    assert row(result, "sweeps")["value"] > 100


def test_a_target_needs_an_error_to_judge_by():
    keys = {"observables": ["correlation"], "target_error": 0.01, "replicates": 1, "sweeps": 1}
    assert row(run(ising(), **keys))["std_error"] <= 0.01
    assert warned(run(ising(beta=50), start="up", **keys), "target_error was not reached")


def test_a_target_out_of_reach_warns_at_once():
    assert warned(run(ising((8, 8)), target_error=1e-12), "target_error was not reached")


@pytest.mark.parametrize("sampler", ["gibbs", "wolff", "tempering"])
def test_no_sweep_is_made_twice(sampler, monkeypatch):
    made, run_block = [], Schedule.run_block

    def counted(schedule, block, *arguments, **keys):
        made.append(block.lanes * schedule.bounds[-1])
        return run_block(schedule, block, *arguments, **keys)

    monkeypatch.setattr(Schedule, "run_block", counted)
    config = {"model": ising((4, 4), 0.4), "observables": ["energy"], "estimators": ["empirical"], "sampler": sampler}
    result = mrfmc.run(config | {"target_error": 1.5e-3})
    assert len(made) > 1 and sum(made) == row(result, "replicates")["value"] * row(result, "sweeps")["value"]
    assert errors_off(row(result), row(result)["exact"]) < ERRORS and not result.warnings


def test_a_run_that_was_carried_on_has_the_variance_of_an_unbroken_one():
    result = run(ising(beta=0.4), observables=["energy"], replicates=4096, sweeps=10, target_error=1e-3)
    assert row(result, "sweeps")["value"] > 40
    variance = row(result, "variance")
    assert errors_off(variance, variance["exact"]) < ERRORS


def test_controls_are_kept_only_where_they_repay_their_cost(monkeypatch):
    config = {"model": ising((8, 8), 0.25), "observables": ["energy"], "target_error": 2e-5}
    assert "control variates" in row(mrfmc.run(config), estimator="auto")["note"]
    choose = plan.choose_controls
    monkeypatch.setattr(plan, "choose_controls", lambda *arguments: choose(*arguments)._replace(cost=1e9))
    assert "control" not in row(mrfmc.run(config | {"target_error": 1e-4, "sweeps": 4}), estimator="auto")["note"]
