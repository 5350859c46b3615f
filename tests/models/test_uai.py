"""Networks from UAI files, against sums over all states and the competition's solutions."""

import numpy as np
import pytest
from networks import random_factors, summed_network, uai_text
from tools import ERRORS, errors_off, reference_file, row, run, warned, worst

import mrfmc

TABLE = "MARKOV\n2\n2 2\n1\n2 0 1\n4\n1 2 3 4\n"


@pytest.mark.parametrize("sampler", ["gibbs", "tempering"])
def test_the_last_variable_runs_fastest(sampler, command, tmp_path):
    (tmp_path / "pair.uai").write_text(TABLE)
    (tmp_path / "pair.yaml").write_text(f"task: marginals\nmodel: {{type: uai, file: pair.uai}}\nsampler: {sampler}\n")
    assert command("run", "pair.yaml", "--no-figures").exit_code == 0
    mar, pr = ((tmp_path / "results/pair" / name).read_text().split() for name in ("pair.MAR", "pair.PR"))
    assert mar[0] == "MAR" and list(map(float, mar[1:])) == pytest.approx([2, 2, 0.3, 0.7, 2, 0.4, 0.6], abs=1e-3)
    assert pr[0] == "PR" and float(pr[1]) == pytest.approx(1, abs=3e-3)
    assert row(mrfmc.load(tmp_path / "results/pair"), "log_z")["exact"] == pytest.approx(np.log(10))


@pytest.mark.parametrize(
    ("cardinalities", "zeros", "evidence", "sampler"),
    [
        *(([2] * 6, 0, {}, each) for each in ("gibbs", "metropolis", "swendsen_wang", "tempering", "perfect")),
        *(([3, 2, 4, 1, 5, 2], 0, {4: 3}, each) for each in ("gibbs", "metropolis", "tempering")),
        ([2, 2, 2, 1, 2, 2], 0.15, {1: 0}, "tempering"),
        ([2] * 6, 0.2, {}, "tempering"),
        ([3, 4, 3, 2, 5, 3], 0.25, {}, "tempering"),
    ],
    ids=str,
)
def test_marginals_and_log_z(cardinalities, zeros, evidence, sampler):
    factors = random_factors(cardinalities, 3, zeros)
    summed = summed_network(cardinalities, factors, evidence)
    model = {"type": "uai", "text": uai_text(cardinalities, factors), "evidence": evidence}
    result = run(model, task="marginals", sampler=sampler, replicates=64, sweeps=50 if sampler == "perfect" else 400)
    truth = summed.marginals(range(max(cardinalities)))
    assert worst(result, "probability", truth) < ERRORS and not result.warnings
    assert (result.arrays["probability"][truth == 0] < 1e-200).all()
    found = row(result, "log_z")
    assert errors_off(found, summed.log_z) < ERRORS and found["std_error"] < 0.05
    assert found["exact"] == pytest.approx(summed.log_z)
    rows = [each for each in result.rows if each["quantity"] == "probability"]
    assert len(rows) == sum(cardinalities)
    assert [each["exact"] for each in rows] == pytest.approx([truth[each["site"], each["state"]] for each in rows])


@pytest.mark.parametrize("cardinalities", [[2] * 5, [3, 2, 4, 3, 2], [3] * 5], ids=str)
def test_means(cardinalities):
    factors = random_factors(cardinalities, 5)
    summed, model = summed_network(cardinalities, factors), {"type": "uai", "text": uai_text(cardinalities, factors)}
    observables = ["energy", "heat_capacity", {"type": "color_share", "color": 1}, lambda x: x[:, 2] * 1.0]
    result = run(model, observables=observables, estimators=["empirical", "fine", "control_variates"], sweeps=400)
    energy = summed.mean(-summed.logs / 5)
    truths = {"energy": energy, "heat_capacity": 5 * summed.mean((summed.logs / 5 + energy) ** 2)}
    truths |= {"color_share": summed.marginals([1]).mean(), "lambda": summed.mean(summed.states[:, 2])}
    for found in (each for each in result.rows if each["quantity"] == "mean"):
        assert errors_off(found, truths[found["observable"]]) < ERRORS, found
        assert found["exact"] in (None, pytest.approx(truths[found["observable"]]))


def test_hard_constraints_trap_gibbs_but_not_tempering():
    factors = [((0,), np.array([1.0, 9.0])), *(((k, k + 1), np.eye(2)) for k in range(4))]
    model = {"type": "uai", "text": uai_text([2] * 5, factors)}
    trapped = run(model, task="marginals", sampler="gibbs", replicates=64)
    assert warned(trapped, "Try sampler: tempering") and worst(trapped, "probability", [0.1, 0.9]) < 2
    result = run(model, task="marginals", sampler="tempering", replicates=64, sweeps=500)
    assert worst(result, "probability", [0.1, 0.9]) < ERRORS and errors_off(row(result, "log_z"), np.log(10)) < ERRORS


def test_models_with_no_possible_state(monkeypatch):
    with pytest.raises(mrfmc.InputError, match="rule out every state"):
        run({"type": "uai", "text": TABLE.replace("3 4", "0 4"), "evidence": {0: 1, 1: 0}})
    triangle = {"type": "uai", "text": uai_text([2] * 3, [((k, (k + 1) % 3), 1 - np.eye(2)) for k in range(3)])}
    for task in ("marginals", "partition"):
        with pytest.raises(mrfmc.InputError, match="rule out every state"):
            run(triangle, task=task, replicates=8)
    monkeypatch.setattr("mrfmc.tasks.partition.plan.exact_method", lambda *_: None)
    for task in ("marginals", "partition", "mean"):
        assert warned(run(triangle, task=task, replicates=8), "probability zero")


def test_with_all_variables_observed_log_z_is_their_weight():
    for sampler in ("gibbs", "tempering"):
        result = run({"type": "uai", "text": TABLE, "evidence": {0: 1, 1: 0}}, task="marginals", sampler=sampler)
        assert row(result, "log_z")["value"] == pytest.approx(np.log(3))
        assert result.arrays["probability"].tolist() == [[0, 1], [1, 0]]


def test_tempering_sizes_itself_on_a_competition_model():
    path = reference_file("uai2014/Segmentation_12.uai")
    result = mrfmc.run(
        {"task": "marginals", "model": {"type": "uai", "file": str(path)}, "sampler": "tempering", "replicates": 64}
    )
    published = np.array(path.with_suffix(".uai.MAR").read_text().split()[2:], float).reshape(-1, 3)[:, 1:]
    assert abs(result.arrays["probability"] - published).max() < 0.01 and not result.warnings
    assert errors_off(row(result, "log_z"), -23.687207) < ERRORS and row(result, "log_z")["std_error"] <= 0.017


def test_gibbs_is_not_trusted_on_a_competition_model():
    model = {"type": "uai", "file": str(reference_file("uai2014/Segmentation_11.uai"))}
    result = run(model, task="marginals", sampler="gibbs", replicates=64)
    assert warned(result, "do not trust the marginals") and warned(result, "Try sampler: tempering")
    assert errors_off(row(result, "log_z"), -55.253044) < ERRORS
