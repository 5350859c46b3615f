"""Every update of the kernels for ±J couplings and for lone replicates, against its probability."""

import numpy as np
import pytest
from scipy.special import expit
from scipy.stats import chi2
from tools import ERRORS, errors_off, ising, row, run, stored_chains

from mrfmc.engine.random import coin_sets


def signed_graph(most, sites=24):
    """Has every degree from 0 to `most`."""
    generator, couplings = np.random.default_rng(most), np.zeros((sites, sites))
    room = np.arange(sites) % (most + 1)
    for a, b in generator.integers(sites, size=(2000, 2)):
        if a != b and not couplings[a, b] and room[a] and room[b]:
            couplings[a, b] = couplings[b, a] = generator.choice([-1, 1])
            room[[a, b]] -= 1
    assert set(np.count_nonzero(couplings, axis=1)) == set(range(most + 1))
    return couplings


def chance_of_the_flips(couplings, beta, believed, sampler, replicates=512, sweeps=150, field=0.0):
    """Groups the updates of raster sweeps by the change that a flip makes, and tests the flips in all groups."""
    edges = [[int(a), int(b), couplings[a, b]] for a, b in np.argwhere(np.triu(couplings))]
    model = {"type": "ising", "graph": [[site] for site in range(len(couplings))] + edges, "beta": beta, "field": field}
    config = {"model": model, "sampler": {"type": sampler, "scan": "raster"}, "replicates": replicates}
    states = stored_chains(config, sweeps).astype(np.float32)
    old, new = states[:-1], states[1:]
    pulls = new @ np.triu(couplings).astype(np.float32) + old @ np.tril(couplings).astype(np.float32) + field
    groups = (old * pulls).astype(int).ravel() + 8
    tries, flips = np.bincount(groups, minlength=17), np.bincount(groups, (old != new).ravel(), 17)
    gains = -2 * believed * (np.arange(17) - 8)
    chances = expit(gains) if sampler == "gibbs" else np.exp(np.minimum(gains, 0))
    variances = tries * chances * (1 - chances)
    assert (flips == tries)[chances == 1].all()
    often = variances > 20
    return chi2.sf(((flips - tries * chances)[often] ** 2 / variances[often]).sum(), often.sum())


@pytest.mark.parametrize("sampler", ["gibbs", "metropolis"])
@pytest.mark.parametrize(("most", "beta", "digits"), [(4, 0.3, 9), (6, 0.2, 9), (4, 0.03, 2), (6, -0.25, 2)])
def test_each_flip_has_its_probability(most, beta, digits, sampler, monkeypatch):
    """With only two digits, the hits make up much of each chance."""
    monkeypatch.setattr(coin_sets, "_MOST_DIGITS", digits)
    assert chance_of_the_flips(signed_graph(most), beta, beta, sampler) > 1e-6


def test_a_slightly_wrong_beta_fails_that_test():
    assert chance_of_the_flips(signed_graph(4), 0.3, 0.306, "gibbs", sweeps=400) < 1e-6


@pytest.mark.parametrize("sampler", ["gibbs", "metropolis"])
@pytest.mark.parametrize(("replicates", "sweeps"), [(3, 8000), (512, 60)])
def test_a_signed_graph_in_a_field_has_tables_too(sampler, replicates, sweeps):
    couplings = signed_graph(4) if replicates > 3 else abs(signed_graph(6))
    assert chance_of_the_flips(couplings, 0.3, 0.3, sampler, replicates, sweeps, field=1.0) > 1e-6


def test_the_replicates_and_the_sites_share_no_coins():
    """Without a field the updates of far-apart sites are independent, so their total has the sum of their variances."""
    states = stored_chains({"model": ising([64], 1e-3), "start": "up"}, 400)[1:]
    for axes in ((1,), (2,), (1, 2)):
        totals = states.sum(axis=axes) / np.sqrt(np.prod([states.shape[axis] for axis in axes]))
        assert abs(totals.var() - 1) < ERRORS * np.sqrt(2 / totals.size) + 0.005


@pytest.mark.parametrize("scan", ["checkerboard", "random"])
def test_a_lone_chain_has_the_exact_energy(scan):
    result = run(
        ising([3, 5], 0.3, field=0.2), observables=["energy"], sampler={"scan": scan}, replicates=1, sweeps=10**5
    )
    assert errors_off(row(result), row(result)["exact"]) < ERRORS
