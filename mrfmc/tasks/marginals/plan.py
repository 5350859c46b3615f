"""Plans the jobs of one cell of `task: marginals`, and summarises their outputs."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from mrfmc.chains.runner import ChainRunner
from mrfmc.chains.setup import Block
from mrfmc.checkpoints.progress import Progress, pieces
from mrfmc.checkpoints.records import storable
from mrfmc.config.specs import Positive
from mrfmc.engine.chains import Chains
from mrfmc.engine.planes.bit_chains import BitChains
from mrfmc.engine.planes.chains import PlaneChains
from mrfmc.errors import Refusal
from mrfmc.measure.site_readers import BitReader, LaneReader, PlaneReader, SiteReader
from mrfmc.models.registry import models_offering
from mrfmc.samplers.gibbs import Gibbs
from mrfmc.simulation.config import Config
from mrfmc.simulation.cost import cost_of
from mrfmc.simulation.equilibrium import EquilibriumChecks
from mrfmc.simulation.health import ChainHealth
from mrfmc.simulation.simulation import Simulation
from mrfmc.simulation.wide_holes import length_warnings
from mrfmc.statistics.findings import Finding
from mrfmc.statistics.units import batch_edges
from mrfmc.synonyms import Synonym
from mrfmc.tasks.lengthening import longer_run
from mrfmc.tasks.marginals import findings
from mrfmc.tasks.marginals.tallies import Batching, SiteMoments, SlabMoments
from mrfmc.tasks.marginals.warnings import site_warnings
from mrfmc.tasks.partition.findings import PathSamples
from mrfmc.tasks.partition.keys import PartitionConfig
from mrfmc.tasks.partition.plan import PartitionPlan
from mrfmc.tasks.partition.tempered import GainRecorder
from mrfmc.tasks.protocol import Job, Summary, Task

_VALUES_IN_A_BLOCK = 1 << 22
_FRAMES_OF_BITS = 32  # that are read at one go, so that the sums pass through the cache less often
_BYTES_PER_ROW = 1500
_BYTES_FOR_A_FLOOR = 110  # for each site, to set the floor of its error


class MarginalsConfig(Config):
    """Estimates each site's distribution, which restores or segments an image."""

    task: Literal["marginals"] = "marginals"
    target_error: Positive | None = None
    """The largest standard error that any site's figure may have. The run goes on until it is met."""

    unused_keys = ("observables",)
    takes_exact_sampler = True
    across_sites = True
    may_pack_colours = False  # reading the conditional distributions takes doubles, and most of the time
    chooses_sampler = True
    reading_work = 1
    synonyms = (
        Synonym(
            "marginals",
            "mar posterior posterior_mean mpm segment segmentation denoise denoising "
            "restore restoration inpaint inpainting",
        ),
        Synonym(
            "marginals",
            "map",
            "It gives each site's likeliest state, which need not be the likeliest state of all sites together.",
        ),
    )

    def leaves_open(self, key: str) -> bool:
        return key not in self.model_fields_set

    @property
    def may_lengthen(self) -> bool:
        return self.leaves_open("sweeps") or self.target_error is not None


@storable("marginals")
class _BlockOutput(NamedTuple):
    moments: SiteMoments
    health: ChainHealth
    samples: PathSamples | None  # for ln Z, from the rungs of tempering


class MarginalsPlan:
    def __init__(self, simulation: Simulation[MarginalsConfig]) -> None:
        config, setup = simulation.config, simulation.setup
        if not (model := simulation.model.discrete or simulation.model.noisy_image):
            allowed = models_offering("discrete", "noisy_image")
            raise Refusal(f"task: marginals does not apply to this model. {allowed}", "model", "type")
        if simulation.model.has_fresh_data:
            raise Refusal("marginals are of one posterior. Leave this key out.", "model", "fresh_data")
        self._simulation, self._model, self._checks = simulation, model, EquilibriumChecks(simulation)
        self.pilots = simulation.pilots
        self._batching = Batching.of(config.replicates, config.sweeps)
        colours = model.colours or 2
        self._channels = 2 if model.noisy_image else 1 if colours == 2 else colours
        values = self._channels * model.geometry.size
        self._lanes = min(setup.block_lanes, max(32, _VALUES_IN_A_BLOCK // values // 32 * 32))
        self._chunk = 1 if setup.across_sites else ChainRunner.of(setup).chunk(config.sweeps)
        if in_bits := setup.layout.counts_lattice:
            self._chunk = min(_FRAMES_OF_BITS, config.sweeps)
        self._log_z = PartitionPlan(_for_log_z(simulation)) if model.discrete and model.discrete.is_query else None
        self._shares_chains = bool(self._log_z and self._log_z.uses_tempering)
        blocks, rows = math.ceil(config.replicates / self._lanes), (colours + 1) * model.geometry.size
        row_bytes = _BYTES_PER_ROW * min(rows, findings.MOST_ROWS)
        if in_bits:
            row_bytes *= rows <= findings.MOST_ROWS
            # One block's moments serve as the total, and a symmetric model has exact values.
            arrays = (1 if blocks == 1 else 5 * blocks + 6) + 4 * (
                model.discrete is not None and model.discrete.is_symmetric
            )
            cost = cost_of(simulation, config.sweeps, self._chunk + 1, 8 * values * arrays + row_bytes, False)
        else:
            output_bytes = 8 * values * (7 * blocks + 16) + row_bytes
            output_bytes += _BYTES_FOR_A_FLOOR * model.geometry.size if model.discrete else 0
            cost = cost_of(simulation, config.sweeps, 2 * self._chunk + 1, output_bytes)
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
        yield self._checks.check_phases
        yield from (partial(self._run_block, block) for block in self._simulation.blocks(self._lanes))
        if self._log_z:
            yield from [self._log_z.exact] if self._shares_chains else self._log_z.jobs()

    def _exact(self, progress: Progress) -> np.ndarray | None:
        if self._model.discrete:
            return self._model.discrete.exact_marginals(progress)
        assert self._model.noisy_image
        return self._model.noisy_image.exact_site_means() if self._model.geometry.size <= findings.MOST_ROWS else None

    def _run_block(self, block: Block, progress: Progress) -> _BlockOutput:
        simulation, burnt_in = self._simulation, self._simulation.burnt_in(block, progress)
        runner = ChainRunner.of(simulation.kept_setup)
        period = runner.timeline.frames_per_sweep
        chains = runner.open(simulation.at_stage(block, -1), self._chunk * period + 1, burnt_in, progress)
        reader = self._reader(chains, block)
        moments: SiteMoments | SlabMoments = SiteMoments.empty(self._batching, bool(self._model.noisy_image))
        if in_bits := isinstance(chains, BitChains):
            moments = SlabMoments(self._batching, block.lanes, self._model.geometry.size)
        log = GainRecorder(chains, simulation.config, block.lanes) if self._shares_chains else None
        edges = batch_edges(simulation.config.sweeps, self._batching.batches)
        step = runner.setup.sweeps_between_reports if runner.setup.across_sites and not in_bits else self._chunk
        for batch, piece in progress.steps(pieces(edges, step), chains, reader, moments, log):
            runner.advance(chains, piece.stop, block.lanes, progress)
            reader.add(range((piece.start + 1) * period, piece.stop * period + 1, period))
            if piece.stop == edges[batch + 1]:
                means = reader.take()[..., findings.defined_sites(self._model)]
                means /= piece.stop - edges[batch]
                moments.add(means)
        health = self._checks.health(burnt_in, chains, block)
        return _BlockOutput(moments.finished(), health, log.samples(health) if log else None)

    def _reader(self, chains: Chains, block: Block) -> SiteReader:
        if isinstance(chains, BitChains):
            return BitReader(chains, self._model.geometry.size)
        if isinstance(chains, PlaneChains):
            return PlaneReader(chains, self._channels)
        return LaneReader(self._model.site_graph, self._simulation.setup.data_of(block)[0], chains, block.lanes)

    def summarise(self, outputs: list[Any]) -> Summary:
        simulation, config, model = self._simulation, self._simulation.config, self._model
        count = math.ceil(config.replicates / self._lanes)
        (exact, stay_apart), blocks, rest = outputs[:2], outputs[2 : 2 + count], outputs[2 + count :]
        if model.discrete:
            self._checks.mirror_phase()  # its trial chains run before the estimates take up the memory
        is_whole = count == 1 and simulation.setup.across_sites  # then a copy would only take memory
        moments = blocks[0].moments if is_whole else SiteMoments.empty(self._batching, bool(model.noisy_image))
        for block in () if is_whole else blocks:
            moments.merge(block.moments)
        if model.noisy_image:
            estimates, check = findings.of_reals(model.noisy_image, moments, config.replicates, exact)
        else:
            assert model.discrete
            sampler = simulation.setup.sampler
            moves_together = not (sampler.update or sampler.is_tempered)
            estimates, check = findings.of_colours(
                model.discrete, moments, config.replicates, config.sweeps, exact, moves_together, simulation.engine
            )
        health = ChainHealth.joined(block.health for block in blocks)
        warnings = list(site_warnings(self._checks, check, estimates, health, stay_apart))
        del check  # its errors would stay in memory beside all the arrays
        warnings += length_warnings(simulation, self._batching.units)
        largest = float(estimates.get("probability", estimates.get("mean")).errors.max())  # type: ignore[union-attr]
        estimates = findings.at_all_sites(model, estimates)
        found = list(findings.rows_of(model, estimates))
        note = "" if found else "there are too many sites for a row each; their figures are in the arrays"
        found.append(Finding.of_setting("largest_error", largest if largest == largest else None, note=note))
        if self._log_z:
            log_z = self._log_z.summarise(rest + [block.samples for block in blocks] * self._shares_chains)
            found += (finding for finding in log_z.findings if finding.quantity == "log_z")
            warnings += (f"for ln Z, {warning}" for warning in log_z.warnings if warning not in warnings)
        found += (Finding.of_setting(key, getattr(config, key)) for key in ("replicates", "sweeps"))
        summary = Summary([*found, *simulation.settings(health)], warnings, findings.arrays_of(model, estimates))
        longer = longer_run(simulation, summary, health)
        if isinstance(longer, Simulation):
            return summary._replace(sequel=MarginalsPlan(longer))
        return summary._replace(warnings=[*warnings, *filter(None, [longer])])


def _for_log_z(simulation: Simulation[MarginalsConfig]) -> Simulation[PartitionConfig]:
    """Returns the simulation that estimates ln Z beside the marginals.

    Tempering finds ln Z on its own ladder. With any other sampler, separate Gibbs chains run `task: partition`.
    """
    config = simulation.config
    if simulation.setup.sampler.is_tempered:
        return simulation.with_config(PartitionConfig.like(config))
    sizes = {"sweeps": min(config.sweeps, 1000), "replicates": min(config.replicates, 512)}
    samples = PartitionConfig.like(config, burn_in=config.planned_burn_in or 100, burn_in_sampler=None, **sizes)
    return simulation.with_config(samples).with_sampler(Gibbs())


TASK = Task(MarginalsConfig, MarginalsPlan)
