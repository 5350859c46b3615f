"""One large Ising chain in planes of bits, checked against its own stored states."""

import tracemalloc

import numpy as np
import pytest
from scipy.special import expit
from tools import ERRORS, ising, stored_chains

import mrfmc
from mrfmc.geometry import slabs
from mrfmc.layouts import bit_planes
from mrfmc.measure import meters
from mrfmc.study import Study
from mrfmc.tasks.marginals import findings
from mrfmc.tasks.marginals.tallies import Batching, SiteMoments, SlabMoments

RNG = np.random.default_rng(1)
BETA, IMAGE_WEIGHT = 0.4, np.log(3) / 2
LATTICES = [
    ([4100], "periodic"),
    ([8, 1024], "periodic"),
    ([17, 257], "free"),
    ([7, 650], ["free", "periodic"]),
    ([2, 2050], ["periodic", "free"]),
    ([4, 9, 130], ["periodic", "free", "periodic"]),
    ([9, 5, 97], "free"),
]


@pytest.fixture(autouse=True)
def with_any_boundary_and_small_slabs(monkeypatch):
    monkeypatch.setattr(bit_planes, "_LARGEST_SHARE_AT_BOUNDARY", 1)
    monkeypatch.setattr(slabs, "_SITES_IN_A_SLAB", 1500)


def one_chain(shape, boundary, sweeps, **keys):
    """Returns a config, and the field on each site."""
    image = RNG.integers(2, size=shape)
    model = ising(shape, BETA, boundary=boundary, image=image, flip_probability=0.25, field=0.2)
    config = {"model": model, "replicates": 1, "sweeps": sweeps, "burn_in": 0, "sampler": "gibbs", **keys}
    return config, 0.2 * BETA + IMAGE_WEIGHT * (2 * image - 1)


def neighbour_sums(x, boundary):
    """`x` has shape (time, *lattice)."""
    total = 0
    for axis, own in enumerate(np.broadcast_to(boundary, x.ndim - 1), 1):
        padded = np.pad(x, [(int(k == axis),) * 2 for k in range(x.ndim)], "wrap" if own == "periodic" else "constant")
        total = total + padded.take(range(x.shape[axis]), axis) + padded.take(range(2, x.shape[axis] + 2), axis)
    return total


def half_swept(x):
    return np.where(np.indices(x.shape[1:]).sum(axis=0) % 2, x[:-1], x[1:])


@pytest.mark.parametrize("sampler", ["gibbs", "metropolis"])
@pytest.mark.parametrize(("shape", "boundary"), LATTICES, ids=str)
def test_every_class_of_update_has_its_chance(shape, boundary, sampler):
    config, fields = one_chain(shape, boundary, 100, sampler=sampler)
    x = stored_chains(config, 100).reshape(101, *shape).astype(int)
    is_odd = np.indices(shape).sum(axis=0) % 2
    around = np.where(is_odd, neighbour_sums(x[1:], boundary), neighbour_sums(x[:-1], boundary))
    at_an_end = np.isin(np.arange(shape[-1]), [0, shape[-1] - 1])
    classes = (around + 6) * 8 + 4 * (fields > 0) + 2 * (x[:-1] > 0) + at_an_end

    def worst(beta):
        gaps = 2 * x[:-1] * (beta * around + fields)
        chances = expit(-gaps) if sampler == "gibbs" else np.exp(-gaps.clip(0))
        excess, variances = (
            np.bincount(classes.ravel(), each.ravel())
            for each in ((x[1:] != x[:-1]) - chances, chances * (1 - chances))
        )
        return (abs(excess) / np.sqrt(variances + 1)).max()

    assert worst(BETA) < ERRORS < worst(1.07 * BETA)


@pytest.mark.parametrize(("shape", "boundary"), LATTICES, ids=str)
def test_sums_and_conditionals_are_those_of_the_stored_states(shape, boundary, monkeypatch):
    monkeypatch.setattr(findings, "MOST_ROWS", 0)
    config, fields = one_chain(shape, boundary, 64)
    x = stored_chains(config, 64).reshape(65, *shape).astype(int)
    signs = 1 - 2 * (np.indices(shape).sum(axis=0) % 2)

    def truths(states):
        values = [-states * (neighbour_sums(states, boundary) / 2 + 0.2), states, states * signs]
        energy, plain, staggered = (each.reshape(len(states), -1).mean(axis=1) for each in values)
        return np.array([energy.mean(), abs(plain).mean(), abs(staggered).mean()])

    observables = ["energy", "abs_magnetization", "staggered_magnetization"]
    rows = mrfmc.run(config | {"observables": observables, "estimators": ["empirical", "half_sweep"]}).rows
    found = [row["value"] for row in rows if row["quantity"] == "mean"]
    assert found[::2] == pytest.approx(truths(x[:-1]))
    assert found[1::2] == pytest.approx((truths(x[:-1]) + truths(half_swept(x))) / 2)
    means = mrfmc.run(config | {"task": "marginals"}).arrays["mean"]
    assert means == pytest.approx(np.tanh(BETA * neighbour_sums(x[1:], boundary) + fields).mean(axis=0))


def test_listed_terms_give_what_the_counts_do(monkeypatch):
    config, _ = one_chain([10, 600], ["periodic", "free"], 8, replicates=3)
    config |= {"observables": ["correlation", "energy", "binder"], "estimators": ["empirical", "half_sweep"]}
    counted = [row["value"] for row in mrfmc.run(config).rows]
    monkeypatch.setattr(meters, "is_counted", lambda *_: False)
    assert [row["value"] for row in mrfmc.run(config).rows] == pytest.approx(counted)


@pytest.mark.parametrize(("lanes", "sweeps"), [(1, 100), (3, 100), (8, 100), (1, 2)])
def test_moments_in_slabs_are_the_plain_ones(lanes, sweeps):
    batching = Batching.of(lanes, sweeps)
    plain, in_slabs = SiteMoments.empty(batching, False), SlabMoments(batching, lanes, 4000)
    for means in RNG.random((batching.batches, lanes, 1, 4000)):
        plain.add(means)
        in_slabs.add(means)
    found = in_slabs.finished()
    for own, theirs in ((found.units, plain.units), (found.batches, plain.batches), (found.drifts, plain.drifts)):
        assert own.count == theirs.count and np.allclose(own.mean, theirs.mean)
        assert np.allclose(own.squares, theirs.squares)


@pytest.mark.parametrize(("task", "most_bytes"), [("mean", 30), ("marginals", 80)])
def test_a_site_takes_little_memory_and_no_more_than_the_estimate(task, most_bytes, tmp_path, monkeypatch):
    monkeypatch.setattr(slabs, "_SITES_IN_A_SLAB", 1 << 13)
    for side in (384, 1200):  # the first run loads the kernels
        np.save(tmp_path / "image.npy", np.random.default_rng(1).integers(2, size=(side, side), dtype=np.uint8))
        model = {"type": "ising", "beta": 0.3, "image": tmp_path / "image.npy", "flip_probability": 0.2, "field": 0.001}
        config = {"model": model, "task": task, "sampler": "gibbs", "replicates": 1, "sweeps": 32, "burn_in": 8}
        if side == 1200:
            tracemalloc.start()
        mrfmc.run(config, workers=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    (plan,) = Study.of_config(config, (), 1)._plans
    assert peak < most_bytes * side**2
    assert peak < plan.cost.peak_bytes(1) < 1.6 * peak
