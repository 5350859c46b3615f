"""The blocks' sums, read as batch means of each recipe."""

from collections.abc import Sequence

import numpy as np

from mrfmc.tasks.mean.recipes import Recipe
from mrfmc.tasks.mean.schedule import Schedule


class Sums:
    def __init__(self, schedule: Schedule, blocks: Sequence[np.ndarray]) -> None:
        sums = np.concatenate(blocks, axis=1)
        counts = np.diff(np.minimum(schedule.bounds, schedule.ends[:, None, None]))
        means = sums.mean(axis=1, keepdims=True).sum(axis=2, keepdims=True) / counts.sum(axis=2, keepdims=True)
        # Batches can differ in length. These stand-ins for their means average to each chain's own mean.
        batches = means + (sums - counts * means) / counts.mean(axis=2, keepdims=True)
        self._batches = dict(zip(schedule.channels, batches, strict=True))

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
