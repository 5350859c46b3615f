"""Estimates ln Z from the gains (see forms/paths.py) of parallel tempering. Each pair of adjacent rungs is a stage."""

from bisect import bisect
from collections.abc import Sequence

import numpy as np

from mrfmc.engine.chains import Chains
from mrfmc.errors import Refusal
from mrfmc.forms.paths import FieldPath
from mrfmc.measure.histogram import Binner
from mrfmc.samplers.tempering.exchange import Exchange
from mrfmc.samplers.tempering.sampler import Tempering
from mrfmc.simulation.config import Config
from mrfmc.simulation.equilibrium import EquilibriumChecks
from mrfmc.simulation.health import ChainHealth
from mrfmc.simulation.simulation import Simulation
from mrfmc.statistics.findings import Finding
from mrfmc.statistics.units import MANY_REPLICATES, batch_count, batch_edges
from mrfmc.tasks.partition.findings import PathSamples, sampled_summary
from mrfmc.tasks.partition.keys import PartitionConfig, SampledSpec
from mrfmc.tasks.partition.path_sampler import GainSample
from mrfmc.tasks.partition.schedule import schedule_between
from mrfmc.tasks.protocol import Summary

_SWEEPS_AT_A_TIME = 32


class GainRecorder:
    """Records the gain on every rung of the ladder's last path, during the chains' next `config.sweeps` sweeps."""

    checkpointed = ("_binners", "_sums", "_buffer", "_buffered", "_done")

    def __init__(self, chains: Chains, config: Config, lanes: int) -> None:
        assert isinstance(chains.global_update, Exchange)
        ladder, chains.global_update.on_gains = chains.global_update.ladder, self._add
        last, batches = len(ladder.paths) - 1, min(batch_count(config.replicates, config.sweeps), 64)
        polynomial, self._constant = ladder.paths[-1].gain.polynomial[0], ladder.constant
        self._rows = ladder.row(np.flatnonzero(ladder.positions >= last), last)
        self._edges, self._by_batch = batch_edges(config.sweeps, batches), config.replicates < MANY_REPLICATES
        least_span = min(1.0, *(abs(part.weights).max() for part in polynomial.parts))
        self._binners = [Binner(lanes, batches if self._by_batch else 1, least_span) for _ in self._rows]
        self._sums = np.zeros((len(self._rows), lanes, batches))
        self._buffer, self._buffered, self._done = np.zeros((len(self._rows), _SWEEPS_AT_A_TIME, lanes)), 0, 0

    def _add(self, gains: np.ndarray) -> None:
        batch = bisect(self._edges, self._done) - 1
        self._buffer[:, self._buffered] = gains[self._rows, : self._buffer.shape[2]]
        self._buffered, self._done = self._buffered + 1, self._done + 1
        if self._buffered == _SWEEPS_AT_A_TIME or self._done == self._edges[batch + 1]:
            buffered, self._buffered = self._buffer[:, : self._buffered], 0
            self._sums[..., batch] += buffered.sum(axis=1)
            for binner, values in zip(self._binners, buffered, strict=True):
                binner.add(values, batch * self._by_batch)

    def samples(self, health: ChainHealth) -> PathSamples:
        means = self._sums / np.diff(self._edges)
        histograms = (binner.histogram(self._constant) for binner in self._binners)
        return PathSamples([GainSample(*each, None) for each in zip(histograms, means, strict=True)], [], health)


def require_suits_tempering(config: PartitionConfig) -> None:
    if isinstance(config.stages, int):
        raise Refusal("tempering tunes its own rungs, and those are the stages. Allowed: auto.", "stages")
    if config.origin == "mesh":
        raise Refusal("the hottest rung of tempering has independent sites. Allowed: independent.", "origin")


def tempered_summary(
    simulation: Simulation[PartitionConfig],
    path: FieldPath,
    estimators: Sequence[SampledSpec],
    blocks: list[PathSamples],
    exact: float | None,
) -> Summary:
    sampler = simulation.kept_setup.sampler
    assert isinstance(sampler, Tempering) and sampler.ladder
    ladder = sampler.ladder
    positions = ladder.positions - (len(ladder.paths) - 1)
    nodes = positions[positions >= 0].tolist()
    schedule = schedule_between(nodes, estimators, simulation.burn_in(), simulation.config.sweeps)
    findings, warnings, arrays, _ = sampled_summary(simulation, path, schedule, blocks, [], exact)
    findings += (
        Finding.of_setting(key, getattr(simulation.config, key))
        for key in ("replicates", "sweeps")
        if simulation.given.leaves_open(key)
    )
    health = ChainHealth.joined(block.health for block in blocks if block.health)
    return Summary(
        [*findings, *simulation.settings(health)],
        [*EquilibriumChecks(simulation).about_sampler(health, False), *warnings],
        arrays,
    )
