"""A walk that steps up with the chance of its state, or else down, and stays put at the ends."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

from mrfmc.config.specs import Probability, one_or_list, whole
from mrfmc.controls.scalar import POWERS
from mrfmc.engine.scalar.chains import ScalarChains, WalkChains
from mrfmc.errors import Refusal
from mrfmc.exact.chains import ExactChains
from mrfmc.exact.scalars import EnumeratedWalk
from mrfmc.forms.moments import Observable
from mrfmc.forms.statistics import own_value
from mrfmc.forms.updates import SiteUpdate
from mrfmc.geometry.scans import Scan
from mrfmc.inputs.arrays import per_axis
from mrfmc.inputs.files import Inputs
from mrfmc.models.protocol import ModelSpec
from mrfmc.models.scalar import ScalarModel
from mrfmc.observables.protocol import Measured, ObservableSpec
from mrfmc.synonyms import Synonym


class PositionSpec(ObservableSpec):
    """The state of the random walk."""

    type: Literal["position"]

    def build(self, model: Measured) -> Observable:
        return Observable.mean_of(own_value)


class RandomWalkSpec(ModelSpec):
    """A walk on the whole numbers from 0 to `top`, which steps up or down."""

    type: Literal["random_walk"]
    top: Annotated[int, whole(1, 1 << 20)]
    """The highest state."""
    p: Annotated[Probability | list[Probability], one_or_list(Probability)] = 0.5
    """The probability of a step up. A list has a probability for each state from 0 to `top`."""

    starter = """\
# Run this with `mrfmc run FILE`. Only `model` is required; `mrfmc list` names the choices.

task: bounds               # intervals that need no burn-in; or mean, autocorrelation, sample

model:
  type: random_walk
  top: 5                   # the states are 0 to 5
  p: 0.5                   # the chance of a step up; or a list, with one for each state

estimators:
  - sandwich
  - {type: blocks, epsilon: 0.1}

replicates: 256            # independent runs; each has an interval of its own
sweeps: 5000
seed: 1
"""
    observables = (PositionSpec,)
    synonyms = (Synonym("random_walk", "walk"),)

    def build(self, inputs: Inputs, seed: int) -> "RandomWalk":
        return RandomWalk(np.array(per_axis(self.p, self.top + 1, "p", "state")))


@dataclass(frozen=True, eq=False)
class RandomWalk(ScalarModel):
    chances: np.ndarray  # of a step up, from each state

    value_type = np.dtype(np.int32)

    @property
    def top(self) -> int:
        return len(self.chances) - 1

    def identity(self) -> list[object]:
        return ["random_walk", self.chances]

    def open_chains(self, copies: int, lanes: int, ring: int, seed: np.random.SeedSequence) -> ScalarChains:
        return WalkChains(self.chances, copies, lanes, ring, seed)

    def random_states(self, count: int, generator: np.random.Generator, data: np.ndarray) -> np.ndarray:
        return generator.integers(self.top + 1, size=(count, 1))

    def require_monotone(self, purpose: str) -> None:
        for state in np.flatnonzero(np.diff(self.chances) < 0)[:1]:
            raise Refusal(
                f"{purpose} needs a monotone chain, but p falls from state {state} to {state + 1}, "
                "so two walks could cross. Allowed: a p that never falls."
            )

    def next_moments(self, states: np.ndarray) -> list[np.ndarray]:
        up, above, below = self.chances[states.astype(int)], np.minimum(states + 1, self.top), np.maximum(states - 1, 0)
        return [up * above**power + (1 - up) * below**power for power in range(1, POWERS + 1)]

    @property
    def longest_log_odds(self) -> float:
        return float(abs(np.log(self.chances / (1 - self.chances))).sum())

    def exact_chains(self, update: SiteUpdate, scan: Scan) -> ExactChains:
        chain = EnumeratedWalk(self.chances, scan)
        return lambda _: chain
