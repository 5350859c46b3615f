import itertools
import math
from functools import cache

import numpy as np
import pytest
from brute_force import log_densities, log_density, log_mesh, log_z
from scipy.optimize import brentq
from scipy.special import expit, logsumexp, softmax
from tools import ERRORS, errors_off, ising, row, warned

import mrfmc
from mrfmc.config.papers import CONFIGS
from mrfmc.estimators.histograms import Draws
from mrfmc.measure.histogram import Binner
from mrfmc.models.paths import FieldPath
from mrfmc.tasks.partition.walker import Walker

RNG = np.random.default_rng(7)
CRITICAL = math.log(1 + math.sqrt(2)) / 2
ALL = [
    "auto",
    "importance",
    "bridge",
    "bennett",
    "umbrella",
    {"type": "umbrella", "exponent": 0.3, "separate": True, "name": "separate"},
    {"type": "umbrella", "exponent": "optimal", "name": "optimal"},
    "mesh",
]
POTTS = {"type": "potts", "shape": [3, 3], "colors": 3, "beta": 0.9}
SEEN = {"image": RNG.normal(size=(3, 3)), "means": [-1, 0, 1], "sds": [1, 0.7, 1.5]}
FLAT = [
    ising((4, 4), 0.5),
    ising((3, 4), -0.4, boundary="periodic", field=0.2),
    ising((4, 3), 0.4, boundary=["free", "periodic"], coupling=[1, -0.7], field=RNG.normal(size=(4, 3))),
    ising((9,), 0.8, boundary="periodic", field=0.1),
    POTTS,
    POTTS | {"boundary": "periodic", "beta": -0.7},
    POTTS | {"colors": 2, "boundary": "periodic"},
]
WITH_IMAGES = [ising((3, 3), 0.5, image=RNG.integers(2, size=(3, 3)), flip_probability=0.2), POTTS | SEEN]


def partition(model, **keys):
    return mrfmc.run({"task": "partition", "model": model, "replicates": 256, "sweeps": 200, "burn_in": 50, **keys})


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
        (found,) = partition(model, **keys).rows
        assert (found["value"], found["std_error"]) == (pytest.approx(truth), 0)


@pytest.fixture
def states_met(monkeypatch):
    """By position: for each stay there, the states at the start and in the middle of each kept sweep."""
    met, arrive, gains, here = {}, Walker.arrive, Walker.gains, []

    def arriving(walker, position, *rest):
        here[:] = [[]]
        met.setdefault(position, []).append(here[0])
        return arrive(walker, position, *rest)

    def recording(walker, chains, sweeps, lanes, tick):
        lattice = walker.path.end.lattice
        is_even = np.indices(lattice.shape).sum(axis=0).ravel() % 2 == 0
        for sweep in sweeps:
            yield from gains(walker, chains, range(sweep, sweep + 1), lanes, tick)
            frames = sweep + np.array([0 * is_even, is_even])
            here[0].append(chains.configurations(frames, range(lanes)).reshape(2, lanes, *lattice.shape))

    monkeypatch.setattr(Walker, "arrive", arriving)
    monkeypatch.setattr(Walker, "gains", recording)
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


@pytest.mark.parametrize(("replicates", "sweeps"), [(64, 100), (1, 3000)])
def test_intervals_cover_95_times_in_100(replicates, sweeps):
    model, seeds = ising((8, 8), CRITICAL, boundary="periodic"), 200 if replicates > 1 else 30
    result = partition(model, replicates=replicates, sweeps=sweeps, burn_in=100, vary={"seed": list(range(seeds))})
    scores = np.array([errors_off(found, 60.141781) for found in result.rows if found["quantity"] == "log_z"])
    assert abs(np.mean(scores < 1.96) - 0.95) < 4 * math.sqrt(0.95 * 0.05 / seeds)
    assert abs(np.mean(scores**2) - 1) < 4 * math.sqrt(2 / seeds)


@pytest.mark.parametrize("keys", [{}, {"reference": {"beta": 0}}])
@pytest.mark.parametrize("estimator", ["auto", "importance", "bridge", "bennett", "umbrella", "mesh"])
def test_one_stage_to_the_critical_point_warns_and_its_error_covers(estimator, keys):
    result = partition(ising((16, 16), CRITICAL, boundary="periodic"), stages=1, estimators=[estimator], **keys)
    assert warned(result, "overlap is too small")
    assert errors_off(result.rows[0], result.rows[0]["exact"]) < ERRORS


def test_importance_from_a_frozen_reference_is_not_trusted():
    """Its weights never vary, so they look perfect."""
    result = partition(ising((8, 8), 0.3), reference={"beta": 5}, start="up", stages=1, estimators=["importance"])
    assert warned(result, "overlap is too small")
    assert errors_off(result.rows[0], result.rows[0]["exact"]) < ERRORS


@pytest.mark.parametrize(
    ("model", "keys"),
    [
        (ising((8, 8), 0.9, boundary="periodic", field=-0.05), {"reference": {"field": 0.05}, "start": "up"}),
        (ising((8, 8), 1, field=0.01), {"reference": {"field": 0}, "start": "up"}),
        ({"type": "potts", "shape": [12, 12], "colors": 30, "beta": 2.1, "boundary": "periodic"}, {"replicates": 32}),
    ],
)
def test_a_transition_of_first_order_warns(model, keys):
    result = partition(model, sweeps=64, **keys)
    assert warned(result, "keep to one phase")
    assert result.rows[0]["exact"] is None or errors_off(result.rows[0], result.rows[0]["exact"]) < ERRORS


def test_a_single_chain_that_is_caught_in_stripes_has_an_error_to_match():
    model, keys = ising((24, 24), 0.9, boundary="periodic"), {"replicates": 1, "vary": {"seed": list(range(12))}}
    result = partition(model, reference={"beta": 0.8}, stages=2, burn_in=300, **keys)
    assert warned(result, "keep to one phase")
    assert max(errors_off(found, found["exact"]) for found in result.rows if found["exact"]) < 2 * ERRORS


def test_a_long_burn_in_before_a_few_sweeps_is_no_lag():
    assert not warned(partition(ising((12, 12), 0.45), replicates=1024, sweeps=10, burn_in=1000), "lag")


def test_a_single_sweep_of_a_single_chain_has_no_error():
    assert warned(partition(FLAT[0], replicates=1, sweeps=1, burn_in=0, estimators=ALL), "fewer than 8 sweeps")


def test_chains_that_lag_behind_warn():
    result = partition(ising((48, 48), 0.46, boundary="periodic"), sweeps=10, burn_in=0)
    assert warned(result, "burn-in is too short")


def test_the_error_covers_a_lag_that_is_too_slow_to_show_as_drift():
    result = partition(ising((32, 32), 0.7, boundary="periodic"), replicates=1000, sweeps=100, burn_in=100)
    assert errors_off(result.rows[0], result.rows[0]["exact"]) < 3


def test_a_mesh_that_misses_the_ordered_states_is_not_trusted():
    model, keys = ising((8, 8), 0.44, boundary="periodic"), {"replicates": 64, "vary": {"seed": list(range(10))}}
    result = partition(model, reference={"beta": 0.6}, stages=1, estimators=["mesh"], burn_in=200, **keys)
    assert warned(result, "in every cell: the overlap is too small")


def test_nothing_overflows():
    large = partition(ising((256, 256), 0.05, boundary="periodic"), replicates=64, sweeps=8, burn_in=4)
    cold = partition(ising((4, 4), 1000), sweeps=1000, burn_in=1000)
    leap = partition(ising((256, 256), 0.3, boundary="periodic"), stages=1, estimators=ALL[:5], sweeps=8, burn_in=20)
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
        ({"task": "mean", "stages": 3}, "stages: this key is for task: partition"),
    ],
)
def test_bad_input(keys, message):
    with pytest.raises(mrfmc.InputError, match=message):
        mrfmc.run({"task": "partition", "model": ising(), **keys})
