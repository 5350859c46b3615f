"""The exact figures of a cell, wherever they are cheap. They are shown beside estimates and never enter one."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from mrfmc.estimators.weights import best_weights
from mrfmc.exact import enumeration, frontier
from mrfmc.exact.covariance import average_covariance
from mrfmc.exact.triangle import TriangleChain
from mrfmc.measure.readings import Stops
from mrfmc.models import Ising
from mrfmc.models.observables import HalfPlanes, Observable, Polynomial
from mrfmc.tasks.mean.recipes import Blend, Estimator
from mrfmc.tasks.plan import Tick
from mrfmc.tasks.sampling import Sampling


class Exact(NamedTuple):
    mean: float | None
    variances: dict[str, float]  # by estimator
    weights: dict[str, list[float]]  # of each blend


def exact_figures(
    sampling: Sampling,
    observables: dict[str, Observable],
    estimators: dict[str, dict[str, Estimator]],
    sweeps: int,
    tick: Tick,
) -> dict[str, Exact]:
    model = sampling.model
    chain: enumeration.EnumeratedIsing | TriangleChain
    if not isinstance(model, Ising):
        figures = dict.fromkeys(observables, Exact(None, {}, {}))
        for name, observable in observables.items():
            if isinstance(statistic := observable.moments[0].statistic, HalfPlanes):
                chain = TriangleChain(statistic.planes + statistic.swapped().planes, sampling.scan)
                figures[name] = _from_chain(chain, observable, estimators[name], sweeps, tick)
        return figures
    if model.lattice.size > enumeration.MAX_SITES:
        moments = cache(lambda polynomial: frontier.mean_and_variance(model, polynomial))
        return {name: Exact(_frontier_mean(observable, moments), {}, {}) for name, observable in observables.items()}
    chain = enumeration.EnumeratedIsing(model, sampling.metropolis, sampling.scan)
    return {name: _from_chain(chain, observables[name], estimators[name], sweeps, tick) for name in observables}


def _frontier_mean(observable: Observable, moments: Callable[[Polynomial], tuple[float, float] | None]) -> float | None:
    first = observable.moments[0]
    if not isinstance(first.statistic, Polynomial) or first.transform != "value":
        return None
    if (found := moments(first.statistic)) is None:
        return None
    return found[0] if observable.is_linear else observable.scale * found[1]


def _from_chain(
    chain: enumeration.EnumeratedIsing | TriangleChain,
    observable: Observable,
    estimators: dict[str, Estimator],
    sweeps: int,
    tick: Tick,
) -> Exact:
    evaluate = cache(chain.mean_and_deviation)
    means = np.array([evaluate(moment)[0] for moment in observable.moments])

    # The variance of a non-linear observable is that of its linear part, which is what the jackknife finds.
    def linear_part(of: Observable) -> np.ndarray:
        deviations = np.array([evaluate(moment)[1] for moment in of.moments])
        return np.einsum("m,ms->s", of.gradient(means), deviations)

    plain = linear_part(observable)
    rounding = 1e-12 * float((chain.weigh(plain) * plain).sum()) / sweeps
    exact = Exact(float(observable.combine(means)), {}, {})
    for label, estimator in estimators.items():
        if (stops := _stop_weights(estimator, chain.updates)) is None:
            continue
        functions = np.array([linear_part(recipe.observable) for recipe in estimator.recipes])
        covariance = average_covariance(chain, functions, stops, sweeps, lambda: tick(0))
        if np.isfinite(covariance).all():
            weights = best_weights(covariance)
            variance = float(weights @ covariance @ weights)
            exact.variances[label] = variance if variance > rounding else 0.0
            if isinstance(estimator, Blend):
                exact.weights[label] = weights.round(9).tolist()
    return exact


def _stop_weights(estimator: Estimator, updates: int) -> np.ndarray | None:
    """Shape (recipe, stop); None unless it reads only states that the sampler passes through, in every sweep."""
    weights = np.zeros((len(estimator.recipes), updates))
    for row, recipe in zip(weights, estimator.recipes, strict=True):
        for reading, weight, trim in recipe.terms:
            if trim or not isinstance(reading, Stops):
                return None
            row[list(reading.stops)] += weight / len(reading)
    return weights
