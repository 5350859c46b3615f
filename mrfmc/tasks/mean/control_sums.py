"""Sums the control variates of one block of replicates as the chains run."""

from bisect import bisect
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mrfmc.controls.protocol import Controls
from mrfmc.engine.chains import Chains
from mrfmc.forms.moments import Moment
from mrfmc.geometry.scans import Scan
from mrfmc.measure.meters import Channel, Tally, meters_for
from mrfmc.measure.readings import WHOLE_SWEEPS, Timeline


class ChosenControls(NamedTuple):
    """The controls are read at every `stride`-th sweep. If sweeps are skipped, `moments` are read along with them."""

    controls: Controls
    stride: int = 1
    moments: Sequence[Moment] = ()
    cost: float = 0  # of reading them, against the sweeps

    @property
    def rows(self) -> int:
        return self.controls.rows + len(self.moments)


class ControlSums:
    checkpointed = ("sums",)

    def __init__(self, choice: ChosenControls, scan: Scan, bounds: list[int], lanes: int) -> None:
        self._choice, self._bounds, self._lanes = choice, bounds, lanes
        self._meters = meters_for(
            [Channel(moment, WHOLE_SWEEPS) for moment in choice.moments], Timeline(scan)
        ).each_sweep
        self._readers: tuple[Callable[[range], np.ndarray], Tally] | None = None
        self.sums = np.zeros((choice.rows, lanes, len(bounds) - 1))
        """The shape is (row, lane, batch). Controls precede moments, and all are scaled as if no sweep were skipped."""

    def __call__(self, chains: Chains, sweeps: range, period: int) -> None:
        """Adds `sweeps`, which must lie within one batch. `period` is the number of frames in a sweep."""
        (controls, stride, moments, _), batch = self._choice, bisect(self._bounds, sweeps.start) - 1
        whole = range(self._bounds[batch], self._bounds[batch + 1])
        if not (read := sweeps[(whole.start - sweeps.start) % stride :: stride]):
            return
        add, tally = self._readers = self._readers or (
            controls.adder(chains, self._lanes),
            Tally(self._meters, len(moments), chains, self._lanes),
        )
        frames = range(read[0] * period, read[-1] * period + 1, stride * period)
        tally.add(frames)
        self.sums[..., batch] += np.concatenate([add(frames), tally.take()[0]]) * (len(whole) / len(whole[::stride]))
