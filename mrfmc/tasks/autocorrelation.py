"""The plan of one cell of `task: autocorrelation`."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mrfmc.config import tau_estimators as specs
from mrfmc.errors import Refusal
from mrfmc.estimators.autoregression import autoregressive_time
from mrfmc.estimators.diagnostics import TAU_CONVENTION, length_needed, without_rounding
from mrfmc.estimators.jackknife import Estimate, mean_of
from mrfmc.estimators.lagged import deviations
from mrfmc.estimators.units import Units, batch_count, merge
from mrfmc.estimators.windows import batch_means_time, geyer_time, sokal_time
from mrfmc.exact import gaussian, spectrum
from mrfmc.exact.enumeration import Enumerated
from mrfmc.keeping.ticks import Tick
from mrfmc.keeping.trees import storable
from mrfmc.measure.readings import Timeline
from mrfmc.models import Gaussian
from mrfmc.models.observables import Polynomial
from mrfmc.tasks.course import Course
from mrfmc.tasks.equilibrium import Watch, naming
from mrfmc.tasks.motion import Motion, Tracer
from mrfmc.tasks.observables import require_each
from mrfmc.tasks.oracle import Linearised, finite_chains
from mrfmc.tasks.plan import Finding, Job, Summary
from mrfmc.tasks.sampling import Block, Sampling
from mrfmc.tasks.signs import Signs

_FEWEST_SWEEPS = 8
_MOST_STATES = 1 << 16


@storable("exact_times")
class _Exact(NamedTuple):
    times: dict[str, float | None]
    spectral_radius: float | None
    acceptance: float | None


@storable("traces")
class _Traced(NamedTuple):
    traces: np.ndarray  # (moment, lane, time)
    acceptances: np.ndarray  # (lane,)
    signs: Signs


class AutocorrelationPlan:
    def __init__(self, course: Course, folder: Path) -> None:
        config, scan = course.config, course.sampling.scan
        self._course, self._watch, self.pilots = course, Watch(course), course.pilots
        self._by_update = config.time_unit == "update"
        if self._by_update and not scan.is_random:
            raise Refusal("only a random scan is the same chain at every update.", "time_unit")
        if config.sweeps < _FEWEST_SWEEPS:
            raise Refusal(f"an autocorrelation time needs at least {_FEWEST_SWEEPS} sweeps.", "sweeps")
        self._length = config.sweeps * (scan.updates if self._by_update else 1)
        self._specs = [spec for spec in config.estimators or () if isinstance(spec, specs.TauSpec)]
        require_each(self._specs, self._require_fit)
        tracer = self._tracer(course.sampling)
        output_bytes = 8 * config.replicates * self._length * (2 * len(tracer.moments) + 4)
        self.cost = course.cost(config.sweeps, tracer.ring(self._length), output_bytes)

    def run_pilots(self, tick: Tick) -> None:
        self._course.stages(tick)

    def jobs(self) -> Iterator[Job]:
        yield self._exact
        yield self._watch.probe
        yield from (partial(self._run_block, block) for block in self._course.blocks())

    def _require_fit(self, spec: specs.TauSpec) -> None:
        course, replicates = self._course, self._course.config.replicates
        if isinstance(spec, specs.ReplicatesSpec) and (replicates < 3 or course.has_fresh_data):
            raise Refusal("this needs at least 3 replicates, all with the same data.")
        if isinstance(spec, specs.BatchMeansSpec) and self._length // (spec.length or 1) < 3:
            raise Refusal("expected a length that leaves at least 3 batches in each chain.", "length")
        if isinstance(spec, specs.ExactSpec):
            chain_for = finite_chains(course.sampling)
            for name, observable in course.observables.items():
                if not chain_for(observable) and self._by_theorem(name, course.sampling) is None:
                    raise Refusal(
                        f"no exact time is known for '{name}'. It needs single-site updates and at most 65,536 states "
                        "or, for gaussian, a linear observable under gibbs or antithetic, on a checkerboard or raster."
                    )

    def _tracer(self, sampling: Sampling) -> Tracer:
        motion = Motion(sampling, Timeline(sampling.scan, single_updates=self._by_update))
        return Tracer.of(motion, [each for each in (*self._course.observables.values(), self._watch.order) if each])

    def _run_block(self, block: Block, tick: Tick) -> _Traced:
        course = self._course
        burnt_in = course.burnt_in(block, tick)
        sampling = course.stages()[-1].sampling
        traces, chains = self._tracer(sampling).run(course.at_stage(block, -1), burnt_in, self._length, tick)
        proposals = course.config.sweeps * sampling.scan.updates
        acceptances = chains.accepted()[: block.lanes] / proposals if sampling.can_reject else np.ones(block.lanes)
        return _Traced(traces[..., :-1], acceptances, self._watch.signs(burnt_in, chains, block.lanes))

    def _by_theorem(self, name: str, sampling: Sampling) -> float | None:
        model, statistic = sampling.model, self._course.observables[name].moments[0].statistic
        if not isinstance(model, Gaussian) or not isinstance(statistic, Polynomial):
            return None
        applies = not sampling.can_reject and len(sampling.scan.passes) == 1
        return gaussian.autocorrelation_time(model, statistic, sampling.sampler.thetas[0]) if applies else None

    def _exact(self, tick: Tick) -> _Exact:
        sampling = self._course.stages(tick)[-1].sampling
        chain_for, chain, times = finite_chains(sampling), None, {}
        for name, observable in self._course.observables.items():
            if chain := chain_for(observable):
                chain.updates = 1 if self._by_update else chain.updates
                linearised = Linearised(chain, observable)
                times[name] = spectrum.autocorrelation_time(chain, linearised.function, linearised.variance, tick)
            else:
                times[name] = self._by_theorem(name, sampling)
        acceptance = None if sampling.can_reject else 1.0
        if isinstance(chain, Enumerated) and chain.states <= _MOST_STATES:
            return _Exact(times, spectrum.spectral_radius(chain, tick), acceptance or chain.change_rate())
        if isinstance(sampling.model, Gaussian):
            acceptance = acceptance or gaussian.walk_acceptance(sampling.model, sampling.sampler.step)
        return _Exact(times, None, acceptance)

    def summarise(self, outputs: list[Any]) -> Summary:
        exact, stay_apart, *blocks = outputs
        course, tracer = self._course, self._tracer(self._course.sampling)
        traces = np.concatenate([block.traces for block in blocks], axis=1)
        found: list[Finding] = []
        warnings: list[str] = []
        batched = {}
        for name, observable in course.observables.items():
            series = tracer.series(traces, observable)
            centred = deviations(without_rounding(series, abs(series).max()), course.has_fresh_data)
            found += self._times(name, centred, exact.times[name], warnings)
            batched[name] = self._batched(series if centred is None else centred)

        order = self._batched(tracer.series(traces, self._watch.order)) if self._watch.order else None
        signs, even = Signs.joined(b.signs for b in blocks), all(each.is_even for each in course.observables.values())
        warnings += self._watch.warnings(batched, order, stay_apart, signs, even)
        found += self._about_sampler(np.concatenate([block.acceptances for block in blocks]), exact)
        return Summary([*found, *course.chosen_parameters(signs)], warnings)

    def _batched(self, series: np.ndarray) -> np.ndarray:
        batches = batch_count(*series.shape)
        return merge(series[:, : series.shape[1] // batches * batches], batches)

    def _times(
        self, name: str, centred: np.ndarray | None, exact: float | None, warnings: list[str]
    ) -> Iterator[Finding]:
        unit = "updates" if self._by_update else "sweeps"
        each_chain = self._course.has_fresh_data
        best = Estimate() if centred is None else autoregressive_time(centred, each_chain)
        if centred is None:
            warnings.append(f"τ of {name} is undefined: constant. The chain may be frozen.")
        elif needed := length_needed(best.value, 1 if each_chain else len(centred), self._length):
            warnings.append(
                f"the chains are too short for a reliable τ of {name}: they need at least {needed:,} {unit}."
            )
        doubtful = []
        for spec in self._specs:
            note = f"{TAU_CONVENTION}, in {unit}"
            if isinstance(spec, specs.ExactSpec):
                estimate = Estimate() if exact is None else Estimate(exact, 0)
                if exact is None:
                    warnings.append(f"the exact τ of {name} is undefined, or would take too long to find. Use auto.")
            elif centred is None:
                estimate, note = Estimate(), "undefined: constant"
            else:
                estimate = best if isinstance(spec, specs.AutoSpec) else _classical(spec, centred, each_chain)
                error = math.hypot(estimate.std_error or 0, best.std_error or 0)
                if estimate.value is None:
                    note = "undefined: the window gives no positive sum"
                if estimate.value is None or Estimate(estimate.value, error).is_far_from(best.value):
                    doubtful.append(spec.label)
            yield Finding(name, spec.label, "tau", estimate, exact, note)
        warnings += naming(
            doubtful,
            f"τ of {name.replace('{', '{{').replace('}', '}}')} by {{}} disagrees with the estimator auto. "
            "Windows fail on antithetic chains, and batches must be far longer than τ.",
        )

    def _about_sampler(self, acceptances: np.ndarray, exact: _Exact) -> Iterator[Finding]:
        sampling = self._course.sampling
        if sampling.sampler.is_single_site and sampling.sampler.kind != "alpha_gamma":  # the others make no proposals
            rate = mean_of(acceptances) if sampling.can_reject else Estimate(1.0, 0)
            if sampling.can_reject and not rate.std_error:
                # One chain, or equal counts: the error of as many coin tosses.
                tosses = len(acceptances) * self._course.config.sweeps * sampling.scan.updates
                rate = Estimate(rate.value, math.sqrt(acceptances[0] * (1 - acceptances[0]) / tosses) or None)
            elif len(acceptances) > 1:
                rate = Units(len(acceptances), 1).widened(rate)
            yield Finding("sampler", "empirical", "acceptance", rate, exact.acceptance)
        if exact.spectral_radius is not None:
            asked = any(isinstance(spec, specs.ExactSpec) for spec in self._specs)
            radius = Estimate(exact.spectral_radius, 0) if asked else Estimate()
            yield Finding("sampler", "exact", "spectral_radius", radius, exact.spectral_radius)


def _classical(
    spec: specs.SokalSpec | specs.GeyerSpec | specs.BatchMeansSpec | specs.ReplicatesSpec,
    centred: np.ndarray,
    each_chain: bool,
) -> Estimate:
    if isinstance(spec, specs.SokalSpec):
        return sokal_time(centred, spec.window, each_chain)
    if isinstance(spec, specs.GeyerSpec):
        return geyer_time(centred, spec.sequence, each_chain)
    length = centred.shape[1]
    batch = length if isinstance(spec, specs.ReplicatesSpec) else spec.length or math.isqrt(length)
    value, error = batch_means_time(centred, batch)
    return Estimate(value, math.hypot(error, each_chain * value * batch / length) if value and error else error)
