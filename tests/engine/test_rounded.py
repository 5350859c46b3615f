"""Spins on a graph whose odds are summed in shorts, and sums of terms that each have their own weight."""

import itertools

import numpy as np
import pytest
from scipy.special import expit
from tools import ERRORS

from mrfmc.engine.counting.sums import AGREEMENT, PRODUCT, Program
from mrfmc.engine.spins import rounded_tables
from mrfmc.engine.spins.graph import SpinGraph
from mrfmc.engine.spins.rounded_chains import RoundedIsing
from mrfmc.engine.spins.rounded_tables import RoundedGraph

SEED = np.random.SeedSequence(1)


def graph_of(couplings, fields):
    sites, neighbours = np.nonzero(couplings)
    starts = np.searchsorted(sites, np.arange(len(fields) + 1))
    return SpinGraph.of(starts, neighbours.astype(np.int32), couplings[sites, neighbours], fields)


def glass(sites, scale):
    """All pairs are bonded, but for the last site, which is alone."""
    rng = np.random.default_rng(sites)
    couplings = np.triu(rng.normal(0, scale, (sites, sites)), 1)
    couplings[:, -1] = 0
    return couplings + couplings.T, rng.normal(0, scale, sites)


def spins_of(graph, frames, lanes=512):
    """Shape (frame, lane, site), from a random start."""
    sites = len(graph.sites)
    chains = RoundedIsing(graph, np.arange(sites)[None], lanes, frames + 1, SEED)
    chains.set_colours(np.random.default_rng(0).integers(2, size=(lanes, sites)))
    chains.advance_to(frames)
    return chains, 1 - 2 * np.unpackbits(chains.frames[:, :-1].view(np.uint8), 2, lanes, "little").astype(int).swapaxes(
        1, 2
    )


def worst_bin(spins, couplings, fields, metropolis):
    """Count the flips against their exact chances, in bins of the chance, and return the most standard errors."""
    old, new = spins[:-1], spins[1:]
    costs = (2 * old * (fields + new @ np.triu(couplings) + old @ np.tril(couplings))).ravel()
    chances = np.exp(-np.maximum(costs, 0)) if metropolis else expit(-costs)
    bins = np.clip(np.floor(costs), -6, 6).astype(int) + 6
    surplus = np.bincount(bins, (old != new).ravel() - chances)
    return (abs(surplus) / np.sqrt(np.bincount(bins, chances * (1 - chances)) + 1)).max()


@pytest.mark.parametrize("metropolis", [False, True])
@pytest.mark.parametrize(("sites", "scale", "lanes"), [(4, 1.0, 512), (11, 0.4, 200)])
def test_every_update_has_its_exact_chance(sites, scale, lanes, metropolis):
    couplings, fields = glass(sites, scale)
    _, spins = spins_of(RoundedGraph.of(graph_of(couplings, fields), 0 if metropolis else sites), 600, lanes)
    assert worst_bin(spins, couplings, fields, metropolis) < ERRORS
    assert worst_bin(spins, 1.03 * couplings, 1.03 * fields, metropolis) > ERRORS


@pytest.mark.parametrize("metropolis", [False, True])
@pytest.mark.parametrize("strong", [40.0, 1000.0])
def test_doubles_settle_what_coarse_rounding_leaves_in_doubt(monkeypatch, strong, metropolis):
    """A pinned site and a field that cancels its bonds widen the range of the odds, but leave the rest free to move."""
    monkeypatch.setattr(rounded_tables, "_MOST_DOUBT", 1)
    couplings, fields = glass(5, 0.5)
    couplings[0, 1:] = couplings[1:, 0] = strong
    fields += [5 * strong, *[-strong] * 4]
    graph = RoundedGraph.of(graph_of(couplings, fields), 0 if metropolis else 5)
    assert graph.exact.in_logs[1] == (strong > 100)
    assert worst_bin(spins_of(graph, 400)[1], couplings, fields, metropolis) < ERRORS


@pytest.mark.parametrize("metropolis", [False, True])
def test_margins_cover_every_neighbourhood(metropolis):
    """A wider margin settles more lanes in doubles, which may change only the draws that tie in 15 bits."""
    costs = np.linspace(-12, 12, 300)
    graph = RoundedGraph.of(graph_of(np.zeros((300, 300)), costs / 2), 0 if metropolis else 300)
    differing = 0
    for site in range(len(costs)):
        outcomes = []
        for margin in (graph.sites[site, 2], 300):
            sites = graph.sites.copy()
            sites[site, 2] = margin
            chains = RoundedIsing(graph._replace(sites=sites), np.array([[site]]), 256, 2, np.random.SeedSequence(site))
            chains.advance_to(1)
            outcomes.append(chains.colours(256)[:, site])
        differing += np.count_nonzero(outcomes[0] != outcomes[1])
    assert differing <= 4


def test_rounding_is_refused_where_it_would_not_pay():
    couplings, fields = glass(6, 1e5)
    assert RoundedGraph.of(graph_of(couplings, fields), 6) is None
    graph = RoundedGraph.of(graph_of(*glass(6, 1)), 6)
    assert graph.pays_for(512)
    assert not graph.pays_for(32)


def test_lanes_are_independent():
    _, spins = spins_of(RoundedGraph.of(graph_of(np.zeros((4, 4)), np.zeros(4)), 4), 500)
    draws = spins[1:].transpose(1, 0, 2).reshape(512, -1).astype(float)
    assert abs(np.triu(draws @ draws.T, 1)).max() < 6 * draws.shape[1] ** 0.5


@pytest.mark.parametrize(("lanes", "slots", "times"), [(512, 1, range(1, 38, 2)), (100, 3, range(3, 6))])
def test_terms_with_their_own_weights(lanes, slots, times):
    chains, spins = spins_of(RoundedGraph.of(graph_of(*glass(9, 0.05)), 9), 40, lanes)
    rng, sites, groups, weights, forms = np.random.default_rng(2), [], [], [], []
    expected = np.zeros((len(times), 2, lanes))
    shapes = [(PRODUCT, 1), (PRODUCT, 2), (PRODUCT, 3), (AGREEMENT, 2), (0, 1), (1, 1)]
    for (form, factors), terms, target, first_lag in itertools.product(shapes, (1, 3, 7), (0, 1), (0, 1)):
        own, weight = rng.integers(9, size=(terms, factors)), rng.normal() * 1e9**target
        groups.append([len(sites), terms, first_lag, factors, target])
        sites += own.ravel().tolist()
        weights.append(weight)
        forms.append(form)
        lags = [0, 2, 0, 1][first_lag:]
        products = np.prod([spins[np.array(times) + lags[k]][..., own[:, k]] for k in range(factors)], axis=0)
        expected[:, target] += weight * (products if form == PRODUCT else products == (-1 if form == 1 else 1)).sum(
            axis=2
        )
    program = Program(np.array(sites, np.int32), np.array([0, 2, 0, 1]), *map(np.array, (groups, weights, forms)))
    sums = np.zeros((slots, 2, 512))
    chains.add_sums(times, program, sums)
    expected = expected.reshape(slots, -1, 2, lanes).sum(axis=1)
    assert (abs(sums[..., :lanes] - expected) < 1e-11 * np.array([[1], [1e9]])).all()
