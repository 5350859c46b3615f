"""Which exact method, if any, suits a sampling. Exact figures are shown beside estimates, and never enter one."""

from collections.abc import Callable
from functools import cache

import numpy as np

from mrfmc.exact import enumeration, potts
from mrfmc.exact.covariance import FiniteChain
from mrfmc.exact.triangle import TriangleChain
from mrfmc.models import Ising, Potts, Triangle
from mrfmc.models.observables import HalfPlanes, Observable
from mrfmc.tasks.sampling import Sampling


def finite_chains(sampling: Sampling) -> Callable[[Observable], FiniteChain | None]:
    """For an observable, the chain that can be worked through exactly."""
    model, sampler, scan = sampling.model, sampling.sampler, sampling.scan

    def on_the_triangle(observable: Observable) -> FiniteChain | None:
        statistic = observable.moments[0].statistic
        return (
            TriangleChain(statistic.planes + statistic.swapped().planes, scan)
            if isinstance(statistic, HalfPlanes)
            else None
        )

    if isinstance(model, Triangle):
        return on_the_triangle
    chain: FiniteChain | None = None
    if isinstance(model, Ising) and model.lattice.size <= enumeration.MAX_SITES:
        chain = enumeration.EnumeratedIsing(model, sampler.kind == "metropolis", scan)
    elif isinstance(model, Potts) and potts.is_small(model):
        chain = potts.EnumeratedPotts(model, sampler, scan)
    return lambda _: chain


class Linearised:
    """An observable's exact mean, and its linear part, whose variance is what the jackknife finds."""

    def __init__(self, chain: FiniteChain, observable: Observable) -> None:
        self._evaluate = cache(chain.mean_and_deviation)
        self._means = np.array([self._evaluate(moment)[0] for moment in observable.moments])
        self.mean = float(observable.combine(self._means))
        self.function = self.function_of(observable)
        self.variance = float((chain.weigh(self.function) * self.function).sum())

    def function_of(self, observable: Observable) -> np.ndarray:
        """For the same observable, perhaps averaged over a symmetry."""
        deviations = np.array([self._evaluate(moment)[1] for moment in observable.moments])
        return np.einsum("m,ms->s", observable.gradient(self._means), deviations)
