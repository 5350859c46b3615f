"""Every model on a graph, against sums over all states and dense linear algebra."""

import numpy as np
import pytest
from networks import DATA, EDGES, NODES, POSITIVE, TREE, labelled, summed_graph, weight_matrix
from scipy.integrate import trapezoid
from tools import ERRORS, errors_off, reference_file, row, run, warned, worst

import mrfmc

ISING = {"type": "ising", "graph": EDGES, "beta": 0.5, "field": labelled(DATA)}
POTTS = {"type": "potts", "graph": POSITIVE, "colors": 3, "beta": 0.7}
POTTS |= {"image": labelled(DATA), "means": [-1, 0, 1], "sds": 0.8}
GAUSSIAN = {"type": "gaussian", "graph": POSITIVE, "beta": 0.6, "noise_variance": 0.5, "image": labelled(DATA)}
SAMPLERS = ["gibbs", "metropolis", "swendsen_wang", "tempering", {"scan": "double"}, {"scan": "random"}]
SAMPLERS += [{"type": "metropolis", "scan": "random"}]


def gaussian_posterior():
    weights = weight_matrix(POSITIVE)
    covariance = np.linalg.inv(2 * 0.6 * (np.diag(weights.sum(axis=1)) - weights) + np.eye(8) / 0.5)
    return covariance @ DATA / 0.5, covariance


@pytest.mark.parametrize("sampler", SAMPLERS, ids=str)
@pytest.mark.parametrize("model", [ISING, POTTS, POTTS | {"colors": 2, "means": [-1, 1], "graph": EDGES}], ids=range(3))
def test_marginals_of_discrete_models(model, sampler):
    result = run(model, task="marginals", sampler=sampler, replicates=128, sweeps=200)
    values = (-1, 1) if model is ISING else range(model["colors"])
    truth = summed_graph(model).marginals(values)
    assert worst(result, "probability", truth) < ERRORS and not result.warnings
    assert row(result, "probability", node="d", state=1)["exact"] == pytest.approx(truth[3, 1])
    assert worst(result, "probability", summed_graph(model | {"beta": 1.2 * model["beta"]}).marginals(values)) > ERRORS


@pytest.mark.parametrize("sampler", ["gibbs", "swendsen_wang", "tempering"])
@pytest.mark.parametrize("model", [ISING, POTTS], ids=["ising", "potts"])
def test_log_z_and_a_ratio(model, sampler):
    keys = {"task": "partition", "sampler": sampler, "replicates": 64, "sweeps": 200}
    truth, found = summed_graph(model).log_z, row(run(model, **keys), "log_z")
    assert errors_off(found, truth) < ERRORS and found["std_error"] < 0.03 and found["exact"] == pytest.approx(truth)
    ratio = row(run(model, reference={"beta": 0.3}, **keys), "log_ratio")
    assert errors_off(ratio, truth - summed_graph(model | {"beta": 0.3}).log_z) < ERRORS


def test_every_estimator_of_means_on_a_bipartite_graph():
    model = ISING | {"graph": TREE}
    estimators = ["empirical", "half_sweep", "fine", "best_pair", "highest", "von_mises", "templates", "optimal"]
    observables = ["energy", {"type": "correlation", "distance": 2}, {"type": "spins", "sites": ["e", "a"]}]
    result = run(model, observables=observables, estimators=[*estimators, "rao_blackwell", "control_variates", "auto"])
    summed = summed_graph(model)
    x = summed.states.T
    truths = {"energy": -summed.logs / 0.5 / 8, "correlation": (x[0] * x[2] + x[1] * x[3] + x[2] * x[4]) / 3}
    truths["spins"] = x[4] * x[0]
    for found in result.rows:
        if found["quantity"] == "mean":
            assert errors_off(found, summed.mean(truths[found["observable"]])) < ERRORS, found
        elif found["quantity"] == "variance" and found["exact"]:
            assert errors_off(found, found["exact"]) < ERRORS + 1, found
    assert row(result, "variance_reduction", observable="energy", estimator="control_variates")["value"] > 0.8


def test_an_odd_cycle_allows_fine_and_control_variates_but_no_half_sweep():
    observables = ["energy", {"type": "color_share", "color": 1, "sites": ["c"]}]
    result = run(POTTS, observables=observables, estimators=["fine", "rao_blackwell", "control_variates"])
    for found in result.rows:
        assert found["quantity"] != "mean" or errors_off(found, found["exact"]) < ERRORS
    assert row(result, observable="color_share", estimator="fine")["exact"] == pytest.approx(
        summed_graph(POTTS).marginals([1])[2, 0]
    )
    with pytest.raises(mrfmc.InputError, match="a cycle of odd length"):
        run(POTTS, estimators=["half_sweep"])


@pytest.mark.parametrize("scan", ["checkerboard", "random"])
def test_bounds_hold_across_negative_couplings(scan):
    result = run(ISING, task="bounds", observables=["magnetization"], sampler={"scan": scan}, replicates=64)
    summed = summed_graph(ISING)
    low, high = (row(result, quantity)["value"] for quantity in ("interval_low", "interval_high"))
    assert low - 0.02 < summed.mean(summed.states.mean(axis=1)) < high + 0.02 and high - low < 0.4


def test_perfect_draws():
    result = run(ISING, task="marginals", sampler="perfect", sweeps=20)
    assert worst(result, "probability", summed_graph(ISING).marginals((-1, 1))) < ERRORS
    draws = run(GAUSSIAN, task="sample", sampler="perfect", sweeps=8).arrays["draws"].reshape(-1, 8)
    mean, covariance = gaussian_posterior()
    white = np.linalg.solve(np.linalg.cholesky(covariance), (draws - mean).T)
    assert abs(white @ white.T / len(draws) - np.eye(8)).max() < ERRORS * (2 / len(draws)) ** 0.5


@pytest.mark.parametrize(
    "sampler", ["gibbs", "metropolis", {"type": "antithetic", "theta": 0.5}, {"scan": "random"}], ids=str
)
def test_gaussian_marginals_match_a_solve(sampler):
    result, (mean, covariance) = run(GAUSSIAN, task="marginals", sampler=sampler, replicates=64), gaussian_posterior()
    assert worst(result, "mean", mean) < ERRORS and worst(result, "sd", covariance.diagonal() ** 0.5) < ERRORS
    assert [found["exact"] for found in result.rows if found["quantity"] == "mean"] == pytest.approx(mean)


def test_gaussian_means_and_times():
    observables = ["mean", {"type": "spins", "sites": ["a", "d"]}, "pseudo_likelihood"]
    result, (mean, covariance) = run(GAUSSIAN, observables=observables, estimators=["auto"]), gaussian_posterior()
    assert errors_off(row(result, observable="mean"), mean.mean()) < ERRORS
    assert errors_off(row(result, observable="spins"), covariance[0, 3] + mean[0] * mean[3]) < ERRORS
    found = row(run(GAUSSIAN, task="autocorrelation", observables=["mean"], replicates=64, sweeps=500), "tau")
    assert errors_off(found, found["exact"]) < ERRORS


@pytest.mark.parametrize("sampler", ["metropolis", {"type": "antithetic", "theta": 0.3}], ids=str)
@pytest.mark.parametrize("counts", [[30, 22, 41], [0, 3, 2]])
def test_poisson_marginals_match_quadrature(counts, sampler):
    level, beta = np.mean(counts), 0.05
    model = {"type": "poisson_image", "graph": [[0, 1, 2.0], [2]], "beta": beta, "image": counts}
    result = run(model, task="marginals", sampler=sampler, replicates=64, sweeps=2000, burn_in=500)
    x = level * np.linspace(-14 if counts[0] < 9 else -1, 4, 900)
    first, second, third = (np.exp(y * (x / level - 1) - level * np.expm1(x / level - 1)) for y in counts)
    joint = first[:, None] * second * np.exp(-2 * beta * (x[:, None] - x) ** 2)
    densities = np.array([each / trapezoid(each, x) for each in (joint.sum(axis=1), joint.sum(axis=0), third)])
    means = trapezoid(densities * x, x)
    sds = trapezoid(densities * (x - means[:, None]) ** 2, x) ** 0.5
    assert warned(result, "antithetic proposal") or max(worst(result, "mean", means), worst(result, "sd", sds)) < ERRORS
    assert sampler != "metropolis" or not result.warnings


def test_a_hub_with_strong_couplings_does_not_overflow():
    star = [[0, leaf, 1 if leaf % 2 else -1] for leaf in range(1, 400)]
    result = run({"type": "ising", "graph": star, "beta": 2.0}, observables=["energy"], replicates=64)
    assert errors_off(row(result), -399 / 400 * np.tanh(2.0)) < ERRORS


def test_rows_carry_the_labels_and_data_can_add_an_isolated_node(tmp_path):
    (tmp_path / "map.csv").write_text("from,to\nFife,Angus\nAngus,Perth\n")
    (tmp_path / "rates.csv").write_text("district,rate\nPerth,3\nOrkney,7\nFife,1\nAngus,2\n")
    model = GAUSSIAN | {"graph": str(tmp_path / "map.csv"), "image": str(tmp_path / "rates.csv")}
    result = run(model, task="marginals", replicates=16)
    assert result.arrays["node"].tolist() == ["Fife", "Angus", "Perth", "Orkney"]
    assert row(result, site=3, node="Orkney")["value"] == pytest.approx(7)
    assert row(result, node="Angus")["exact"] == pytest.approx(2)


@pytest.mark.parametrize(("label", "value"), [("Total", 13.5), ("MEAN:", 3.25), ("Scotland", 13), ("Summe", 13)])
def test_a_row_of_totals_is_a_node_only_if_the_graph_lists_it(label, value):
    edges = [["Fife", "Angus"], ["Angus", "Perth"]]
    model = GAUSSIAN | {"image": [["Perth", 3], ["Orkney", 7], ["Fife", 1], ["Angus", 2], [label, value]]}
    with pytest.raises(mrfmc.InputError, match=f"model.image: '{label}' has no edge, and looks like a summary"):
        run(model | {"graph": edges})
    result = run(model | {"graph": [*edges, [label]]}, task="marginals", replicates=16)
    assert row(result, node=label)["value"] == pytest.approx(value)


def test_an_isolated_spin_may_equal_the_sum_of_the_others():
    image = [["a", 1], ["b", -1], ["c", 1], ["d", 1]]
    model = {"type": "ising", "graph": [["a", "b"], ["b", "c"]], "beta": 0.3, "image": image, "flip_probability": 0.2}
    assert run(model, task="marginals", replicates=16).arrays["node"].tolist() == list("abcd")


def test_a_real_map_with_islands():
    image = np.random.default_rng(1).normal(size=56).tolist()
    model = GAUSSIAN | {"graph": str(reference_file("adjacency_pysal/geobugs_scot")), "image": image}
    result = run(model, task="marginals", replicates=64)
    assert worst(result, "mean", [found["exact"] for found in result.rows if found["quantity"] == "mean"]) < ERRORS
    assert result.arrays["mean"][[5, 7, 10]] == pytest.approx(np.take(image, [5, 7, 10]))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"image": DATA}, "no labels, and an edge list puts its nodes in no order"),
        ({"image": labelled(DATA)[1:]}, "no value for the node 'h'"),
        ({"graph": [[1, 2]], "image": [0.1, 0.2, 0.3]}, "could count from 0 or from 1"),
        ({"graph": EDGES}, "needs positive weights, but the edge from 'b' to 'c' has -0.7"),
        ({"shape": [8]}, "model.shape: this is for a lattice"),
        ({"boundary": "periodic"}, "model.boundary: this is for a lattice"),
    ],
)
def test_faults(changes, words):
    with pytest.raises(mrfmc.InputError, match=words):
        run(GAUSSIAN | changes)


def test_a_component_of_zero_counts_is_warned_of_and_a_map_of_them_refused():
    model = {"type": "poisson_image", "graph": POSITIVE, "beta": 1, "image": labelled([1] * 5 + [0, 0, 2])}
    assert warned(run(model, replicates=8), f"'{NODES[5]}' and '{NODES[6]}' to any count above 0")
    with pytest.raises(mrfmc.InputError, match="every count is 0"):
        run(model | {"image": labelled([0] * 7 + [None])})


def test_metropolis_on_a_ring_among_other_components_is_warned_of():
    ring = [[k, (k + 1) % 5] for k in range(5)] + [[5, 6, 0.3]]
    assert warned(run({"type": "ising", "graph": ring, "beta": 0.4}, sampler="metropolis"), "on a ring")
