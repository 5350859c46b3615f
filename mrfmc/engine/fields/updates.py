"""The update of one site in eight replicates, for noisy images and the Potts model.

An update returns the new values and the lanes that accepted. `x` is the site's value and `y` its observed pixel.
`seen` is 1, or 0 where the pixel is missing; it multiplies the log likelihood.
Equation and section numbers refer to Green and Han (1992).
"""

from typing import NamedTuple

import numpy as np

from mrfmc.engine.simd.elementary import exp, log
from mrfmc.engine.simd.lanes import Vector, splat
from mrfmc.engine.simd.reals import Reals, fill, floor, fma, load_reals, sqrt, store_reals, where
from mrfmc.jit import inline

GAUSSIAN_ANTITHETIC, GAUSSIAN_WALK, POISSON_ANTITHETIC, POISSON_WALK = range(4)
POTTS_GIBBS, POTTS_METROPOLIS, POTTS_TOY = range(4, 7)
MISSING = -1e100  # stands for a missing pixel. It is finite, so that multiplying by `seen` removes it

Neighbours = tuple[Reals, Reals, Reals, Reals, Reals, Reals]
Boosts = tuple[float, float, float, float, float, float]  # Potts: each neighbour's *boost*, the factor e^β for agreeing


class Rule(NamedTuple):
    """An update rule: `kind` is one of the constants above, and the other fields are the parameters that it needs."""

    kind: int
    beta: float = 0.0
    boost: float = 1.0  # Potts: e^β
    noise_variance: float = 1.0  # for counts, a typical one
    level: float = 1.0
    step: float = 0.0
    alpha: float = 0.0
    gamma: float = 0.0
    has_holes: bool = False  # whether any pixel is MISSING


@inline
def gaussian_antithetic(x: Reals, mean: Reals, theta: float, noise: Reals) -> Reals:
    """Return the new value by equation (11). `noise` has the conditional variance times 1 − θ²."""
    return fma(mean - x, theta, mean) + noise


@inline
def gaussian_walk(x: Reals, mean: Reals, precision: float, move: Reals, log_uniform: Reals) -> tuple[Reals, Vector]:
    accepted = log_uniform < precision * move * fma(move, -0.5, mean - x)
    return where(accepted, x + move, x), accepted


@inline
def _poisson_log_ratio(
    rule: Rule, x: Reals, new: Reals, centre: Reals, prior_precision: Reals, count: Reals, seen: Reals
) -> Reals:
    """Return the change in the log conditional density from `x` to `new`. `centre` is the prior's conditional mean."""
    per_level = 1 / rule.level
    expected = rule.level * seen * (exp(fma(new, per_level, -1.0)) - exp(fma(x, per_level, -1.0)))
    return fma(new - x, fma(count, per_level, prior_precision * fma(new + x, -0.5, centre)), 0.0 - expected)


@inline
def poisson_walk(
    rule: Rule,
    x: Reals,
    centre: Reals,
    prior_precision: float,
    count: Reals,
    seen: Reals,
    move: Reals,
    log_uniform: Reals,
) -> tuple[Reals, Vector]:
    accepted = log_uniform < _poisson_log_ratio(rule, x, x + move, centre, prior_precision, count, seen)
    return where(accepted, x + move, x), accepted


@inline
def poisson_antithetic(
    rule: Rule,
    x: Reals,
    centre: Reals,
    prior_precision: float,
    count: Reals,
    seen: Reals,
    theta: float,
    noise: Reals,
    log_uniform: Reals,
) -> tuple[Reals, Vector]:
    """Propose by (12) from the expansion (15) about `centre`, and accept by (13). `noise` has variance 1 − θ²."""
    per_level = 1 / rule.level
    rate = exp(fma(centre, per_level, -1.0)) * seen
    precision = fma(rate, per_level, prior_precision)
    variance = 1.0 / precision
    mean = fma(variance, fma(count, per_level, 0.0 - rate), centre)
    new = gaussian_antithetic(x, mean, theta, sqrt(variance) * noise)
    proposal_loss = precision * (new - x) * fma(new + x, 0.5, 0.0 - mean)
    accepted = log_uniform < _poisson_log_ratio(rule, x, new, centre, prior_precision, count, seen) + proposal_loss
    return where(accepted, new, x), accepted


@inline
def image_update(
    rule: Rule, x: Reals, y: Reals, total: Reals, degree: Reals, theta: float, normal: Reals, log_uniform: Reals
) -> tuple[Reals, Vector]:
    """Update a pixel by any rule for images. `total` and `degree` sum the neighbours' weighted values and weights.

    Without its pixel a site has a wider conditional distribution, and a random walk's step is widened to match.
    """
    prior_precision, seen, step = degree * (2 * rule.beta), fill(1.0), fill(rule.step)
    if rule.has_holes:
        seen = where(y == MISSING, 0.0, seen)
        y = y * seen
        if rule.step:
            step = where(seen == 0.0, step * sqrt(1.0 + 1.0 / (prior_precision * rule.noise_variance)), step)
    if rule.kind in (GAUSSIAN_ANTITHETIC, GAUSSIAN_WALK):
        precision = fma(seen, 1 / rule.noise_variance, prior_precision)
        variance = 1.0 / precision
        mean = variance * fma(total, 2 * rule.beta, y * (1 / rule.noise_variance))
        if rule.kind == GAUSSIAN_WALK:
            return gaussian_walk(x, mean, precision, step * normal, log_uniform)
        return gaussian_antithetic(x, mean, theta, sqrt(variance * (1 - theta * theta)) * normal), splat(-1)
    centre = where(fill(0.0) < degree, total / degree, rule.level)
    if rule.kind == POISSON_WALK:
        return poisson_walk(rule, x, centre, prior_precision, y, seen, step * normal, log_uniform)
    return poisson_antithetic(
        rule, x, centre, prior_precision, y, seen, theta, (1 - theta * theta) ** 0.5 * normal, log_uniform
    )


@inline
def conditional_moments(rule: Rule, x: Reals, y: Reals, total: Reals, degree: Reals) -> tuple[Reals, Reals]:
    """Return `_moments_given_pixel` or, where the pixel is missing, the prior's conditional moments about the level."""
    first, second = _moments_given_pixel(rule, x, y, total, degree)
    if not rule.has_holes:
        return first, second
    gap, is_missing = total / degree - rule.level, y == MISSING
    return where(is_missing, gap, first), where(is_missing, fma(gap, gap, 0.5 / (degree * rule.beta)), second)


@inline
def _moments_given_pixel(rule: Rule, x: Reals, y: Reals, total: Reals, degree: Reals) -> tuple[Reals, Reals]:
    """Return the first two conditional moments of a site, about its observed pixel or, for counts, about the level.

    For counts there is no closed form, so these are unbiased estimates. The slope of the log density has mean zero
    (Stein), so x + v × slope has the mean of x for any v that does not depend on x. With v near the variance, it hardly
    varies with x.
    """
    prior_precision = degree * (2 * rule.beta)
    if rule.kind in (GAUSSIAN_ANTITHETIC, GAUSSIAN_WALK):
        variance = 1.0 / (prior_precision + 1 / rule.noise_variance)
        gap = variance * (2 * rule.beta) * (total - degree * y)
        return gap, fma(gap, gap, variance)
    per_level = 1 / rule.level
    centre = where(fill(0.0) < degree, total / degree, rule.level)
    # At the mode, the expected count lies between the count itself and what the neighbours would expect.
    rate, weight = exp(fma(centre, per_level, -1.0)) * rule.level, prior_precision * rule.level**2
    expected = fma(rate, weight, (y + 1.0) * (y + 1.0)) / (y + 1.0 + weight)
    variance = 1.0 / fma(expected, per_level**2, prior_precision)
    slope = fma(y, per_level, prior_precision * (centre - x)) - exp(fma(x, per_level, -1.0))
    gap = x - rule.level
    first = fma(variance, slope, gap)
    # The same identity for (x − c)², about a c near the conditional mean, which takes out most of its noise.
    near = log(expected * per_level) * rule.level
    return first, fma(gap - near, first - near, variance) + near * (2.0 * first - near)


@inline
def boosted(weight: Reals, colour: Reals, around: Neighbours, slots: int, boosts: Boosts) -> Reals:
    """Return `weight` times the boost of each neighbour that has this colour. `slots` is 4 or 6 neighbours."""
    weight = where(around[0] == colour, weight * boosts[0], weight)
    weight = where(around[1] == colour, weight * boosts[1], weight)
    weight = where(around[2] == colour, weight * boosts[2], weight)
    weight = where(around[3] == colour, weight * boosts[3], weight)
    if slots > 4:
        weight = where(around[4] == colour, weight * boosts[4], weight)
        weight = where(around[5] == colour, weight * boosts[5], weight)
    return weight


@inline
def potts_gibbs(
    around: Neighbours, slots: int, boosts: Boosts, likelihoods: np.ndarray, row: int, uniform: Reals, work: np.ndarray
) -> tuple[Reals, Vector]:
    colours, total = likelihoods.shape[1], fill(0.0)
    for colour in range(colours):
        total += boosted(fill(likelihoods[np.uint64(row), np.uint64(colour)]), fill(colour), around, slots, boosts)
        store_reals(work, colour, total)
    drawn, new = uniform * total, fill(0.0)
    for colour in range(colours - 1):
        new = where(load_reals(work, colour) < drawn, new + 1.0, new)
    return new, splat(-1)


@inline
def potts_metropolis(
    x: Reals,
    around: Neighbours,
    slots: int,
    boosts: Boosts,
    likelihoods: np.ndarray,
    row: int,
    has_image: bool,
    pick: Reals,
    uniform: Reals,
) -> tuple[Reals, Vector]:
    colours = likelihoods.shape[1]
    new = floor(pick * (colours - 1))
    new = where(new < x, new, new + 1.0)
    old_weight = new_weight = fill(1.0)
    for colour in range(colours if has_image else 0):
        likelihood = likelihoods[np.uint64(row), np.uint64(colour)]
        old_weight, new_weight = (
            where(x == colour, likelihood, old_weight),
            where(new == colour, likelihood, new_weight),
        )
    accepted = uniform * boosted(old_weight, x, around, slots, boosts) < boosted(new_weight, new, around, slots, boosts)
    return where(accepted, new, x), accepted


@inline
def potts_toy(rule: Rule, x: Reals, other: Reals, boost: float, uniform: Reals) -> tuple[Reals, Vector]:
    """Update a site of the example in Section 3, which has two sites and three colours."""
    delta = (1 - rule.alpha - rule.gamma) / boost
    moved = where(uniform < delta, x + 1.0, where(uniform < 2 * delta, x + 2.0, x))
    if_equal = where(moved < 3.0, moved, moved - 3.0)
    if_unequal = where(uniform < rule.alpha, x, where(uniform < rule.alpha + rule.gamma, 3.0 - x - other, other))
    return where(x == other, if_equal, if_unequal), splat(-1)
