"""Records observables at every sweep."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mrfmc.chains.runner import ChainRunner
from mrfmc.chains.setup import Block
from mrfmc.checkpoints.progress import Progress, pieces
from mrfmc.engine.chains import Chains
from mrfmc.forms.moments import Moment, Observable
from mrfmc.measure.meters import Channel, Meter, Tally, meters_for
from mrfmc.measure.readings import WHOLE_SWEEPS


@dataclass(frozen=True, eq=False)
class Tracer:
    """Records some moments at the start of every sweep."""

    runner: ChainRunner
    moments: Sequence[Moment]

    @classmethod
    def of(cls, runner: ChainRunner, observables: Sequence[Observable]) -> "Tracer":
        return cls(runner, list(dict.fromkeys(moment for observable in observables for moment in observable.moments)))

    def ring(self, sweeps: int) -> int:
        """Counts the frames that the chains must hold."""
        return self.runner.chunk(sweeps) * self.runner.timeline.frames_per_sweep + 1

    def run(self, block: Block, previous: Chains | None, sweeps: int, progress: Progress) -> tuple[np.ndarray, Chains]:
        """Returns the traces, with shape (moment, lane, sweeps + 1), and the chains as they end."""
        chunk, period = self.runner.chunk(sweeps), self.runner.timeline.frames_per_sweep
        chains = self.runner.open(block, self.ring(sweeps), previous, progress)
        if self.runner.setup.can_reject:
            chains.count_acceptances()
        tally = Tally(self._meters, len(self.moments), chains, block.lanes, chunk)
        traces = np.zeros((len(self.moments), block.lanes, sweeps + 1))
        for _, piece in progress.steps(pieces([0, sweeps + 1], chunk), chains, traces):
            self.runner.advance(chains, piece[-1], block.lanes, progress)
            tally.add(range(piece.start * period, piece.stop * period, period))
            traces[..., piece.start : piece.stop] = tally.take()[: len(piece)].transpose(1, 2, 0)
        return traces, chains

    def series(self, traces: np.ndarray, observable: Observable) -> np.ndarray:
        """Gives the observable, or the linear part that decides its error, with shape (lane, sweep)."""
        moments = [traces[self.moments.index(moment)] for moment in observable.moments]
        gradient = observable.gradient(np.array([moment.mean() for moment in moments]))
        return moments[0] if observable.is_single_moment else np.einsum("m,mlt->lt", gradient, moments)

    @cached_property
    def _meters(self) -> list[Meter]:
        return meters_for([Channel(moment, WHOLE_SWEEPS) for moment in self.moments], self.runner.timeline).each_sweep
