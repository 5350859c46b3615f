"""Checks how well the normal proposal for a Poisson image covers each site's conditional distribution.

Its tails are too light where counts are low, and it is off centre where a pixel is unlike its neighbours.
A region where the target outweighs it w times takes about w sweeps to enter or to leave.
"""

import math

import numpy as np

from mrfmc.models.noisy_image import NoisyImage

_MOST_SITES = 4096
_OFFSETS = np.sinh(np.linspace(-5, 3, 120))  # from the mode, in standard deviations there
_NEWTON_STEPS = 60
_DISTANCE_OF_A_TAIL = 3  # standard deviations


def misses_too_much(model: NoisyImage, counts: np.ndarray, burn_in: int, draws: int) -> bool:
    """Tells whether what the chains would miss could bias a mean of these `draws` by a standard error."""
    missed = _missed_mass(model, counts, max(burn_in / 4, 50))
    return _DISTANCE_OF_A_TAIL * missed > 1 / math.sqrt(draws * model.geometry.size)


def _missed_mass(model: NoisyImage, counts: np.ndarray, most_weight: float) -> float:
    geometry, level = model.geometry, model.level
    # In a hole the proposal is exact, and on an island it does not matter.
    sites = np.flatnonzero(~(holes.missing | holes.islands)) if (holes := model.holes) else np.arange(geometry.size)
    sites = sites[np.linspace(0, len(sites) - 1, min(len(sites), _MOST_SITES)).astype(int)]
    (values,) = model.random_states(1, np.random.default_rng(0), counts[None])
    degrees, bonds, strengths = geometry.weighted_degrees[sites], geometry.all_bonds, geometry.strengths
    totals = sum(np.bincount(own, strengths * values[other], geometry.size) for own, other in (bonds.T, bonds.T[::-1]))
    # From here on, x counts in levels.
    centres = np.where(degrees > 0, np.take(totals, sites) / np.where(degrees > 0, degrees, 1) / level, 1)[:, None]
    pulls, counts = 2 * model.beta * level**2 * degrees[:, None], counts[sites, None]

    def rate(x: np.ndarray) -> np.ndarray:
        return level * np.exp(np.clip(x - 1, -300, 300))

    modes = centres
    for _ in range(_NEWTON_STEPS):
        modes = modes + np.minimum((counts - rate(modes) - pulls * (modes - centres)) / (pulls + rate(modes)), 1)
    grid = modes + _OFFSETS / np.sqrt(pulls + rate(modes))
    widths = np.gradient(grid, axis=1)
    gaps = grid - modes
    log_target = gaps * (counts - pulls * (gaps / 2 + modes - centres)) - (rate(grid) - rate(modes))
    precisions = pulls + rate(centres)
    means = centres + (counts - rate(centres)) / precisions
    log_proposal = (np.log(precisions / (2 * math.pi)) - precisions * (grid - means) ** 2) / 2
    with np.errstate(under="ignore"):
        masses = widths * np.exp(log_target - log_target.max(axis=1, keepdims=True))
    totals = masses.sum(axis=1, keepdims=True)
    log_weights = log_target - log_target.max(axis=1, keepdims=True) - np.log(totals) - log_proposal
    return float((masses / totals)[log_weights > math.log(most_weight)].sum() / len(sites))
