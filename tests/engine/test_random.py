import itertools
from decimal import Decimal, localcontext

import numpy as np
import pytest
from numba import njit
from tools import ERRORS, ising, row, run, stored_chains

from mrfmc.engine.random import bernoulli
from mrfmc.engine.random.generator import draw_bits, draw_word, load_stream, load_streams, seeded_state, store_stream
from mrfmc.engine.simd.lanes import store
from mrfmc.engine.spins.tables import ising_tables
from mrfmc.geometry.lattice import Lattice


@njit
def draw_both_ways(state, vectors, words):
    streams = load_streams(state, 0)
    for k in range(len(vectors)):
        bits, streams = draw_bits(streams)
        store(vectors, k, bits)
        for index in range(8):
            words[k, index], stream = draw_word(load_stream(state, index))
            store_stream(state, index, stream)


def test_streams_are_those_of_numpy():
    state = seeded_state(np.random.SeedSequence(5), 8)
    vectors, words = np.zeros((2, 100, 8), np.uint64)
    draw_both_ways(state.copy(), vectors, words)
    for stream in range(8):
        generator = np.random.SFC64()
        generator.state = generator.state | {"state": {"state": state[:, stream].copy()}}
        assert vectors[:, stream].tolist() == words[:, stream].tolist() == generator.random_raw(100).tolist()


@pytest.mark.parametrize("threshold", [0, 1, 1 << 63, 2**64 - 1, 0x9E3779B97F4A7C15, 0x00FF00F0F0CCAA53])
@pytest.mark.parametrize("mixes", [False, True])
def test_a_run_of_k_ones_picks_digit_k(threshold, mixes, monkeypatch):
    """No sample could show the 60th digit at work, so the kernel runs as Python on scripted bits."""
    for name, function in vars(bernoulli).copy().items():
        if hasattr(function, "py_func"):
            monkeypatch.setattr(bernoulli, name, function.py_func)
    # Lane k draws k ones and then zeros.
    monkeypatch.setattr(bernoulli, "draw_bits", lambda drawn: (-1 << (drawn + 1), drawn + 1))
    monkeypatch.setattr(bernoulli, "splat", int)
    monkeypatch.setattr(bernoulli, "any_set", bool)
    monkeypatch.setattr(bernoulli, "load", list.__getitem__)
    monkeypatch.setattr(bernoulli, "store", list.__setitem__)
    monkeypatch.setattr(bernoulli, "load_at", lambda vectors, word: vectors[word // 8])
    monkeypatch.setattr(bernoulli, "_MIXES", mixes)
    coins = bernoulli.Coins.for_table(np.array([[threshold]], np.uint64), np.zeros((1, 1), bool))
    coins = coins._replace(reserves=[0], used=[0], mixes=[-1 if vector.any() else 0 for vector in coins.mixes])

    runs, first_row, _ = bernoulli.toss(coins, 0, 1, 0)
    outcomes, _ = bernoulli.outcome(coins, runs, first_row)
    assert [outcomes >> k & 1 for k in range(64)] == [int(digit) for digit in f"{threshold:064b}"]


@pytest.mark.parametrize("metropolis", [False, True])
@pytest.mark.parametrize(("beta", "field"), [(0.44, 0), (-0.3, 0.7), (1e-9, 0), (5, -1e-3), (0.1, 30)])
def test_probabilities_are_right_to_53_bits(beta, field, metropolis):
    neighbours = Lattice((4, 4), (True, True)).neighbours
    tables = ising_tables(neighbours, np.full(2, float(beta)), np.full(16, float(field)), metropolis)
    for down, threshold in enumerate(tables.thresholds[0].tolist()):
        with localcontext(prec=60):
            local = Decimal(beta) * (4 - 2 * down) + Decimal(field)
            odds = (-2 * local).exp()
            truth = odds / (1 + odds) if not metropolis else odds if local >= 0 else 1 - 1 / odds
            assert abs(Decimal(threshold) / 2**64 - truth) < Decimal(2) ** -53


@pytest.mark.parametrize("chance", [0.3, 2**-8, 2**-9 + 2**-12, 3 * 2**-23])
def test_rare_outcomes_have_the_right_rate_and_spread(chance):
    model = ising([1000], beta=1, coupling=0, field=np.log(1 / chance - 1) / 2)
    result = run(model, observables=["magnetization"], replicates=2048, sweeps=1000, burn_in=1)
    variance = 4 * chance * (1 - chance) / 1e6
    assert abs(row(result)["value"] - (1 - 2 * chance)) < ERRORS * (variance / 2048) ** 0.5
    # A random bit that served two draws would inflate this.
    assert abs(row(result, "variance")["value"] - variance) < ERRORS * row(result, "variance")["std_error"]


def test_sites_with_more_kinds_than_slots_keep_their_own_fields():
    field = np.linspace(-4, 4, bernoulli.MAX_SLOTS + 3000)
    spins = stored_chains({"model": ising([len(field)], beta=1, coupling=0, field=field)}, 4)[1:]
    scores = (spins.mean(axis=(0, 1)) - np.tanh(field)) * np.cosh(field) * (4 * 512) ** 0.5
    assert abs(scores.mean()) < ERRORS / len(field) ** 0.5
    assert abs(scores.var() - 1) < ERRORS * (2.5 / len(field)) ** 0.5


@pytest.mark.parametrize(
    ("sampler", "scan"), list(itertools.product(["gibbs", "metropolis"], ["checkerboard", "random"]))
)
def test_replicates_are_uncorrelated_and_do_not_merge(sampler, scan):
    """From one start, chains that shared their random numbers would stay identical."""
    config = {"model": ising([6, 6], 0.15), "sampler": {"type": sampler, "scan": scan}, "start": "up"}
    stride = 36 if scan == "random" else 1
    blocks = [stored_chains(config, 60 * stride, block)[20 * stride :: 2 * stride] for block in (0, 1)]
    spins = np.concatenate(blocks, axis=1).transpose(1, 0, 2)
    assert len(np.unique(spins[:, -2:].reshape(1024, -1), axis=0)) == 1024

    histories = spins.reshape(1024, -1).astype(float)
    overlaps = np.corrcoef(histories - histories.mean(axis=0))
    spread = overlaps[np.triu_indices(1024, 1)].std()
    assert abs(overlaps[np.triu_indices(1024, 1)]).max() < 6.5 * spread < 0.5
    for apart in (1, 8, 64, 512):
        assert abs(overlaps.diagonal(apart).mean() + 1 / 1023) < ERRORS * spread / (1024 - apart) ** 0.5
