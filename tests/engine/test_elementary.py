import numpy as np
import pytest
from numba import njit
from scipy import stats
from tools import ERRORS

from mrfmc.engine.random.generator import load_streams, seeded_state
from mrfmc.engine.simd.elementary import draw_normals, exp, log
from mrfmc.engine.simd.reals import load_reals, store_reals


@njit
def evaluate(exponents, positives, state, normals):
    for k in range(len(exponents) // 8):
        store_reals(exponents, k, exp(load_reals(exponents, k)))
        store_reals(positives, k, log(load_reals(positives, k)))
    streams = load_streams(state, 0)
    for k in range(len(normals)):
        first, second, streams = draw_normals(streams)
        store_reals(normals, 2 * k, first)
        store_reals(normals, 2 * k + 1, second)


@pytest.fixture(scope="module")
def evaluated():
    generator = np.random.default_rng(1)
    exponents = np.concatenate([generator.uniform(-700, 700, 4000), generator.normal(size=3998), [-1e300, 1e300]])
    positives = np.concatenate([np.exp(exponents[:4000]), generator.random(3998), [1 - 2.0**-53, 2.0**-53]])
    outputs = exponents.copy(), positives.copy(), np.zeros((250_000, 16))
    evaluate(*outputs[:2], seeded_state(np.random.SeedSequence(1), 8), outputs[2])
    return exponents, positives, *outputs


def test_exp_and_log_are_right_to_a_few_units_in_the_last_place(evaluated):
    exponents, positives, exps, logs, _ = evaluated
    np.testing.assert_array_max_ulp(exps, np.exp(exponents.clip(-700, 700)), 4)
    np.testing.assert_array_max_ulp(logs, np.log(positives), 4)


def test_normals_are_normal_into_the_tails_and_independent(evaluated):
    normals = evaluated[-1]
    assert stats.kstest(normals.ravel(), "norm").pvalue > 1e-6
    expected = normals.size * 2 * stats.norm.sf(4)
    assert abs((abs(normals) > 4).sum() - expected) < ERRORS * expected**0.5
    for values in (normals, normals**2):
        assert abs(np.corrcoef(values.T) - np.eye(16)).max() < ERRORS / len(normals) ** 0.5
