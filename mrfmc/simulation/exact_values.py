"""Which exact method, if any, suits a sampling. Exact figures are shown beside estimates, and never enter one."""

from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np

from mrfmc.chains.setup import ChainSetup
from mrfmc.exact import enumeration, frontier, gaussian, potts
from mrfmc.exact.covariance import FiniteChain
from mrfmc.exact.scalars import EnumeratedWalk, mixture_mean
from mrfmc.exact.triangle import TriangleChain
from mrfmc.forms.moments import HalfPlanes, Moment, Observable, Polynomial
from mrfmc.forms.pairwise import Pairwise
from mrfmc.forms.updates import SiteUpdate
from mrfmc.geometry.scans import Scan
from mrfmc.models import Model
from mrfmc.models.images import Gaussian
from mrfmc.models.ising import Ising
from mrfmc.models.network import Network
from mrfmc.models.potts import Potts
from mrfmc.models.scalars import Mixture, RandomWalk, own_value
from mrfmc.models.triangle import Triangle

# Energy and heat capacity, say, need the same pass.
_frontier_moments = lru_cache(maxsize=4)(frontier.mean_and_variance)


def finite_chains(setup: ChainSetup) -> Callable[[Observable], FiniteChain | None]:
    """For an observable, the chain that can be worked through exactly."""
    model, sampler, scan = setup.model, setup.sampler, setup.scan
    whole = _enumerated(model, sampler, scan) if sampler.is_single_site or sampler.kind == "perfect" else None

    def chain_for(observable: Observable) -> FiniteChain | None:
        statistic, chain = observable.moments[0].statistic, whole
        if isinstance(model, Triangle) and isinstance(statistic, HalfPlanes):
            chain = TriangleChain(statistic.planes + statistic.swapped().planes, scan)
        return _Independent(chain) if chain and sampler.kind == "perfect" else chain

    return chain_for


def _enumerated(model: Model | Pairwise, sampler: SiteUpdate, scan: Scan) -> FiniteChain | None:
    if isinstance(model, Ising) and model.geometry.size <= enumeration.MAX_SITES:
        return enumeration.EnumeratedIsing(model, sampler.kind == "metropolis", scan)
    if isinstance(model, Potts | Network) and potts.is_small(model):
        return potts.EnumeratedPotts(model, sampler, scan)
    return EnumeratedWalk(model, scan) if isinstance(model, RandomWalk) else None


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


def exact_means(setup: ChainSetup, observables: dict[str, Observable]) -> dict[str, float | None]:
    chain_for = finite_chains(setup)
    return {
        name: Linearised(chain, each).mean if (chain := chain_for(each)) else mean_alone(setup.model, each)
        for name, each in observables.items()
    }


def mean_alone(model: Model | Pairwise, observable: Observable) -> float | None:
    """Where the chain itself cannot be worked through."""
    if any_chain := _enumerated(model, SiteUpdate("gibbs"), Scan("raster", model.geometry)):
        return Linearised(any_chain, observable).mean
    first = observable.moments[0]
    if isinstance(model, Mixture) and first.statistic is own_value:
        return mixture_mean(model)
    if not isinstance(first.statistic, Polynomial) or first.transform != "value":
        return None
    if isinstance(model, Gaussian):
        return gaussian.mean(model, first.statistic)
    if isinstance(model, Ising) and model.is_symmetric and observable.is_linear and first.statistic.is_odd:
        return 0.0
    if not isinstance(model, Ising) or (found := _frontier_moments(model, first.statistic)) is None:
        return None
    return found[0] if observable.is_linear else observable.scale * found[1]


class _Independent:
    """Exact draws from a chain's stationary distribution."""

    updates, affordable_sweeps = 1, 2

    def __init__(self, chain: FiniteChain) -> None:
        self._chain = chain

    def mean_and_deviation(self, moment: Moment) -> tuple[float, np.ndarray]:
        return self._chain.mean_and_deviation(moment)

    def weigh(self, function: np.ndarray) -> np.ndarray:
        return self._chain.weigh(function)

    def update(self, step: int, function: np.ndarray) -> None:
        function[:] = 0  # it is centred
