"""The exact figures of a cell of `task: mean`, wherever they are cheap."""

from typing import NamedTuple

import numpy as np

from mrfmc.estimators.weights import best_weights
from mrfmc.exact.covariance import FiniteChain, average_covariance
from mrfmc.keeping.ticks import Tick
from mrfmc.keeping.trees import storable
from mrfmc.measure.readings import Stops
from mrfmc.models.observables import Observable
from mrfmc.tasks.course import Course
from mrfmc.tasks.mean.recipes import Blend, Controlled, Estimator
from mrfmc.tasks.oracle import Linearised, finite_chains, mean_alone


@storable("exact_means")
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
            figures[name] = Exact(mean_alone(course.model, observable), {}, {})
    return figures


def _from_chain(
    chain: FiniteChain, observable: Observable, estimators: dict[str, Estimator], sweeps: int, tick: Tick
) -> Exact:
    linearised = Linearised(chain, observable)
    rounding = 1e-12 * linearised.variance / sweeps
    exact = Exact(linearised.mean, {}, {})
    for label, estimator in estimators.items():
        if isinstance(estimator, Controlled) or (stops := _stop_weights(estimator, chain.updates)) is None:
            continue
        functions = np.array([linearised.function_of(recipe.observable) for recipe in estimator.recipes])
        covariance = average_covariance(chain, functions, stops, sweeps, tick)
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
