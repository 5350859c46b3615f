"""Chains whose vectors run across sites, and the samplers that move whole states."""

import numpy as np
import pytest
from oracles import log_densities
from scipy.sparse import diags_array, eye_array, kron
from scipy.sparse.linalg import spsolve
from scipy.special import softmax
from tools import ERRORS, errors_off, ising, row, run, stored_chains, warned, worst

import mrfmc
from mrfmc.layouts import planes

RNG = np.random.default_rng(1)


@pytest.fixture(autouse=True)
def on_any_lattice(monkeypatch):
    """So that sums over all states can check kernels that are meant for large ones."""
    monkeypatch.setattr(planes, "_FEWEST_SITES", 2)
    monkeypatch.setattr(planes, "_SHORTEST_ROW", 2)


def marginals_by_brute_force(model):
    states, logs = log_densities(model)
    values = (-1, 1) if model["type"] == "ising" else range(model["colors"])
    return np.stack([np.tensordot(softmax(logs), states == value, 1) for value in values], axis=-1)


def with_image(shape, **keys):
    return ising(shape, 0.35, image=RNG.integers(2, size=shape).tolist(), flip_probability=0.25, **keys)


def potts(shape, **keys):
    image = {"image": RNG.normal(size=shape).tolist(), "means": [-1, 0, 1], "sds": [1, 0.5, 2]}
    return {"type": "potts", "colors": 3, "beta": 0.6, **image, **keys}


@pytest.mark.parametrize("sampler", ["gibbs", "metropolis", "swendsen_wang"])
@pytest.mark.parametrize(
    "model",
    [
        with_image([3, 5]),
        with_image([4, 4], boundary="periodic"),
        with_image([2, 2, 3], boundary=["periodic", "free", "free"]),
        with_image([11], field=0.3),
        ising([2, 3, 2], 0.4, coupling=[1, -0.5, 0.2], field=RNG.normal(size=(2, 3, 2)).tolist()),
        potts([3, 3]),
        potts([2, 4], boundary=["free", "periodic"]),
    ],
    ids=range(7),
)
def test_small_lattices_against_all_states(model, sampler):
    result = run(model, task="marginals", sampler=sampler, replicates=32, sweeps=1000)
    assert worst(result, "probability", marginals_by_brute_force(model)) < ERRORS
    assert worst(result, "probability", marginals_by_brute_force(model | {"beta": 1.2 * model["beta"]})) > ERRORS


@pytest.mark.parametrize("model", [with_image([3, 4]), potts([2, 4])], ids=["ising", "potts"])
def test_means_variances_and_acceptances_against_the_exact_chain(model):
    estimators = ["empirical", "half_sweep", "fine", "control_variates"]
    keys = {"observables": ["energy", "heat_capacity"], "sampler": "metropolis", "replicates": 7, "sweeps": 20_000}
    rows = run(model, estimators=estimators, **keys).rows + run(model, task="autocorrelation", **keys).rows
    for found in rows:
        assert found["quantity"] not in ("mean", "tau", "acceptance") or errors_off(found, found["exact"]) < ERRORS, (
            found
        )


@pytest.mark.parametrize("shape", [[5, 1100], [70, 67], [3, 4, 130]], ids=str)
def test_sums_are_those_of_the_stored_states(shape):
    sites = [[0] * len(shape), [1] * len(shape), [2] * len(shape)]
    observables = ["correlation", "abs_magnetization", {"type": "spins", "sites": sites}]
    config = {"model": ising(shape, 0.2), "observables": observables, "replicates": 1, "sweeps": 4, "burn_in": 0}
    result = mrfmc.run(config | {"estimators": ["empirical"]})
    x = stored_chains(config, 3).reshape(4, *shape)
    bonds = np.concatenate([(np.diff(x, axis=axis + 1) == 0).ravel() for axis in range(len(shape))])
    truths = [
        2 * bonds.mean() - 1,
        abs(x.reshape(4, -1).mean(axis=1)).mean(),
        x[:, *np.transpose(sites)].prod(1).mean(),
    ]
    assert [found["value"] for found in result.rows if found["quantity"] == "mean"] == pytest.approx(truths)


def test_image_statistics_are_those_of_the_stored_states():
    model = {"type": "gaussian", "shape": [9, 37], "beta": 0.1, "level": 1e6, "boundary": "free"}
    config = {"model": model, "replicates": 1, "sweeps": 4, "burn_in": 0}
    result, x = mrfmc.run(config | {"estimators": ["empirical"]}), stored_chains(config, 3).reshape(4, 9, 37)
    centred = x - x.mean(axis=(1, 2), keepdims=True)
    lagged = (centred[:, 1:] * centred[:, :-1]).mean(axis=(1, 2)) / centred.var(axis=(1, 2))
    padded = np.pad(centred, [(0, 0), (1, 1), (1, 1)], constant_values=np.nan)
    gaps = centred - np.array([padded[:, :-2, 1:-1], padded[:, 2:, 1:-1], padded[:, 1:-1, :-2], padded[:, 1:-1, 2:]])
    roughness = (np.nansum(gaps, axis=0) ** 2 / np.isfinite(gaps).sum(axis=0)).sum(axis=(1, 2))
    truths = [x.mean(), lagged.mean(), (9 * 37 / 2 / roughness).mean()]
    assert [found["value"] for found in result.rows if found["quantity"] == "mean"] == pytest.approx(truths)


def test_a_chance_below_16_bits_is_not_rounded():
    model = ising([64, 512], 1.0, coupling=0, field=5.8)
    found = row(run(model, observables=["magnetization"], replicates=8, sweeps=1000, burn_in=1))
    assert errors_off(found, np.tanh(5.8)) < ERRORS and found["std_error"] < 0.03 * (1 - np.tanh(5.8))


@pytest.mark.parametrize("sampler", ["gibbs", "swendsen_wang"])
def test_one_chain_finds_onsagers_energy(sampler):
    model = ising([128, 128], 0.3, boundary="periodic")
    found = row(run(model, observables=["energy"], sampler=sampler, replicates=1, sweeps=2000))
    assert errors_off(found, -0.7044990) < ERRORS and found["std_error"] < 1e-3


@pytest.mark.parametrize("replicates", [1, 3, 16])
def test_a_gaussian_image_matches_a_sparse_solve_with_honest_errors(replicates):
    def path(side):
        return diags_array([[1.0, *[2] * (side - 2), 1], [-1.0] * (side - 1), [-1.0] * (side - 1)], offsets=[0, 1, -1])

    image = RNG.normal(size=(30, 45))
    precision = 2 * 0.4 * (kron(path(30), eye_array(45)) + kron(eye_array(30), path(45))) + eye_array(1350) / 0.7
    model = {"type": "gaussian", "image": image, "beta": 0.4, "noise_variance": 0.7}
    result = run(model, task="marginals", replicates=replicates, sweeps=800)
    truths = {
        "mean": spsolve(precision.tocsc(), image.ravel() / 0.7),
        "sd": np.linalg.inv(precision.toarray()).diagonal() ** 0.5,
    }
    for name, truth in truths.items():
        covered = abs(result.arrays[name].ravel() - truth) < 1.96 * result.arrays[f"{name}_error"].ravel()
        assert 0.89 < covered.mean() < 0.99 and not result.warnings


def test_a_poisson_image_agrees_with_replicates_in_lanes():
    model = {"type": "poisson_image", "image": RNG.poisson(30, (4, 10)), "beta": 0.02}
    keys = {"task": "marginals", "replicates": 32, "sweeps": 500}
    across, in_lanes = (
        run(model, sampler={"theta": 0.3, "scan": scan}, **keys).arrays for scan in ("checkerboard", "raster")
    )
    for name in ("mean", "sd"):
        errors = np.hypot(across[f"{name}_error"], in_lanes[f"{name}_error"])
        assert (abs(across[name] - in_lanes[name]) < ERRORS * errors).all()


@pytest.mark.parametrize("sampler", ["swendsen_wang", "tempering"])
def test_whole_state_samplers_cross_between_phases(sampler):
    model = ising([3, 5], 0.9, boundary="periodic", field=0.03)
    result = run(model, sampler=sampler, start="down", replicates=64, sweeps=400, estimators=["empirical", "auto"])
    for found in result.rows:
        assert found["quantity"] != "mean" or errors_off(found, found["exact"]) < ERRORS
    assert not result.warnings and warned(run(model, start="down"), "phase")
    with pytest.raises(mrfmc.InputError, match="no states within it"):
        run(model, sampler=sampler, estimators=["fine"])


def test_clusters_are_refused_where_colours_repel():
    with pytest.raises(mrfmc.InputError, match="favour agreement"):
        run({"type": "potts", "shape": [4], "colors": 3, "beta": -1}, sampler="swendsen_wang")
