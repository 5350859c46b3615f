"""Computes exact means, variances and optimal weights for `task: mean`, wherever they are cheap."""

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
from mrfmc.tasks.mean.recipes import ControlledEstimator, Estimator, OptimalEstimator


@storable("exact_means")
class ExactValues(NamedTuple):
    mean: float | None
    variances: dict[str, float]  # by estimator
    weights: dict[str, list[float]]  # of each optimal estimator


def exact_figures(
    simulation: Simulation[MeanConfig], estimators: dict[str, dict[str, Estimator]], progress: Progress
) -> dict[str, ExactValues]:
    chain_for, figures = simulation.setup.exact_chains(), {}
    for name, observable in simulation.observables.items():
        if chain := chain_for(observable):
            figures[name] = _from_chain(chain, observable, estimators[name], simulation.config.sweeps, progress)
        else:
            figures[name] = ExactValues(simulation.model.exact_mean(observable), {}, {})
    return figures


def _from_chain(
    chain: FiniteChain, observable: Observable, estimators: dict[str, Estimator], sweeps: int, progress: Progress
) -> ExactValues:
    linearised = Linearised(chain, observable)
    rounding = 1e-12 * linearised.variance / sweeps
    exact = ExactValues(linearised.mean, {}, {})
    for label, estimator in estimators.items():
        if isinstance(estimator, ControlledEstimator) or (stops := _stop_weights(estimator, chain.updates)) is None:
            continue
        functions = np.array([linearised.function_of(fixed.observable) for fixed in estimator.components])
        covariance = average_covariance(chain, functions, stops, sweeps, progress)
        if np.isfinite(covariance).all():
            weights = best_weights(covariance)
            variance = float(weights @ covariance @ weights)
            exact.variances[label] = variance if variance > rounding else 0.0
            if isinstance(estimator, OptimalEstimator):
                exact.weights[label] = weights.round(9).tolist()
    return exact


def _stop_weights(estimator: Estimator, updates: int) -> np.ndarray | None:
    """Returns the weight of the state after each number of updates in a sweep, with shape (component, update).

    Returns None if the estimator leaves out sweeps, or reads configurations that the sampler does not pass through.
    """
    weights = np.zeros((len(estimator.components), updates))
    for row, fixed in zip(weights, estimator.components, strict=True):
        for reading, weight, trim in fixed.terms:
            if trim or not isinstance(reading, Stops):
                return None
            row[list(reading.stops)] += weight / len(reading)
    return weights
