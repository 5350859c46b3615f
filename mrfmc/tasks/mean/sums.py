"""The blocks' sums, read as batch means of each recipe."""

from collections.abc import Sequence

import numpy as np

from mrfmc.tasks.mean.recipes import Recipe
from mrfmc.tasks.mean.schedule import Schedule


class Sums:
    def __init__(self, schedule: Schedule, blocks: Sequence[np.ndarray]) -> None:
        sums = np.concatenate([block.transpose(2, 0, 1) for block in blocks], axis=1)
        counts = np.diff(schedule.bounds)
        means = sums.sum(axis=(1, 2), keepdims=True) / (counts.sum() * sums.shape[1])
        # Batches can differ in length. These stand-ins for their means average to each chain's own mean.
        self._batches = dict(zip(schedule.channels, means + (sums - counts * means) / counts.mean(), strict=True))

    def moments(self, recipe: Recipe) -> np.ndarray:
        """Shape (replicate, batch, moment)."""
        weighted = [
            sum(term.weight * self._batches[channel] for term, channel in zip(recipe.terms, channels, strict=True))
            for channels in recipe.channels()
        ]
        return np.stack(weighted, axis=-1)

    def series(self, recipe: Recipe) -> np.ndarray:
        """Shape (replicate, batch): the observable or, if it is not linear, its linear part."""
        moments = self.moments(recipe)
        return (moments * recipe.observable.gradient(moments.mean(axis=(0, 1)))).sum(axis=-1)
