"""`burn_in: auto` lasts as long as the chains need."""

from tools import ERRORS, errors_off, ising, row, warned

import mrfmc


def test_burn_in_grows_with_the_need_for_it():
    config = {"observables": ["correlation"], "start": "up", "sweeps": 10, "estimators": ["empirical"]}
    fast, sluggish = (mrfmc.run(config | {"model": ising((14, 14), beta, field=-0.01)}) for beta in (0.1, 0.45))
    assert 10 * row(fast, "burn_in")["value"] < row(sluggish, "burn_in")["value"]
    assert errors_off(row(sluggish), row(sluggish)["exact"]) < ERRORS
    short = row(mrfmc.run(config | {"model": ising((14, 14), 0.45, field=-0.01), "burn_in": 5}))
    assert errors_off(short, short["exact"]) > ERRORS


def test_chains_that_never_settle_end_the_burn_in_with_a_warning():
    result = mrfmc.run(
        {"model": ising((12, 12), 3, boundary="periodic"), "sampler": "gibbs", "sweeps": 10, "replicates": 64}
    )
    assert warned(result, "burn_in: auto gave up after 16,384 sweeps")
