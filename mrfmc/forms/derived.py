"""Statistics that are functions of a few polynomials. Kernels count the polynomials, so no configuration is formed."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from mrfmc.forms.moments import Polynomial


@dataclass(frozen=True, eq=False)
class Derived(ABC):
    """Each is unchanged by the model's translations, by flipping all spins, and by renaming the colours."""

    polynomials: tuple["Polynomial", ...]

    @abstractmethod
    def of(self, values: np.ndarray) -> np.ndarray:
        """Computes the statistic from the polynomials' values, which lie along the first axis."""


class PottsOrder(Derived):
    """This is (q × the largest colour's share − 1) / (q − 1). The polynomials are the shares of all colours but one."""

    def of(self, values: np.ndarray) -> np.ndarray:
        largest = np.maximum(values.max(axis=0), 1 - values.sum(axis=0))
        return ((len(values) + 1) * largest - 1) / len(values)


class SpinPower(Derived):
    """This is the squared amplitude of a wave of spins. The polynomials are its cosine and sine parts."""

    def of(self, values: np.ndarray) -> np.ndarray:
        return np.einsum("p...,p...->...", values, values)


@dataclass(frozen=True, eq=False)
class ColourPower(Derived):
    """This sums over the colours the squared amplitude of a wave, each less its mean under renaming of the colours.

    For each part of the wave in turn, there is a polynomial for every colour but one.
    """

    totals: tuple[float, ...]  # each part's sum over all the colours, which is the same in every state

    def of(self, values: np.ndarray) -> np.ndarray:
        by_part = values.reshape(len(self.totals), -1, *values.shape[1:])
        means = np.reshape(self.totals, (-1, *[1] * values.ndim)) / (by_part.shape[1] + 1)
        deviations = by_part - means
        return np.einsum("pc...,pc...->...", deviations, deviations) + (deviations.sum(axis=1) ** 2).sum(axis=0)
