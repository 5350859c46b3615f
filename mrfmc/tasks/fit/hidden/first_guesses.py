"""Makes eight different guesses at the colours' means, from which the search for a segmentation starts."""

import numpy as np

from mrfmc.engine.simd.lanes import WORDS
from mrfmc.geometry.adjacency import Adjacency
from mrfmc.tasks.fit.hidden.normals import Normals

_MOST_VALUES = 4096
_STEPS_OF_K_MEANS = 20


def first_guesses(
    noise: Normals, adjacency: Adjacency, colours: int, generator: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns means and sds of shape (colour, lane), and states of shape (site, lane).

    Half of the guesses look at the pixels themselves, and half at local averages, in which close colours stand apart.
    """
    is_seen = ~np.isnan(noise.pixels)
    pixels, links = np.nan_to_num(noise.pixels), adjacency.matrix(np.ones(len(adjacency.ends) // 2))
    averages = (pixels + links @ pixels) / np.maximum(1, is_seen + links @ is_seen.astype(float))
    means, sds = np.zeros((2, colours, WORDS))
    states = np.zeros((len(pixels), WORDS), np.int16)
    for lane in range(WORDS):
        values = averages if lane % 2 else np.where(is_seen, pixels, averages)
        sample = np.sort(values[is_seen])
        sample = sample[np.linspace(0, len(sample) - 1, min(len(sample), _MOST_VALUES)).astype(int)]
        centres = _centres(sample, colours, lane // 2, generator) if noise.is_free[0].all() else noise.held[0]
        order = np.argsort(centres)
        states[:, lane] = order[_nearest(values, centres[order])]
        spread = max(float(np.sqrt(np.nanmean((noise.pixels - centres[states[:, lane]]) ** 2))), noise.least_sd)
        means[:, lane], sds[:, lane] = centres, np.where(noise.is_free[1], spread, np.exp(noise.held[1]))
    return means, sds, states


def _centres(sample: np.ndarray, colours: int, method: int, generator: np.random.Generator) -> np.ndarray:
    """The methods are equal shares, equal steps, and k-means from scattered centres (Arthur and Vassilvitskii 2007)."""
    middles = (np.arange(colours) + 0.5) / colours
    if method < 2:
        low, high = np.quantile(sample, [0.002, 0.998])
        return low + middles * (high - low) if method else np.quantile(sample, middles)
    centres = generator.choice(sample, 1)
    while len(centres) < colours:
        squares = np.cumsum(((sample[:, None] - centres) ** 2).min(axis=1))
        centres = np.sort(np.append(centres, sample[np.searchsorted(squares, generator.random() * squares[-1])]))
    for _ in range(_STEPS_OF_K_MEANS):
        nearest = _nearest(sample, centres)
        counts = np.bincount(nearest, minlength=colours)
        centres = np.sort(np.where(counts, np.bincount(nearest, sample, colours) / np.maximum(counts, 1), centres))
    return centres


def _nearest(values: np.ndarray, rising_centres: np.ndarray) -> np.ndarray:
    return np.searchsorted((rising_centres[1:] + rising_centres[:-1]) / 2, values)
