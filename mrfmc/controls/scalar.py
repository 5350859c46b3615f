"""Control variates for a state that is one number: its powers, less their means one sweep later."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mrfmc.controls.protocol import ConditionalMeans, Controls
from mrfmc.engine.chains import Chains
from mrfmc.forms.moments import Observable

POWERS = 3

NextMoments = Callable[[np.ndarray], list[np.ndarray]]  # given states, the means of those powers one sweep later


@dataclass(frozen=True, eq=False)
class ScalarMeans(ConditionalMeans):
    next_moments: NextMoments

    def controls(self, observables: Sequence[Observable], levels: int) -> Controls:
        return _ScalarControls(self.next_moments, POWERS if levels else 1)


class _ScalarControls(Controls):
    def __init__(self, next_moments: NextMoments, rows: int) -> None:
        self._next_moments, self.rows = next_moments, rows

    def rows_for(self, observable: Observable) -> list[int]:
        return list(range(self.rows))

    def adder(self, chains: Chains, lanes: int) -> Callable[[range], np.ndarray]:
        def add(frames: range) -> np.ndarray:
            states = chains.configurations(np.array(frames)[:, None], range(lanes))[..., 0]
            means = self._next_moments(states)[: self.rows]
            return np.sum([states**power - mean for power, mean in enumerate(means, 1)], axis=1)

        return add
