import math

import numpy as np
import oracles
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm, t
from tools import ERRORS, errors_off, ising, row, warned

import mrfmc
from mrfmc.chains.setup import Block
from mrfmc.experiment.cells import load_experiment
from mrfmc.inputs.files import Inputs
from mrfmc.simulation.building import build_simulation
from mrfmc.statistics.sandwich import covariance_bounds, variance_bounds
from mrfmc.tasks.bounds.envelope import envelope_of

WALK = {"type": "random_walk", "top": 5}
MIXTURE = {"type": "mixture", "data": {"size": 30}}
LANES, SWEEPS = 16, 24
PROPERTY = settings(max_examples=40, deadline=None, derandomize=True, database=None)


def bounds(model, **keys):
    return mrfmc.run({"task": "bounds", "model": model, "replicates": 256, "sweeps": 300, **keys})


def simulation_of(config):
    return build_simulation(load_experiment({"task": "bounds"} | config).cells[0].config, Inputs(), math.inf)


def states_of(pair, sweeps, period=1):
    """Shape (2, lane, sweep, site): the upper chain and the lower."""
    pair.advance_to(sweeps * period)
    frames = np.repeat(period * np.arange(sweeps)[:, None], len(pair.state), axis=1)
    return pair.configurations(frames, range(LANES)).reshape(sweeps, LANES, 2, -1).transpose(2, 1, 0, 3)


def autocovariances(series):
    centred = series - series.mean()
    return np.array([centred[lag:] @ centred[: len(series) - lag] for lag in range(len(series))]) / len(series)


def geyer(series):
    covariances, total, last = autocovariances(series), 0, math.inf
    for lag in range(0, len(series) - 1, 2):
        if (last := min(last, covariances[lag] + covariances[lag + 1])) <= 0:
            break
        total += last
    return max(0, 2 * total - covariances[0])


@st.composite
def isings(draw):
    shape = draw(st.sampled_from([(5,), (3, 3), (2, 4), (1, 4), (2, 2, 3)]))
    each_axis = {"min_size": len(shape), "max_size": len(shape)}
    return ising(
        shape,
        draw(st.floats(-1.5, 1.5)),
        boundary=draw(st.lists(st.sampled_from(["free", "periodic"]), **each_axis)),
        coupling=draw(st.one_of(st.just(1), st.lists(st.sampled_from([1, -0.5, 0, 2]), **each_axis))),
        field=np.random.default_rng(draw(st.integers(0, 9))).normal(size=shape) * draw(st.sampled_from([0, 1])),
    )


def assert_between(config, functions):
    simulation = simulation_of(config)
    setup, block = simulation.setup, Block(0, LANES, (0,))
    period = max(1, len(setup.scan.passes))
    pair, single = (setup.open_pair(block, SWEEPS * period + 1, inside, lambda: None) for inside in (False, True))
    (upper, lower), (states, twin) = states_of(pair, SWEEPS, period), states_of(single, SWEEPS, period)
    assert (states == twin).all()
    assert ((lower <= states) & (states <= upper)).all()
    for (name, observable), function in zip(simulation.observables.items(), functions, strict=True):
        values = function(states)
        envelope = envelope_of(name, observable, simulation.model).values(
            pair, range(0, SWEEPS * period, period), LANES
        )
        low, high = envelope.transpose(1, 2, 0)
        assert ((low - 1e-9 <= values) & (values <= high + 1e-9)).all()
        assert ((low.cumsum(1) - 1e-9 <= values.cumsum(1)) & (values.cumsum(1) <= high.cumsum(1) + 1e-9)).all()
        for found, (least, most) in (
            (np.array(list(map(autocovariances, values))), covariance_bounds(low, high)),
            (np.array(list(map(geyer, values))), variance_bounds(low, high)),
        ):
            assert ((least - 1e-9 <= found) & (found <= most + 1e-9)).all()
        assert (high - low)[(upper == lower).all(axis=2)] == pytest.approx(0, abs=1e-9)


@PROPERTY
@given(isings(), st.sampled_from(["checkerboard", "raster", "double", "random"]), st.integers(0, 1000))
def test_any_ising_chain_stays_between_and_so_do_its_mean_and_autocovariances(model, scan, seed):
    sites = oracles.sites_of(model)[:3]
    observables = ["magnetization", "correlation", "energy", {"type": "spins", "sites": [list(site) for site in sites]}]
    functions = [
        lambda x: x.mean(axis=-1),
        lambda x: oracles.correlation(model, x),
        lambda x: oracles.energy(model, x),
        lambda x: x[..., :3].prod(axis=-1),
    ]
    assert_between({"model": model, "sampler": {"scan": scan}, "observables": observables, "seed": seed}, functions)


@PROPERTY
@given(st.lists(st.floats(0.01, 0.99), min_size=2, max_size=9), st.integers(0, 1000))
def test_any_walk_stays_between(chances, seed):
    assert_between({"model": WALK | {"top": len(chances) - 1, "p": sorted(chances)}, "seed": seed}, [np.squeeze])


@PROPERTY
@given(st.lists(st.floats(-50, 50), min_size=1, max_size=20), st.floats(0.01, 10), st.integers(0, 1000))
def test_any_mixture_chain_stays_between(data, prior, seed):
    assert_between({"model": MIXTURE | {"data": data, "prior": [prior, 1]}, "seed": seed}, [np.squeeze])


def test_equal_bounds_give_geyers_variance_itself():
    series = np.random.default_rng(1).normal(size=(5, 101)).cumsum(axis=1) + 1e6
    assert np.array(variance_bounds(series, series)) == pytest.approx(np.tile(list(map(geyer, series)), (2, 1)))


@pytest.mark.parametrize("scan", ["checkerboard", "double", "random"])
@pytest.mark.parametrize(
    "model",
    [
        ising((3, 3), 0.3, field=0.2),
        ising((3, 3), -0.3, boundary="periodic", field=0.5),
        ising((2, 2, 2), 0.3, coupling=[1, -1, 0.5], image=[[[1, 1], [1, -1]]] * 2, flip_probability=0.3),
    ],
)
def test_the_coupled_chains_sample_the_model(model, scan):
    result = bounds(model, sampler={"scan": scan}, estimators=["sandwich", "between"], burn_in=200)
    states, p = oracles.distribution(model)
    for name, values in (("correlation", oracles.correlation(model, states)), ("magnetization", states.mean(axis=1))):
        for quantity, estimator in (("lower", "sandwich"), ("upper", "sandwich"), ("mean", "between")):
            assert errors_off(row(result, quantity, observable=name, estimator=estimator), p @ values) < ERRORS


def test_digits_far_down_count():
    """Spins go down with a chance of 1.5 × 2⁻¹⁶."""
    chance = 1.5 * 2.0**-16
    model = ising((40, 40), 1, coupling=0, field=math.log(1 / chance - 1) / 2)
    result = bounds(model, observables=["magnetization"], replicates=512, burn_in=1)
    assert (
        errors_off(row(result, "lower"), 1 - 2 * chance) < ERRORS < errors_off(row(result, "lower"), 1 - 2.2 * chance)
    )


@pytest.mark.parametrize("spec", [{"epsilon": 0.5}, {"epsilon": 0.5, "variance": "printed"}, {"length": 70}])
def test_blocks_are_their_definition(spec):
    config = {"model": WALK, "replicates": 3, "sweeps": 900, "estimators": [{"type": "blocks", **spec}]}
    simulation = simulation_of(config)
    pair = simulation.setup.open_pair(next(simulation.blocks()), 2, False, lambda: None)
    finished, current = [[], [], []], [[], [], []]
    for sweep in range(900):
        pair.advance_to(sweep)
        for lane, own in enumerate(current):
            if not own:
                pair.state[:, lane] = 5, 0
            own.append(pair.state[::-1, lane].copy())
            if len(own) == spec["length"] if "length" in spec else np.mean(np.diff(own)) <= spec["epsilon"]:
                finished[lane].append([len(own), *np.sum(own, axis=0)])
                own.clear()
    expected = []
    for blocks in finished:
        (lengths, *sums), count = np.transpose(blocks), len(blocks)
        means = np.sum(sums, axis=1) / lengths.sum()
        residuals = sums - means[:, None] * lengths * ("variance" not in spec)
        sds = residuals.std(axis=1, ddof=1) / (count**0.5 * lengths.mean())
        expected.append([count, *means, *sds, *(means + t.ppf(0.975, count - 1) * sds * [-1, 1])])
    result = mrfmc.run({"task": "bounds"} | config)
    quantities = ["blocks", "lower", "upper", "sd_min", "sd_max", "interval_low", "interval_high"]
    assert [row(result, each)["value"] for each in quantities] == pytest.approx(np.mean(expected, axis=0), rel=1e-7)


def test_the_sandwich_interval_is_its_definition():
    result = bounds(WALK, replicates=1, sweeps=3000, confidence=0.9)
    low, upper, variance, high = (
        row(result, each)["value"] for each in ("lower", "upper", "variance_high", "interval_high")
    )
    assert high == pytest.approx(upper + norm.ppf(0.95) * (variance / 3000) ** 0.5)
    assert 0 < upper - low < 0.1


def test_the_ratio_variance_is_the_true_one_and_the_printed_one_is_not():
    specs = [{"type": "blocks", "epsilon": 0.5}, {"type": "blocks", "epsilon": 0.5, "variance": "printed", "name": "p"}]
    result = bounds(WALK, estimators=specs, replicates=512, sweeps=4000)
    spread = row(result, "lower", estimator="blocks")["std_error"] * 512**0.5
    assert row(result, "sd_min", estimator="blocks")["value"] == pytest.approx(spread, rel=ERRORS / 1024**0.5)
    assert row(result, "sd_min", estimator="p")["value"] > 1.3 * spread


@pytest.mark.parametrize(
    "model",
    [WALK, MIXTURE, ising((3, 3), -0.3, field=0.3), {"type": "potts", "shape": [3, 3], "colors": 2, "beta": 0.5}],
)
def test_intervals_cover_at_least_as_often_as_they_say(model):
    result = bounds(model, estimators=["sandwich", "blocks"], sweeps=1000)
    shares = [found["value"] for found in result.rows if found["quantity"] == "coverage"]
    assert min(shares) > 0.95 - 4 * (0.95 * 0.05 / 256) ** 0.5
    for truth in (found for found in result.rows if found["estimator"] == "exact"):
        low, high = (row(result, each, observable=truth["observable"]) for each in ("pooled_low", "pooled_high"))
        assert low["value"] - 3 * low["std_error"] < truth["value"] < high["value"] + 3 * high["std_error"]
        assert (
            high["value"] - low["value"]
            < row(result, "width", observable=truth["observable"], estimator="sandwich")["value"] / 3
        )


def test_a_few_replicates_are_pooled_by_students_t():
    result = bounds(ising((3, 3), 0.3), observables=["energy"], estimators=["sandwich"], replicates=8, sweeps=1000)
    lower, upper, low, high = (row(result, each) for each in ("lower", "upper", "pooled_low", "pooled_high"))
    # The errors of lower and upper already hold Student's factor, which must not count twice.
    assert lower["value"] - low["value"] == pytest.approx(1.96 * lower["std_error"], rel=1e-3)
    assert high["value"] - upper["value"] == pytest.approx(1.96 * upper["std_error"], rel=1e-3)
    assert high["value"] - low["value"] < row(result, "width")["value"]


def test_bounds_that_never_move_give_no_pooled_interval():
    result = bounds(ising((2, 2), 1, field=50), observables=["magnetization"], burn_in=10)
    assert warned(result, "no variation") and row(result, "pooled_low")["value"] is None
    assert max(map(len, bounds(WALK | {"p": 0.005}, burn_in=100).warnings)) < 200


def test_chains_that_never_meet_give_the_whole_range_and_say_so():
    estimators = ["sandwich", {"type": "blocks", "epsilon": 0.01}]
    result = bounds(ising((12, 12), 1.0), observables=["magnetization"], estimators=estimators)
    assert warned(result, "had not met in 256 of 256") and warned(result, "epsilon was never reached")
    for estimator in ("sandwich", "blocks"):
        assert [row(result, each, estimator=estimator)["value"] for each in ("interval_low", "interval_high")] == [
            -1,
            1,
        ]


@pytest.mark.parametrize("model", [ising((3, 3), 0.3), {"type": "potts", "shape": [3, 3], "colors": 2, "beta": 0.5}])
def test_a_function_that_is_said_to_be_monotone(model):
    def function(direction):
        return [{"type": "function", "function": lambda x: -x[:, 0].max(axis=1), "monotone": direction}]

    assert row(bounds(model, observables=function("decreasing")), "coverage")["value"] > 0.88
    with pytest.raises(mrfmc.InputError, match="is not increasing"):
        bounds(model, observables=function("increasing"))


def test_workers_do_not_change_the_rows_and_the_curves_are_kept(tmp_path):
    config = {"task": "bounds", "model": WALK, "replicates": 600, "sweeps": 200, "estimators": ["sandwich", "blocks"]}
    result = mrfmc.run(config, workers=3, out=tmp_path)
    assert result.rows == mrfmc.run(config, workers=1).rows
    assert mrfmc.load(tmp_path).arrays["position, sandwich, upper"][:, 0].tolist() == [1, 5]
    assert (tmp_path / "run.png").exists()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sampler": "metropolis"}, "sampler.type: metropolis is not monotone"),
        ({"model": {"type": "potts", "shape": [3], "colors": 3, "beta": 1}}, "no order of three or more colours"),
        ({"model": WALK | {"top": 2, "p": [0.5, 0.6, 0.4]}}, "p falls from state 1 to 2"),
        ({"model": {"type": "gaussian", "shape": [3], "beta": 1}}, "a least and a greatest state"),
        ({"observables": ["abs_magnetization"]}, "abs_magnetization is not monotone"),
        ({"observables": ["heat_capacity"]}, "is a variance"),
        ({"observables": [lambda x: x.sum()]}, "give monotone"),
        ({"sampler": "perfect"}, "use start: perfect"),
        ({"estimators": [{"type": "blocks", "epsilon": 1, "length": 3}]}, "not both"),
        ({"estimators": [{"type": "blocks", "epsilon": 0}]}, "epsilon: expected a positive"),
        ({"confidence": 95}, "confidence: expected a number from 0.5"),
        ({"sweeps": 1}, "at least 2 sweeps"),
    ],
)
def test_what_is_not_monotone_or_not_allowed_is_refused(keys, message):
    with pytest.raises(mrfmc.InputError, match=message):
        bounds(**{"model": ising()} | keys)
