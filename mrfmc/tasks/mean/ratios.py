"""Finishes the findings of a ratio of moments: withholds it if its denominator was hardly seen, and takes any root."""

import math
from collections.abc import Iterable

import numpy as np

from mrfmc.forms.moments import Observable
from mrfmc.forms.ratios import ROUNDING
from mrfmc.statistics.findings import Finding
from mrfmc.statistics.jackknife import Estimate

_FEWEST_BATCHES_SEEN = 20
_ERRORS_COVERED = 2


def finished(
    name: str, observable: Observable, findings: Iterable[Finding], moments: np.ndarray
) -> tuple[list[Finding], list[str]]:
    """Returns the findings to report, and any warning. `moments` has shape (replicate, batch, moment)."""
    found = list(findings)
    if not observable.denominators:
        return found, []
    below = moments[..., observable.denominators].reshape(-1, len(observable.denominators))
    # Batches of unequal length are adjusted by a small share of the mean, so one that saw nothing is not quite 0.
    seen = (below > np.maximum(ROUNDING, 0.2 * below.mean(axis=0))).sum(axis=0).min()
    if seen < min(_FEWEST_BATCHES_SEEN, len(below) / 4):
        warning = f"{name} has no value: it divides by a fluctuation that was seldom or never seen. Raise sweeps."
        return [finding._replace(estimate=Estimate()) for finding in _rooted(observable, found)], [warning]
    means = [finding.estimate for finding in found if finding.quantity == "mean" and observable.is_root]
    if means and all((value or 0) <= _ERRORS_COVERED * (error or 0) for value, error in means):
        warning = (
            f"{name} cannot be told from 0, so read it, with two standard errors added, as an upper limit. "
            "A smaller lattice, or more sweeps, would resolve it."
        )
        return _rooted(observable, found), [warning]
    return _rooted(observable, found), []


def _rooted(observable: Observable, found: list[Finding]) -> list[Finding]:
    """The estimators work on the square, which is smooth and nearly normal even where it is close to zero."""
    if not observable.is_root:
        return found
    means = {finding.estimator: finding for finding in found if finding.quantity == "mean"}
    rooted = []
    for finding in found:
        if finding.quantity == "mean":
            finding = finding._replace(estimate=root_of(finding.estimate))
        elif finding.quantity == "variance":
            mean = means[finding.estimator]
            slope = (root_of(mean.estimate).std_error or 0) / (mean.estimate.std_error or 1)
            exact = finding.exact / (2 * mean.exact) ** 2 if finding.exact is not None and mean.exact else None
            finding = finding._replace(estimate=finding.estimate.times(slope**2), exact=exact)
        rooted.append(finding)
    return rooted


def root_of(square: Estimate) -> Estimate:
    """Takes the root, or 0. Two of its errors reach the farther end of the square's own interval of two errors."""
    if square.value is None:
        return square
    value = max(0.0, square.value)
    root = math.sqrt(value)
    if square.std_error is None:
        return Estimate(root)
    reach = _ERRORS_COVERED * square.std_error
    farthest = max(math.sqrt(value + reach) - root, root - math.sqrt(max(0.0, value - reach)))
    return Estimate(root, farthest / _ERRORS_COVERED)
