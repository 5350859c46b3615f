"""The blocks' sums, read as batch means of each recipe."""

from collections.abc import Sequence

import numpy as np

from mrfmc.tasks.mean.control_sums import Choice
from mrfmc.tasks.mean.recipes import Recipe
from mrfmc.tasks.mean.schedule import BlockSums, Schedule


class Sums:
    def __init__(self, schedule: Schedule, blocks: Sequence[BlockSums], choices: dict[str, Choice]) -> None:
        counts = np.diff(np.minimum(schedule.bounds, schedule.ends[:, None, None]))
        self._batches = dict(
            zip(schedule.channels, _batch_means([block.sums for block in blocks], counts), strict=True)
        )
        self.sweeps = schedule.bounds[-1]
        lengths = np.diff(schedule.bounds)[None, None]
        self.controls = {
            kind: (choice, _batch_means([block.controls[kind] for block in blocks], lengths))
            for kind, choice in choices.items()
        }
        """For each kind of estimator, its choice and an array of shape (row, replicate, batch)."""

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


def _batch_means(blocks: list[np.ndarray], counts: np.ndarray) -> np.ndarray:
    """Batches can differ in length. These stand-ins for their means average to each chain's own mean."""
    sums = np.concatenate(blocks, axis=1)
    means = sums.mean(axis=1, keepdims=True).sum(axis=2, keepdims=True) / counts.sum(axis=2, keepdims=True)
    return means + (sums - counts * means) / counts.mean(axis=2, keepdims=True)
