"""Plans the jobs of a cell of `task: partition`, and gathers their outputs."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mrfmc.chains.runner import ChainRunner
from mrfmc.chains.sampler import RunLength
from mrfmc.chains.setup import Block
from mrfmc.checkpoints.progress import UNTRACKED, Progress
from mrfmc.config.document import under
from mrfmc.config.specs import require_each
from mrfmc.errors import InputError, Refusal
from mrfmc.exact import asymptotic
from mrfmc.exact.log_z import LogZ, exact_method
from mrfmc.measure.histogram import BINS
from mrfmc.models.registry import models_offering
from mrfmc.report.grids import LOGS_OF_Z
from mrfmc.samplers.tempering.sampler import Tempering
from mrfmc.simulation.cost import Cost, cost_of
from mrfmc.simulation.equilibrium import EquilibriumChecks
from mrfmc.simulation.health import ChainHealth
from mrfmc.simulation.simulation import Simulation
from mrfmc.statistics.findings import Finding
from mrfmc.statistics.histograms import Histogram
from mrfmc.statistics.jackknife import Estimate
from mrfmc.statistics.units import MANY_REPLICATES, batch_count, batch_edges
from mrfmc.tasks.lengthening import longer_run
from mrfmc.tasks.partition import keys as specs
from mrfmc.tasks.partition import meshes
from mrfmc.tasks.partition.ends import build_path, build_reference
from mrfmc.tasks.partition.findings import OBSERVABLE, PathSamples, sampled_summary
from mrfmc.tasks.partition.keys import PartitionConfig
from mrfmc.tasks.partition.path_sampler import PathSampler
from mrfmc.tasks.partition.pilot import run_pilot
from mrfmc.tasks.partition.schedule import (
    PathSchedule,
    fewest_sweeps,
    likely_burn_in,
    likely_stages,
    needs_pilot,
    plan_schedule,
)
from mrfmc.tasks.partition.target import Attempt, next_run
from mrfmc.tasks.partition.tempered import GainRecorder, require_suits_tempering, tempered_summary
from mrfmc.tasks.partition.warnings import TrialStart, trial_starts, trial_walk
from mrfmc.tasks.protocol import Job, Summary, Task

_BYTES_PER_SITE = 600  # for the path's two ends, their log ratio, and the kernel's tables at a position


class _EarlierRun(NamedTuple):
    """What a run towards `target_error` hands on. The last four are empty unless the next only adds replicates."""

    exact: tuple[float | None, dict[str, float]]
    error: float
    blocks: Sequence[Block] = ()
    samples: Sequence[PathSamples] = ()
    trials: Sequence[np.ndarray] = ()
    batches: int = 0


class PartitionPlan:
    def __init__(self, simulation: Simulation[PartitionConfig], earlier: _EarlierRun | None = None) -> None:
        config, self._earlier = simulation.config, earlier
        if not (model := simulation.model.discrete):
            allowed = models_offering("discrete")
            raise Refusal(f"task: partition does not apply to this model. {allowed}", "model", "type")
        reference = build_reference(config, model, simulation.inputs)
        self._model, self._ends = model, [model] if reference is None else [model, reference]
        self._path = build_path(config, model, reference)
        with under("sampler", "type"):
            simulation.setup.sampler.require_field(self._path.start)
        self._simulation = simulation.with_sampler(Tempering(path=self._path)) if simulation.is_tempered else simulation
        self._specs = config.estimators or [specs.AutoRatioSpec(type="auto")]
        self._sampled = [spec for spec in self._specs if isinstance(spec, specs.SampledSpec)]
        types = {spec.type for spec in self._specs}
        self._fits_mesh = "mesh" in types
        self._path_sampler = PathSampler(self._path, simulation.setup, keeps_states=self._fits_mesh)
        memory = simulation.memory if "exact" in types else None
        self._exact_methods = [exact_method(end.pairwise, memory) for end in self._ends]
        require_each(self._specs, self._require_applicable)
        self._needs_sampling = bool(self._sampled) and not self._path.gain.is_constant
        self.uses_tempering = self._needs_sampling and simulation.is_tempered
        if simulation.is_tempered:
            require_suits_tempering(config)
        needs_trials = self._needs_sampling and not simulation.is_tempered
        self._trial_starts = trial_starts(self._path_sampler, config.replicates) if needs_trials else []
        self._batches = min(batch_count(config.replicates, fewest_sweeps(config)), 256 if config.replicates < 5 else 64)
        self._kept_blocks = earlier.blocks if earlier else ()
        if earlier and earlier.blocks:
            self._trial_starts, self._batches = [], earlier.batches
        self._new_replicates = config.replicates - sum(block.lanes for block in self._kept_blocks)
        self.cost, self.pilots = self._cost(), simulation.pilots

    def run_pilots(self, progress: Progress) -> None:
        if self.uses_tempering:
            self._simulation.stages(progress)
        elif self._needs_sampling:
            self._schedule(progress)

    def jobs(self) -> Iterator[Job]:
        if not self._earlier:
            yield self.exact
        if self.uses_tempering:
            yield from (partial(self._run_tempered, block) for block in self._simulation.blocks())
        elif self._needs_sampling:
            yield from (partial(self._run_block, block) for block in self._blocks()[len(self._kept_blocks) :])
            yield from (partial(self._run_trial, trial) for trial in self._trial_starts)

    def summarise(self, outputs: list[Any]) -> Summary:
        if earlier := self._earlier:
            outputs = [earlier.exact, *earlier.samples, *outputs, *earlier.trials]
        (exact, errors), config = outputs[0], self._simulation.config
        quantity = "log_z" if config.reference is None else "log_ratio"
        summary = Summary([], [])
        if self.uses_tempering:
            summary = tempered_summary(self._simulation, self._path, self._sampled, outputs[1:], exact)
        elif self._needs_sampling:
            split, schedule = 1 + len(self._blocks()), self._schedule(UNTRACKED)
            summary = sampled_summary(self._simulation, self._path, schedule, outputs[1:split], outputs[split:], exact)
        found = []
        for spec in self._specs:
            if spec.type == "asymptotic":
                error = errors[spec.label]
                estimate = Estimate(max(error, 0), 0) if math.isfinite(error) else Estimate()
                found.append(Finding(OBSERVABLE, spec.label, "asymptotic_mse", estimate))
            elif spec.type == "exact":
                found.append(Finding(OBSERVABLE, spec.label, quantity, Estimate(exact, 0), exact))
            elif not self._needs_sampling:  # the two densities are proportional, so every draw gives the exact ratio
                value = (self._path.known_log_z or 0) + self._path.gain.polynomial[1]
                found.append(Finding(OBSERVABLE, spec.label, quantity, Estimate(value, 0), exact))
            found += (
                each for each in summary.findings if (each.observable, each.estimator) == (OBSERVABLE, spec.label)
            )
        found += (finding for finding in summary.findings if finding.observable != OBSERVABLE)
        has_warnings = bool(summary.warnings)
        summary = Summary(
            found, [*self._mixing_warnings(), *self._about_zeros(found), *summary.warnings], summary.arrays
        )
        if self._simulation.given.task != "partition":  # the task that asked decides on any further run
            return summary
        sequel: PartitionPlan | str | None = None
        if self.uses_tempering:
            longer = longer_run(self._simulation, summary, ChainHealth.joined(block.health for block in outputs[1:]))
            sequel = PartitionPlan(longer) if isinstance(longer, Simulation) else longer
        elif self._needs_sampling and config.target_error:
            summary.findings.extend(self._sizes())
            sequel = self._towards_target(summary, has_warnings, outputs)
        if isinstance(sequel, str):
            return summary._replace(warnings=[*summary.warnings, sequel])
        return summary._replace(sequel=sequel)

    def _blocks(self) -> list[Block]:
        return list(self._simulation.blocks(self._path_sampler.setup.block_lanes, self._kept_blocks))

    def _sizes(self) -> Iterator[Finding]:
        """Reports the sizes that the run chose, as means over the points."""
        config = self._simulation.config
        yield from (Finding.of_setting(key, getattr(config, key)) for key in ("replicates", "sweeps"))
        if config.burn_in == "auto":
            runs = self._schedule(UNTRACKED).runs
            yield Finding.of_setting("burn_in", round(sum(run.burn_in for run in runs) / len(runs)))

    def _towards_target(self, summary: Summary, has_warnings: bool, outputs: list[Any]) -> "PartitionPlan | str | None":
        """Returns the plan of a larger run, or a warning that says why there is none, or None if none is needed."""
        simulation, setup, blocks = self._simulation, self._path_sampler.setup, self._blocks()
        sampled = {spec.label for spec in self._sampled}
        logs = (each for each in summary.findings if each.quantity in LOGS_OF_Z and each.estimator in sampled)
        error = min(each.estimate.std_error or math.inf for each in logs)
        sweeps = sum(run.burn_in + run.sweeps for run in self._schedule(UNTRACKED).runs)
        updates = sweeps * setup.sweep_cost * setup.replicates_paid_for(simulation.config.replicates)
        attempt = Attempt(error, has_warnings, self._earlier.error if self._earlier else math.inf, updates)

        for may_add in (True, False)[not simulation.given.leaves_open("replicates") :]:  # fewer replicates may fit
            larger = next_run(simulation.config, attempt, may_add, setup.block_lanes)
            if larger is None or isinstance(larger, str):
                return larger
            earlier, split = _EarlierRun(outputs[0], error), 1 + len(blocks)
            if larger.adds_replicates:
                earlier = _EarlierRun(outputs[0], error, blocks, outputs[1:split], outputs[split:], self._batches)
            plan = PartitionPlan(simulation.with_config(larger.config), earlier)
            if plan.cost.peak_bytes(1) <= simulation.memory:
                return plan
        return f"target_error was not reached: {plan.cost.shortage(simulation.memory)}"

    def _about_zeros(self, found: list[Finding]) -> Iterator[str]:
        logs = [each.estimate.value for each in found if each.quantity == "log_z"]
        if any(log is not None and log < self._model.least_log_z for log in logs):
            yield (
                "do not trust the results: the chains kept to states of probability zero. If the zeros in the tables "
                f"rule out every state, Z = 0. {EquilibriumChecks(self._simulation).advice}"
            )

    def _mixing_warnings(self) -> list[str]:
        config, setup = self._simulation.config, self._simulation.setup
        length = RunLength(config.replicates, config.planned_burn_in, config.sweeps)
        coupled = [end for end in self._ends if end.pairwise.weights.any()] if self._needs_sampling else []
        found = (warning for end in coupled for warning in setup.sampler.warnings(replace(setup, model=end), length))
        return list(dict.fromkeys(found))

    def _require_applicable(self, spec: specs.RatioSpec) -> None:
        field = self._path.end
        if spec.type == "exact" and not all(self._exact_methods):
            raise Refusal("the tables of an exact sum over this model do not fit in memory. Use auto.")
        if spec.type == "asymptotic" and not asymptotic.can_enumerate(field):
            raise Refusal(f"this needs a model of at most {asymptotic.MOST_STATES:,} states.")
        if spec.type == "mesh" and not field.geometry.lattice:
            raise Refusal(f"a Markov mesh needs a {'square ' * bool(field.geometry.tiling)}lattice. Use auto.")
        if spec.type in ("mesh", "umbrella") and self._simulation.is_tempered:
            raise Refusal("tempering samples only the ends of the stages. Allowed: auto, importance, bridge, bennett.")
        if spec.type == "mesh" and meshes.table_entries(field) > meshes.MOST_ENTRIES:
            raise Refusal("there are too many colours to fit a mesh: at most 255, 39 or 15 on one, two or three axes.")

    def _cost(self) -> Cost:
        config, setup = self._simulation.config, self._path_sampler.setup
        if self.uses_tempering:
            cost = cost_of(self._simulation, config.sweeps, 2, 0)
            rungs = setup.sampler.likely_copies(self._model)
            return cost._replace(cell_bytes=cost.cell_bytes + 4 * BINS * config.replicates * rungs)
        stages, sites = likely_stages(config, self._path) * self._needs_sampling, setup.scan.geometry.size
        extra = sum(1 + spec.separate for spec in self._sampled if spec.type == "umbrella")
        extra += 2 * self._fits_mesh
        points = (stages * (1 + extra) + 1) * self._needs_sampling
        columns = config.replicates * (self._batches if config.replicates < MANY_REPLICATES else 1)
        bins = min(BINS, 16 * math.isqrt(sites))
        return Cost(
            updates=self._new_replicates * points * (likely_burn_in(config) + config.sweeps) * setup.scan.updates,
            blocks=-(-self._new_replicates // setup.block_lanes) + len(self._trial_starts),
            block_bytes=(2 * self._path_sampler.ring + 2) * setup.frame_bytes + _BYTES_PER_SITE * sites,
            cell_bytes=_BYTES_PER_SITE * sites
            + points * (2 * bins * columns + 16 * config.replicates * self._batches)
            + 100 * min(bins, 2 * config.sweeps) * columns * self._needs_sampling,
        )

    def exact(self, progress: Progress) -> tuple[float | None, dict[str, float]]:
        """Returns the exact ln Z or log ratio, if affordable, and the error of each `asymptotic` estimator."""
        errors = {
            spec.label: asymptotic.asymptotic_error(self._path.start, self._path.end, spec.identity, spec.weight)
            for spec in self._specs
            if spec.type == "asymptotic"
        }
        methods: list[LogZ] = list(filter(None, self._exact_methods))
        if len(methods) < len(self._ends):
            return None, errors
        first, *rest = (method(progress) for method in methods)
        if first < self._model.least_log_z:
            raise InputError(
                "model: the zeros in the tables rule out every state, so Z = 0 and there is no distribution."
            )
        return first - sum(rest), errors

    def _schedule(self, progress: Progress) -> PathSchedule:
        config, pilot = self._simulation.config, None
        if needs_pilot(config, self._sampled):
            pilot = self.pilots.result("survey", partial(run_pilot, self._path_sampler, config), progress)
        return self.pilots.shared(
            ("route", config.sweeps), lambda: plan_schedule(config, self._path_sampler, self._sampled, pilot)
        )

    def _run_block(self, block: Block, progress: Progress) -> PathSamples:
        config, schedule = self._simulation.config, self._schedule(progress)
        sweeps = sum(run.burn_in + run.sweeps for run in schedule.runs) + len(schedule.mesh_stages) * config.sweeps
        # The cost was guessed before the pilot run, and the reported progress must add up to the guess.
        scaled = progress.scaled(
            self.cost.updates / (self._new_replicates * sweeps * self._path_sampler.setup.scan.updates)
        )
        samples = self._path_sampler.walk(block, schedule.runs, self._batches, config.replicates, scaled)
        edges = batch_edges(config.sweeps, self._batches if config.replicates < MANY_REPLICATES else 1)
        states = {run.point: sample.colours for run, sample in zip(schedule.runs, samples, strict=True)}
        weights: list[list[Histogram]] = []
        for stage in schedule.mesh_stages:
            assert schedule.pilot is not None
            counts = schedule.pilot.contexts_at(stage.low) + schedule.pilot.contexts_at(stage.high)
            ends = self._path.at(stage.low), self._path.at(stage.high)
            weights.append(
                [*progress.part(partial(meshes.mesh_weights, ends, counts, config.seed, block, edges, scaled))]
            )
            for point, end in zip(stage.points, ends, strict=True):
                colours = states[point]
                assert colours is not None
                weights[-1].append(meshes.weights_at(colours, end, counts))
        return PathSamples([sample._replace(colours=None) for sample in samples], weights)

    def _run_tempered(self, block: Block, progress: Progress) -> PathSamples:
        simulation, burnt_in = self._simulation, self._simulation.burnt_in(block, progress)
        runner = ChainRunner.of(simulation.kept_setup)
        chains = runner.open(simulation.at_stage(block, -1), 2, burnt_in, progress)
        log = GainRecorder(chains, simulation.config, block.lanes)
        runner.run(chains, simulation.config.sweeps, block.lanes, progress, log)
        return log.samples(EquilibriumChecks(simulation).health(burnt_in, chains, block))

    def _run_trial(self, trial: TrialStart, progress: Progress) -> np.ndarray:
        return trial_walk(self._path_sampler, self._schedule(progress), trial, progress)


TASK = Task(PartitionConfig, PartitionPlan)
