"""Plans the jobs of one cell of `task: autocorrelation`, and estimates τ from the traces that they record."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mrfmc.chains.runner import ChainRunner
from mrfmc.chains.setup import Block, ChainSetup
from mrfmc.chains.tracer import Tracer
from mrfmc.checkpoints.progress import Progress
from mrfmc.checkpoints.records import storable
from mrfmc.config.specs import require_each
from mrfmc.errors import Refusal
from mrfmc.exact import spectrum
from mrfmc.exact.chains import Linearised
from mrfmc.exact.enumeration import Enumerated
from mrfmc.measure.readings import Timeline
from mrfmc.simulation.cost import cost_of
from mrfmc.simulation.equilibrium import EquilibriumChecks, naming
from mrfmc.simulation.health import ChainHealth
from mrfmc.simulation.simulation import Simulation
from mrfmc.statistics.autoregression import autoregressive_time
from mrfmc.statistics.diagnostics import TAU_CONVENTION, length_needed, without_rounding
from mrfmc.statistics.findings import Finding
from mrfmc.statistics.jackknife import Estimate, mean_of
from mrfmc.statistics.lagged import deviations
from mrfmc.statistics.units import Units, batch_count, merge_batches
from mrfmc.statistics.windows import batch_means_time, geyer_time, sokal_time
from mrfmc.tasks.autocorrelation import keys as specs
from mrfmc.tasks.autocorrelation.keys import AutocorrelationConfig
from mrfmc.tasks.protocol import Job, Summary, Task

_FEWEST_SWEEPS = 8
_MOST_STATES_FOR_A_SPECTRUM = 1 << 16


@storable("exact_times")
class _ExactValues(NamedTuple):
    times: dict[str, float | None]
    spectral_radius: float | None
    acceptance: float | None


@storable("traces")
class _BlockTraces(NamedTuple):
    traces: np.ndarray  # (moment, lane, time)
    acceptances: np.ndarray  # (lane,)
    health: ChainHealth


class AutocorrelationPlan:
    def __init__(self, simulation: Simulation[AutocorrelationConfig]) -> None:
        config, scan = simulation.config, simulation.setup.scan
        self._simulation, self._checks, self.pilots = simulation, EquilibriumChecks(simulation), simulation.pilots
        self._by_update = config.time_unit == "update"
        if self._by_update and not scan.is_random:
            raise Refusal("only a random scan is the same chain at every update.", "time_unit")
        if config.sweeps < _FEWEST_SWEEPS:
            raise Refusal(f"an autocorrelation time needs at least {_FEWEST_SWEEPS} sweeps.", "sweeps")
        self._length = config.sweeps * (scan.updates if self._by_update else 1)
        self._specs = config.estimators or []
        require_each(self._specs, self._require_applicable)
        tracer = self._tracer(simulation.setup)
        output_bytes = 8 * config.replicates * self._length * (2 * len(tracer.moments) + 4)
        self.cost = cost_of(simulation, config.sweeps, tracer.ring(self._length), output_bytes)

    def run_pilots(self, progress: Progress) -> None:
        self._simulation.stages(progress)

    def jobs(self) -> Iterator[Job]:
        yield self._exact
        yield self._checks.check_phases
        yield from (partial(self._run_block, block) for block in self._simulation.blocks())

    def _require_applicable(self, spec: specs.TauSpec) -> None:
        simulation, replicates = self._simulation, self._simulation.config.replicates
        if spec.type == "replicates" and (replicates < 3 or simulation.model.has_fresh_data):
            raise Refusal("this needs at least 3 replicates, all with the same data.")
        if spec.type == "batch_means" and self._length // (spec.length or 1) < 3:
            raise Refusal("expected a length that leaves at least 3 batches in each chain.", "length")
        if spec.type == "exact":
            chain_for = simulation.setup.exact_chains()
            for name, observable in simulation.observables.items():
                if not chain_for(observable) and self._time_by_theorem(name, simulation.setup) is None:
                    raise Refusal(
                        f"no exact time is known for '{name}'. It needs single-site updates and at most 65,536 states "
                        "or, for gaussian, a linear observable under gibbs or antithetic, on a checkerboard or raster."
                    )

    def _tracer(self, setup: ChainSetup) -> Tracer:
        runner = ChainRunner(setup, Timeline(setup.scan, single_updates=self._by_update))
        watched = filter(None, [*self._simulation.observables.values(), self._checks.order_parameter])
        return Tracer.of(runner, list(watched))

    def _run_block(self, block: Block, progress: Progress) -> _BlockTraces:
        simulation = self._simulation
        burnt_in = simulation.burnt_in(block, progress)
        setup = simulation.kept_setup
        traces, chains = self._tracer(setup).run(simulation.at_stage(block, -1), burnt_in, self._length, progress)
        proposals = simulation.config.sweeps * setup.scan.updates
        acceptances = chains.accepted()[: block.lanes] / proposals if setup.can_reject else np.ones(block.lanes)
        return _BlockTraces(traces[..., :-1], acceptances, self._checks.health(burnt_in, chains, block))

    def _time_by_theorem(self, name: str, setup: ChainSetup) -> float | None:
        update = setup.sampler.update
        return setup.model.exact_time(self._simulation.observables[name], update, setup.scan) if update else None

    def _exact(self, progress: Progress) -> _ExactValues:
        setup = self._simulation.stages(progress)[-1].setup
        chain_for, chain, times = setup.exact_chains(), None, {}
        for name, observable in self._simulation.observables.items():
            if chain := chain_for(observable):
                chain.updates = 1 if self._by_update else chain.updates
                linearised = Linearised(chain, observable)
                times[name] = spectrum.autocorrelation_time(chain, linearised.function, linearised.variance, progress)
            else:
                times[name] = self._time_by_theorem(name, setup)
        acceptance = None if setup.can_reject else 1.0
        if isinstance(chain, Enumerated) and chain.states <= _MOST_STATES_FOR_A_SPECTRUM:
            return _ExactValues(times, spectrum.spectral_radius(chain, progress), acceptance or chain.change_rate())
        if setup.can_reject and setup.sampler.update:
            acceptance = setup.model.exact_acceptance(setup.sampler.update)
        return _ExactValues(times, None, acceptance)

    def summarise(self, outputs: list[Any]) -> Summary:
        exact, stay_apart, *blocks = outputs
        simulation, tracer = self._simulation, self._tracer(self._simulation.setup)
        traces = np.concatenate([block.traces for block in blocks], axis=1)
        found: list[Finding] = []
        warnings: list[str] = []
        batched = {}
        for name, observable in simulation.observables.items():
            series = tracer.series(traces, observable)
            centred = deviations(without_rounding(series, abs(series).max()), simulation.model.has_fresh_data)
            found += self._time_findings(name, centred, exact.times[name], warnings)
            batched[name] = self._batched(series if centred is None else centred)

        order_parameter = self._checks.order_parameter
        order = self._batched(tracer.series(traces, order_parameter)) if order_parameter else None
        health = ChainHealth.joined(block.health for block in blocks)
        even = all(each.is_even for each in simulation.observables.values())
        warnings += self._checks.warnings(batched, order, stay_apart, health, even)
        found += self._sampler_findings(np.concatenate([block.acceptances for block in blocks]), exact)
        return Summary([*found, *simulation.settings(health)], warnings)

    def _batched(self, series: np.ndarray) -> np.ndarray:
        batches = batch_count(*series.shape)
        return merge_batches(series[:, : series.shape[1] // batches * batches], batches)

    def _time_findings(
        self, name: str, centred: np.ndarray | None, exact: float | None, warnings: list[str]
    ) -> Iterator[Finding]:
        """Yields each estimator's τ, and appends to `warnings`. `centred` is None if the series is constant."""
        unit = "updates" if self._by_update else "sweeps"
        each_chain = self._simulation.model.has_fresh_data
        automatic = Estimate() if centred is None else autoregressive_time(centred, each_chain, overfitted=True)
        if centred is None:
            warnings.append(f"τ of {name} is undefined: constant. The chain may be frozen.")
        elif needed := length_needed(automatic.value, 1 if each_chain else len(centred), self._length):
            warnings.append(
                f"the chains are too short for a reliable τ of {name}: they need at least {needed:,} {unit}."
            )
        # A disagreement shows sooner against the fit of Akaike's own order, which is less noisy.
        is_compared = any(spec.type not in ("auto", "exact") for spec in self._specs)
        sharper = autoregressive_time(centred, each_chain) if centred is not None and is_compared else automatic
        doubtful = []
        for spec in self._specs:
            note = f"{TAU_CONVENTION}, in {unit}"
            if spec.type == "exact":
                estimate = Estimate() if exact is None else Estimate(exact, 0)
                if exact is None:
                    warnings.append(f"the exact τ of {name} is undefined, or would take too long to find. Use auto.")
            elif centred is None:
                estimate, note = Estimate(), "undefined: constant"
            else:
                estimate = automatic if spec.type == "auto" else _classical_time(spec, centred, each_chain)
                error = math.hypot(estimate.std_error or 0, sharper.std_error or 0)
                if estimate.value is None:
                    note = "undefined: the window gives no positive sum"
                    doubtful.append(spec.label)
                elif spec.type != "auto" and Estimate(estimate.value, error).is_far_from(sharper.value):
                    doubtful.append(spec.label)
            yield Finding(name, spec.label, "tau", estimate, exact, note)
        warnings += naming(
            doubtful,
            f"τ of {name.replace('{', '{{').replace('}', '}}')} by {{}} disagrees with the estimator auto. "
            "Windows fail on antithetic chains, and batches must be far longer than τ.",
        )

    def _sampler_findings(self, acceptances: np.ndarray, exact: _ExactValues) -> Iterator[Finding]:
        setup = self._simulation.setup
        if setup.sampler.has_acceptance_rate:
            rate = mean_of(acceptances) if setup.can_reject else Estimate(1.0, 0)
            if setup.can_reject and not rate.std_error:
                # One chain, or chains with equal counts, show no spread, so the binomial error is used.
                proposals = len(acceptances) * self._simulation.config.sweeps * setup.scan.updates
                rate = Estimate(rate.value, math.sqrt(acceptances[0] * (1 - acceptances[0]) / proposals) or None)
            elif len(acceptances) > 1:
                rate = Units(len(acceptances), 1).widened(rate)
            yield Finding("sampler", "empirical", "acceptance", rate, exact.acceptance)
        if exact.spectral_radius is not None:
            asked = any(spec.type == "exact" for spec in self._specs)
            radius = Estimate(exact.spectral_radius, 0) if asked else Estimate()
            yield Finding("sampler", "exact", "spectral_radius", radius, exact.spectral_radius)


def _classical_time(
    spec: specs.SokalSpec | specs.GeyerSpec | specs.BatchMeansSpec | specs.ReplicatesSpec,
    centred: np.ndarray,
    each_chain: bool,
) -> Estimate:
    if spec.type == "sokal":
        return sokal_time(centred, spec.window, each_chain)
    if spec.type == "geyer":
        return geyer_time(centred, spec.sequence, each_chain)
    length = centred.shape[1]
    batch = length if spec.type == "replicates" else spec.length or math.isqrt(length)
    value, error = batch_means_time(centred, batch)
    return Estimate(value, math.hypot(error, each_chain * value * batch / length) if value and error else error)


TASK = Task(AutocorrelationConfig, AutocorrelationPlan)
