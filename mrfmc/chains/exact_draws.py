"""Exact and independent draws: by coupling from the past (Propp and Wilson, 1996), or directly where that is easy."""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from mrfmc.engine.chains import Chains, GlobalUpdate, Poll
from mrfmc.engine.random.seeds import numpy_generator
from mrfmc.errors import MrfmcError
from mrfmc.layouts.coupling import Coupling
from mrfmc.layouts.layout import Layout
from mrfmc.models.protocol import Model

_UPDATES_BY_DEFAULT = 1 << 26  # some seconds
_UPDATES_BETWEEN_POLLS = 1 << 16


def require_exact_draws(model: Model) -> None:
    if not model.direct_draws:
        model.require_monotone("perfect sampling")


class ExactDraws(GlobalUpdate):
    @abstractmethod
    def draw(self, poll: Poll) -> np.ndarray:
        """Draws the next state, as the chains hold it."""

    def step(self, chains: Chains, poll: Poll) -> None:
        chains.state[...] = self.draw(poll)


class DirectDraws(ExactDraws):
    checkpointed = ("_generator",)

    def __init__(self, draw: Callable[[np.random.Generator], np.ndarray], seed: np.random.SeedSequence) -> None:
        self._draw, self._generator = draw, numpy_generator(seed)

    def draw(self, poll: Poll) -> np.ndarray:
        return self._draw(self._generator)


class CouplingFromThePast(ExactDraws):
    checkpointed = ("_pair", "_depth")

    def __init__(
        self,
        coupling: Coupling,
        layout: Layout,
        lanes: int,
        width: int,
        seed: np.random.SeedSequence,
        limit: int | None,
    ) -> None:
        self._layout, self._width, cost = layout, width, coupling.sweep_cost(lanes)
        self._pair, self._stride = coupling.open(lanes, 2, seed), max(1, _UPDATES_BETWEEN_POLLS // cost)
        self._limit, self._depth = limit or max(1000, _UPDATES_BY_DEFAULT // cost), 1

    def draw(self, poll: Poll) -> np.ndarray:
        """A lane that has met keeps its state from any earlier start, so all can wait for the last."""
        pair, unused, depth = self._pair, self._pair.generator.copy(), 0
        epochs: list[tuple[np.ndarray, int]] = []  # each one's generator and length, the earliest first
        while not (epochs and pair.coalesced().all()):
            if depth >= self._limit:
                raise MrfmcError(
                    f"perfect sampling failed: the upper and lower chains of {np.count_nonzero(~pair.coalesced())} "
                    f"replicates had not met after {depth:,} sweeps, as happens in an ordered phase. "
                    "Raise max_lookback, or use gibbs from a random start."
                )
            epochs.insert(0, (unused, min(depth or self._depth, self._limit - depth)))
            depth += epochs[0][1]
            pair.restart()
            for index, (generator, length) in enumerate(epochs):
                pair.generator[...] = generator
                for done in range(0, length, self._stride):
                    pair.advance_to(pair.latest + min(self._stride, length - done))
                    poll()
                unused = unused if index else pair.generator.copy()
        pair.generator[...] = unused
        # Any first depth is valid. A little less than the last one seldom fails, and adapts downward too.
        self._depth = max(1, depth * 15 // 16)
        return self._layout.state_of_pair(pair.halves[0].copy(), self._width)
