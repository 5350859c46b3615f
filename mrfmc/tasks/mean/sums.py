"""Turns the sums from all blocks into the batch means of any estimator with fixed weights."""

from collections.abc import Sequence

import numpy as np

from mrfmc.forms.moments import Observable
from mrfmc.tasks.mean.control_sums import ChosenControls
from mrfmc.tasks.mean.recipes import FixedEstimator
from mrfmc.tasks.mean.schedule import BlockSums, Schedule


class BatchMeans:
    def __init__(self, schedule: Schedule, blocks: Sequence[BlockSums], choices: dict[str, ChosenControls]) -> None:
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
        """Maps each kind of estimator to its controls and their batch means, of shape (row, replicate, batch)."""

    def moments(self, fixed: FixedEstimator) -> np.ndarray:
        """Returns the batch means of the observable's moments, with shape (replicate, batch, moment)."""
        weighted = [
            sum(term.weight * self._batches[channel] for term, channel in zip(fixed.terms, channels, strict=True))
            for channels in fixed.channels()
        ]
        return np.stack(weighted, axis=-1)

    def series(self, fixed: FixedEstimator) -> np.ndarray:
        """Returns the batch means of the linearised observable, with shape (replicate, batch)."""
        return linearised(fixed.observable, self.moments(fixed))


def linearised(observable: Observable, moments: np.ndarray) -> np.ndarray:
    """Applies the delta method to `moments`, of shape (replicate, batch, moment), about their grand mean."""
    return (moments * observable.gradient(moments.mean(axis=(0, 1)))).sum(axis=-1)


def _batch_means(blocks: list[np.ndarray], counts: np.ndarray) -> np.ndarray:
    """Returns batch means, adjusted for unequal lengths so that their plain average is still each chain's mean."""
    sums = np.concatenate(blocks, axis=1)
    means = sums.mean(axis=1, keepdims=True).sum(axis=2, keepdims=True) / counts.sum(axis=2, keepdims=True)
    return means + (sums - counts * means) / counts.mean(axis=2, keepdims=True)
