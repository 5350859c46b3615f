"""One observed field, against exact likelihoods on strips."""

import numpy as np
import pytest
import strips
import yaml
from fits import assert_maximum, estimates, fit, run_fitted
from scipy.special import log_expit
from tools import ERRORS, errors_off, reference_file, row, warned

import mrfmc

GENERATOR = np.random.default_rng(1)
WATER = GENERATOR.normal(size=(3, 50))
FIELD = strips.draw(strips.of_spins(0.4 * WATER - 0.2), 0.6, 0.4, GENERATOR)
SPINS = 1 - 2 * FIELD
COLOURS = strips.draw(np.zeros((3, 50, 1)) + np.array([0, 0.3, -0.2]), 0.6, 0.6, GENERATOR)
HALVES = np.repeat([[1] * 4 + [-1] * 4], 8, axis=0)


def ising_likelihood(down, across, field):
    return strips.log_probability(FIELD, strips.of_spins(field + 0 * WATER), 2 * down, 2 * across)


def test_an_autologistic_regression_finds_both_exact_maxima():
    level = 5 + 2 * WATER
    result = fit("ising", data=SPINS, covariates={"Water": level}, per_axis=True)
    best, *rest = strips.maximised(lambda p: ising_likelihood(p[0], p[1], p[2] + p[3] * level), [0.2, 0.2, -1, 0.2])
    assert_maximum(result, ["beta[0]", "beta[1]", "intercept", "Water"], best, *rest)

    framed = np.pad(SPINS, 1)
    features = np.stack(
        [framed[:-2, 1:-1] + framed[2:, 1:-1], framed[1:-1, :-2] + framed[1:-1, 2:], 1 + 0 * level, level], -1
    )
    best, errors, _ = strips.maximised(lambda p: log_expit(2 * SPINS * (features @ p)).sum(), best)
    found = np.array([each["value"] for each in estimates(result, "pseudolikelihood").values()])
    assert (abs(found - best) < 1e-3 * errors).all()


def test_the_bootstrap_gives_the_spread_of_the_pseudolikelihood_estimate():
    """On a chain without a field, a site with two equal neighbours has their spin with a chance that gives β."""
    generator = np.random.default_rng(2)
    chain = np.cumprod(np.where(generator.random(400) < 0.7, 1, -1))
    (found,) = estimates(
        fit({"type": "ising", "field": 0}, data=chain, estimators=["pseudolikelihood"]), "pseudolikelihood"
    ).values()
    holds = generator.random((20_000, 399)) < 1 / (1 + np.exp(-2 * found["value"]))
    refits = np.log((holds[:, 1:] & holds[:, :-1]).sum(axis=1) / (~holds[:, 1:] & ~holds[:, :-1]).sum(axis=1)) / 4
    assert found["std_error"] == pytest.approx(refits.std(), rel=ERRORS / np.sqrt(2 * 2048))


def test_potts_has_a_weight_for_each_colour_and_takes_any_levels():
    def likelihood(p):
        return strips.log_probability(COLOURS, np.zeros((3, 50, 1)) + np.append(0, p[1:]), p[0], p[0])

    result = fit({"type": "potts", "colors": 3}, data=COLOURS + 1)
    assert_maximum(result, ["beta", "weights[1]", "weights[2]"], *strips.maximised(likelihood, [0.5, 0, 0]))
    assert "data: the values 1, 2, 3 are the colours 0 to 2, in that order" in result.inputs


@pytest.mark.parametrize(
    ("given", "names", "likelihood"),
    [
        ({"temperature": 4}, ["intercept"], lambda p: ising_likelihood(0.25, 0.25, p[0])),
        ({"field": WATER, "coupling": [2, 1]}, ["beta"], lambda p: ising_likelihood(2 * p[0], p[0], p[0] * WATER)),
    ],
)
def test_what_the_config_gives_is_held_fixed(given, names, likelihood):
    result = fit({"type": "ising", **given}, data=FIELD == 0, estimators=["maximum_likelihood"])
    assert_maximum(result, names, *strips.maximised(likelihood, [0.1]))


def test_a_model_with_nothing_to_estimate_still_has_its_log_likelihood():
    result = fit({"type": "ising", "beta": 0.2, "field": -1}, data=SPINS)
    assert (
        not estimates(result) and errors_off(row(result, "log_likelihood"), ising_likelihood(0.2, 0.2, -0.2)) < ERRORS
    )


def test_a_graph_gives_its_lattices_answer_and_a_config_that_reproduces_the_data(tmp_path):
    names = np.array([f"plot {k}" for k in range(150)]).reshape(3, 50)
    edges = [
        *zip(names[1:].flat, names[:-1].flat, strict=True),
        *zip(names[:, 1:].flat, names[:, :-1].flat, strict=True),
    ]
    labelled = [
        [[str(name), float(value)] for name, value in zip(names.flat, each.flat, strict=True)]
        for each in (SPINS, WATER)
    ]
    config = {"task": "fit", "model": {"type": "ising", "graph": [list(map(str, edge)) for edge in edges]}}
    result = mrfmc.run(config | {"data": labelled[0], "covariates": {"water": labelled[1]}}, out=tmp_path / "first")
    exact = strips.maximised(lambda p: ising_likelihood(p[0], p[0], p[1] + p[2] * WATER), [0.2, 0, 0])
    assert_maximum(result, ["beta", "intercept", "water"], *exact)

    folder = (tmp_path / "first").rename(tmp_path / "moved")
    again = run_fitted(folder, "estimators: [empirical]")
    assert not again.warnings and (folder / "run.png").exists() and mrfmc.load(folder).rows == result.rows
    # At the maximum, the model's means are the data's statistics, up to the fit's Monte Carlo error.
    assert row(again, observable="magnetization")["value"] == pytest.approx(SPINS.mean(), abs=0.01)
    with pytest.raises(mrfmc.InputError, match="would take the place of this input"):
        mrfmc.run(folder / "fitted.yaml", out=folder)


def test_with_vary_the_fitted_config_lists_every_model(tmp_path):
    config = {"task": "fit", "model": {"type": "ising", "lattice": "triangular"}, "data": SPINS}
    config |= {"estimators": ["pseudolikelihood"], "vary": {"per_axis": [False, True]}}
    betas = [r["value"] for r in mrfmc.run(config, out=tmp_path, figures=False).rows if r["quantity"] == "estimate"]
    one, three = yaml.safe_load((tmp_path / "fitted.yaml").read_text())["vary"]["model"]
    assert [one["beta"], one["beta"] * one["field"], *three["coupling"], three["field"]] == pytest.approx(betas)
    assert not run_fitted(tmp_path, "estimators: [empirical]").warnings


def test_another_tasks_config_may_be_called_fitted(tmp_path):
    (tmp_path / "fitted.yaml").write_text("model: {type: ising, shape: 3, beta: 0.1}\nsweeps: 10")
    assert mrfmc.run(tmp_path / "fitted.yaml", out=tmp_path).rows


def test_the_check_of_fit_sees_what_the_model_misses():
    stripes = np.where(np.random.default_rng(3).random((24, 24)) < 0.2, -1, 1) * np.resize([1, 1, 1, -1, -1], 24)
    result = fit("ising", data=stripes, estimators=["pseudolikelihood"])
    assert (
        warned(result, "does not reproduce")
        and row(result, "p_value", observable="agreement at distance 5")["value"] < 1e-6
    )


def test_an_ordered_field_is_fitted_across_both_phases_and_flagged():
    field = np.zeros((4, 12), int)
    field[[0, 1, 1, 3, 3, 2], [0, 4, 5, 8, 9, 11]] = 1
    best, errors, _ = strips.maximised(
        lambda p: strips.log_probability(field, strips.of_spins(np.full((4, 12), p[1])), 2 * p[0], 2 * p[0]), [0.3, 0.1]
    )
    result = fit("ising", data=1 - 2 * field, estimators=["maximum_likelihood"])
    for found, truth, error in zip(estimates(result).values(), best, errors, strict=True):
        assert abs(found["value"] - truth) < 0.15 * error < 0.17 * found["std_error"]
    assert warned(fit("ising", data=HALVES), "far from a parabola")


def test_a_maximum_at_infinity_leaves_the_values_empty():
    result = fit("ising", data=np.indices((6, 6)).sum(axis=0) % 2)
    assert all(r["value"] is None for r in result.rows)
    assert warned(result, "pseudolikelihood has no maximum in beta") and warned(result, "maximum on the boundary")


def test_no_convergence_leaves_the_values_empty(monkeypatch):
    monkeypatch.setattr("mrfmc.tasks.fit.newton._MOST_ROUNDS", 1)
    result = fit("ising", data=HALVES, estimators=["maximum_likelihood"])
    assert warned(result, "did not converge") and all(r["value"] is None for r in result.rows)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"data": np.ones((4, 4))}, "data: the field is constant"),
        ({"data": np.where(WATER > 2, np.nan, SPINS)}, "data: the value is missing at site"),
        ({"data": 2 * SPINS}, "data: expected only -1 and 1"),
        ({"covariates": {"a": WATER, "b": 3 - 2 * WATER}}, "covariates.b: this covariate is collinear with 'a'"),
        ({"covariates": {"a": 0 * WATER + 7}}, "covariates.a: .* collinear with the intercept"),
        ({"covariates": {"a": np.where(WATER > 2, np.nan, WATER)}}, r"covariates.a: the value is missing at site \["),
        ({"covariates": {"a": WATER[:2]}}, "covariates.a: has shape"),
        ({"covariates": {"a": WATER, "b": 1 * ((WATER > 1) & (SPINS > 0))}}, "separation: 'b' can tell"),
        ({"covariates": {"Beta": WATER}}, "covariates.Beta: the results use this name"),
        ({"model": {"type": "potts", "colors": 4}, "data": COLOURS}, "colour 3 is empty"),
        ({"model": {"type": "potts", "colors": 2}, "data": COLOURS}, "3 different values"),
        ({"model": {"type": "potts", "colors": 3}, "data": COLOURS, "covariates": {"a": WATER}}, "for type: ising"),
        ({"model": {"type": "ising", "shape": [3, 4]}}, "data: has shape"),
        ({"model": {"type": "ising", "beta": 1}, "per_axis": True}, "per_axis: the model's beta is held fixed"),
        ({"model": {"type": "ising", "graph": [[0, 1]]}, "data": [1, -1], "per_axis": True}, "a graph has no axes"),
        ({"model": {"type": "ising", "coupling": 0}}, "no two sites are neighbours"),
        ({"model": {"type": "ising", "image": SPINS}}, "there is 'image' too"),
        ({"model": {"type": "hard_core", "activity": 1}}, "hard_core cannot be fitted"),
        ({"data": None}, "task: fit needs one of"),
        ({"penalty": "ebic"}, "penalty: this key goes with 'observations'"),
        ({"sampler": "metropolis"}, "cannot use metropolis"),
        ({"sweeps": 10}, "no use for this key"),
    ],
)
def test_unusable_input_is_refused_with_its_cause(keys, message):
    with pytest.raises(mrfmc.InputError, match=message):
        mrfmc.run({"task": "fit", "model": "ising", "data": SPINS} | keys)


def test_the_endives_of_besag(monkeypatch):
    monkeypatch.setattr("mrfmc.tasks.fit.exact._MOST_SITES", 0)  # the strips test that, and sooner
    result = fit("ising", data=reference_file("endive/endive.csv"))
    likely, pseudo = estimates(result)["beta"], estimates(result, "pseudolikelihood")["beta"]
    assert abs(likely["value"] - 0.201112) < 0.1 * 0.021827 and likely["std_error"] == pytest.approx(0.021827, rel=0.05)
    assert pseudo["value"] == pytest.approx(0.199563, abs=1e-6) and pseudo["std_error"] == pytest.approx(
        0.0235, rel=0.1
    )
    assert errors_off(row(result, "log_likelihood"), -1041.566945) < ERRORS and not result.warnings


def test_hydrocotyle_as_published():
    cells = str(reference_file("hydrocotyle/hydrocotyle.csv"))
    obs, *covariates = ({"file": cells, "columns": [name]} for name in ("obs", "altitude", "temperature"))
    model = {"type": "ising", "graph": reference_file("hydrocotyle/edges.csv")}
    result = fit(model, data=obs, covariates=dict(zip("at", covariates, strict=True)), estimators=["pseudolikelihood"])
    values, errors = np.array([(r["value"], r["std_error"]) for r in estimates(result, "pseudolikelihood").values()]).T
    np.testing.assert_allclose(values, [0.361428, -0.191562, -0.057303, 0.049811], atol=1e-6)
    np.testing.assert_allclose(errors, [0.018, 0.319, 0.015, 0.0361], rtol=0.13)
