"""What an estimator asks of a model's control variates."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from mrfmc.engine.chains import Chains
from mrfmc.forms.moments import Observable, Tables
from mrfmc.forms.statistics import own_value

if TYPE_CHECKING:
    from mrfmc.controls.lattice import LatticeMeans


class Controls(ABC):
    """A set of control variates, each of which is summed in a row of its own."""

    rows: int

    @abstractmethod
    def rows_for(self, observable: Observable) -> list[int]:
        """Lists the rows that suit an observable, the most useful first."""

    @abstractmethod
    def adder(self, chains: Chains, lanes: int) -> Callable[[range], np.ndarray]:
        """Returns a function that sums the controls over some frames, to the shape (row, lane)."""


class ConditionalMeans(ABC):
    """A model that knows each site's mean given the others offers its control variates through this class."""

    is_affordable = True  # whether the model is small enough for them to be used by default

    @abstractmethod
    def controls(self, observables: Sequence[Observable], levels: int) -> Controls:
        """Builds controls that reach `levels` bonds from each site.

        With no levels, each observable has only its own control: its value less its conditional expectation.
        """

    @property
    def on_lattice(self) -> "LatticeMeans | None":
        """Returns these means if a kernel computes them, which is far faster than the general way."""
        return None


class NoControls(Controls):
    rows = 0

    def rows_for(self, observable: Observable) -> list[int]:
        return []

    def adder(self, chains: Chains, lanes: int) -> Callable[[range], np.ndarray]:
        return lambda _: np.zeros((0, lanes))


def has_own_control(observable: Observable) -> bool:
    """Tells whether the observable's conditional expectation follows from the sites' conditional means."""
    if polynomial := observable.polynomial:
        return observable.is_plain_mean and not any(isinstance(part.form, Tables) for part in polynomial.parts)
    return observable.is_plain_mean and observable.moments[0].statistic is own_value
