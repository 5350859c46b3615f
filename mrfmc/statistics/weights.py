"""Several estimators of one mean are combined with the weights of least variance: Greenwood et al. (1996), Lemma 2."""

from typing import NamedTuple

import numpy as np

from mrfmc.statistics.jackknife import Estimate

_MOST_FOLDS = 64
_NEGLIGIBLE_VARIANCE = 1e-9


def best_weights(covariance: np.ndarray) -> np.ndarray:
    """Return the weights w that minimise wᵀCw subject to Σw = 1, for a covariance C of shape (estimator, estimator).

    If the minimum is not unique, the weights nearest to equal weights are chosen. Any axes before those two hold
    further covariances, each of which gets weights of its own.
    """
    count = covariance.shape[-1]
    centring = np.eye(count) - 1 / count
    variances, contrasts = np.linalg.eigh(centring @ covariance @ centring)
    kept = variances > _NEGLIGIBLE_VARIANCE * covariance.diagonal(0, -2, -1).max(axis=-1, keepdims=True, initial=0)
    contrasts = centring @ contrasts
    shifts = (covariance.mean(axis=-1)[..., None, :] @ contrasts)[..., 0, :] / np.where(kept, variances, np.inf)
    return 1 / count - (contrasts @ shifts[..., None])[..., 0]


def units_needed(estimators: int) -> int:
    """Return the fewest units for fitting weights. With fewer, the weights' noise adds over half to the variance."""
    return 3 * estimators + 2


class Blended(NamedTuple):
    values: np.ndarray  # (unit,)
    weights: list[Estimate] | None  # None where there were too few units, and equal weights were used


def cross_fitted(values: np.ndarray) -> Blended:
    """Combine estimators of shape (unit, estimator), giving each fold of units the weights fitted on the other folds.

    No unit helps to choose its own weights, so the mean stays unbiased and the spread includes the weights' noise.
    """
    units, count = values.shape
    if units < units_needed(count):
        return Blended(values.mean(axis=1), None)
    deviations = values - values[0]
    deviations -= deviations.mean(axis=0)
    folds = np.array_split(deviations, min(units, _MOST_FOLDS))
    squares, lengths = np.array([np.einsum("ua,ub->ab", fold, fold) for fold in folds]), np.array([*map(len, folds)])
    all_squares, sums = squares.sum(axis=0), np.add.reduceat(deviations, lengths.cumsum() - lengths)
    scatters = all_squares - squares - sums[:, :, None] * sums[:, None] / (units - lengths)[:, None, None]
    # If only the fold that is left out varied, what remains is rounding.
    scatters[scatters.trace(0, 1, 2) <= _NEGLIGIBLE_VARIANCE * all_squares.trace()] = 0
    weights = best_weights(scatters)
    blended = (values * np.repeat(weights, lengths, axis=0)).sum(axis=1)
    errors = np.sqrt((len(folds) - 1) * weights.var(axis=0))
    pooled = np.column_stack([best_weights(all_squares), errors]).round(9)
    return Blended(blended, [Estimate(*pair) for pair in pooled.tolist()])


def with_control_variates(values: np.ndarray, controls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Subtract control variates of shape (unit, control) from values of shape (unit,), with cross-fitted coefficients.

    Return the adjusted values, and the coefficients fitted on all units.
    """
    spreads = controls.std(axis=0)
    # A control that is zero but for rounding, beside its own mean or the values, must not be scaled up.
    varies = spreads > 1e-11 * np.maximum(abs(controls).max(axis=0), values.std())
    scales = np.where(varies, values.std() / np.where(varies, spreads, 1), 0)
    blended, weights = cross_fitted(np.column_stack([values, values[:, None] - controls * scales]))
    assert weights is not None
    return blended, scales * np.array([weight.value for weight in weights[1:]])
