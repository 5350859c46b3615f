"""Fits of a network, against maxima that a general optimiser finds by enumerating the states."""

import itertools
import math
import pickle
from types import MappingProxyType

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import logsumexp
from tools import ERRORS, errors_off, reference_file, row, warned

import mrfmc
from mrfmc.checkpoints.progress import UNTRACKED
from mrfmc.experiment.cells import load_experiment
from mrfmc.inputs.files import Inputs
from mrfmc.readers.input_file import InputFile
from mrfmc.readers.observations import observations_of_rows, read_observations
from mrfmc.runner.work import UNSTARTED, attempt
from mrfmc.tasks.fit.network import inverse, pseudolikelihood
from mrfmc.tasks.fit.network.figure import draw_network
from mrfmc.tasks.fit.network.information import inverse_information
from mrfmc.tasks.fit.network.terms import Terms
from mrfmc.tasks.planning import plan_of

PL, ML = "pseudolikelihood", "maximum_likelihood"
NOTHING = MappingProxyType({})


class Oracle:
    """Has a field for each node, and then a coupling for each edge."""

    def __init__(self, nodes, edges=None):
        self.nodes, self.edges = nodes, list(itertools.combinations(range(nodes), 2) if edges is None else edges)
        self.states = np.array(list(itertools.product([1, -1], repeat=nodes)))
        self.table = self.terms(self.states)

    def terms(self, rows):
        return np.column_stack([rows, *(rows[:, a] * rows[:, b] for a, b in self.edges)]).astype(float)

    def chances(self, values):
        return np.exp(self.table @ values - logsumexp(self.table @ values))

    def draws(self, values, count, seed=1):
        return np.random.default_rng(seed).choice(self.states, count, p=self.chances(values))

    def information(self, values):
        return np.cov(self.table.T, aweights=self.chances(values), bias=True)

    def log_likelihood(self, values, rows):
        return (self.terms(rows) @ values).sum() - len(rows) * logsumexp(self.table @ values)

    def maximum(self, rows, held=NOTHING):
        free = [k for k in range(self.table.shape[1]) if k not in held]
        values, means = np.array([held.get(k, 0.0) for k in range(self.table.shape[1])]), self.terms(rows).mean(axis=0)

        def loss(some):
            values[free] = some
            return logsumexp(self.table @ values) - means @ values, (self.chances(values) @ self.table - means)[free]

        values[free] = minimize(loss, values[free], jac=True, tol=1e-10).x
        return values

    def contrasts(self, rows):
        """Shape (row, node, term): what each term loses when one spin is flipped."""
        flipped = [self.terms(rows * (1 - 2 * flip)) for flip in np.eye(self.nodes)]
        return self.terms(rows)[:, None] - np.stack(flipped, axis=1)

    def pseudo_maximum(self, rows):
        """Gives the estimate, and its sandwich errors."""
        contrasts = self.contrasts(rows)

        def misses(values):
            return 1 / (1 + np.exp(contrasts @ values))

        def loss(values):
            return -np.log1p(-misses(values)).mean(), -(misses(values)[..., None] * contrasts).mean(axis=(0, 1))

        values = minimize(loss, np.zeros(contrasts.shape[2]), jac=True, tol=1e-11).x
        bread = np.einsum("rn,rnt,rnu->tu", misses(values) * (1 - misses(values)), contrasts, contrasts)
        changes = np.einsum("rn,rnt->rt", misses(values), contrasts) @ np.linalg.inv(bread)
        return values, np.sqrt((changes**2).sum(axis=0))


FIVE = Oracle(5)
TRUTH = np.random.default_rng(5).normal(0.1, 0.3, 15)
ROWS = FIVE.draws(TRUTH, 300)


def config_of(observations, model=NOTHING, **keys):
    return {"task": "fit", "model": {"type": "ising", **model}, "observations": observations, **keys}


def fit(observations, model=NOTHING, **keys):
    return mrfmc.run(config_of(observations, model, **keys), workers=1)


def named(rows):
    return [list("abcdefghij")[: rows.shape[1]], *rows.tolist()]


def column(result, estimator, quantity="estimate", key="value"):
    return np.array([r[key] for r in result.rows if (r["estimator"], r["quantity"]) == (estimator, quantity)], float)


def names(result):
    return list(dict.fromkeys(r["observable"] for r in result.rows if r["quantity"] == "estimate"))


def assert_is_the_maximum(result, oracle, rows, held=NOTHING):
    best = oracle.maximum(rows, held)
    free = [k for k in range(len(best)) if k not in held]
    errors = np.sqrt(np.diag(np.linalg.inv(oracle.information(best)[np.ix_(free, free)])) / len(rows))
    own = column(result, ML, "monte_carlo_error")
    assert (abs(column(result, ML) - best[free]) < ERRORS * own + 1e-6).all()
    assert (own < 0.031 * errors).all()
    assert column(result, ML, key="std_error") == pytest.approx(errors, rel=0.1)
    assert column(result, ML, key="exact") == pytest.approx(best[free], abs=1e-5)
    height = row(result, "log_likelihood")
    assert height["exact"] == pytest.approx(oracle.log_likelihood(best, rows), abs=1e-4)
    assert errors_off(height, height["exact"]) < ERRORS


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("network")
    return mrfmc.run(config_of(named(ROWS)), out=folder, workers=2, figures=False), folder


# Estimates


def test_both_estimators_find_their_maxima(saved):
    result, _ = saved
    assert names(result)[4:7] == ["field[e]", "coupling[a,b]", "coupling[a,c]"]
    assert_is_the_maximum(result, FIVE, ROWS)
    values, errors = FIVE.pseudo_maximum(ROWS)
    assert column(result, PL) == pytest.approx(values, abs=1e-5)
    ratios = column(result, PL, key="std_error") / errors
    assert ((ratios > 1) & (ratios < 1.05)).all()  # leverage widens them a little
    assert not result.warnings
    assert result.arrays["couplings"][2, 0] == pytest.approx(column(result, ML)[6])


def test_the_supreme_court():
    path = reference_file("scotus/exact_ml.csv")
    exact, errors = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(-2, -1)).T
    result = fit(path.with_name("scotus.csv"), estimators=[ML])
    assert column(result, ML, key="exact") == pytest.approx(exact, abs=1e-6)
    assert (abs(column(result, ML) - exact) < ERRORS * column(result, ML, "monte_carlo_error")).all()
    assert column(result, ML, key="std_error") == pytest.approx(errors, rel=0.1)
    assert row(result, "log_likelihood")["exact"] == pytest.approx(-2934.218162)
    assert not result.warnings


def test_the_fitted_config_gives_the_fitted_distribution(saved):
    result, folder = saved
    text = (folder / "fitted.yaml").read_text() + "observables: [energy, magnetization]\ntarget_error: 0.003\n"
    (folder / "again.yaml").write_text(text)
    again, values = mrfmc.run(folder / "again.yaml", workers=1), column(result, ML)
    means = FIVE.chances(values) @ FIVE.table
    for observable, truth in (("energy", -means @ values / 5), ("magnetization", means[:5].mean())):
        assert all(
            errors_off(r, truth) < ERRORS
            for r in again.rows
            if r["quantity"] == "mean" and r["observable"] == observable
        )
        assert any(r["exact"] == pytest.approx(truth) for r in again.rows if r["observable"] == observable)
    assert not again.warnings


def test_jobs_can_be_sent_away_and_resumed(saved):
    """Every job is pickled, and one in each round is run again from its last checkpoint."""
    plan = plan_of(load_experiment(config_of(named(ROWS))).cells[0].config, Inputs(), math.inf)
    while plan:
        outputs = []
        for index, job in enumerate(pickle.loads(pickle.dumps(list(plan.jobs())))):
            points = []
            output = attempt(
                job,
                UNSTARTED,
                lambda _: None,
                lambda index=index: not index,
                lambda point, points=points: points.append(point.contents()),
            )
            for point in points[-1:]:
                output = attempt(job, output.read(point).value(), lambda _: None, lambda: False, points.append)
            outputs.append(output.value().value)
        summary = plan.summarise(outputs)
        plan = summary.sequel
    found = [each.estimate.value for each in summary.findings]
    assert found == pytest.approx([r["value"] for r in saved[0].rows], rel=1e-8)


def test_a_graph_is_matched_by_name_and_a_given_field_is_held():
    oracle = Oracle(5, [(0, 1), (0, 3), (1, 3), (2, 3)])
    result = fit(named(ROWS), {"graph": [["d", "c", 2.5], ["b", "a"], ["d", "a"], ["b", "d"]], "field": 0.1})
    assert names(result) == ["coupling[a,b]", "coupling[a,d]", "coupling[b,d]", "coupling[c,d]"]
    assert_is_the_maximum(result, oracle, ROWS, dict.fromkeys(range(5), 0.1))
    assert "1 isolated node" in result.inputs[1] and "weights are not used" in result.inputs[1]


def test_beta_holds_the_couplings():
    result = fit(ROWS, {"graph": [[1, 2, 2], [5, 3, -1]], "beta": 0.1, "coupling": 1.5}, sampler="metropolis")
    assert names(result) == [f"field[{node}]" for node in range(1, 6)]
    assert_is_the_maximum(result, Oracle(5, [(0, 1), (2, 4)]), ROWS, {5: 0.3, 6: -0.15})


def test_a_long_chain_runs_on_sparse_matrices():
    """Without fields, the bonds of a chain are independent, so each coupling has a closed form."""
    bonds = np.where(np.random.default_rng(1).random((120, 60)) < 0.7, 1, -1)
    result = fit(np.cumprod(bonds, axis=1), {"shape": [60], "field": 0})
    means = bonds[:, 1:].mean(axis=0)
    assert (abs(column(result, ML) - np.arctanh(means)) < ERRORS * column(result, ML, "monte_carlo_error")).all()
    assert column(result, ML, key="std_error") == pytest.approx((120 * (1 - means**2)) ** -0.5, rel=0.05)
    truth = 120 * (means @ np.arctanh(means) + np.log(1 - means**2).sum() / 2 - 60 * math.log(2))
    assert errors_off(row(result, "log_likelihood"), truth) < ERRORS


def test_ordered_data_need_clusters():
    oracle = Oracle(9, [(a, b) for a in range(4) for b in range(4, 9)])
    rows = oracle.draws(np.repeat([0.02, 0.45], [9, 20]), 200)
    keys = {"graph": oracle.edges, "beta": 0.45}
    assert_is_the_maximum(fit(rows, keys, estimators=[ML]), oracle, rows, dict.fromkeys(range(9, 29), 0.45))
    stuck = fit(rows, keys | {"beta": 1.5}, estimators=[ML], sampler="gibbs")
    assert warned(stuck, "had not met") and np.isnan(column(stuck, ML)).all()


def test_a_model_that_misses_the_data_fails_its_checks():
    rows = np.vstack([ROWS, np.ones((150, 5), int), -np.ones((150, 5), int)])
    result = fit(rows, {"graph": [[0, 1]]}, estimators=[PL])
    assert warned(result, "does not reproduce")
    assert row(result, "in_data", observable="share of unanimous rows")["value"] == pytest.approx(
        (abs(rows.sum(axis=1)) == 5).mean()
    )


def test_checks_follow_the_fitted_model(saved):
    result, _ = saved
    chance = FIVE.chances(column(result, ML))[[0, -1]].sum()
    spread = math.sqrt(chance * (1 - chance) / len(ROWS))
    found = {
        each: row(result, each, observable="share of unanimous rows")["value"] for each in ("in_draws", "sd_in_draws")
    }
    assert abs(found["in_draws"] - chance) < spread / 2 and found["sd_in_draws"] == pytest.approx(spread, rel=0.2)


def test_the_figure_has_four_panels_and_a_colour_bar(saved):
    from matplotlib.figure import Figure

    draw_network(figure := Figure(), saved[0].arrays)
    assert len(figure.axes) == 5


# Penalties


def test_ebic_finds_a_sparse_truth_and_refits_it():
    oracle = Oracle(8, [(0, 1), (1, 2), (2, 5), (3, 7), (4, 5)])
    rows = oracle.draws(np.array([0.1] * 8 + [0.5, -0.5, 0.4, 0.5, -0.4]), 600)
    result = fit(rows, penalty="ebic", estimators=[PL])
    values = column(result, PL)
    edges = [edge for edge, value in zip(Oracle(8).edges, values[8:], strict=True) if value]
    assert set(oracle.edges) <= set(edges) and len(edges) == row(result, "edges")["value"] <= 7
    assert values[values != 0] == pytest.approx(Oracle(8, edges).pseudo_maximum(rows)[0], abs=1e-5)
    assert np.isnan(column(result, PL, key="std_error")[values == 0]).all()
    assert not result.warnings


@pytest.mark.parametrize(("factor", "edges"), [(1.001, 0), (0.999, 1)])
def test_the_first_edge_enters_when_the_penalty_is_its_covariance(factor, edges):
    largest = abs(np.triu(np.cov(ROWS.T, bias=True), 1)).max()
    assert row(fit(ROWS, penalty=factor * largest, estimators=[PL]), "edges")["value"] == edges


def test_a_fit_without_edges_still_has_a_config_that_runs(tmp_path):
    mrfmc.run(config_of(ROWS, penalty=1, estimators=[PL]), out=tmp_path, workers=1, figures=False)
    model = load_experiment(tmp_path / "fitted.yaml").cells[0].config.build_model(inputs := Inputs(tmp_path))
    assert np.tanh(model.spins.site_weights) == pytest.approx(ROWS.mean(axis=0))
    assert not model.spins.bond_weights.any() and not inputs.warnings


def test_a_penalty_keeps_identical_columns_finite():
    result = fit(named(ROWS[:, [0, 1, 2, 2]]), penalty=0.1)
    held = row(result, "estimate", observable="coupling[c,d]", estimator=ML)
    assert 0.5 < held["value"] < 3 and held["std_error"] is None
    assert warned(result, "no finite estimate of coupling[c,d]")


# Data that have no estimate


def test_a_maximum_at_infinity_is_left_empty():
    """Every 2×2 table is full, but three nodes are never unanimous."""
    result = fit(named(ROWS[abs(ROWS[:, :3].sum(axis=1)) < 3, :3]))
    assert warned(result, "separation") and warned(result, "lies at infinity along coupling[a,b], coupling[a,c]")
    assert all(r["value"] is None and r["exact"] is None for r in result.rows)


@pytest.mark.parametrize(
    ("rows", "model", "keys", "words"),
    [
        (np.column_stack([ROWS, np.ones(300, int)]), {}, {"penalty": "ebic"}, "'f' has the same value in every row"),
        (ROWS[:, [0, 1, 0]], {}, {}, "'a' and 'c' are identical.*penalty"),
        (ROWS[:, [0, 1, 1]] * [1, 1, -1], {"field": 0}, {}, "'b' and 'c' are opposite"),
        (ROWS[ROWS[:, 1] >= ROWS[:, 3]], {}, {}, r"no row has 'b' at 0 \(or -1\) and 'd' at 1"),
        (ROWS[:4], {}, {}, "4 observations are too few"),
        (ROWS[:, :1], {}, {}, "two columns or more"),
        (ROWS, {"graph": [["a", "z"]]}, {}, "graph: the node 'z' is no column"),
        (ROWS, {"shape": [2, 2]}, {}, "4 sites, but there are 5 columns"),
        (ROWS, {"boundary": "periodic"}, {}, "needs a 'shape'"),
        (ROWS, {"flip_probability": 0.1}, {}, "for a noisy 'image'"),
        (ROWS, {"beta": 0.1, "field": 0}, {}, "nothing is left to fit"),
        (ROWS, {"beta": 0.1}, {"penalty": 0.1}, "leaves none to be fitted"),
        (ROWS, {}, {"sampler": "antithetic"}, "antithetic cannot fit a network"),
    ],
)
def test_refusals_name_the_cause(rows, model, keys, words):
    with pytest.raises(mrfmc.InputError, match=words):
        fit(named(rows), model, **keys)


# The parts for large networks


@pytest.mark.parametrize("kept", [slice(None), slice(3, None), slice(None, None, 3)])
def test_the_information_is_the_covariance_of_the_terms(kept):
    bits = np.random.default_rng(1).random((3, 6, 512)) < np.linspace(0.2, 0.6, 6)[:, None]
    pairs = np.column_stack(np.triu_indices(7, 1))[::-1][kept]
    spins = np.vstack([1 - 2 * np.hstack(list(bits)), np.ones(1536)])
    found = inverse_information(Terms(6, pairs), np.packbits(bits, axis=2).view(np.uint64), UNTRACKED)
    covariance = np.cov(spins[pairs[:, 0]] * spins[pairs[:, 1]], bias=True) + np.eye(len(pairs)) / 1536
    assert found == pytest.approx(np.linalg.inv(covariance) * (1 - len(pairs) / 1536))


def test_blocks_single_precision_and_conjugate_gradients_change_nothing(saved, monkeypatch):
    monkeypatch.setattr(inverse, "_BLOCK", 4)
    monkeypatch.setattr(inverse, "_MOST_IN_DOUBLE_PRECISION", 0)
    monkeypatch.setattr(pseudolikelihood, "_MOST_FOR_A_DIRECT_SOLVE", 0)
    result = fit(ROWS, estimators=[PL])
    for key in ("value", "std_error"):
        assert column(result, PL, key=key) == pytest.approx(column(saved[0], PL, key=key), rel=1e-4)


# Reading


def read(tmp_path, text, **keys):
    (tmp_path / "votes.csv").write_text(text)
    return read_observations(InputFile(tmp_path / "votes.csv", **keys))


@pytest.mark.parametrize(
    ("text", "keys", "expected"),
    [
        ("a,b,c\n1,0,0\n0,1,1\n", {}, "abc"),
        ("1 -1 -1\n-1 1 1\n", {}, ""),
        (",a,b,c\n0,True,False,False\n1,False,True,True\n", {}, "abc"),
        ('"","a","b","c"\n"1","yes","no","no"\n"2","no","yes","yes"\n', {}, "abc"),
        ('"Votes","","",""\n"a","b","c",""\n"1","0","0",""\n"0","1","1",""\n"","","",""\n', {}, "abc"),
        ("0,1,2\n1,0,0\n0,1,1\n", {}, "012"),
        ("id;a;b;c\n17;true;false;false\n18;false;true;true\n", {"row_labels": True}, "abc"),
        ("c,note,a,b\n0,x,1,0\n1,y,0,1\n", {"columns": ["a", "b", "c"]}, "abc"),
    ],
)
def test_tables_are_read(tmp_path, text, keys, expected):
    found = read(tmp_path, text, **keys)
    assert found.names == list(expected) and found.is_down.tolist() == [[0, 1, 1], [1, 0, 0]]


def test_arrays_and_inline_rows_are_read(tmp_path):
    np.save(tmp_path / "votes.npy", np.array([[True, False, False], [False, True, True]]))
    inline = (["+--", "-++"], [["a", "b", "c"], [True, "no", 0], [False, "yes", 1]])
    for found in (read_observations(InputFile(tmp_path / "votes.npy")), *map(observations_of_rows, inline)):
        assert found.is_down.tolist() == [[0, 1, 1], [1, 0, 0]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a,b\n1,0\n0,NA\n", r"votes.csv:3: value 2 \('b'\) is missing"),
        ("a,b\n1,0\n0,\n1,1\n", r"votes.csv:3: value 2 \('b'\) is missing"),
        ("a,b\nyes,no\nno,maybe\nno,no\n", "votes.csv:3: .* is 'maybe'"),
        ("a,b\n1,-1\n-1,0\n", "votes.csv:3: .* is '0', but other values are -1"),
        ("id,a,b\n7,1,0\n8,0,1\n", "votes.csv:2: .*row_labels: true"),
        ("2001,2002\n1,0\n0,1\n", "votes.csv:1: .*header: true"),
        ("yes,NA,no\nno,yes,no\nyes,yes,no\n", "votes.csv:1: .*missing"),
        ("a,b c,d\n1,0,\n0,1,\n", "'d' has no values"),
        ("a,a\n1,0\n0,1\n", "several columns are named 'a'"),
    ],
)
def test_faulty_tables_are_refused(tmp_path, text, words):
    with pytest.raises(mrfmc.InputError, match=words):
        read(tmp_path, text)
