"""Exact figures of an observable, from a chain that is small enough to work through."""

from collections.abc import Callable
from functools import cache

import numpy as np

from mrfmc.exact.covariance import FiniteChain
from mrfmc.forms.moments import Moment, Observable

ExactChains = Callable[[Observable], FiniteChain | None]  # for an observable, the chain that can give its figures


class Linearised:
    """Holds an observable's exact mean, and its linear part, whose variance is what the jackknife estimates."""

    def __init__(self, chain: FiniteChain, observable: Observable) -> None:
        self._evaluate = cache(chain.mean_and_deviation)
        self._means = np.array([self._evaluate(moment)[0] for moment in observable.moments])
        self.mean = float(observable.value(self._means))
        self.function = self.function_of(observable)
        self.variance = float((chain.weigh(self.function) * self.function).sum())

    def function_of(self, observable: Observable) -> np.ndarray:
        """Linearises this observable, or its average over a symmetry, about the exact means."""
        deviations = np.array([self._evaluate(moment)[1] for moment in observable.moments])
        return np.einsum("m,ms->s", observable.gradient(self._means), deviations)


class IndependentDraws:
    """Stands for a sequence of independent draws from a chain's stationary distribution."""

    updates, affordable_sweeps = 1, 2

    def __init__(self, chain: FiniteChain) -> None:
        self._chain = chain

    def mean_and_deviation(self, moment: Moment) -> tuple[float, np.ndarray]:
        return self._chain.mean_and_deviation(moment)

    def weigh(self, function: np.ndarray) -> np.ndarray:
        return self._chain.weigh(function)

    def update(self, step: int, function: np.ndarray) -> None:
        function[:] = 0  # it is centred
