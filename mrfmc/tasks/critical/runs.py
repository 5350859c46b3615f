"""Runs one block of replicates at one size and one β, and keeps a histogram of their energies."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mrfmc.chains.runner import ChainRunner
from mrfmc.chains.sampler import SamplerSpec
from mrfmc.chains.setup import Block, ChainSetup
from mrfmc.checkpoints.progress import Progress, pieces
from mrfmc.config.specs import validate
from mrfmc.engine.simd.lanes import HALF_LANES
from mrfmc.forms.moments import Moment, Polynomial
from mrfmc.forms.statistics import site_mean
from mrfmc.geometry.scans import Scan
from mrfmc.measure.meters import Channel, Tally, meters_for
from mrfmc.measure.readings import WHOLE_SWEEPS
from mrfmc.models.discrete import DiscreteModel
from mrfmc.models.starts import RANDOM_START, Start
from mrfmc.samplers.registry import SAMPLERS
from mrfmc.statistics.reweighting import EnergyHistogram
from mrfmc.tasks.critical.keys import CriticalConfig

_GROUPS = 32
_BINS_PER_SPREAD = 8  # in the spread that the energy has at infinite temperature


@dataclass(frozen=True, eq=False)
class Size:
    """This is the model on one of its lattices, at any β."""

    config: CriticalConfig
    side: int

    @cached_property
    def model(self) -> DiscreteModel:
        """Gives the model at β = 1."""
        return self.config.model_at(self.side, 1.0)

    @property
    def sites(self) -> int:
        return self.model.geometry.size

    @cached_property
    def sampler(self) -> SamplerSpec:
        """Near a transition, clusters are by far the fastest, unless frustration stops them from working."""
        if not self.config.sampler.is_automatic:
            return self.config.sampler
        name = "gibbs" if self.model.pairwise.is_frustrated else "wolff"
        return validate(SAMPLERS[name], {"type": name})

    @cached_property
    def lanes(self) -> int:
        setup = self.setup(1.0, False)
        return (
            setup.sampler.pilot_lanes(setup, HALF_LANES)
            if setup.sampler.is_tuned
            else max(HALF_LANES, setup.block_lanes)
        )

    @cached_property
    def mean_field_beta(self) -> float:
        """Mean-field theory puts the transition of two colours here. A real one lies higher."""
        return self.sites / float(abs(self.model.pairwise.bonds[1]).sum())

    @property
    def disordered_binder(self) -> float:
        """At high temperature, the order parameter is a normal vector with one component fewer than the colours."""
        components = self.model.colours - 1
        return 1 - (components + 2) / (3 * components)

    def setup(self, beta: float, is_ordered: bool) -> ChainSetup:
        # The random streams follow from β, whose last bits depend on how the processor rounded the reweighting.
        model = self.config.model_at(self.side, float(f"{beta:.9g}"))
        start = Start(model.values_of((model.ground_pattern < 0).astype(float))) if is_ordered else RANDOM_START
        sampler, engine = self.sampler.build(model), self.config.engine
        return ChainSetup(model, sampler, self._scan, start, self.config.seed, engine=engine, packs_colours=engine >= 3)

    @cached_property
    def _scan(self) -> Scan:
        return Scan(self.sampler.scan, self.model.geometry)

    @cached_property
    def _statistics(self) -> list[Polynomial]:
        """Lists the energy per site, and then the magnetization of spins, or the share of each colour but the last."""
        model = self.model
        shares = (site_mean(model.geometry, colour) for colour in range(model.colours - 1))
        return [model.energy, *([model.order_parameter] if model.values_are_spins else shares)]

    def _squared_order(self, read: np.ndarray) -> np.ndarray:
        """Gives m² from the statistics after the energy, which lie along axis 1. For Potts, m is a vector."""
        if self.model.values_are_spins:
            return read[:, 0] ** 2
        colours = self.model.colours
        return (colours * ((read**2).sum(axis=1) + (1 - read.sum(axis=1)) ** 2) - 1) / (colours - 1)

    def run(
        self, beta: float, is_ordered: bool, burn_in: int, sweeps: int, stream: tuple[int, ...], progress: Progress
    ) -> EnergyHistogram:
        """The sampler may adapt itself during the first half of the burn-in."""
        runner, block = ChainRunner.of(self.setup(beta, is_ordered)), Block(0, self.lanes, stream)
        chunk, period = runner.chunk(sweeps), runner.timeline.frames_per_sweep
        chains = runner.open(block, chunk * period + 1, None, progress)
        runner.run(chains, burn_in // 2, block.lanes, progress)
        if chains.global_update:
            chains.global_update.freeze()
        for _, piece in progress.steps(pieces([burn_in // 2, burn_in], runner.setup.sweeps_between_reports), chains):
            runner.advance(chains, piece.stop, block.lanes, progress)
        channels = [Channel(Moment(statistic), WHOLE_SWEEPS) for statistic in self._statistics]
        tally = Tally(meters_for(channels, runner.timeline).each_sweep, len(channels), chains, block.lanes, chunk)
        width, middle = self._bins
        sums = np.zeros((4, _GROUPS, 2 * middle + 1))
        offsets = np.arange(block.lanes) % _GROUPS * sums.shape[2] + middle
        for _, piece in progress.steps(pieces([burn_in + 1, burn_in + sweeps + 1], chunk), chains, sums):
            runner.advance(chains, piece[-1], block.lanes, progress)
            tally.add(range(piece.start * period, piece.stop * period, period))
            read = tally.take()[: len(piece)]
            energies, squares = read[:, 0] * self.sites, self._squared_order(read[:, 1:])
            # The shift by an irrational part of a bin keeps rounding from splitting a level between two bins.
            places = (np.floor(energies / width + math.e / 8).astype(np.int64) + offsets).ravel()
            for row, values in zip(sums, (np.ones(len(places)), energies, squares, squares**2), strict=True):
                np.add.at(row.ravel(), places, values.ravel())
        used = np.flatnonzero(sums[0].any(axis=0))
        return EnergyHistogram(beta, int(used[0]), sums[..., used[0] : used[-1] + 1].copy())

    @cached_property
    def _bins(self) -> tuple[float, int]:
        """Gives the width of a bin of the total energy, and the number of bins on either side of zero."""
        weights = self.sites * abs(np.concatenate([part.weights for part in self.model.energy.parts]))
        width = math.sqrt((weights**2).sum()) / _BINS_PER_SPREAD / (1 if self.model.values_are_spins else 2)
        return width, math.ceil(weights.sum() / width) + 1

    @property
    def histogram_bytes(self) -> int:
        return 4 * _GROUPS * (2 * self._bins[1] + 1) * 8
