"""Wolff's cluster updates as a sampler: its keys, its choice of kernel, and its tuning."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Annotated, Literal

import numpy as np

from mrfmc.chains.runner import ChainRunner
from mrfmc.chains.sampler import RunLength, Sampler, SamplerSpec, Tuning
from mrfmc.chains.setup import Block, ChainSetup
from mrfmc.chains.streams import TUNING_STREAM
from mrfmc.chains.trials import slow_moments, trial_time
from mrfmc.checkpoints.progress import Progress
from mrfmc.config.document import under
from mrfmc.config.specs import Auto, whole, word_or
from mrfmc.engine.chains import GlobalUpdate
from mrfmc.engine.clusters.wolff import MOST_PLANES
from mrfmc.engine.simd.lanes import HALF_LANES, LANES
from mrfmc.errors import Refusal
from mrfmc.forms.pairwise import Pairwise
from mrfmc.forms.updates import GIBBS, SiteUpdate
from mrfmc.geometry.scans import Scan
from mrfmc.layouts.layout import Layout
from mrfmc.layouts.packed_colours import PackedColourLayout
from mrfmc.models.discrete import DiscreteModel, FieldModel
from mrfmc.models.protocol import Model
from mrfmc.samplers.swendsen_wang import SwendsenWang, work_of_a_sweep
from mrfmc.samplers.wolff.steps import MOST_PASSES, ClusterSchedule, WolffSteps, likely_passes
from mrfmc.samplers.wolff.tables import ClusterTables
from mrfmc.statistics.findings import Finding
from mrfmc.synonyms import Synonym

_MOST_EXCHANGE_ENTRIES = 1 << 22  # each pair of colours has a table over the sites
_MANY_SITE_SWEEPS = 16
_SHARE_ON_A_PATH = 2  # single-site sweeps get this many times the work of the cluster steps
_TRIAL_SWEEPS = 16
_EDGE_OF_SITE_SWEEPS = 1.5  # control variates gain more from them than from cluster steps

_Seeds = Annotated[int, whole(1, 10**6)]
_Passes = Annotated[int, whole(1, MOST_PASSES)]
_SiteSweeps = Annotated[int, whole(0, 10**6)]


class WolffSpec(SamplerSpec):
    """Flips clusters of sites, in hundreds of replicates at once."""

    type: Literal["wolff"]
    seeds: Annotated[Auto | _Seeds, word_or(Auto, _Seeds)] = "auto"
    """The number of random sites from which each step grows its clusters."""
    passes: Annotated[Auto | _Passes, word_or(Auto, _Passes)] = "auto"
    """The number of passes over the sites in which the clusters may grow. If they are not complete by then, no cluster
    flips.
    """
    site_sweeps: Annotated[Auto | _SiteSweeps, word_or(Auto, _SiteSweeps)] = "auto"
    """The number of single-site sweeps for each cluster step. With 0, every sweep is a cluster step. For `potts`, only
    0 and `auto` are allowed.
    """

    synonyms = (Synonym("wolff", "cluster clusters single_cluster wolff_cluster"),)

    @classmethod
    def suits(cls, model: Model) -> bool:
        return bool(model.discrete)

    def build(self, model: Model) -> Sampler:
        assert model.discrete
        with under("type"):
            model.discrete.require_clusters(self.type)
        if self.site_sweeps not in ("auto", 0) and not model.discrete.is_bit_packed:
            raise Refusal("with this model, wolff makes cluster steps alone. Allowed: 0, auto.", "site_sweeps")
        exchanges = 0 if model.discrete.is_symmetric else model.colours * (model.colours - 1) // 2
        if model.colours > 1 << MOST_PLANES or (exchanges - 1) * model.geometry.size > _MOST_EXCHANGE_ENTRIES:
            return SwendsenWang(substitution="there are too many colours for wolff, so swendsen_wang ran in its place")
        return Wolff(keys=self)


@dataclass(frozen=True, eq=False)
class Wolff(Sampler):
    keys: WolffSpec = field(kw_only=True)
    schedule: ClusterSchedule | None = None
    """It is frozen by `tuned`. Until then, the steps adapt whatever the keys leave open."""

    kind = "wolff"
    across_sites = False
    is_tuned = True
    keeps_pilot = True

    def layout(self, model: Model, scan: Scan, across_sites: bool) -> Layout:
        if _discrete(model).is_bit_packed:
            # Metropolis mixes sooner, except that weak couplings make it nearly periodic.
            return model.layout(scan, GIBBS if _discrete(model).is_weakly_coupled else SiteUpdate("metropolis"), False)
        return PackedColourLayout(scan, None, model.colours)

    def global_update(self, setup: ChainSetup, block: Block, width: int, seed: np.random.SeedSequence) -> GlobalUpdate:
        return WolffSteps(_tables(setup.model), self._schedule_for(setup.model), block.lanes, seed)

    def require_field(self, field: Pairwise) -> None:
        FieldModel(field).require_clusters(self.kind)

    def default_replicates(self, model: Model, updates: int) -> int:
        affordable = super().default_replicates(model, updates)
        return max(HALF_LANES, affordable) if affordable >= HALF_LANES // 4 else affordable

    def working_bytes(self, model: Model) -> int:
        """A bond takes three halves of a vector, and a site one."""
        geometry = model.geometry
        bonds = geometry.size * len(geometry.shape) if geometry.lattice else len(geometry.all_bonds)
        return (3 * bonds + geometry.size) * HALF_LANES // 8

    def pilot_lanes(self, setup: ChainSetup, replicates: int) -> int:
        return HALF_LANES if replicates <= HALF_LANES else LANES

    def sweep_work(self, setup: ChainSetup, lanes: int) -> float:
        seeds, passes, site_sweeps = self._schedule_for(setup.model)
        step = _tables(setup.model).step_work(seeds or 1, passes or likely_passes(setup.model.geometry.size))
        step *= -(-lanes // HALF_LANES)
        return step / site_sweeps + setup.layout.sweep_work(lanes) if site_sweeps else step

    @property
    def makes_site_sweeps(self) -> bool:
        return bool(self.schedule and self.schedule.site_sweeps)

    def for_run(self, model: Model, seed: int, length: RunLength) -> Sampler:
        """One replicate costs as much as 256 here, so a few are quicker one at a time."""
        if self.keys.model_fields_set & {"seeds", "passes", "site_sweeps"} or length.replicates >= HALF_LANES:
            return self
        sites, bonds = model.geometry.size, len(model.geometry.all_bonds)
        if length.replicates * work_of_a_sweep(model) > 8 * sites + bonds * (16 + 1.5 * likely_passes(sites)):
            return self
        return SwendsenWang(substitution="swendsen_wang ran in place of wolff, as it is faster with so few replicates")

    def on_a_path(self, setup: ChainSetup) -> "Wolff":
        """A path crosses fields that suit clusters and fields that do not, so the two kinds of move share the work."""
        model, schedule = _discrete(setup.model), self._schedule_for(setup.model)
        if self.keys.site_sweeps != "auto" or not model.is_bit_packed:
            return self
        steps_alone = replace(self, schedule=schedule._replace(site_sweeps=0))
        sweeps_in_a_step = steps_alone.sweep_work(setup, LANES) / setup.layout.sweep_work(LANES)
        site_sweeps = math.ceil(sweeps_in_a_step * (_MANY_SITE_SWEEPS if model.is_weakly_coupled else _SHARE_ON_A_PATH))
        return replace(self, schedule=schedule._replace(site_sweeps=site_sweeps))

    def tuned(self, setup: ChainSetup, tuning: Tuning) -> "Wolff":
        schedule = tuning.pilots.result("clusters", partial(self._best_schedule, setup, tuning), tuning.progress)
        return replace(self, schedule=schedule)

    def settings(self) -> Iterator[Finding]:
        for name, value in self.schedule._asdict().items() if self.schedule else ():
            if getattr(self.keys, name) == "auto":
                yield Finding.of_setting(name, value)

    def _schedule_for(self, model: Model) -> ClusterSchedule:
        if self.schedule:
            return self.schedule
        given = self.keys.seeds, self.keys.passes, self.keys.site_sweeps
        seeds, passes, site_sweeps = (None if value == "auto" else value for value in given)
        if site_sweeps is None:
            site_sweeps = int(not _tables(model).clusters_suffice)
        return ClusterSchedule(seeds, passes, site_sweeps * _discrete(model).is_bit_packed)

    def _best_schedule(self, setup: ChainSetup, tuning: Tuning, progress: Progress) -> ClusterSchedule:
        """Takes the seeds and passes at which the pilot settled, and then tries mostly single-site sweeps instead."""
        time, chains, pilot = tuning.pilot(progress)
        moments, block = slow_moments(setup.model, tuning.observables), replace(pilot, stream=(TUNING_STREAM,))
        if not isinstance(steps := chains.global_update, WolffSteps):  # another sampler made the burn-in
            runner, block = ChainRunner.of(setup), replace(block, lanes=min(block.lanes, HALF_LANES))
            chains = runner.open(replace(block, stream=(TUNING_STREAM, 0)), 2, chains, progress)
            runner.advance(chains, 2 * _TRIAL_SWEEPS, block.lanes, progress)
            steps, time = chains.global_update, trial_time(setup, moments, block, chains, _TRIAL_SWEEPS, progress)
        assert isinstance(steps, WolffSteps)
        found = self._schedule_for(setup.model)._replace(seeds=steps.seeds, passes=steps.passes)
        if self.keys.site_sweeps != "auto" or not _discrete(setup.model).is_bit_packed:
            return found
        rival = found._replace(site_sweeps=_MANY_SITE_SWEEPS)
        own, other = (replace(setup, sampler=replace(self, schedule=each)) for each in (found, rival))
        break_even = _EDGE_OF_SITE_SWEEPS * time * own.sweep_work(block.lanes) / other.sweep_work(block.lanes)
        if break_even < 1:
            return found
        block = replace(block, stream=(TUNING_STREAM, 1))
        return rival if trial_time(other, moments, block, chains, _TRIAL_SWEEPS, progress) < break_even else found


def _discrete(model: Model) -> DiscreteModel:
    assert model.discrete
    return model.discrete


def _tables(model: Model) -> ClusterTables:
    return ClusterTables.of(_discrete(model).pairwise)
