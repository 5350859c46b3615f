"""The plan of one cell of `task: marginals`."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mrfmc.chains.runner import ChainRunner
from mrfmc.chains.setup import Block, ChainSetup
from mrfmc.checkpoints.progress import Progress, pieces
from mrfmc.checkpoints.records import storable
from mrfmc.engine.chains import Chains
from mrfmc.engine.planes.chains import PlaneChains
from mrfmc.errors import Refusal
from mrfmc.exact.elimination import Elimination
from mrfmc.measure.site_readers import LaneReader, PlaneReader, SiteReader
from mrfmc.models import Discrete
from mrfmc.models.fields import field_of
from mrfmc.models.images import Gaussian, NoisyImage
from mrfmc.models.network import Network
from mrfmc.simulation.equilibrium import EquilibriumChecks
from mrfmc.simulation.health import ChainHealth
from mrfmc.simulation.lengthening import longer_run
from mrfmc.simulation.simulation import Simulation
from mrfmc.statistics.jackknife import Estimate
from mrfmc.statistics.units import batch_edges
from mrfmc.tasks.marginals import findings
from mrfmc.tasks.marginals.tallies import Batching, Tallies
from mrfmc.tasks.marginals.warnings import about_sites
from mrfmc.tasks.partition.exchanged import GainLog
from mrfmc.tasks.partition.findings import Walked
from mrfmc.tasks.partition.plan import PartitionPlan
from mrfmc.tasks.plan import Finding, Job, Summary

_CHEAP_ENTRIES = 1 << 24
_VALUES_IN_A_BLOCK = 1 << 22
_BYTES_PER_ROW = 1500


@storable("marginals")
class _Tallied(NamedTuple):
    tallies: Tallies
    health: ChainHealth
    walked: Walked | None  # for ln Z, from the rungs of tempering


class MarginalsPlan:
    def __init__(self, simulation: Simulation, folder: Path) -> None:
        config, model, setup = simulation.config, simulation.model, simulation.setup
        if not isinstance(model, Discrete | NoisyImage):
            allowed = "ising, potts, gaussian, poisson_image, uai"
            raise Refusal(f"task: marginals does not apply to this model. Allowed: {allowed}.", "model", "type")
        if simulation.has_fresh_data:
            raise Refusal("marginals are of one posterior. Leave this key out.", "model", "fresh_data")
        self._simulation, self._folder, self._model, self._checks = (
            simulation,
            folder,
            model,
            EquilibriumChecks(simulation),
        )
        self.pilots = simulation.pilots
        self._batching = Batching.of(config.replicates, config.sweeps)
        colours = getattr(model, "colours", 2)
        self._channels = 2 if isinstance(model, NoisyImage) else 1 if colours == 2 else colours
        values = self._channels * model.geometry.size
        self._lanes = min(setup.block_lanes, max(32, _VALUES_IN_A_BLOCK // values // 32 * 32))
        self._chunk = 1 if setup.across_sites else ChainRunner.of(setup).chunk(config.sweeps)
        self._log_z = PartitionPlan(simulation.for_log_z(), folder) if isinstance(model, Network) else None
        self._shares_chains = bool(self._log_z and self._log_z.is_exchanged)
        blocks, rows = math.ceil(config.replicates / self._lanes), (colours + 1) * model.geometry.size
        row_bytes = _BYTES_PER_ROW * min(rows, findings.MOST_ROWS)
        cost = simulation.cost(config.sweeps, 2 * self._chunk + 1, 8 * values * (7 * blocks + 16) + row_bytes)
        more = self._log_z.cost if self._log_z and not self._shares_chains else None
        self.cost = cost._replace(
            updates=cost.updates + (more.updates if more else 0),
            blocks=blocks + (more.blocks if more else 0),
            block_bytes=cost.block_bytes + 8 * 6 * values * min(self._lanes, config.replicates),
        )

    def run_pilots(self, progress: Progress) -> None:
        self._simulation.stages(progress)
        if self._log_z:
            self._log_z.run_pilots(progress)

    def jobs(self) -> Iterator[Job]:
        yield self._exact
        yield self._checks.probe
        yield from (partial(self._run_block, block) for block in self._simulation.blocks(self._lanes))
        if self._log_z:
            yield from [self._log_z.exact] if self._shares_chains else self._log_z.jobs()

    def _exact(self, progress: Progress) -> np.ndarray | None:
        model = self._model
        if isinstance(model, Gaussian) and model.image is not None and model.geometry.size <= findings.MOST_ROWS:
            return model.covariance_times(model.image / model.noise_variance)
        if isinstance(model, Discrete) and model.is_symmetric:
            colours = getattr(model, "colours", 2)
            return np.full((model.geometry.size, colours), 1 / colours)
        if not isinstance(model, Discrete) or model.geometry.size > _CHEAP_ENTRIES >> 12:
            return None
        method = Elimination.within(field_of(model), _CHEAP_ENTRIES)
        return method and method.marginals(progress).round(15)

    def _run_block(self, block: Block, progress: Progress) -> _Tallied:
        simulation, burnt_in = self._simulation, self._simulation.burnt_in(block, progress)
        runner = ChainRunner.of(simulation.stages()[-1].setup)
        period = runner.timeline.frames_per_sweep
        chains = runner.open(simulation.at_stage(block, -1), self._chunk * period + 1, burnt_in, progress)
        reader = self._reader(runner.setup, chains, block)
        tallies = Tallies.empty(self._batching, isinstance(self._model, NoisyImage))
        log = GainLog(chains, simulation.config, block.lanes) if self._shares_chains else None
        edges = batch_edges(simulation.config.sweeps, self._batching.batches)
        step = runner.setup.sweeps_between_reports if isinstance(reader, PlaneReader) else self._chunk
        for batch, piece in progress.steps(pieces(edges, step), chains, reader, tallies, log):
            runner.advance(chains, piece.stop, block.lanes, progress)
            reader.add(range((piece.start + 1) * period, piece.stop * period + 1, period))
            if piece.stop == edges[batch + 1]:
                means = reader.take()
                means /= piece.stop - edges[batch]
                tallies.add(means)
        health = self._checks.health(burnt_in, chains, block.lanes)
        return _Tallied(tallies, health, log.walked(health) if log else None)

    def _reader(self, setup: ChainSetup, chains: Chains, block: Block) -> SiteReader:
        if isinstance(chains, PlaneChains):
            return PlaneReader(chains, self._channels)
        engine = self._simulation.setup.engine
        observed = self._model.image if isinstance(self._model, NoisyImage) else None
        graph = engine.spin_graph if setup.has_spins else engine.field_graph
        return LaneReader(graph, np.zeros(0) if observed is None else observed, chains, block.lanes)

    def summarise(self, outputs: list[Any]) -> Summary:
        simulation, config, model = self._simulation, self._simulation.config, self._model
        count = math.ceil(config.replicates / self._lanes)
        (exact, stay_apart), blocks, rest = outputs[:2], outputs[2 : 2 + count], outputs[2 + count :]
        tallies = Tallies.empty(self._batching, isinstance(model, NoisyImage))
        for block in blocks:
            tallies.merge(block.tallies)
        if isinstance(model, NoisyImage):
            figures, check = findings.of_reals(model, tallies, config.replicates, exact)
        else:
            figures, check = findings.of_colours(model, tallies, config.replicates, config.sweeps, exact)
        health = ChainHealth.joined(block.health for block in blocks)
        warnings = list(about_sites(self._checks, check, figures, health, stay_apart))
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
        summary = Summary([*found, *simulation.chosen_parameters(health)], warnings, findings.arrays_of(model, figures))
        longer = longer_run(simulation, summary, health)
        if isinstance(longer, Simulation):
            return summary._replace(sequel=MarginalsPlan(longer, self._folder))
        return summary._replace(warnings=[*warnings, *filter(None, [longer])])
