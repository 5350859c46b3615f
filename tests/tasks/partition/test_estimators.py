"""The estimators of ln Z, and their overlaps, against their definitions."""

from functools import cache

import numpy as np
import pytest
from oracles import log_densities, log_density, log_mesh, log_z
from partition_cases import ALL, FLAT, POTTS, partition
from scipy.optimize import brentq
from scipy.special import expit, logsumexp, softmax
from tools import ising, row

import mrfmc
from mrfmc.measure.histogram import Binner
from mrfmc.statistics.histograms import Draws
from mrfmc.tasks.partition.path_sampler import PathSampler


@pytest.fixture
def states_met(monkeypatch):
    """By position: for each stay there, the states at the start and in the middle of each kept sweep."""
    met, arrive, gains, here = {}, PathSampler.arrive, PathSampler.gains, []

    def arriving(path_sampler, position, *rest):
        here[:] = [[]]
        met.setdefault(position, []).append(here[0])
        return arrive(path_sampler, position, *rest)

    def recording(path_sampler, chains, sweeps, lanes, progress):
        lattice = path_sampler.path.end.geometry
        is_even = np.indices(lattice.shape).sum(axis=0).ravel() % 2 == 0
        for sweep in sweeps:
            yield from gains(path_sampler, chains, range(sweep, sweep + 1), lanes, progress)
            frames = sweep + np.array([0 * is_even, is_even])
            here[0].append(chains.configurations(frames, range(lanes)).reshape(2, lanes, *lattice.shape))

    monkeypatch.setattr(PathSampler, "arrive", arriving)
    monkeypatch.setattr(PathSampler, "gains", recording)
    return met


def by_definition(ratios_at, low, high):
    """`ratios_at(position, stay)` is ln A₁/A₀ for the whole path."""
    start, end, middle = ((high - low) * ratios_at(position, 0) for position in (low, high, (low + high) / 2))
    apart = [(high - low) * ratios_at(0.75 * low + 0.25 * high, stay) for stay in (0, 1)]

    def bridge(guess):
        return np.log(np.mean(expit(start - guess)) / np.mean(1 / (np.exp(end) + np.exp(guess))))

    importance = np.log(np.exp(start).mean())
    return {
        "importance": importance,
        "bridge": bridge(importance),
        "bennett": brentq(lambda guess: bridge(guess) - guess, -50, 50),
        "umbrella": logsumexp(middle / 2) - logsumexp(-middle / 2),
        "separate": logsumexp(0.75 * apart[0]) - logsumexp(-0.25 * apart[1]),
    }


@pytest.mark.parametrize("model", [FLAT[0], FLAT[2] | {"boundary": ["periodic", "free"]}, POTTS])
@pytest.mark.parametrize("origin", ["independent", "mesh"])
def test_each_estimator_is_its_definition_on_the_stored_chains(model, origin, states_met):
    estimators = [*ALL[1:5], {"type": "umbrella", "exponent": 0.25, "separate": True, "name": "separate"}]
    config = {"task": "partition", "model": model, "origin": origin, "stages": 2, "estimators": estimators}
    result = mrfmc.run(config | {"replicates": 32, "sweeps": 20, "burn_in": 5}, workers=1)
    unbonded = model | ({"coupling": 0} if model["type"] == "ising" else {"beta": 0})
    known, truth = 0 if origin == "mesh" else log_z(unbonded), log_z(model)

    @cache
    def ratios_by_lane(position, stay):
        met = np.concatenate(states_met[position][stay])
        states = met.reshape(-1, *model["shape"])
        start = log_mesh(model, states) if origin == "mesh" else log_density(unbonded, states)
        return (log_density(model, states) - start).reshape(met.shape[:2])

    def estimates(lanes):
        def ratios_at(position, stay):
            return ratios_by_lane(position, stay)[:, lanes].ravel()

        first, second = by_definition(ratios_at, 0, 0.5), by_definition(ratios_at, 0.5, 1)
        return {name: known + first[name] + second[name] for name in first}

    singles = [estimates([lane]) for lane in range(32)]
    without = [estimates(np.arange(32) != lane) for lane in range(32)]
    for name, value in estimates(slice(None)).items():
        found = row(result, "log_z", estimator=name)
        assert found["value"] == pytest.approx(value, abs=1e-7)
        assert found["std_error"] == pytest.approx(np.std([each[name] for each in without]) * 31**0.5, rel=0.05)
        rmse = np.sqrt(np.mean([(each[name] - truth) ** 2 for each in singles]))
        assert row(result, "rmse", estimator=name)["value"] == pytest.approx(rmse, rel=1e-3)


def test_the_optimal_exponent_solves_theorem_3():
    model = ising((4, 4), 1.5)
    gain = log_densities(model)[1]

    def mean(position):
        return softmax(position * gain) @ gain

    truth = brentq(lambda position: mean(position) - (mean(0) + mean(1)) / 2, 0, 1)
    result = partition(model, stages=1, estimators=[{"type": "umbrella", "exponent": "optimal"}], burn_in=2000)
    assert abs(truth - 0.5) > 0.08
    assert row(result, "exponent")["value"] == pytest.approx(truth, abs=0.02)


def test_the_mesh_of_a_chain_is_the_chain_itself():
    """So its weights are all but constant."""
    result = partition(ising((30,), 0.6), reference={"beta": 0.59}, stages=1, estimators=["mesh"], replicates=512)
    assert row(result, "overlap")["value"] > 0.97


def test_the_overlaps_are_their_definitions():
    model = ising((4, 4), 0.3)
    first, second = (softmax(log_densities(each)[1]) for each in (model | {"beta": 0.1}, model))
    result = partition(model, reference={"beta": 0.1}, stages=1, estimators=ALL[1:4], sweeps=4000)
    shared, worth = 2 * np.sum(first * second / (first + second)), 1 / np.sum(second**2 / first)
    assert row(result, "overlap", estimator="bennett")["value"] == pytest.approx(shared, rel=0.01)
    assert row(result, "overlap", estimator="importance")["value"] == pytest.approx(worth, rel=0.03)


def test_bins_that_widen_keep_the_mean_of_a_smooth_function():
    rng, binner = np.random.default_rng(1), Binner(3, 1, 1e-9)
    chunks = [1e4 + spread * rng.normal(size=(200, 4)) for spread in (0, 1e-3, 1, 3)]
    for chunk in chunks:
        binner.add(chunk, 0)
    draws, values = Draws.pooled([binner.histogram(-1e4)]), np.concatenate(chunks)[:, :3] - 1e4
    assert draws.totals == [2400]
    assert draws.log_means(draws.values) == pytest.approx(np.log(np.exp(values).mean()), abs=1e-6)
