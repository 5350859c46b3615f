"""Runs blocks of 512 chains on a network, and finds a sampler with which they forget their starts.

A *frame* holds one state of each chain, as bits of shape (node, word). A set bit is a spin that is down.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from mrfmc.chains.runner import ChainRunner
from mrfmc.chains.sampler import SamplerSpec
from mrfmc.chains.setup import Block, ChainSetup
from mrfmc.checkpoints.progress import Progress, pieces
from mrfmc.engine.chains import Chains
from mrfmc.engine.random.seeds import numpy_generator
from mrfmc.engine.simd.lanes import LANES
from mrfmc.engine.spins.chains import IsingChains
from mrfmc.geometry.graph import Graph
from mrfmc.geometry.scans import Scan
from mrfmc.models.ising.model import Ising
from mrfmc.models.starts import RANDOM_START
from mrfmc.samplers.gibbs import GibbsSpec
from mrfmc.samplers.wolff.sampler import WolffSpec
from mrfmc.tasks.fit.network.terms import Network, Patterns, spins_of
from mrfmc.tasks.fit.rounds import Rounds, done_by

Stream = tuple[int, ...]
PILOT_STREAM, NEWTON_STREAM, PATH_STREAM, CHECK_STREAM = range(4)

LONGEST_LAG = 512
_FORGOTTEN = 0.25  # a correlation; that of 512 independent chains has a standard error of 0.044
_LAGS_OF_BURN_IN = 8
_QUICK_LAG = 4  # clusters are not tried if single-site sweeps forget as soon as this
_COST_OF_CLUSTERS = 2
_DIRECTIONS = 4
_LEAST_VARIANCE = 0.1  # or a rare spin would seem slow whenever one chain showed it twice


def graph_of(network: Network) -> Graph:
    is_edge = network.terms.is_coupling & (network.values != 0)
    return Graph(network.names, network.terms.pairs[is_edge].astype(np.int32), network.values[is_edge])


def bits_of(frames: np.ndarray) -> np.ndarray:
    """Unpacks frames into shape (node, byte of a vector, frame × bit), so that a chain keeps its place on axis 1."""
    return np.unpackbits(np.ascontiguousarray(frames.view(np.uint8).transpose(1, 2, 0)), axis=2, bitorder="little")


def states_of(frames: np.ndarray) -> np.ndarray:
    """Unpacks frames into bits of shape (node, frame × chain)."""
    return np.unpackbits(np.hstack(list(frames)).view(np.uint8), axis=1, bitorder="little")


def frame_of(spins: np.ndarray) -> np.ndarray:
    return np.packbits(np.ascontiguousarray(spins[:-1] < 0), axis=1, bitorder="little").view(np.uint64)


def rows_as_starts(data: Patterns, seed: int, stream: Stream) -> np.ndarray:
    """Gives a frame in which each chain is at an observation that was picked at random."""
    generator = numpy_generator(np.random.SeedSequence(seed, spawn_key=stream))
    return frame_of(data.spins[:, generator.choice(len(data.counts), LANES, p=data.counts / data.total)])


@dataclass(frozen=True, eq=False)
class Simulator:
    network: Network
    sampler: SamplerSpec
    seed: int
    lag: int = 1  # the sweeps after which a chain has mostly forgotten its state

    @cached_property
    def runner(self) -> ChainRunner:
        graph = graph_of(self.network)
        model = Ising(graph, 1.0, (1.0,), self.network.values[: graph.size])
        scan = Scan(self.sampler.scan, graph)
        return ChainRunner.of(ChainSetup(model, self.sampler.build(model), scan, RANDOM_START, self.seed))

    @property
    def burn_in(self) -> int:
        return _LAGS_OF_BURN_IN * self.lag

    @property
    def spacing(self) -> int:
        """Gives the sweeps between two frames that are read."""
        return max(1, self.lag // 2)

    def updates(self, frames: int) -> int:
        """Counts the site updates of one block."""
        return (self.burn_in + frames * self.spacing) * self.network.nodes * LANES

    def settled(self, start: np.ndarray, stream: Stream, progress: Progress) -> Chains:
        """Makes the burn-in. The sampler may adapt itself during the first half."""
        chains = self._opened(start, stream, progress)
        self.runner.run(chains, self.burn_in // 2, LANES, progress)
        if chains.global_update:
            chains.global_update.freeze()
        for _, piece in progress.steps(pieces([self.burn_in // 2, self.burn_in], self.lag), chains):
            self.runner.advance(chains, piece.stop, LANES, progress)
        return chains

    def frames(
        self, chains: Chains, count: int, size: int, progress: Progress, *state: np.ndarray
    ) -> Iterator[tuple[range, np.ndarray]]:
        """Yields the frames of settled chains, `size` at a time, with their numbers. `state` is saved with them."""
        for _, piece in progress.steps(pieces([0, count], max(1, size)), chains, *state):
            frames = np.empty((len(piece), *chains.state.shape), np.uint64)
            for frame, number in zip(frames, piece, strict=True):
                self.runner.advance(chains, self.burn_in + (number + 1) * self.spacing, LANES, progress)
                frame[...] = chains.state
            yield piece, frames

    def piloted(self, rows: np.ndarray, progress: Progress, longest: int = LONGEST_LAG) -> int | None:
        """Finds the lag, or None if it exceeds `longest`. `rows` is a frame of observations.

        Chains start from observations, from their mirror images, from the two ends of the data's main axis, and at
        random. A chain that stays in the phase where it began keeps the correlation across the chains high.
        """
        generator = numpy_generator(self.runner.setup.seed_of(PILOT_STREAM, 0))
        spins, eighth = spins_of(states_of(rows[None]), float), LANES // 8
        axis = np.where(_main_axes(spins)[0] < 0, -1, 1)[:, None]
        spins[:, : 2 * eighth] *= -1
        spins[:, 2 * eighth : 4 * eighth] = axis * np.repeat([1, -1], eighth)
        spins[:, 4 * eighth : 5 * eighth] = generator.choice([1, -1], (len(spins), eighth))
        spins[-1] = 1
        chains, seen = self._opened(frame_of(spins), (PILOT_STREAM, 1), progress), [spins]
        matrix = self.network.terms.matrix(self.network.values)
        for sweeps in (1 << power for power in range(longest.bit_length() + 1)):
            self.runner.advance(chains, sweeps, LANES, progress.scaled(0))
            seen = [spins, *seen[1:][-1:], spins_of(states_of(chains.state[None]), float)]
            if sweeps > 1 and _memory(seen, matrix) < _FORGOTTEN:
                return sweeps // 2
        return None

    def _opened(self, start: np.ndarray, stream: Stream, progress: Progress) -> Chains:
        earlier = IsingChains(self.network.nodes, 1)
        earlier.state[...] = start
        return self.runner.open(Block(0, LANES, stream), 2, earlier, progress)


def simulator_for(network: Network, named: SamplerSpec, seed: int, data: Patterns) -> Rounds[Simulator | None]:
    """Gives None if no sampler that is allowed mixes."""
    rows = rows_as_starts(data, seed, (PILOT_STREAM,))
    found = yield from done_by(partial(best_sampler, network, named, seed, rows))
    return found and Simulator(network, samplers_for(named)[found[0]], seed, found[1])


def samplers_for(named: SamplerSpec) -> list[SamplerSpec]:
    return [GibbsSpec(), WolffSpec(type="wolff", site_sweeps=1)] if named.is_automatic else [named]


def best_sampler(
    network: Network, named: SamplerSpec, seed: int, rows: np.ndarray, progress: Progress
) -> tuple[int, int] | None:
    """Gives the sampler's place in `samplers_for`, and its lag."""
    plain, *others = samplers_for(named)
    sweeps = Simulator(network, plain, seed)
    if lag := sweeps.piloted(rows, progress, _QUICK_LAG if others else LONGEST_LAG):
        return 0, lag
    if not others:
        return None
    with_clusters = replace(sweeps, sampler=others[0]).piloted(rows, progress)
    if lag := sweeps.piloted(rows, progress, min(LONGEST_LAG, _COST_OF_CLUSTERS * (with_clusters or LONGEST_LAG))):
        return 0, lag
    return (1, with_clusters) if with_clusters else None


def _main_axes(spins: np.ndarray) -> np.ndarray:
    """Finds, roughly, the directions in which states of shape (node, state) vary the most."""
    centred = spins - spins.mean(axis=1, keepdims=True)
    axes = centred[:, :: LANES // _DIRECTIONS] + np.eye(len(spins), _DIRECTIONS)
    for _ in range(6):
        axes = np.linalg.qr(centred @ (centred.T @ axes))[0]
    return axes.T


def _memory(seen: list[np.ndarray], matrix: np.ndarray) -> float:
    """Gives the largest correlation between successive frames of any spin, main axis, or the log density."""
    axes = _main_axes(seen[-1])
    watched = np.array([np.vstack([each, axes @ each, (each * (matrix @ each)).sum(axis=0) / 2]) for each in seen])
    watched -= watched.mean(axis=2, keepdims=True)
    watched /= np.sqrt(watched.var(axis=2, keepdims=True) + _LEAST_VARIANCE)
    return float(abs((watched[1:] * watched[:-1]).mean(axis=2)).max())
