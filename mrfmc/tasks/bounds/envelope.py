"""An *envelope* bounds an observable over all states that lie between the lower and the upper chain."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from mrfmc.errors import InputError, Refusal
from mrfmc.forms.moments import Observable, Polynomial, Products
from mrfmc.forms.statistics import own_value
from mrfmc.layouts.coupling import Pair
from mrfmc.measure.meters import FUNCTION_BATCH
from mrfmc.measure.programs import Bundle, sum_program
from mrfmc.models.protocol import Model


class Envelope(ABC):
    @abstractmethod
    def values(self, pair: Pair, frames: range, lanes: int) -> np.ndarray:
        """Returns the lower and the upper bound in each frame, with shape (frame, 2, lane)."""


def envelope_of(name: str, observable: Observable, model: Model) -> Envelope:
    statistic, direction = observable.moments[0].statistic, observable.direction
    if not observable.is_single_moment:
        raise Refusal(f"{name} is a variance or a ratio, not the mean of a monotone function. Bound its moments.")
    if observable.moments[0].transform != "value":
        raise Refusal(f"{name} is not monotone: it falls and then rises as spins turn up. Use magnetization.")
    if isinstance(statistic, Polynomial):
        return _PolynomialEnvelope(statistic, model.geometry.size)
    if statistic is not own_value and not direction:
        raise Refusal(f"{name} is not known to be monotone. If it is, give monotone: increasing or decreasing.")
    assert callable(statistic)
    return _FunctionEnvelope(statistic, direction or 1, name, model)


class _PolynomialEnvelope(Envelope):
    """Bounds each term by its mean over the two chains, ± its weight for each of its sites where the chains differ.

    For pairs, this is the split into increasing and decreasing parts in Section 5 of Møller and Mengersen (2007).
    """

    def __init__(self, polynomial: Polynomial, sites: int) -> None:
        linear, slack, self._constant, products = np.zeros(sites), np.zeros(sites), 0.0, []
        for part in polynomial.parts:
            weights = part.weights
            if part.form != "product":  # with two colours, an indicator is (1 ± a product of spins) / 2
                self._constant += weights.sum() / 2
                weights = weights / (-2 if part.form == 1 else 2)
            np.add.at(slack, part.sites, abs(weights)[:, None])
            if part.sites.shape[1] == 1:
                np.add.at(linear, part.sites[:, 0], weights)
            else:
                products.append(Products(np.concatenate([part.sites, part.sites + sites]), np.tile(weights / 2, 2)))
        both = np.arange(2 * sites, dtype=np.int32)[:, None]
        sides = [Products(both, np.append(linear + side * slack, linear - side * slack) / 2) for side in (-1, 1)]
        self._parts = [*sides, *products]
        self._program = sum_program(tuple(Bundle(part, (0,) * part.sites.shape[1], None) for part in self._parts))
        radius = abs(linear).sum() + sum(abs(part.weights).sum() for part in products)
        self._limits = (self._constant - radius, self._constant + radius)

    def values(self, pair: Pair, frames: range, lanes: int) -> np.ndarray:
        sums = np.zeros((len(frames), len(self._parts), pair.width))
        pair.add_sums(frames, self._program, sums)
        sums = sums[..., :lanes]
        return (sums[:, :2] + sums[:, 2:].sum(axis=1, keepdims=True) + self._constant).clip(*self._limits)


class _FunctionEnvelope(Envelope):
    def __init__(self, function: Callable[[np.ndarray], np.ndarray], direction: int, name: str, model: Model) -> None:
        self._function, self._direction, self._name, self._model = function, direction, name, model
        self._has_colours = bool(model.discrete and not model.discrete.values_are_spins)

    def values(self, pair: Pair, frames: range, lanes: int) -> np.ndarray:
        geometry, found = self._model.geometry, []
        step = max(1, FUNCTION_BATCH // (2 * geometry.size * lanes))
        for first in range(0, len(frames), step):
            times = np.arange(frames.start, frames.stop, frames.step)[first : first + step]
            states = pair.configurations(np.repeat(times[:, None], 2 * geometry.size, axis=1), range(lanes))
            states = (1 - states) // 2 if self._has_colours else states
            found.append(self._function(states.reshape(-1, *geometry.shape)).reshape(len(times), lanes, 2))
        # The upper chain comes first, and has the lower colour numbers, since spin +1 is colour 0.
        rises = self._direction * (-1 if self._has_colours else 1)
        values = np.concatenate(found).transpose(0, 2, 1)[:, ::-rises]
        if (values[:, 0] > values[:, 1]).any():
            word = "increasing" if self._direction > 0 else "decreasing"
            raise InputError(f"the function '{self._name}' is not {word}: it puts the two chains in the wrong order.")
        return values
