"""Exact and independent draws: by coupling from the past (Propp and Wilson, 1996), or directly where that is easy."""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from mrfmc.engine.chains import Chains, GlobalUpdate, Poll
from mrfmc.engine.fields.chains import in_groups
from mrfmc.engine.scalar.triangle import random_points
from mrfmc.errors import MrfmcError
from mrfmc.geometry.graph import Graph
from mrfmc.layouts.coupling import Coupling, require_monotone
from mrfmc.models import Model
from mrfmc.models.images import Gaussian
from mrfmc.models.potts import Potts
from mrfmc.models.scalars import Mixture
from mrfmc.models.triangle import Triangle

_UPDATES_BY_DEFAULT = 1 << 26  # some seconds
_UPDATES_BETWEEN_PAUSES = 1 << 16


def require_perfect(model: Model) -> None:
    if not isinstance(model, Gaussian | Triangle):
        require_monotone(model, "perfect sampling")


class ExactDraws(GlobalUpdate):
    @abstractmethod
    def draw(self, poll: Poll) -> np.ndarray:
        """The next state, laid out as the model's own chains have it."""

    def step(self, chains: Chains, poll: Poll) -> None:
        chains.state[...] = self.draw(poll)


def exact_draws(
    coupling: Coupling, observed: np.ndarray, lanes: int, width: int, seed: np.random.SeedSequence, limit: int | None
) -> ExactDraws:
    model = coupling.model
    if isinstance(model, Triangle):
        return _Direct(lambda generator: random_points(generator.bit_generator), seed)
    if isinstance(model, Gaussian):
        images = np.broadcast_to(observed, (width, model.geometry.size))
        return _Direct(lambda own: in_groups(np.array([model.posterior_draw(image, own) for image in images])), seed)
    return _FromThePast(coupling, lanes, width, seed, limit)


class _Direct(ExactDraws):
    checkpointed = ("_generator",)

    def __init__(self, draw: Callable[[np.random.Generator], np.ndarray], seed: np.random.SeedSequence) -> None:
        self._draw, self._generator = draw, np.random.Generator(np.random.SFC64(seed))

    def draw(self, poll: Poll) -> np.ndarray:
        return self._draw(self._generator)


class _FromThePast(ExactDraws):
    checkpointed = ("_pair", "_depth")

    def __init__(
        self, coupling: Coupling, lanes: int, width: int, seed: np.random.SeedSequence, limit: int | None
    ) -> None:
        model = coupling.model
        self._as_colours, self._width = isinstance(model, Potts), width
        cost = len(model.data) + 4 * lanes if isinstance(model, Mixture) else max(model.geometry.size, 32)
        cost *= -(-lanes // 64) if isinstance(model.geometry, Graph) else 1
        self._pair, self._stride = coupling.open(lanes, 2, seed), max(1, _UPDATES_BETWEEN_PAUSES // cost)
        self._limit, self._depth = limit or max(1000, _UPDATES_BY_DEFAULT // cost), 1

    def draw(self, poll: Poll) -> np.ndarray:
        """A lane that has met keeps its state from any earlier start, so all can wait for the last."""
        pair, unused, depth = self._pair, self._pair.generator.copy(), 0
        epochs: list[tuple[np.ndarray, int]] = []  # each one's generator and length, the earliest first
        while not (epochs and pair.met().all()):
            if depth >= self._limit:
                raise MrfmcError(
                    f"perfect sampling failed: the upper and lower chains of {np.count_nonzero(~pair.met())} "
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
        state = pair.halves[0].copy()
        return in_groups(np.unpackbits(state.view(np.uint8), 1, self._width, "little").T) if self._as_colours else state
