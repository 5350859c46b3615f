"""A block of replicates of a noisy image on a lattice under a fixed scan, and the tables that its kernels read."""

import numpy as np

from mrfmc.engine.chains import Chains
from mrfmc.engine.fields.chains import GROUP, FieldChains, FieldTables
from mrfmc.engine.fields.images import (
    AROUND,
    KIND,
    NEEDS,
    OFFSET,
    PER_PIXEL,
    PER_TOTAL,
    PRECISION,
    SEEN,
    SITE,
    SPREAD,
    WORK_ROWS,
    ImageSweep,
    advance_gaussian,
    advance_poisson,
    advance_walk,
)
from mrfmc.engine.fields.updates import GAUSSIAN_ANTITHETIC, GAUSSIAN_WALK, MISSING, POISSON_ANTITHETIC, Rule
from mrfmc.engine.random.generator import seeded_groups
from mrfmc.engine.random.ziggurat import WORD_ROWS
from mrfmc.engine.simd.lanes import aligned_zeros

MOST_VECTORS = (1 << 31) // GROUP  # in a group's ring, as the steps have 32 bits
_DEGREES = 7  # a site has 0 to 6 neighbours
_ENTRIES = 6  # for each kind
_KERNELS = {GAUSSIAN_ANTITHETIC: advance_gaussian, POISSON_ANTITHETIC: advance_poisson}


class ImageChains(FieldChains):
    checkpointed = (*Chains.checkpointed, "_accepted", "_sweep.generator")

    def __init__(
        self, tables: FieldTables, observed: np.ndarray, lanes: int, ring: int, seed: np.random.SeedSequence
    ) -> None:
        """`observed` is laid out by `in_groups`."""
        super().__init__(len(tables.neighbours), False, lanes, ring)
        pixels = observed[0, :, 0].copy()
        self._sweep = ImageSweep(
            self.frames,
            steps_of(tables, pixels == MISSING, ring),
            kinds_of(tables.rule, np.array(tables.thetas)),
            tables.rule,
            np.array(tables.thetas),
            pixels if (observed == pixels[:, None]).all() else pixels[:0],
            observed,
            seeded_groups(seed, len(self.frames)),
            self._accepted,
            aligned_zeros(WORK_ROWS).view(np.float64),
            aligned_zeros(WORD_ROWS),
        )

    def _advance(self, count: int) -> None:
        _KERNELS.get(self._sweep.rule.kind, advance_walk)(self._sweep, self.latest, count)


def steps_of(tables: FieldTables, is_missing: np.ndarray, ring: int) -> np.ndarray:
    """Return the steps for a new frame that follows the old in the ring, and for one that wraps round to its start.

    A step has the places of its site in a frame and of the site's kind in `kinds_of`, the last earlier step whose
    result it needs or -1, and the places of its neighbours from the start of the old frame. Places count doubles. A
    *kind* is the degree, plus 7 if the pixel is missing.
    """
    sites, slots = tables.neighbours.shape
    kinds = np.count_nonzero(tables.neighbours < sites, axis=1) + _DEGREES * is_missing
    steps = np.empty((2, len(tables.order) // sites, sites, AROUND + slots), np.int32)
    numbers, positions = np.arange(sites, dtype=np.int32), np.full(sites + 1, sites, np.int32)
    for order, own in zip(tables.order.reshape(-1, sites), steps.swapaxes(0, 1), strict=True):
        positions[order], neighbours = numbers, tables.neighbours[order]
        is_new = positions[neighbours] < numbers[:, None]
        own[..., SITE], own[..., KIND] = GROUP * order, _ENTRIES * kinds[order]
        own[..., NEEDS] = np.where(is_new, positions[neighbours], -1).max(axis=1)
        for wraps, frames_ahead in enumerate((1, 1 - ring)):
            own[wraps, :, AROUND:] = GROUP * (neighbours + is_new * np.int32(frames_ahead * (sites + 1)))
    return steps


def kinds_of(rule: Rule, thetas: np.ndarray) -> np.ndarray:
    """Tabulate what `updates.image_update` computes from a site's kind, for each θ.

    A Gaussian site's mean is PER_TOTAL × its neighbours' total + PER_PIXEL × its pixel, and a Poisson site's centre has
    OFFSET for the second term. For antithetic updates of a Gaussian site, both factors include 1 + θ. SPREAD multiplies
    the normal draw. For a Poisson site, PRECISION is only the prior's.
    """
    degrees, seen = np.tile(np.arange(_DEGREES), 2), np.repeat([1.0, 0.0], _DEGREES)
    kinds, prior = np.zeros((len(thetas), len(seen), _ENTRIES)), 2 * rule.beta * degrees
    precisions = prior + seen / rule.noise_variance
    variances = 1 / np.where(precisions > 0, precisions, 1)  # no site lacks both a pixel and a neighbour
    kinds[..., SEEN], shares = seen, 1 - thetas[:, None] ** 2
    if rule.kind in (GAUSSIAN_ANTITHETIC, GAUSSIAN_WALK):
        kinds[..., PER_TOTAL], kinds[..., PER_PIXEL] = 2 * rule.beta * variances, seen / rule.noise_variance * variances
        if rule.kind == GAUSSIAN_ANTITHETIC:
            kinds[..., [PER_TOTAL, PER_PIXEL]] *= 1 + thetas[:, None, None]
        kinds[..., PRECISION], shares = precisions, shares * variances
    else:
        kinds[..., PER_TOTAL], kinds[..., OFFSET] = 1 / np.maximum(degrees, 1), rule.level * (degrees == 0)
        kinds[..., PRECISION] = prior
    moves = rule.step * np.sqrt(1 + (1 - seen) * variances / rule.noise_variance)
    kinds[..., SPREAD] = np.sqrt(shares) if rule.kind in _KERNELS else moves
    return kinds.reshape(len(thetas), -1)
