"""The exact figures of a cell of `task: mean`, wherever they are cheap."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mrfmc.estimators.weights import best_weights
from mrfmc.exact import frontier, gaussian
from mrfmc.exact.covariance import FiniteChain, average_covariance
from mrfmc.measure.readings import Stops
from mrfmc.models import Gaussian, Ising, Model
from mrfmc.models.observables import Observable, Polynomial
from mrfmc.tasks.course import Course
from mrfmc.tasks.mean.recipes import Blend, Estimator
from mrfmc.tasks.oracle import Linearised, finite_chains
from mrfmc.tasks.plan import Tick

# Energy and heat capacity, say, need the same pass.
_frontier_moments = lru_cache(maxsize=4)(frontier.mean_and_variance)


class Exact(NamedTuple):
    mean: float | None
    variances: dict[str, float]  # by estimator
    weights: dict[str, list[float]]  # of each blend


def exact_figures(course: Course, estimators: dict[str, dict[str, Estimator]], tick: Tick) -> dict[str, Exact]:
    chain_for, figures = finite_chains(course.sampling), {}
    for name, observable in course.observables.items():
        if chain := chain_for(observable):
            figures[name] = _from_chain(chain, observable, estimators[name], course.config.sweeps, tick)
        else:
            figures[name] = Exact(_mean_alone(course.model, observable), {}, {})
    return figures


def _mean_alone(model: Model, observable: Observable) -> float | None:
    first = observable.moments[0]
    if not isinstance(first.statistic, Polynomial) or first.transform != "value":
        return None
    if isinstance(model, Gaussian):
        return gaussian.mean(model, first.statistic)
    if not isinstance(model, Ising) or (found := _frontier_moments(model, first.statistic)) is None:
        return None
    return found[0] if observable.is_linear else observable.scale * found[1]


def _from_chain(
    chain: FiniteChain, observable: Observable, estimators: dict[str, Estimator], sweeps: int, tick: Tick
) -> Exact:
    linearised = Linearised(chain, observable)
    rounding = 1e-12 * linearised.variance / sweeps
    exact = Exact(linearised.mean, {}, {})
    for label, estimator in estimators.items():
        if (stops := _stop_weights(estimator, chain.updates)) is None:
            continue
        functions = np.array([linearised.function_of(recipe.observable) for recipe in estimator.recipes])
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
