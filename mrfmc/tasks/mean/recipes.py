"""Estimators as data: weighted readings of a symmetrised observable."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from mrfmc.forms.moments import Observable
from mrfmc.measure.meters import Channel
from mrfmc.measure.readings import WHOLE_SWEEPS, Reading


class Term(NamedTuple):
    reading: Reading
    weight: float
    trim: int = 0  # the sweeps at the end of the run that it leaves out


@dataclass(frozen=True)
class Recipe:
    """One estimator of one observable, with fixed weights."""

    observable: Observable
    terms: tuple[Term, ...] = (Term(WHOLE_SWEEPS, 1.0),)

    def channels(self) -> list[list[Channel]]:
        """For each moment, a channel for each term."""
        return [[Channel(moment, term.reading, term.trim) for term in self.terms] for moment in self.observable.moments]

    @property
    def recipes(self) -> list["Recipe"]:
        return [self]


@dataclass(frozen=True)
class Blend:
    """Named recipes, to be weighted as the data suggest."""

    members: dict[str, Recipe]

    @property
    def recipes(self) -> list[Recipe]:
        return list(self.members.values())


@dataclass(frozen=True)
class Controlled:
    """A recipe less some control variates, and perhaps less multiples of its differences from other recipes."""

    kind: Literal["rao_blackwell", "control_variates", "auto"]
    base: Recipe
    is_discrete: bool
    rare_jump: float | None  # as rare_states.py finds it
    alternatives: tuple[Recipe, ...] = ()
    symmetries: tuple[str, ...] = ()  # those that it chose

    @property
    def recipes(self) -> list[Recipe]:
        return [self.base, *self.alternatives]


Estimator = Recipe | Blend | Controlled
