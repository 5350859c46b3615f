"""Fits an observed field: by pseudolikelihood with a parametric bootstrap, and from there by maximum likelihood."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from mrfmc.checkpoints.progress import UNTRACKED, Progress
from mrfmc.errors import Refusal
from mrfmc.inputs.files import Inputs
from mrfmc.statistics.jackknife import Estimate
from mrfmc.tasks.fit.chains import unchanged
from mrfmc.tasks.fit.checks import SHOWN_DRAWS, Patterns, draws_to_check
from mrfmc.tasks.fit.design import Design, design_of
from mrfmc.tasks.fit.draws import Simulator
from mrfmc.tasks.fit.exact import exact_maximum
from mrfmc.tasks.fit.findings import doubts_about, listed, sampler_choice
from mrfmc.tasks.fit.fitted_config import fitted_arrays
from mrfmc.tasks.fit.keys import MAXIMUM_LIKELIHOOD, PSEUDOLIKELIHOOD, FitConfig
from mrfmc.tasks.fit.newton import FIRST_SIZE, maximum, variances_of
from mrfmc.tasks.fit.observed.data import read_observed
from mrfmc.tasks.fit.observed.likelihood import ON_THE_BOUNDARY, Likelihood, exact_terms
from mrfmc.tasks.fit.outcome import Check, Outcome, Parameter
from mrfmc.tasks.fit.paths import log_z
from mrfmc.tasks.fit.pseudolikelihood import Pseudolikelihood
from mrfmc.tasks.fit.rounds import Round, Rounds, done_by, together

_MOST_DRAWS, _FEWEST_DRAWS, _VALUES_IN_ALL_DRAWS = 2048, 256, 1 << 24  # of the bootstrap
_MOST_LOST_DRAWS = 0.02


class _Estimated(NamedTuple):
    """One estimator's answer. Without a point, its parameters are empty."""

    point: np.ndarray | None
    parameters: list[Parameter]
    warnings: list[str]
    log_likelihood: Estimate = Estimate()
    exact_log_likelihood: float | None = None


class ObservedFit:
    def __init__(self, config: FitConfig, inputs: Inputs, memory: float) -> None:
        geometry, self._state, covariates = read_observed(config, inputs)
        self._config, self._design = config, design_of(config, geometry, inputs, covariates, has_weights=True)
        self._family, self._pseudolikelihood = self._design.family, Pseudolikelihood(self._design)
        self._simulator = Simulator(config, self._family, self._state)
        self.cost = self._simulator.cost
        self._independent = self._independent_fit(list(covariates))

    def _independent_fit(self, covariates: list[str]) -> np.ndarray:
        """Fits the model without bonds. If that has no maximum, then no model with bonds has one."""
        design = self._design.without_bonds()
        point = np.zeros(len(design.names))
        if len(point):
            point, escape = Pseudolikelihood(design).of_data(self._state, point, UNTRACKED)
        if np.isnan(point).any():
            names = [f"'{name}'" for name in _moved(design, escape) if name in covariates] or ["the covariates"]
            raise Refusal(
                f"there is separation: {listed(names)} can tell without error where some or all of the values are, "
                "so a coefficient would be infinite. Leave a covariate out, or merge its rare values.",
                "covariates",
            )
        return np.append(np.zeros(len(self._design.names) - len(point)), point)

    def rounds(self) -> Rounds[Outcome]:
        config, design = self._config, self._design
        point, escape = yield from done_by(partial(self._pseudolikelihood.of_data, self._state, self._independent))
        start = self._independent if np.isnan(point).any() else point
        estimated: dict[str, _Estimated] = {}
        bootstrap = self._bootstrapped(point, escape)
        if config.wants(PSEUDOLIKELIHOOD):
            estimated[PSEUDOLIKELIHOOD] = yield from bootstrap
        if config.wants(MAXIMUM_LIKELIHOOD):
            estimated[MAXIMUM_LIKELIHOOD] = yield from self._most_likely(
                start, estimated.get(PSEUDOLIKELIHOOD), bootstrap
            )
        best = [*estimated.values()][-1]
        outcome = Outcome(
            {name: each.parameters for name, each in estimated.items()},
            best.log_likelihood,
            best.exact_log_likelihood,
            warnings=[warning for each in estimated.values() for warning in each.warnings],
        )
        return (
            outcome if best.point is None else (yield from self._with_draws(outcome, design.coefficients(best.point)))
        )

    def _empty(self, warning: str) -> _Estimated:
        return _Estimated(None, [Parameter(name) for name in self._design.names], [warning])

    def _bootstrapped(self, point: np.ndarray, escape: np.ndarray) -> Rounds[_Estimated]:
        design, simulator = self._design, self._simulator
        if np.isnan(point).any():
            return self._empty(
                f"the pseudolikelihood has no maximum in {listed(_moved(design, escape))}. There is separation: the "
                "neighbours tell without error where some or all of the values are. Its values are left empty."
            )
        pilot = yield from simulator.draws(coefficients := design.coefficients(point), FIRST_SIZE)
        count = int(np.clip(_VALUES_IN_ALL_DRAWS // self._family.geometry.size, _FEWEST_DRAWS, _MOST_DRAWS)) // 2
        runs, refit = [simulator.run(coefficients) for _ in range(2)], partial(self._pseudolikelihood.of_draws, point)
        jobs = [partial(run.of_states, count, refit, len(point)) for run in runs]
        refits = np.vstack((yield Round(jobs, 2 * runs[0].updates_for_states(count)))) @ design.to_parameters.T
        kept = refits[~np.isnan(refits).any(axis=1)]
        warnings = []
        if not pilot.is_settled:
            warnings.append(
                "the chains of the bootstrap did not mix, so the errors of pseudolikelihood may be too small."
            )
        if (lost := 1 - len(kept) / len(refits)) > _MOST_LOST_DRAWS:
            warnings.append(
                f"in {lost:.0%} of the bootstrap's draws the pseudolikelihood has no maximum, since the field is too "
                "small or too ordered. Its errors leave those draws out, so they are too small."
            )
        errors = (
            np.sqrt(((kept - kept.mean(axis=0)) ** 2).mean(axis=0)) if lost < 0.5 else np.full(len(point), math.nan)
        )
        return _Estimated(point, list(map(Parameter, design.names, design.to_parameters @ point, errors)), warnings)

    def _most_likely(
        self, start: np.ndarray, pseudo: _Estimated | None, bootstrap: Rounds[_Estimated]
    ) -> Rounds[_Estimated]:
        design, statistics = self._design, self._family.statistics(self._state)
        likelihood = Likelihood(design, self._simulator, statistics)
        found = yield from maximum(likelihood.problem, start)
        if found.fault == ON_THE_BOUNDARY:
            return self._empty(
                "the likelihood has its maximum on the boundary, at infinite parameters: no field is more ordered than "
                "the data, given their other statistics. The values of maximum_likelihood are left empty."
            )
        warnings = list(doubts_about(found, design.to_parameters))
        if found.fault:
            return self._empty(*warnings)
        errors, noises = (np.sqrt(variances_of(each, design.to_parameters)) for each in (found.covariance, found.noise))
        if likelihood.is_irregular or not found.local.is_settled:
            pseudo = pseudo or (yield from bootstrap)
            errors = np.fmax(errors, [each.statistical_error for each in pseudo.parameters])
            warnings += [
                "the log likelihood is far from a parabola, as it is in an ordered phase, near a transition or with "
                "few data. The errors and intervals are only rough, and those of maximum_likelihood were widened to "
                "at least those of the pseudolikelihood."
            ] * found.local.is_settled
        coefficients = design.coefficients(found.point)
        independent = design.without_bonds()
        origin = independent.coefficients(self._independent[len(design.names) - len(independent.names) :])
        exact, integral = yield from together(
            exact_maximum(partial(exact_terms, design, statistics), found, self._family.geometry.size),
            log_z(self._simulator, coefficients, origin),
        )
        truths = (design.to_parameters @ exact[0]).tolist() if exact else [None] * len(errors)
        parameters = list(map(Parameter, design.names, design.to_parameters @ found.point, errors, noises, truths))
        log_likelihood = Estimate(float(coefficients @ statistics) - integral.value, integral.error)
        return _Estimated(found.point, parameters, warnings + integral.warnings, log_likelihood, exact and exact[1])

    def _with_draws(self, outcome: Outcome, coefficients: np.ndarray) -> Rounds[Outcome]:
        """Adds the checks of fit, the draws for the figure, and the fitted config."""
        family, geometry = self._family, self._family.geometry
        patterns, count = Patterns(geometry, True, compares_axes=not self._config.per_axis), draws_to_check(geometry)
        checked, shown = (self._simulator.run(coefficients) for _ in range(2))
        jobs = [
            partial(checked.of_states, count, partial(_patterns_of, patterns), len(patterns.names)),
            partial(shown.of_states, SHOWN_DRAWS, unchanged, geometry.size),
        ]
        simulated, draws = yield Round(jobs, checked.updates_for_states(count) + shown.updates_for_states(1))
        states = np.vstack([self._state, draws]).astype(np.int8).reshape(-1, *geometry.shape)
        values, (keys, site_values) = 1 - 2 * states if family.has_spins else states, family.config_keys(coefficients)
        return outcome._replace(
            checks=list(map(Check, patterns.names, patterns.of(self._state[None])[0], simulated.T)),
            arrays={"data": values[0], "draws": values[1:]} | fitted_arrays("mean", keys, geometry, site_values),
            further=sampler_choice(self._simulator, coefficients),
        )


def _moved(design: Design, direction: np.ndarray) -> list[str]:
    """Names the parameters that have a noticeable part in this direction."""
    units = np.linalg.inv(design.to_parameters).T
    parts = abs(design.to_parameters @ direction) * [design.family.swing(design.basis @ unit) for unit in units]
    return [name for name, part in zip(design.names, parts, strict=True) if part >= 0.15 * parts.max()]


def _patterns_of(patterns: Patterns, states: np.ndarray, first: int, progress: Progress) -> np.ndarray:
    return patterns.of(states)


FIT = ObservedFit
