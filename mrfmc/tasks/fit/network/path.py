"""Finds ln Z by integrating along a straight path from independent spins with the data's means to the network."""

import math
from functools import partial

import numpy as np

from mrfmc.chains.sampler import SamplerSpec
from mrfmc.checkpoints.progress import Progress
from mrfmc.engine.simd.lanes import LANES
from mrfmc.statistics.jackknife import Estimate
from mrfmc.tasks.fit.network.chains import (
    PATH_STREAM,
    Simulator,
    best_sampler,
    rows_as_starts,
    samplers_for,
    states_of,
)
from mrfmc.tasks.fit.network.terms import VALUES_AT_A_TIME, Network, Patterns, residuals_of, spins_of
from mrfmc.tasks.fit.rounds import Round, Rounds

_INTERVALS = (16, 32, 64, 128)  # each rule has all the points of the one before
_ROUNDING = 1e-7  # for each node, as the draws are read in single precision
# These set the draws at the middle of the path. The error is the observations times that of ln Z, so the draws grow
# with their square while that is cheap, and then in proportion.
_FEWEST_DRAWS, _DRAWS_PER_OBSERVATION, _CHEAP_DRAWS_TIMES_TERMS = 1 << 14, 8, 1 << 26


def log_likelihood(network: Network, data: Patterns, sampler: SamplerSpec, seed: int) -> Rounds[Estimate]:
    """Gives no value if the chains do not mix at some point of the path."""
    means, nodes = data.means(network.terms), network.nodes
    height = float(network.values @ means)
    if not network.values[nodes:].any():
        return Estimate(data.total * (height - _independent_log_z(network.values[:nodes])), 0.0)
    origin = np.zeros(len(means))
    origin[:nodes] = np.arctanh(means[:nodes] * data.total / (data.total + 1)) * network.values[:nodes].any()
    cheap = min(data.total**2 // 2, _CHEAP_DRAWS_TIMES_TERMS // max(192, len(means)))
    draws = max(_FEWEST_DRAWS, cheap, _DRAWS_PER_OBSERVATION * data.total)
    found: dict[float, tuple[float, float] | None] = {}
    for intervals in _INTERVALS:
        angles = np.arange(1, intervals) / intervals  # in half turns
        new = [angle for angle in angles.tolist() if angle not in found]
        lengths = [math.ceil(draws * math.sin(math.pi * angle) / LANES) for angle in new]
        rows = rows_as_starts(data, seed, (PATH_STREAM, intervals))
        jobs = [partial(_slope, network, origin, *each, sampler, seed, rows) for each in zip(new, lengths, strict=True)]
        found |= zip(new, (yield Round(jobs, sum(lengths) * LANES * nodes)), strict=True)
        if None in found.values():
            return Estimate()
        slopes, errors = np.array([found[angle] for angle in angles.tolist()]).T
        weights, coarser = _fejer_weights(intervals), np.zeros(intervals - 1)
        coarser[1::2] = _fejer_weights(intervals // 2)
        error, change = math.hypot(*weights * errors), float((weights - coarser) @ slopes)
        if abs(change) < 3 * error:
            break
    else:
        error = math.hypot(error, change)
    log_z = _independent_log_z(origin[:nodes]) + float(weights @ slopes)
    return Estimate(data.total * (height - log_z), data.total * math.hypot(error, _ROUNDING * nodes))


def _independent_log_z(fields: np.ndarray) -> float:
    return float(np.logaddexp(fields, -fields).sum())


def _fejer_weights(intervals: int) -> np.ndarray:
    """Gives the weights of Fejér's second rule on [0, 1], whose points are sin²(angle / 2)."""
    angles, odd = np.pi * np.arange(1, intervals) / intervals, np.arange(1, intervals, 2)
    return 2 * np.sin(angles) * (np.sin(np.outer(angles, odd)) / odd).sum(axis=1) / intervals


def _slope(
    end: Network,
    origin: np.ndarray,
    angle: float,
    length: int,
    sampler: SamplerSpec,
    seed: int,
    rows: np.ndarray,
    progress: Progress,
) -> tuple[float, float] | None:
    """Gives the derivative of ln Z at one point, and its standard error.

    A spin's residual times any function of the other spins has mean zero. Four such sums are control variates.
    """
    direction = end.values - origin
    network = end.at(origin + math.sin(math.pi * angle / 2) ** 2 * direction)
    if not (best := progress.part(partial(best_sampler, network, sampler, seed, rows, progress))):
        return None
    simulator = Simulator(network, samplers_for(sampler)[best[0]], seed, best[1])
    chains, sums = simulator.settled(rows, (PATH_STREAM,), progress), np.zeros((5, LANES))
    matrix, centre = network.terms.matrix(direction.astype(np.float32)), np.append(np.tanh(origin[: end.nodes]), 1)
    fields = np.append(origin[: end.nodes], 0).astype(np.float32)[:, None]
    usual = (matrix @ centre).astype(np.float32)
    for _, frames in simulator.frames(chains, length, VALUES_AT_A_TIME // (4 * end.nodes * LANES), progress, sums):
        spins = spins_of(states_of(frames), np.float32)
        pulls = matrix @ spins
        residuals = residuals_of(spins, fields + np.float32(math.sin(math.pi * angle / 2) ** 2) * pulls)
        controls = [
            np.einsum("ns,ns->s", residuals, pulls),
            np.einsum("ns,ns->s", residuals, spins - residuals),
            usual @ residuals,
            centre.astype(np.float32) @ residuals,
        ]
        read = np.array([np.einsum("ns,ns->s", spins, pulls) / 2, *controls], float)
        sums += read.reshape(len(sums), -1, LANES).sum(axis=1)
    slopes, design = sums[0] / length, np.column_stack([np.ones(LANES), sums[1:].T / length])
    fitted = np.linalg.lstsq(design, slopes, rcond=1e-6)[0]
    return float(fitted[0]), float((slopes - design @ fitted).std(ddof=len(fitted)) / math.sqrt(LANES))
