"""What every kind of fit gives back, and the rows that it becomes."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import ndtr, ndtri

from mrfmc.simulation.cost import Cost
from mrfmc.statistics.findings import Finding
from mrfmc.statistics.jackknife import Estimate
from mrfmc.tasks.fit.keys import MAXIMUM_LIKELIHOOD, FitConfig
from mrfmc.tasks.fit.rounds import Rounds
from mrfmc.tasks.protocol import Summary

MONTE_CARLO_SHARE = 0.03
"""A fit goes on until every Monte Carlo error is below this share of the statistical error."""

_DOUBTFUL_CHECK, _FAILED_CHECK = 3.0, 5.0  # in standard deviations of the fitted model's draws


class Parameter(NamedTuple):
    """One estimate. A figure that is NaN or None is left empty."""

    name: str
    value: float = math.nan
    statistical_error: float = math.nan
    monte_carlo_error: float = 0.0
    exact: float | None = None
    limits: tuple[float, float] = (-math.inf, math.inf)  # of the values that it can take, which cut its interval
    note: str = ""
    interval: tuple[float, float] | None = None  # if it is not the estimate ± a multiple of the error


class Check(NamedTuple):
    """A statistic that was not fitted: its value in the data, and in data sets simulated from the fitted model."""

    name: str
    observed: float
    simulated: np.ndarray
    may_warn: bool = True  # whether a gross misfit puts the errors in doubt

    @property
    def gap(self) -> float:
        """Says how unusual the data are, in standard deviations. A rare count is measured by its own tail instead."""
        spread, gap = float(self.simulated.std()), self.observed - float(self.simulated.mean())
        beyond = int(np.count_nonzero((self.simulated - self.observed) * np.sign(gap) >= -1e-12))
        if beyond:
            return min(abs(gap) / spread if spread else 0, max(0.0, float(-ndtri(beyond / len(self.simulated)))))
        return abs(gap) / spread if spread else _DOUBTFUL_CHECK


class Outcome(NamedTuple):
    parameters: Mapping[str, Sequence[Parameter]]  # by the type of the estimator
    log_likelihood: Estimate = Estimate()  # at the maximum, with its Monte Carlo error
    exact_log_likelihood: float | None = None
    checks: Sequence[Check] = ()
    warnings: Sequence[str] = ()
    arrays: Mapping[str, np.ndarray] = {}  # for the figure, and those of `fitted_config.fitted_arrays`
    further: Sequence[Finding] = ()  # such as the penalty that was chosen


class Fit(Protocol):
    """One kind of fit. Its constructor takes the config, the inputs and the memory, and refuses unusable data."""

    @property
    def cost(self) -> Cost:
        """Guesses the updates of the whole fit, and bounds the memory of any round."""

    def rounds(self) -> Rounds[Outcome]: ...


def summary_of_outcome(outcome: Outcome, config: FitConfig) -> Summary:
    findings, warnings = list(_estimates(outcome, config)), list(outcome.warnings)
    labels: dict[str, str] = {each.type: each.label for each in config.estimators}
    best = labels.get(MAXIMUM_LIKELIHOOD, config.estimators[0].label)
    if MAXIMUM_LIKELIHOOD in labels:
        findings.append(Finding("model", best, "log_likelihood", outcome.log_likelihood, outcome.exact_log_likelihood))
    findings += (finding for check in outcome.checks for finding in _check_findings(check, best))
    if failed := [check.name for check in outcome.checks if check.may_warn and check.gap > _FAILED_CHECK]:
        warnings.append(
            f"the fitted model does not reproduce the data's {failed[0]}"
            + f", nor {len(failed) - 1} more of the statistics that were checked" * (len(failed) > 1)
            + ". The errors assume that the model is right, so they may be too small."
        )
    checks = {f"check of {check.name}": np.append(check.observed, check.simulated) for check in outcome.checks}
    return Summary([*findings, *outcome.further], list(dict.fromkeys(warnings)), {**outcome.arrays, **checks})


def _estimates(outcome: Outcome, config: FitConfig) -> Iterator[Finding]:
    reach = float(ndtri((1 + config.confidence) / 2))
    for estimator in config.estimators:
        for each in outcome.parameters[estimator.type]:
            error = math.hypot(each.statistical_error, each.monte_carlo_error)
            low, high = each.interval or np.clip(each.value + reach * error * np.array([-1, 1]), *each.limits)
            estimate = Estimate(_known(each.value), _known(error))
            yield Finding(each.name, estimator.label, "estimate", estimate, each.exact, each.note)
            own = each.monte_carlo_error if math.isfinite(each.value) else math.nan
            for quantity, value in (("monte_carlo_error", own), ("interval_low", low), ("interval_high", high)):
                yield Finding(each.name, estimator.label, quantity, Estimate(_known(value)))


def _check_findings(check: Check, estimator: str) -> Iterator[Finding]:
    figures = {
        "in_data": check.observed,
        "in_draws": float(check.simulated.mean()),
        "sd_in_draws": float(check.simulated.std()),
        "p_value": 2 * float(ndtr(-check.gap)),
    }
    return (Finding(check.name, estimator, quantity, Estimate(value)) for quantity, value in figures.items())


def _known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
