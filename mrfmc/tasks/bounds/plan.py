"""Plans the jobs of a cell of `task: bounds`, and gathers their outputs."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np

from mrfmc.chains.setup import Block
from mrfmc.checkpoints.progress import Progress
from mrfmc.config.document import under
from mrfmc.config.specs import require_each
from mrfmc.engine.simd.lanes import LANES
from mrfmc.errors import Refusal
from mrfmc.simulation.cost import Cost, cost_of
from mrfmc.simulation.simulation import Simulation
from mrfmc.statistics.findings import Finding
from mrfmc.statistics.jackknife import Estimate
from mrfmc.tasks.bounds import keys as specs
from mrfmc.tasks.bounds.envelope import envelope_of
from mrfmc.tasks.bounds.findings import estimates, warnings_about
from mrfmc.tasks.bounds.keys import BoundsConfig
from mrfmc.tasks.bounds.outputs import MethodOutput, between_output, block_curve_times, blocks_output, sandwich_output
from mrfmc.tasks.bounds.runs import BLOCKS_AT_A_TIME, BlockRule, PairRuns
from mrfmc.tasks.protocol import Job, Summary, Task

_CONFIDENCE = 0.95
_FEWEST_SWEEPS = 2
# These three were measured.
_BYTES_PER_BLOCK = 150
_BYTES_TO_TRANSFORM_A_SWEEP = 420
_COPY_FOR_A_CHECKPOINT = 1.15
_TRACE_VALUES = 1 << 22  # sweeps × lanes in a block, for models whose blocks can have any number of lanes


class BoundsPlan:
    def __init__(self, simulation: Simulation[BoundsConfig]) -> None:
        config, model, setup = simulation.config, simulation.model, simulation.setup
        with under("model"):
            model.require_monotone("task: bounds")
        if not setup.sampler.is_monotone:
            reason = "a flip can take the lower chain above the upper"
            raise Refusal(f"{setup.sampler.kind} is not monotone: {reason}. Allowed: gibbs.", "sampler", "type")
        if config.sweeps < _FEWEST_SWEEPS:
            raise Refusal(f"bounds need at least {_FEWEST_SWEEPS} sweeps.", "sweeps")
        self._simulation, self._confidence = simulation, config.confidence or _CONFIDENCE
        with under("observables"):
            self._envelopes = {name: envelope_of(name, each, model) for name, each in simulation.observables.items()}
        self._specs = config.estimators or []
        require_each(self._specs, self._require_one_rule)
        self._lanes = int(np.clip(_TRACE_VALUES // config.sweeps, 8, LANES)) if setup.coupling.has_any_width else LANES
        self.cost, self.pilots = self._cost(), simulation.pilots

    def run_pilots(self, progress: Progress) -> None:
        """Does nothing, because bounds need no pilot run."""

    def jobs(self) -> Iterator[Job]:
        yield self._exact
        for block in self._simulation.blocks(self._lanes):
            yield from (partial(self._run, spec, block) for spec in self._specs)

    def summarise(self, outputs: list[Any]) -> Summary:
        exact, *blocks = outputs
        found: list[Finding] = []
        warnings: list[str] = []
        arrays: dict[str, np.ndarray] = {}
        for name in self._envelopes:
            for index, spec in enumerate(self._specs):
                own = [output[name] for output in blocks[index :: len(self._specs)]]
                joined = {key: np.concatenate([each.by_replicate[key] for each in own]) for key in own[0].by_replicate}
                warnings += warnings_about(name, joined, spec, self._simulation.config.sweeps)
                joined.pop("spread", None)
                by_quantity = estimates(joined, spec, self._confidence, exact[name])
                found += (Finding(name, spec.label, quantity, estimate) for quantity, estimate in by_quantity.items())
                arrays |= {f"{name}, {spec.label}, {quantity}": curve for quantity, curve in own[0].curves.items()}
            if exact[name] is not None:
                found.append(Finding(name, "exact", "mean", Estimate(exact[name], 0), exact[name]))
        return Summary(found, list(dict.fromkeys(warnings)), arrays)

    def _require_one_rule(self, spec: specs.BoundSpec) -> None:
        if spec.type == "blocks" and spec.epsilon and spec.length:
            raise Refusal("give epsilon or length, not both.", "length")

    def _cost(self) -> Cost:
        config, setup, count = self._simulation.config, self._simulation.setup, len(self._envelopes)
        pairs = sum(count if spec.type == "blocks" else 1 for spec in self._specs)
        cost = cost_of(
            self._simulation, config.sweeps, 4 * PairRuns.chunk(setup, LANES), 200 * config.replicates * pairs * count
        )
        return cost._replace(
            updates=cost.updates * pairs,
            blocks=-(-config.replicates // self._lanes) * len(self._specs),
            block_bytes=cost.block_bytes + max(map(self._record_bytes, self._specs)),
        )

    def _record_bytes(self, spec: specs.BoundSpec) -> int:
        """Counts the memory in which a running block records its bounds, and works on that record."""
        config, count = self._simulation.config, len(self._envelopes)
        lanes = min(self._lanes, config.replicates)
        if spec.type == "blocks":
            blocks = lanes * config.sweeps // (self._length(spec) or 1)
            return _BYTES_PER_BLOCK * count * min(blocks, 2 * BLOCKS_AT_A_TIME)
        # Geyer's window may span the whole run, so every sweep is kept. Saving a checkpoint copies the traces.
        traces = 8 * (1 if spec.type == "between" else 2) * count * lanes * config.sweeps
        return traces + round(_COPY_FOR_A_CHECKPOINT * traces) + _BYTES_TO_TRANSFORM_A_SWEEP * config.sweeps

    def _length(self, spec: specs.BlocksSpec) -> int | None:
        """Returns the sweeps between restarts, or None if `epsilon` decides when to restart."""
        return None if spec.epsilon else spec.length or max(1, self._simulation.config.sweeps // 10)

    def _exact(self, progress: Progress) -> dict[str, float | None]:
        return {name: self._simulation.model.exact_mean(each) for name, each in self._simulation.observables.items()}

    def _run(self, spec: specs.BoundSpec, block: Block, progress: Progress) -> dict[str, MethodOutput]:
        config, envelopes, plots = self._simulation.config, self._envelopes, not block.first
        runs = PairRuns(self._simulation.setup, block, config.planned_burn_in, config.sweeps, progress)
        limits = self._limits
        if spec.type == "blocks":
            times = block_curve_times(config.sweeps) if plots else np.zeros(0, int)
            rule = BlockRule(spec.epsilon, self._length(spec), spec.variance == "printed", times)
            return {
                name: blocks_output(runs.restarted(each, rule), times, limits[name], self._confidence)
                for name, each in envelopes.items()
            }
        traces, met = runs.traces(list(envelopes.values()), spec.type == "between")
        if spec.type == "between":
            return {name: between_output(trace[0], plots) for name, trace in zip(envelopes, traces, strict=True)}
        return {
            name: sandwich_output(trace, met, limits[name], self._confidence, plots)
            for name, trace in zip(envelopes, traces, strict=True)
        }

    @cached_property
    def _limits(self) -> dict[str, tuple[float, float]]:
        """Returns each observable's range, which is its envelope between the lowest and the highest state."""
        pair = self._simulation.setup.coupling.open(1, 2, np.random.SeedSequence(0))
        ends = {name: envelope.values(pair, range(1), 1)[0, :, 0] for name, envelope in self._envelopes.items()}
        return {name: (float(low), float(high)) for name, (low, high) in ends.items()}


TASK = Task(BoundsConfig, BoundsPlan)
