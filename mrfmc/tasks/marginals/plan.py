"""The plan of one cell of `task: marginals`."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mrfmc.engine.chains import Chains
from mrfmc.engine.plane_chains import PlaneChains
from mrfmc.errors import Refusal
from mrfmc.estimators.jackknife import Estimate
from mrfmc.estimators.units import batch_edges
from mrfmc.exact.elimination import Elimination
from mrfmc.keeping.ticks import Tick, pieces
from mrfmc.keeping.trees import storable
from mrfmc.measure.site_readers import LaneReader, PlaneReader, SiteReader
from mrfmc.models import Discrete, Gaussian, Network, NoisyImage
from mrfmc.models.fields import field_of
from mrfmc.tasks.course import Course
from mrfmc.tasks.equilibrium import Watch
from mrfmc.tasks.lengthening import longer_run
from mrfmc.tasks.marginals import findings
from mrfmc.tasks.marginals.tallies import Batching, Tallies
from mrfmc.tasks.marginals.warnings import about_sites
from mrfmc.tasks.motion import Motion
from mrfmc.tasks.partition.exchanged import GainLog
from mrfmc.tasks.partition.findings import Walked
from mrfmc.tasks.partition.plan import PartitionPlan
from mrfmc.tasks.plan import Finding, Job, Summary
from mrfmc.tasks.sampling import Block, Sampling
from mrfmc.tasks.signs import Signs

_CHEAP_ENTRIES = 1 << 24
_VALUES_IN_A_BLOCK = 1 << 22
_BYTES_PER_ROW = 1500


@storable("marginals")
class _Tallied(NamedTuple):
    tallies: Tallies
    signs: Signs
    walked: Walked | None  # for ln Z, from the rungs of tempering


class MarginalsPlan:
    def __init__(self, course: Course, folder: Path) -> None:
        config, model, sampling = course.config, course.model, course.sampling
        if not isinstance(model, Discrete | NoisyImage):
            allowed = "ising, potts, gaussian, poisson_image, uai"
            raise Refusal(f"task: marginals does not apply to this model. Allowed: {allowed}.", "model", "type")
        if course.has_fresh_data:
            raise Refusal("marginals are of one posterior. Leave this key out.", "model", "fresh_data")
        self._course, self._folder, self._model, self._watch = course, folder, model, Watch(course)
        self.pilots = course.pilots
        self._batching = Batching.of(config.replicates, config.sweeps)
        colours = getattr(model, "colours", 2)
        self._channels = 2 if isinstance(model, NoisyImage) else 1 if colours == 2 else colours
        values = self._channels * model.lattice.size
        self._lanes = min(sampling.block_lanes, max(32, _VALUES_IN_A_BLOCK // values // 32 * 32))
        self._chunk = 1 if sampling.across_sites else Motion.of(sampling).chunk(config.sweeps)
        self._log_z = PartitionPlan(course.for_log_z(), folder) if isinstance(model, Network) else None
        self._shares_chains = bool(self._log_z and self._log_z.is_exchanged)
        blocks, rows = math.ceil(config.replicates / self._lanes), (colours + 1) * model.lattice.size
        row_bytes = _BYTES_PER_ROW * min(rows, findings.MOST_ROWS)
        cost = course.cost(config.sweeps, 2 * self._chunk + 1, 8 * values * (7 * blocks + 16) + row_bytes)
        more = self._log_z.cost if self._log_z and not self._shares_chains else None
        self.cost = cost._replace(
            updates=cost.updates + (more.updates if more else 0),
            blocks=blocks + (more.blocks if more else 0),
            block_bytes=cost.block_bytes + 8 * 6 * values * min(self._lanes, config.replicates),
        )

    def run_pilots(self, tick: Tick) -> None:
        self._course.stages(tick)
        if self._log_z:
            self._log_z.run_pilots(tick)

    def jobs(self) -> Iterator[Job]:
        yield self._exact
        yield self._watch.probe
        yield from (partial(self._run_block, block) for block in self._course.blocks(self._lanes))
        if self._log_z:
            yield from [self._log_z.exact] if self._shares_chains else self._log_z.jobs()

    def _exact(self, tick: Tick) -> np.ndarray | None:
        model = self._model
        if isinstance(model, Gaussian) and model.image is not None and model.lattice.size <= findings.MOST_ROWS:
            return model.covariance_times(model.image / model.noise_variance)
        if isinstance(model, Discrete) and model.is_symmetric:
            colours = getattr(model, "colours", 2)
            return np.full((model.lattice.size, colours), 1 / colours)
        if not isinstance(model, Discrete) or model.lattice.size > _CHEAP_ENTRIES >> 12:
            return None
        method = Elimination.within(field_of(model), _CHEAP_ENTRIES)
        return method and method.marginals(tick).round(15)

    def _run_block(self, block: Block, tick: Tick) -> _Tallied:
        course, burnt_in = self._course, self._course.burnt_in(block, tick)
        motion = Motion.of(course.stages()[-1].sampling)
        period = motion.timeline.frames_per_sweep
        chains = motion.open(course.at_stage(block, -1), self._chunk * period + 1, burnt_in, tick)
        reader = self._reader(motion.sampling, chains, block)
        tallies = Tallies.empty(self._batching, isinstance(self._model, NoisyImage))
        log = GainLog(chains, course.config, block.lanes) if self._shares_chains else None
        edges = batch_edges(course.config.sweeps, self._batching.batches)
        step = motion.sampling.sweeps_between_ticks if isinstance(reader, PlaneReader) else self._chunk
        for batch, piece in tick.steps(pieces(edges, step), chains, reader, tallies, log):
            motion.advance(chains, piece.stop, block.lanes, tick)
            reader.add(range((piece.start + 1) * period, piece.stop * period + 1, period))
            if piece.stop == edges[batch + 1]:
                means = reader.take()
                means /= piece.stop - edges[batch]
                tallies.add(means)
        signs = self._watch.signs(burnt_in, chains, block.lanes)
        return _Tallied(tallies, signs, log.walked(signs) if log else None)

    def _reader(self, sampling: Sampling, chains: Chains, block: Block) -> SiteReader:
        if isinstance(chains, PlaneChains):
            return PlaneReader(chains, self._channels)
        engine = self._course.sampling.engine
        observed = self._model.image if isinstance(self._model, NoisyImage) else None
        graph = engine.spin_graph if sampling.has_spins else engine.field_graph
        return LaneReader(graph, np.zeros(0) if observed is None else observed, chains, block.lanes)

    def summarise(self, outputs: list[Any]) -> Summary:
        course, config, model = self._course, self._course.config, self._model
        count = math.ceil(config.replicates / self._lanes)
        (exact, stay_apart), blocks, rest = outputs[:2], outputs[2 : 2 + count], outputs[2 + count :]
        tallies = Tallies.empty(self._batching, isinstance(model, NoisyImage))
        for block in blocks:
            tallies.merge(block.tallies)
        if isinstance(model, NoisyImage):
            figures, check = findings.of_reals(model, tallies, config.replicates, exact)
        else:
            figures, check = findings.of_colours(model, tallies, config.replicates, config.sweeps, exact)
        signs = Signs.joined(block.signs for block in blocks)
        warnings = list(about_sites(self._watch, check, figures, signs, stay_apart))
        largest = float(figures.get("probability", figures.get("mean")).errors.max())  # type: ignore[union-attr]
        found = list(findings.rows_of(model, figures))
        note = "" if found else "there are too many sites for a row each; their figures are in the arrays"
        found.append(
            Finding("sampler", "auto", "largest_error", Estimate(largest if largest == largest else None, 0), note=note)
        )
        if self._log_z:
            log_z = self._log_z.summarise(rest + [block.walked for block in blocks] * self._shares_chains)
            found += (finding for finding in log_z.findings if finding.quantity == "log_z")
            warnings += (f"for ln Z, {warning}" for warning in log_z.warnings if warning not in warnings)
        found += (
            Finding("sampler", "auto", key, Estimate(getattr(config, key), 0)) for key in ("replicates", "sweeps")
        )
        summary = Summary([*found, *course.chosen_parameters(signs)], warnings, findings.arrays_of(model, figures))
        longer = longer_run(course, summary, signs)
        if isinstance(longer, Course):
            return summary._replace(sequel=MarginalsPlan(longer, self._folder))
        return summary._replace(warnings=[*warnings, *filter(None, [longer])])
