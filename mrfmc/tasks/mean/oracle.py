"""The exact figures of a cell of `task: mean`, wherever they are cheap."""

from typing import NamedTuple

import numpy as np

from mrfmc.checkpoints.progress import Progress
from mrfmc.checkpoints.records import storable
from mrfmc.exact.chains import Linearised
from mrfmc.exact.covariance import FiniteChain, average_covariance
from mrfmc.forms.moments import Observable
from mrfmc.measure.readings import Stops
from mrfmc.simulation.simulation import Simulation
from mrfmc.statistics.weights import best_weights
from mrfmc.tasks.mean.keys import MeanConfig
from mrfmc.tasks.mean.recipes import Blend, Controlled, Estimator


@storable("exact_means")
class Exact(NamedTuple):
    mean: float | None
    variances: dict[str, float]  # by estimator
    weights: dict[str, list[float]]  # of each blend


def exact_figures(
    simulation: Simulation[MeanConfig], estimators: dict[str, dict[str, Estimator]], progress: Progress
) -> dict[str, Exact]:
    chain_for, figures = simulation.setup.exact_chains(), {}
    for name, observable in simulation.observables.items():
        if chain := chain_for(observable):
            figures[name] = _from_chain(chain, observable, estimators[name], simulation.config.sweeps, progress)
        else:
            figures[name] = Exact(simulation.model.exact_mean(observable), {}, {})
    return figures


def _from_chain(
    chain: FiniteChain, observable: Observable, estimators: dict[str, Estimator], sweeps: int, progress: Progress
) -> Exact:
    linearised = Linearised(chain, observable)
    rounding = 1e-12 * linearised.variance / sweeps
    exact = Exact(linearised.mean, {}, {})
    for label, estimator in estimators.items():
        if isinstance(estimator, Controlled) or (stops := _stop_weights(estimator, chain.updates)) is None:
            continue
        functions = np.array([linearised.function_of(recipe.observable) for recipe in estimator.recipes])
        covariance = average_covariance(chain, functions, stops, sweeps, progress)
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
