"""Advances chains in steps that are short enough for the progress bar, for checkpoints and for Ctrl-C."""

from dataclasses import dataclass

from mrfmc.chains.setup import Block, ChainSetup
from mrfmc.checkpoints.progress import Progress, pieces
from mrfmc.engine.chains import Chains
from mrfmc.measure.readings import Timeline

# New frames are measured while they are still in the processor's cache.
_CHUNK_BYTES, _FEWEST_SWEEPS = 1 << 19, 8
_MORE_FOR_SLOWER = 4  # unless they are bit-sliced, sweeps are slow enough for a farther cache, and each call has a cost


@dataclass(frozen=True, eq=False)
class ChainRunner:
    """Runs chains in short steps, and records their states for measurement at the times that the timeline lists."""

    setup: ChainSetup
    timeline: Timeline

    @classmethod
    def of(cls, setup: ChainSetup) -> "ChainRunner":
        return cls(setup, Timeline(setup.scan, counts_lattice=setup.layout.counts_lattice))

    def chunk(self, sweeps: int) -> int:
        """Gives the number of sweeps that are made, and then measured, at one go."""
        room = _CHUNK_BYTES * (1 if self.setup.layout.has_spins and not self.setup.across_sites else _MORE_FOR_SLOWER)
        sweep_bytes = self.setup.frame_bytes * self.timeline.frames_per_sweep
        if self.setup.engine >= 3:  # frames that overflow that cache anyway may as well share the cost of a call
            room = max(room, min(_FEWEST_SWEEPS * sweep_bytes, _MORE_FOR_SLOWER * _CHUNK_BYTES))
        return max(1, min(room // sweep_bytes, sweeps))

    def open(self, block: Block, ring: int, previous: Chains | None, progress: Progress) -> Chains:
        return self.setup.open_chains(block, self.timeline.updates, ring, previous, progress)

    def advance(self, chains: Chains, sweep: int, lanes: int, progress: Progress) -> None:
        period = self.timeline.frames_per_sweep
        while (done := chains.latest // period) < sweep:
            more = min(sweep - done, self.setup.sweeps_between_reports)
            chains.advance_to((done + more) * period, progress)
            progress(more * int(self.timeline.updates.sum()) * lanes * self.setup.sampler.copies)

    def run(self, chains: Chains, sweeps: int, lanes: int, progress: Progress, *watchers: object) -> None:
        """Advances fresh chains, in steps between which they and their watchers can be saved."""
        for _, piece in progress.steps(pieces([0, sweeps], self.setup.sweeps_between_reports), chains, *watchers):
            self.advance(chains, piece.stop, lanes, progress)
