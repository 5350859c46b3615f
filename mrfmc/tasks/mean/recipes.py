"""Defines the three kinds of estimator. Each is computed from its `components`, which have fixed weights."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from mrfmc.forms.moments import Observable
from mrfmc.measure.meters import Channel
from mrfmc.measure.readings import WHOLE_SWEEPS, Reading


class Term(NamedTuple):
    reading: Reading
    weight: float
    trim: int = 0  # how many sweeps at the end of the run the term leaves out


@dataclass(frozen=True)
class FixedEstimator:
    """Averages an observable over some readings, with known weights. By default it is the empirical mean."""

    observable: Observable
    terms: tuple[Term, ...] = (Term(WHOLE_SWEEPS, 1.0),)

    def channels(self) -> list[list[Channel]]:
        """Lists the sums that the estimator needs, indexed by moment and then by term."""
        return [[Channel(moment, term.reading, term.trim) for term in self.terms] for moment in self.observable.moments]

    @property
    def components(self) -> list["FixedEstimator"]:
        return [self]


@dataclass(frozen=True)
class OptimalEstimator:
    """Combines named estimators, with weights that are fitted to minimise the variance."""

    members: dict[str, FixedEstimator]

    @property
    def components(self) -> list[FixedEstimator]:
        return list(self.members.values())


@dataclass(frozen=True)
class ControlledEstimator:
    """Subtracts control variates from `base`. The difference between an alternative and `base` is a control too."""

    kind: Literal["rao_blackwell", "control_variates", "auto"]
    base: FixedEstimator
    is_discrete: bool
    rare_jump: float | None  # see rare_states.rare_jump
    alternatives: tuple[FixedEstimator, ...] = ()
    symmetries: tuple[str, ...] = ()  # the names of the symmetries that `auto` averages over

    @property
    def components(self) -> list[FixedEstimator]:
        return [self.base, *self.alternatives]


Estimator = FixedEstimator | OptimalEstimator | ControlledEstimator
