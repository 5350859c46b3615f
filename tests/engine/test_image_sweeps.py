"""The ziggurat, the squeeze for Poisson proposals, and the sweeps of images that use them."""

import numpy as np
import pytest
from oracles import gaussian_posterior, poisson_posterior
from scipy.stats import chi2, norm
from tools import ERRORS, run, worst

from mrfmc.engine.fields.poisson_squeeze import near_change, squeezed
from mrfmc.engine.random import ziggurat
from mrfmc.engine.random.generator import seeded_state
from mrfmc.engine.simd.lanes import aligned_zeros
from mrfmc.engine.simd.reals import bits_of, fill, load_reals, store_reals
from mrfmc.engine.simd.staged_exp import exp_of_reduced, reduced_for_exp
from mrfmc.jit import kernel


def normals(batches, rows=ziggurat.ROWS):
    noise, words = np.zeros((batches, rows, 8)), aligned_zeros(ziggurat.WORD_ROWS)
    generator = seeded_state(np.random.SeedSequence(1), 8)
    for batch in noise:
        ziggurat.draw_normals_into(batch, rows, generator, words)
    return noise.reshape(-1, 8)


def test_layers_have_equal_areas_and_cover_the_curve():
    widths, heights = ziggurat.WIDTHS, ziggurat.HEIGHTS
    base = widths[1] * heights[1] + norm.sf(widths[1]) * (2 * np.pi) ** 0.5
    assert widths[:-1] * np.diff(heights) == pytest.approx(base, rel=1e-11, abs=0)
    assert heights[1:] == pytest.approx(np.exp(-(widths[1:] ** 2) / 2), rel=1e-14, abs=0)


def test_draws_are_normal_to_the_tails():
    draws = normals(40_000).ravel()
    edges = np.concatenate([[-9, -4.6, -4.3], np.linspace(-4.05, 4.05, 82), [4.3, 4.6, 9]])
    counts = np.histogram(draws, edges)[0]

    def misfit(sd):
        expected = len(draws) * np.diff(norm.cdf(edges / sd))
        return chi2.sf(((counts - expected) ** 2 / expected).sum(), len(counts) - 1)

    assert misfit(1) > 1e-5 > misfit(1.002)


def test_short_batches_and_independent_lanes():
    draws = normals(20_000, 5)
    for values in draws, (draws**2 - 1) / 2**0.5:
        both = np.hstack([values[1:], values[:-1]])
        assert abs(np.triu(both.T @ both, 1)).max() < ERRORS * len(both) ** 0.5


@kernel
def _squeeze_and_exp(before, after, expected, uniforms, verdicts, powers):
    for row in range(len(before)):
        change, sixths = near_change(fill(before[row]), fill(after[row]))
        accepted, is_sure = squeezed(change * expected[row], fill(expected[row]), sixths, fill(uniforms[row]))
        verdicts[row] = bits_of(accepted) & 1 if is_sure else -1
    for row in range(len(powers) // 8):
        rest, doublings = reduced_for_exp(load_reals(powers, row))
        store_reals(powers, row, exp_of_reduced(rest, doublings))


def test_the_squeeze_is_never_wrong_and_exp_is_accurate():
    rng, size = np.random.default_rng(1), 200_000
    before, after = rng.normal(size=(2, size)) * 10 ** rng.uniform(-1.5, 0.3, size)
    expected, verdicts, x = 10 ** rng.uniform(-1, 3, size), np.zeros(size, int), rng.uniform(-710, 710, 8000)
    one, other = (np.expm1(t) - t - t**2 / 2 for t in (before, after))
    chances = np.exp(np.minimum(0, expected * (one - other)))
    uniforms = (chances + rng.normal(size=size) * 10 ** rng.uniform(-9, 0, size)).clip(1e-16, 1 - 1e-9)
    powers = x.copy()
    _squeeze_and_exp(before, after, expected, uniforms, verdicts, powers)
    sure = verdicts >= 0
    assert 0.2 < sure.mean() < 0.8
    assert (verdicts == (uniforms < chances))[sure].all()
    assert powers == pytest.approx(np.exp(x.clip(-700, 700)), rel=1e-15, abs=0)


@pytest.mark.parametrize("scan", ["checkerboard", "raster", "double"])
@pytest.mark.parametrize("shape", [(9, 11), (3, 4, 6)])
def test_gaussian_images_of_several_batches(shape, scan):
    image = np.random.default_rng(1).normal(0, 3, shape)
    model = {"type": "gaussian", "shape": list(shape), "image": image, "beta": 0.3, "noise_variance": 2}
    mean, covariance = gaussian_posterior(model)
    sampler = {"type": "antithetic", "theta": 0.4, "scan": scan}
    draws = run(model, task="sample", sampler=sampler, replicates=64, sweeps=200, thin=4).arrays["draws"]
    white = np.linalg.solve(np.linalg.cholesky(covariance), (draws.reshape(-1, image.size) - mean).T)
    assert abs(white.mean(axis=1)).max() < ERRORS / white.shape[1] ** 0.5
    assert abs((white**2).mean() - 1) < ERRORS * (2 / white.size) ** 0.5


@pytest.mark.parametrize(("counts", "level", "beta"), [([20, 31, 26], 25, 0.01), ([5, 8, 4], 6, 0.1)])
def test_poisson_images_with_and_without_the_squeeze(counts, level, beta):
    """At the lower level, the bounds often leave a lane undecided."""
    model = {"type": "poisson_image", "shape": [3], "image": counts, "level": level, "beta": beta}
    states, chances = poisson_posterior(model)
    result = run(model, task="marginals", sampler={"type": "antithetic", "theta": 0.5}, replicates=64, sweeps=4000)
    assert worst(result, "mean", chances @ states) < ERRORS
    assert worst(result, "mean", 1.005 * chances @ states) > ERRORS
