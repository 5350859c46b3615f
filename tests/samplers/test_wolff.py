"""Bit-sliced cluster steps, against enumeration."""

import math

import numpy as np
import oracles
import pytest
from numba import njit
from scipy.stats import chi2
from tools import ERRORS, errors_off, ising, row, run, stored_chains

import mrfmc
from mrfmc.engine.random.generator import load_half_streams, seeded_state, store_streams
from mrfmc.engine.random.rows import CHUNK, CoinRow, CoinWork, toss_chunk

POTTS = {"type": "potts", "shape": [2, 3], "colors": 3, "beta": 0.9}
MODELS = {
    "torus": ising((3, 3), 0.42, boundary="periodic"),
    "even odds": ising((3, 3), math.log(2) / 2),
    "frustrated": ising((3, 3), -0.4, boundary="periodic"),
    "either sign": ising((2, 4), 0.5, coupling=[1, -0.6], boundary=["periodic", "free"]),
    "ring": ising((9,), 0.9, boundary="periodic", field=0.1),
    "cube": ising((2, 2, 2), 0.25, boundary=["free", "periodic", "free"], field=-0.3),
    "fields": ising((1, 2, 4), 0.5, field=[[[0.5, -1, 0, 0.2], [0.1, 0.3, -0.4, 1]]]),
    "image": ising((3, 3), 0.5, image=[[1, 1, -1], [1, -1, -1], [1, 1, 1]], flip_probability=0.3),
    "potts": POTTS,
    "two colours": POTTS | {"colors": 2, "beta": -0.8},
    "five colours": POTTS | {"colors": 5, "shape": [2, 2]},
    "nine colours": POTTS | {"colors": 9, "shape": [3], "beta": 1.5},
    "potts image": POTTS | {"image": [[0, 1, 2], [1, 1, 0.2]], "means": [0, 1, 2], "sds": 1.2},
}
ALONE = {"type": "wolff", "site_sweeps": 0}


def p_value(model, sampler, target=None):
    """Compares the frequencies of whole states, in far-apart sweeps of 512 replicates, with the exact distribution."""
    states, logs = oracles.log_densities(target or model)
    chains = stored_chains({"model": model, "sampler": sampler, "burn_in": 300}, 2400)[::60]
    numbers = {state.astype(np.int64).tobytes(): index for index, state in enumerate(states)}
    drawn = [numbers[state.tobytes()] for state in np.ascontiguousarray(chains).reshape(-1, chains.shape[2])]
    expected = len(drawn) * np.exp(logs - np.logaddexp.reduce(logs))
    seen, is_common = np.bincount(drawn, minlength=len(states)), expected > 8
    seen, expected = (np.append(each[is_common], each[~is_common].sum() + 1e-9) for each in (seen, expected))
    return chi2.sf(((seen - expected) ** 2 / expected).sum(), len(seen) - 1)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("sampler", ["wolff", ALONE | {"passes": 1, "seeds": 1}], ids=["tuned", "one pass"])
def test_states_have_the_exact_distribution(name, sampler):
    assert p_value(MODELS[name], sampler) > 1e-6


@pytest.mark.parametrize("name", ["torus", "potts"])
def test_a_slightly_wrong_target_fails_that_test(name):
    assert p_value(MODELS[name], ALONE, MODELS[name] | {"beta": 1.12 * MODELS[name]["beta"]}) < 1e-6


def test_it_is_exact_when_most_lanes_stay_unfinished():
    model, sampler = ising((6, 6), 0.44, boundary="periodic"), ALONE | {"passes": 1, "seeds": 3}
    chains = stored_chains({"model": model, "sampler": sampler, "burn_in": 200}, 20)
    assert (abs((chains[1:] * chains[:-1]).mean(axis=2)) == 1).mean() > 0.5
    found = row(run(model, sampler=sampler, observables=["energy"], burn_in=1000, sweeps=4000))
    assert errors_off(found, found["exact"]) < ERRORS
    assert errors_off(found, row(run(model | {"beta": 0.445}, observables=["energy"]))["exact"]) > ERRORS


@pytest.mark.parametrize("passes", [1, "auto"])
def test_a_graph_with_unlike_couplings_of_either_sign(passes, tmp_path):
    generator = np.random.default_rng(1)
    edges = [(a, b, generator.normal()) for a in range(10) for b in range(a) if a == b + 1 or generator.random() < 0.2]
    (tmp_path / "edges.txt").write_text("".join(f"{a} {b} {weight}\n" for a, b, weight in edges))
    spins = 1 - 2 * (np.arange(1024)[:, None] >> np.arange(10) & 1)
    energies = -(sum(weight * spins[:, a] * spins[:, b] for a, b, weight in edges) + 0.2 * spins.sum(axis=1))
    model = {"type": "ising", "graph": str(tmp_path / "edges.txt"), "beta": 0.6, "field": 0.2}
    found = row(run(model, sampler=ALONE | {"passes": passes}, observables=["energy"], sweeps=2000, burn_in=300))
    assert errors_off(found, np.average(energies, weights=np.exp(-0.6 * energies)) / 10) < ERRORS


def test_replicates_are_uncorrelated():
    chains = stored_chains({"model": ising((8, 8), 0.44), "sampler": ALONE, "burn_in": 50}, 2000)[::10]
    series = abs(chains.mean(axis=2))
    ratio = 512 * series.mean(axis=1).var() / series.var()
    assert abs(ratio - 1) < ERRORS * math.sqrt(2 / len(series))


def test_the_tuning_is_reported_and_follows_the_temperature():
    def setting(beta, name):
        model = ising((32, 32), beta, boundary="periodic")
        return row(run(model, sampler="wolff", observables=["abs_magnetization"], burn_in="auto", sweeps=8), name)[
            "value"
        ]

    assert setting(0.44, "site_sweeps") == 0 < setting(0.2, "site_sweeps")
    assert setting(0.44, "seeds") < 8 < setting(0.2, "seeds")


@pytest.mark.parametrize("model, keys", [(ising(), {"replicates": 2}), (POTTS | {"colors": 17}, {})])
def test_the_other_cluster_kernel_stands_in_and_says_so(model, keys):
    assert "swendsen_wang ran" in row(run(model, sampler="wolff", **keys), "kernel")["note"]


@pytest.mark.parametrize("samplers", [("wolff", "gibbs"), ("gibbs", "wolff"), ("swendsen_wang", "wolff")])
def test_states_pass_between_samplers_with_different_layouts(samplers):
    keys = dict(zip(("burn_in_sampler", "sampler"), samplers, strict=True))
    found = row(run(POTTS, observables=["energy"], sweeps=1, replicates=4000, start="up", **keys))
    assert errors_off(found, found["exact"]) < ERRORS


@pytest.mark.parametrize(
    "model, sampler, words",
    [(POTTS | {"beta": -1}, "wolff", "favour agreement"), (POTTS, ALONE | {"site_sweeps": 2}, "cluster steps alone")],
)
def test_refusals(model, sampler, words):
    with pytest.raises(mrfmc.InputError, match=words):
        run(model, sampler=sampler)


@njit
def toss(coins, work, generator):
    store_streams(generator, toss_chunk(coins, 0, CHUNK, work, load_half_streams(generator)), 0)


@pytest.mark.parametrize("chance", [0, 1e-4, 0.02, 1 / 3, 0.5, 2 - math.sqrt(2), 0.9993, 1, np.linspace(0, 1, CHUNK)])
def test_coins_have_their_probability_and_the_variance_of_independent_draws(chance):
    chances, rounds = np.broadcast_to(chance, CHUNK).astype(float), 2000
    coins, work, generator = (
        CoinRow.of(chances, 1 - chances),
        CoinWork.empty(),
        seeded_state(np.random.SeedSequence(1), 4),
    )
    heads = np.empty(rounds)
    for index in range(rounds):
        toss(coins, work, generator)
        heads[index] = np.unpackbits((work.outcomes.view(np.int64) ^ coins.inversion).view(np.uint8)).sum()
    variance = 256 * (chances * (1 - chances)).sum()
    assert abs(heads.mean() - 256 * chances.sum()) <= ERRORS * math.sqrt(variance / rounds)
    assert abs(heads.var() - variance) <= ERRORS * variance * math.sqrt(2.2 / rounds)
