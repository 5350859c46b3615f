"""Looks for the best segmentation of an image, by stochastic EM from eight starts that run side by side.

β is re-estimated from a rough table of the prior's mean agreement. The result is only a start for Newton's method.
"""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import logsumexp

from mrfmc.checkpoints.progress import Progress
from mrfmc.checkpoints.records import storable
from mrfmc.engine.fitting.segmentation import Segmenting, sweep_and_sum
from mrfmc.engine.random.generator import seeded_state
from mrfmc.engine.random.seeds import entropy_of, numpy_generator
from mrfmc.engine.simd.lanes import WORDS, aligned_zeros
from mrfmc.geometry.adjacency import Adjacency
from mrfmc.tasks.fit.hidden.first_guesses import first_guesses
from mrfmc.tasks.fit.hidden.likelihood import HiddenModel
from mrfmc.tasks.fit.hidden.normals import FEWEST_PIXELS, Normals, log_density_terms
from mrfmc.tasks.fit.rounds import Round, Rounds, done_by

# These are multiples of the β at which a square lattice of the same mean degree would order.
_TABULATED = np.array(
    [
        [-4, -2, -1, -0.4, 0, 0.3, 0.5, 0.65],
        [0.75, 0.82, 0.88, 0.93, 0.97, 1.0, 1.03, 1.08],
        [1.15, 1.25, 1.4, 1.6, 1.9, 2.4, 3, 4],
    ]
)
_SITES_AT_A_TIME = 1 << 17
_PIXELS_OF_POOLED_VARIANCE = 2  # so much of it is mixed into each colour's, to keep a small colour from collapsing


@storable("segmentations")
class Segmentations(NamedTuple):
    """These are the ends of the starts, the best first."""

    points: np.ndarray  # (start, coordinate)
    scores: np.ndarray  # (start,): rough log likelihoods, up to a constant. A degenerate end has minus infinity
    margin: float  # by which scores can differ through noise
    state: np.ndarray  # a colour for each site, drawn at the best end
    is_ordered: bool  # whether the prior there lies beyond its transition


@dataclass(frozen=True, eq=False)
class Search:
    model: HiddenModel
    noise: Normals
    seed: int

    def rounds(self) -> Rounds[Segmentations]:
        sites, rows = len(self.noise.pixels), range(len(_TABULATED) * bool(self.model.prior.names))
        jobs = [partial(self._mean_agreements, row) for row in rows]
        table = yield Round(jobs, len(jobs) * 2 * self._sweeps_for_the_table * WORDS * sites)
        agreements = np.maximum.accumulate(np.concatenate(table)) if jobs else np.zeros(_TABULATED.size)
        return (yield from done_by(partial(self._segment, agreements), 2 * self._iterations * WORDS * sites))

    @property
    def _iterations(self) -> int:
        return int(np.clip(6e6 / len(self.noise.pixels), 60, 400))

    @property
    def _sweeps_for_the_table(self) -> int:
        return self._iterations // 6

    @property
    def _betas(self) -> np.ndarray:
        return _TABULATED * 4 * self.model.unit_of_beta * math.log(1 + math.sqrt(self.model.prior.family.colours))

    @cached_property
    def _neighbours(self) -> tuple[Adjacency, np.ndarray]:
        pairs, strengths = self.model.prior.family.bonds[0]
        adjacency = Adjacency.of(len(self.noise.pixels), pairs)
        return adjacency, adjacency.at_slots(strengths)

    def _chains(self, pixels: np.ndarray, states: np.ndarray, stream: int) -> Segmenting:
        family, ((starts, neighbours, _), strengths) = self.model.prior.family, self._neighbours
        generator = seeded_state(np.random.SeedSequence(entropy_of(self.seed, "search", stream)), WORDS)
        weights, work = family.site_weights(self.model.prior.offset), aligned_zeros(family.colours).view(float)
        states = np.ascontiguousarray(states, np.int16)
        return Segmenting(starts, neighbours, strengths, pixels, weights, states, generator, work)

    def _sweep(self, chains: Segmenting, betas: np.ndarray, terms: np.ndarray, progress: Progress) -> np.ndarray:
        """Returns each lane's agreement, and then its sums of 1, y and y² for each colour."""
        parameters, sites = np.vstack([betas, terms.reshape(-1, WORDS)]), len(chains.pixels)
        sums = np.zeros_like(parameters)
        for first in range(0, sites, _SITES_AT_A_TIME):
            sweep_and_sum(chains, first, last := min(sites, first + _SITES_AT_A_TIME), parameters, sums)
            progress(WORDS * (last - first))
        return sums

    def _mean_agreements(self, row: int, progress: Progress) -> np.ndarray:
        family, sweeps = self.model.prior.family, self._sweeps_for_the_table
        likeliest, sites = family.site_weights(self.model.prior.offset).argmax(), family.geometry.size
        chains = self._chains(np.full(sites, np.nan), np.full((sites, WORDS), likeliest), row)
        total, terms = np.zeros(WORDS), np.zeros((family.colours, 3, WORDS))
        for sweep in progress.steps(range(2 * sweeps), chains.states, chains.generator, total):
            total += self._sweep(chains, self._betas[row], terms, progress)[0] * (sweep >= sweeps)
        return total / sweeps

    def _segment(self, agreements: np.ndarray, progress: Progress) -> Segmentations:
        noise, prior, colours = self.noise, self.model.prior, self.model.prior.family.colours
        generator = numpy_generator(entropy_of(self.seed, "guesses"))
        means, sds, states = first_guesses(noise, self._neighbours[0], colours, generator)
        chains, tabulated = self._chains(noise.pixels, states, len(_TABULATED)), self._betas.ravel()
        # Row 0 has each lane's β, and the other rows the means, the sds and the counts of the colours.
        now = np.vstack([np.full(WORDS, tabulated[8] if prior.names else prior.offset[0]), means, sds, 0 * sds])
        late, kept = np.zeros_like(now), self._iterations // 4
        for iteration in progress.steps(range(self._iterations), chains.states, chains.generator, now, late):
            means, sds, _ = now[1:].reshape(3, colours, WORDS)
            sums = self._sweep(chains, now[0], log_density_terms(means, sds), progress)
            now[0] = np.interp(sums[0], agreements, tabulated) if prior.names else now[0]
            now[1:] = np.vstack(self._refitted(means, sds, *sums[1:].reshape(colours, 3, WORDS).swapaxes(0, 1)))
            late += now / kept * (iteration >= self._iterations - kept)

        betas, (means, sds, counts) = late[0], late[1:].reshape(3, colours, WORDS)
        ends = progress.part(lambda: chains.states.astype(np.uint8))
        scores = self._log_z_of_posteriors(chains, betas, log_density_terms(means, sds), progress)
        scores -= np.interp(betas, *self._log_z_of_prior(agreements))
        if noise.names:
            scores[
                ((counts < FEWEST_PIXELS) | (noise.is_free[1, :, None] & (sds < 1.01 * noise.least_sd))).any(0)
            ] = -np.inf
        ranks = np.argsort(-scores, kind="stable")
        orders = np.argsort(means, axis=0).T if noise.has_free_labels else np.tile(np.arange(colours), (WORDS, 1))
        of_noise = [noise.point_of(means[orders[lane], lane], sds[orders[lane], lane]) for lane in ranks]
        points = np.column_stack([betas[ranks, None][:, : len(prior.names)], of_noise])
        state = np.argsort(orders[ranks[0]]).astype(np.uint8)[ends[:, ranks[0]]]
        margin = 5 + 3 * abs(betas).max() * math.sqrt((self._neighbours[1] ** 2).sum() / self._iterations)
        steepest = tabulated[(np.diff(agreements) / np.diff(tabulated)).argmax() + 1] if prior.names else tabulated[13]
        return Segmentations(points, scores[ranks], float(margin), state, bool(betas[ranks[0]] > steepest > 0))

    def _refitted(
        self, means: np.ndarray, sds: np.ndarray, counts: np.ndarray, sums: np.ndarray, squares: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        if self.noise.is_free[0].all():
            means = np.where(counts > 0, sums / np.maximum(counts, 1), means)
        if self.noise.is_free[1].all():
            spreads = np.maximum(squares - 2 * means * sums + counts * means**2, 0)
            pooled = _PIXELS_OF_POOLED_VARIANCE * spreads.sum(axis=0) / counts.sum(axis=0)
            sds = np.maximum(np.sqrt((spreads + pooled) / (counts + _PIXELS_OF_POOLED_VARIANCE)), self.noise.least_sd)
        return means, sds, counts

    def _log_z_of_posteriors(
        self, chains: Segmenting, betas: np.ndarray, terms: np.ndarray, progress: Progress
    ) -> np.ndarray:
        """Lowers β to 0, where the pixels are independent, and integrates the agreement on the way."""
        total, steps = np.zeros(WORDS), self._iterations
        for step in progress.steps(range(steps), chains.states, chains.generator, total):
            total += self._sweep(chains, betas * (1 - (step + 0.5) / steps), terms, progress)[0] * betas / steps
        values, counts = np.unique(chains.pixels[~np.isnan(chains.pixels)], return_counts=True)
        for lane, (constant, slope, curve) in enumerate(terms.transpose(2, 1, 0)[..., None]):
            progress()
            logs = chains.weights[:, None] + constant + (slope + curve * values) * values
            total[lane] += counts @ logsumexp(logs, axis=0)
        return total

    def _log_z_of_prior(self, agreements: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Tabulates it finely, since a straight line between the table's own points would favour some β unduly."""
        betas = np.linspace(self._betas.min(), self._betas.max(), 4001)
        return betas, cumulative_trapezoid(np.interp(betas, self._betas.ravel(), agreements), betas, initial=0)
