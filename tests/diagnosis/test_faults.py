import re

import numpy as np
import pytest
from bad_chains import BAD, HEALTHY, SHAPE
from scipy.stats import genpareto
from tools import ERRORS, ar1, errors_off, row, warned

import mrfmc
from mrfmc.statistics.tails import pareto_shape


def diagnosed(draw, seed, **keys):
    return mrfmc.diagnose({"x": draw(np.random.default_rng(seed))}, **keys)


@pytest.mark.parametrize("name", BAD)
def test_bad_chains_are_told_their_cause(name):
    draw, words = BAD[name]
    assert sum(warned(diagnosed(draw, seed), words) for seed in range(30)) >= 27


def test_healthy_chains_are_left_in_peace():
    assert sum(bool(diagnosed(draw, seed).warnings) for draw in HEALTHY.values() for seed in range(20)) <= 5


def test_many_columns_raise_no_more_false_alarms():
    generator, kinds = np.random.default_rng(1), [*HEALTHY.values(), lambda g: g.lognormal(size=SHAPE)]
    results = [mrfmc.diagnose({str(k): kinds[k % len(kinds)](generator) for k in range(50)}) for _ in range(4)]
    assert sum(bool(result.warnings) for result in results) <= 1


def test_the_advised_burn_in_cures_a_distant_start():
    draw, _ = BAD["all start 10 sd away"]
    (advice,) = re.findall(r"--burn-in (\d+)", " ".join(diagnosed(draw, 1).warnings))
    cured = diagnosed(draw, 1, burn_in=int(advice))
    assert 15 <= int(advice) <= 100 and not warned(cured, "--burn-in") and errors_off(row(cured), 0) < ERRORS
    # After too short a burn-in, the advice still counts from the first draw.
    (again,) = re.findall(r"--burn-in (\d+)", " ".join(diagnosed(draw, 1, burn_in=3).warnings))
    assert int(again) >= 15


def test_a_start_that_changes_nothing_draws_no_warning():
    series = ar1(0, 200_000)
    series[0] = 15
    assert mrfmc.diagnose(series).warnings == []


def test_a_wild_draw_cannot_hide_that_a_chain_is_too_short():
    series = ar1(0.99, 1000)
    series[600] = 1e4
    result = mrfmc.diagnose(series)
    assert warned(result, "chain 1, draw 601") and warned(result, "too few draws")


@pytest.mark.parametrize("shape", [-0.3, 0.2, 1])
def test_the_shape_of_a_pareto_tail(shape):
    excesses = np.sort(genpareto.rvs(shape, size=4000, random_state=1))
    assert abs(pareto_shape(excesses) - shape) < ERRORS * (1 + shape) / 4000**0.5
