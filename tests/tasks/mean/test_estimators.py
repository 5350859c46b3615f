"""Each estimator against a direct evaluation of its definition on the stored chains."""

import itertools

import numpy as np
import oracles
import pytest
from tools import ERRORS, errors_off, ising, row, run, stored_chains

import mrfmc
from mrfmc.chains import runner
from mrfmc.experiment.paper_folders import CONFIGS

MODEL = ising([3, 4], 0.3, boundary=["free", "periodic"], coupling=[1, 0.5], field=np.arange(12).reshape(3, 4) / 20)
BURN_IN, SWEEPS = 3, 7


def corner_times_top(configurations):
    return configurations[:, 2, 3] * configurations[:, 0].sum(axis=1) ** 2


STATISTICS = {
    "correlation": lambda x: oracles.correlation(MODEL, x, 2),
    "magnetization": lambda x: x.mean(axis=-1),
    "abs_magnetization": lambda x: abs(x.mean(axis=-1)),
    "energy": lambda x: oracles.energy(MODEL, x),
    "spins": lambda x: x[..., 1] * x[..., 6] * x[..., 11],
    "corner_times_top": lambda x: x[..., 11] * x[..., :4].sum(axis=-1) ** 2,
}
OBSERVABLES = [
    {"type": "correlation", "distance": 2},
    *("magnetization", "abs_magnetization", "energy", "heat_capacity"),
    {"type": "susceptibility", "absolute": True},
    {"type": "spins", "sites": [[0, 1], [1, 2], [2, 3]]},
    corner_times_top,
]


def fine_chain(config, scan):
    """Shape (sweep, stop, lane, site): the state after every update of the kept sweeps."""
    updates = 24 if scan == "double" else 12
    total = SWEEPS * updates
    if scan == "random":
        states = stored_chains(config, total)
    else:
        frames, order = stored_chains(config, total // 12), oracles.sweep_order(config["model"], scan)
        states = [frames[0]]
        for update in range(total):
            site = order[update % updates]
            states.append(states[-1].copy())
            states[-1][:, site] = frames[update // 12 + 1][:, site]
    return np.reshape(states[:total], (SWEEPS, updates, -1, 12))


def jackknifed_variance(values, scale):
    """For values of shape (time, lane): the pseudo-values of scale × their variance."""
    lanes = values.shape[1]
    without = np.array([np.delete(values, lane, axis=1).var() for lane in range(lanes)])
    return scale * (lanes * values.var() - (lanes - 1) * without)


@pytest.mark.parametrize(
    ("scan", "chunk_bytes"), list(itertools.product(["checkerboard", "raster", "double", "random"], [1, 5000]))
)
def test_estimators_are_their_definitions(scan, chunk_bytes, monkeypatch, no_exact_variances):
    monkeypatch.setattr(runner, "_CHUNK_BYTES", chunk_bytes)
    updates = 24 if scan == "double" else 12
    stops = {
        "empirical": [0],
        "fine": range(updates),
        "five": [k * updates // 5 for k in range(5)],
        "late": [updates - 1],
    }
    estimators = ["empirical", "fine", {"type": "fine", "parts": 5, "name": "five"}]
    estimators.append({"type": "intermediate", "after": updates - 1, "name": "late"})
    if scan == "checkerboard":
        stops |= {"half_sweep": [0, 6], "intermediate": [6]}
        estimators += ["half_sweep", "intermediate"]
    config = {"model": MODEL, "sampler": {"scan": scan}, "replicates": 70, "burn_in": BURN_IN, "sweeps": SWEEPS}
    result = mrfmc.run(config | {"observables": OBSERVABLES, "estimators": estimators})
    chain = fine_chain(config, scan)

    def estimates(name, estimator):
        states = chain[:, list(stops[estimator])].reshape(-1, 70, 12)
        if name == "heat_capacity":
            return jackknifed_variance(STATISTICS["energy"](states), 0.3**2 * 12)
        if name == "susceptibility":
            return jackknifed_variance(STATISTICS["abs_magnetization"](states), 0.3 * 12)
        return STATISTICS[name](states).mean(axis=0)

    for found in result.rows:
        values, plain = (estimates(found["observable"], e) for e in (found["estimator"], "empirical"))
        truth = {
            "mean": values.mean(),
            "variance": values.var(ddof=1),
            "variance_reduction": 1 - values.var() / plain.var(),
        }
        assert found["value"] == pytest.approx(truth[found["quantity"]], rel=1e-7, abs=1e-11), found
        if found["quantity"] == "mean":
            assert found["std_error"] == pytest.approx(values.std(ddof=1) / 70**0.5, rel=1e-7)


def test_counts_do_not_overflow_on_a_frozen_lattice():
    result = run(ising([300, 300], 50), start="down", sweeps=3, burn_in=0, estimators=["fine"])
    assert [found["value"] for found in result.rows if found["quantity"] == "mean"] == pytest.approx(
        [1, -1, -2 * 299 / 300]
    )


@pytest.mark.parametrize(
    ("symmetry", "shifts", "signs"),
    [
        ("flip", [(0, 0)], [1, -1]),
        ("translation", itertools.product(range(3), range(4)), [1]),
        ({"type": "translation", "step": [0, 2]}, [(0, 0), (0, 2)], [1]),
        ([{"type": "translation", "step": [1, 0]}, "flip"], [(0, 0), (1, 0), (2, 0)], [1, -1]),
    ],
)
def test_symmetries_are_their_definitions(symmetry, shifts, signs):
    def lopsided(x):
        return x[..., 0, 0] * x[..., 1, 2] + (x[..., 0, 1] > 0) * (x[..., 2, 2] < 0)

    config = {"model": ising([3, 4], boundary="periodic"), "sampler": {"scan": "raster"}, "replicates": 40}
    config |= {"burn_in": BURN_IN, "sweeps": SWEEPS}
    observables = [
        lopsided,
        {"type": "spins", "sites": [[0, 0], [1, 2]]},
        {"type": "spins", "sites": [[2, 1]], "name": "one"},
    ]
    result = mrfmc.run(
        config | {"observables": observables, "estimators": [{"type": "fine", "parts": 2, "symmetry": symmetry}]}
    )
    states = fine_chain(config, "raster")[:, [0, 6]].reshape(-1, 40, 3, 4)
    images = np.array([sign * np.roll(states, shift, (2, 3)) for shift in shifts for sign in signs])
    truths = {"lopsided": lopsided(images), "spins": images[..., 0, 0] * images[..., 1, 2], "one": images[..., 2, 1]}
    for name, values in truths.items():
        assert row(result, observable=name)["value"] == pytest.approx(values.mean(), abs=1e-9)
        variance = values.mean(axis=(0, 1)).var(ddof=1)
        assert row(result, "variance", observable=name)["value"] == pytest.approx(variance, abs=1e-9)


def test_what_a_symmetry_makes_constant_has_no_error():
    flipped = {"type": "half_sweep", "symmetry": "flip"}
    found = row(run(ising(), observables=["magnetization"], estimators=[flipped]))
    assert (found["value"], found["std_error"]) == (0, 0)
    lower = {"type": "half_plane", "weights": [-1, 1], "below": 0}
    found = row(run("triangle", observables=[lower], estimators=[flipped | {"symmetry": "swap"}]))
    assert (found["value"], found["std_error"]) == (0.5, 0)


def test_translations_help_in_the_shipped_example():
    result = mrfmc.run(CONFIGS / "examples" / "translations.yaml")
    reductions = [found for found in result.rows if found["quantity"] == "variance_reduction"]
    assert all(more["exact"] > less["exact"] + 0.05 for less, more in itertools.pairwise(reductions))
    assert max(errors_off(found, found["exact"]) for found in result.rows if found["quantity"] != "burn_in") < ERRORS


def test_baselines():
    estimators = ["empirical", "half_sweep", {"type": "fine", "baseline": "empirical"}]
    result = run(ising(), observables=["correlation"], estimators=estimators, baseline="half_sweep")
    variance = {name: row(result, "variance", estimator=name)["value"] for name in ("empirical", "half_sweep", "fine")}
    reductions = {r["estimator"]: r["value"] for r in result.rows if r["quantity"] == "variance_reduction"}
    assert reductions == pytest.approx(
        {
            "empirical": 1 - variance["empirical"] / variance["half_sweep"],
            "fine": 1 - variance["fine"] / variance["empirical"],
        }
    )


def test_what_is_measured_does_not_change_the_chains():
    alone = run(ising([3, 3]), sampler={"scan": "random"}, observables=["energy"])
    among = run(ising([3, 3]), sampler={"scan": "random"}, estimators=["empirical", {"type": "fine", "parts": 3}])
    assert row(alone) == row(among, observable="energy", estimator="empirical")
