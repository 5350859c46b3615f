"""Fits a network: first the pseudolikelihood, with any penalty, and from there the likelihood."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mrfmc.checkpoints.progress import Progress
from mrfmc.config.document import under
from mrfmc.engine.simd.lanes import LANES
from mrfmc.errors import MrfmcError, Refusal
from mrfmc.exact.network import MOST_NODES, exact_maximum
from mrfmc.inputs.files import Inputs
from mrfmc.simulation.cost import Cost
from mrfmc.statistics.findings import Finding
from mrfmc.statistics.jackknife import Estimate
from mrfmc.tasks.fit.keys import MAXIMUM_LIKELIHOOD, PSEUDOLIKELIHOOD, FitConfig
from mrfmc.tasks.fit.network import reporting
from mrfmc.tasks.fit.network.chains import Simulator, simulator_for
from mrfmc.tasks.fit.network.checks import POOL_PER_OBSERVATION, checks_of_fit
from mrfmc.tasks.fit.network.existence import require_estimable
from mrfmc.tasks.fit.network.moments import FEWEST_FRAMES_AT_A_TIME, GROUPS
from mrfmc.tasks.fit.network.newton import MANY_TERMS, Estimates, Failure, Newton, survey_draws
from mrfmc.tasks.fit.network.path import log_likelihood
from mrfmc.tasks.fit.network.pseudolikelihood import maximise, maximise_afresh
from mrfmc.tasks.fit.network.sandwich import sandwich_errors
from mrfmc.tasks.fit.network.selection import select
from mrfmc.tasks.fit.network.structure import load_observations, network_of
from mrfmc.tasks.fit.network.terms import Network, Patterns
from mrfmc.tasks.fit.outcome import Outcome
from mrfmc.tasks.fit.rounds import Rounds, done_by, together

_SAMPLERS = ("auto", "gibbs", "metropolis", "wolff", "swendsen_wang")
_RIDGE = 2.0  # keeps the start finite where the pseudolikelihood has no maximum
_MOST_TERMS = 25_000
_BYTES_PER_PAIR_OF_TERMS = 40


class NetworkFit:
    def __init__(self, config: FitConfig, inputs: Inputs, memory: float) -> None:
        observations = load_observations(config, inputs)
        self._config, self._data, self._memory = config, Patterns.of(observations.is_down), memory
        self._asked, self._is_penalised = network_of(config, observations, inputs), config.penalty not in ("none", 0)
        if (count := self._asked.is_free.sum()) > _MOST_TERMS and not self._is_penalised:
            reason = f"{count:,} parameters; at most {_MOST_TERMS:,} are allowed."
            raise Refusal(f"{reason} Give penalty: ebic, or give the model a sparser 'graph'.", "observations")
        require_estimable(self._asked, self._data, self._is_penalised)
        with under("sampler"):
            if config.sampler.type not in _SAMPLERS:
                raise Refusal(f"{config.sampler.type} cannot fit a network. Allowed: {', '.join(_SAMPLERS)}.")
            Simulator(self._asked, config.sampler, config.seed).runner  # noqa: B018 (it refuses keys that do not apply)
        self.cost = self._cost()

    def _cost(self) -> Cost:
        """A penalty leaves a node fewer couplings than there are observations, and seldom more than thirty."""
        network, total, free = self._asked, self._data.total, self._asked.free
        nodes, terms = network.nodes, len(free)
        around = int((np.bincount(free.pairs.ravel())[:nodes] ** 2).sum())
        if self._is_penalised:
            terms, around = min(terms, 16 * nodes), min(around, nodes * 32**2)
        draws = survey_draws(network, self._data, False) * self._config.wants(MAXIMUM_LIKELIHOOD)
        pool = POOL_PER_OBSERVATION * total
        matrices = (
            _BYTES_PER_PAIR_OF_TERMS * terms**2 + 60 * around + 80 * GROUPS * terms + 24 * nodes**2 + 3000 * len(free)
        )
        states = draws * nodes // 2 + pool * (50 + nodes // 2) + 8 * total * nodes
        block = 16 * FEWEST_FRAMES_AT_A_TIME * LANES * free.width + GROUPS * nodes**2 * free.is_dense + (64 << 20)
        return Cost((2 * draws + 8 * pool) * nodes, 8, block, matrices + states)

    def rounds(self) -> Rounds[Outcome]:
        config, data, warnings = self._config, self._data, []
        network, runaways, further = yield from self._pseudolikelihood()
        if len(held := np.flatnonzero(~network.is_free & network.terms.is_coupling)) and self._is_penalised:
            warnings.append(reporting.held_warning(network, held))
        wants_ml, is_finite = config.wants(MAXIMUM_LIKELIHOOD), not len(runaways)
        errors, best, exact = yield from together(
            _if(is_finite and config.wants(PSEUDOLIKELIHOOD), partial(sandwich_errors, network, data)),
            _if(wants_ml, partial(self._likelihood, network, is_finite)),
            _if(wants_ml and network.nodes <= MOST_NODES, partial(done_by, partial(_exact, network, data))),
        )
        rough = None if errors is None else Estimates(network, errors, np.zeros(len(errors)))
        if not rough and (config.wants(PSEUDOLIKELIHOOD) or (isinstance(best, Failure) and best.cause == "size")):
            warnings.append(reporting.separation_warning(network, runaways, self._is_penalised))
        if isinstance(best, Failure):
            warnings.append(reporting.failure_warning(network, best, config.sampler.is_automatic))
            best = None
        warnings += reporting.noise_warnings(best) if best else []
        parameters = {
            PSEUDOLIKELIHOOD: reporting.parameters_of(self._asked, network, rough, None),
            MAXIMUM_LIKELIHOOD: reporting.parameters_of(self._asked, network, best, exact and exact[0]),
        }
        outcome = Outcome(parameters, Estimate(), exact and data.total * exact[1], (), warnings, {}, further)
        if not (final := best or rough):
            return outcome
        height, checked = yield from together(
            _if(bool(best), partial(log_likelihood, final.network, data, config.sampler, config.seed)),
            _if(bool(best) or not wants_ml, partial(self._checks, final.network)),
        )
        cause = reporting.mixing_cause(config.sampler.is_automatic)
        if best and height.value is None:
            warnings.append(f"log_likelihood is left empty: with weaker couplings, {cause}.")
        if not checked and (best or not wants_ml):
            warnings.append(f"the fit could not be checked: {cause}.")
        checks, arrays = checked or ((), {})
        arrays |= reporting.arrays_of(final.network)
        return outcome._replace(log_likelihood=height or Estimate(), checks=checks, arrays=arrays)

    def _pseudolikelihood(self) -> Rounds[tuple[Network, np.ndarray, list[Finding]]]:
        """Gives the network at the maximum, without any edges that a penalty removed, and the terms that ran away."""
        asked, penalty = self._asked, self._config.penalty
        if not self._is_penalised:
            found = yield from done_by(partial(maximise_afresh, asked, self._data))
            return asked.at(found.values), found.runaways, []
        given = None if isinstance(penalty, str) else penalty
        chosen = yield from done_by(partial(select, asked, self._data, given))
        is_kept = ~asked.terms.is_coupling | (chosen.refit.values != 0)
        network = replace(asked.at(chosen.refit.values), is_free=asked.is_free & ~chosen.is_held).only(is_kept)
        label, edges = self._config.estimators[0].label, len(network.terms) - network.nodes
        if len(network.terms) > _MOST_TERMS or _BYTES_PER_PAIR_OF_TERMS * len(network.terms) ** 2 > self._memory:
            raise MrfmcError(f"the penalty leaves {edges:,} edges, which are too many to fit. Give a larger one.")
        further = [
            Finding("model", label, "penalty", Estimate(chosen.penalty)),
            Finding("model", label, "edges", Estimate(edges), note=reporting.SELECTION_NOTE),
        ]
        return network, (np.cumsum(is_kept) - 1)[chosen.refit.runaways], further

    def _likelihood(self, start: Network, is_finite: bool) -> Rounds[Estimates | Failure]:
        if not is_finite:
            if start.is_free.sum() > MANY_TERMS:
                return Failure("size")
            start = start.at(np.where(start.is_free, 0, start.values))
            start = start.at((yield from done_by(partial(maximise, start, self._data, ridge=_RIDGE))).values)
        return (yield from Newton(start, self._data, self._config.sampler, self._config.seed, not is_finite).maximise())

    def _checks(self, network: Network) -> Rounds[Any]:
        simulator = yield from simulator_for(network, self._config.sampler, self._config.seed, self._data)
        return simulator and (yield from checks_of_fit(simulator, self._data))


def _if(is_wanted: bool, method: Callable[[], Rounds[Any]]) -> Rounds[Any]:
    return (yield from method()) if is_wanted else None


def _exact(network: Network, data: Patterns, progress: Progress) -> tuple[np.ndarray, float] | None:
    terms = network.terms
    return exact_maximum(terms.nodes, terms.pairs, network.values, network.is_free, data.means(terms), progress)


FIT = NetworkFit
