"""ln Z under tempering, whose rungs visit all the points of the path at once."""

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
from mrfmc.tasks.partition.findings import Walked, sampled_summary
from mrfmc.tasks.partition.keys import PartitionConfig, SampledSpec
from mrfmc.tasks.partition.route import route_of_rungs
from mrfmc.tasks.partition.walker import Visit
from mrfmc.tasks.protocol import Summary

_SWEEPS_AT_A_TIME = 32


class GainLog:
    """Records the gain of the last path, on all its rungs, for the next `sweeps` sweeps of the chains."""

    checkpointed = ("_binners", "_sums", "_waiting", "_held", "_done")

    def __init__(self, chains: Chains, config: Config, lanes: int) -> None:
        assert isinstance(chains.global_update, Exchange)
        ladder, chains.global_update.watcher = chains.global_update.ladder, self._add
        last, batches = len(ladder.paths) - 1, min(batch_count(config.replicates, config.sweeps), 64)
        polynomial, self._constant = ladder.paths[-1].gain.polynomial[0], ladder.constant
        self._rows = ladder.row(np.flatnonzero(ladder.positions >= last), last)
        self._edges, self._apart = batch_edges(config.sweeps, batches), config.replicates < MANY_REPLICATES
        least_span = min(1.0, *(abs(part.weights).max() for part in polynomial.parts))
        self._binners = [Binner(lanes, batches if self._apart else 1, least_span) for _ in self._rows]
        self._sums = np.zeros((len(self._rows), lanes, batches))
        self._waiting, self._held, self._done = np.zeros((len(self._rows), _SWEEPS_AT_A_TIME, lanes)), 0, 0

    def _add(self, gains: np.ndarray) -> None:
        batch = bisect(self._edges, self._done) - 1
        self._waiting[:, self._held] = gains[self._rows, : self._waiting.shape[2]]
        self._held, self._done = self._held + 1, self._done + 1
        if self._held == _SWEEPS_AT_A_TIME or self._done == self._edges[batch + 1]:
            held, self._held = self._waiting[:, : self._held], 0
            self._sums[..., batch] += held.sum(axis=1)
            for binner, values in zip(self._binners, held, strict=True):
                binner.add(values, batch * self._apart)

    def walked(self, health: ChainHealth) -> Walked:
        means = self._sums / np.diff(self._edges)
        visits = (
            Visit(binner.histogram(self._constant), own, None) for binner, own in zip(self._binners, means, strict=True)
        )
        return Walked(list(visits), [], health)


def require_rungs_fit(config: PartitionConfig) -> None:
    if isinstance(config.stages, int):
        raise Refusal("tempering tunes its own rungs, and those are the stages. Allowed: auto.", "stages")
    if config.origin == "mesh":
        raise Refusal("the hottest rung of tempering has independent sites. Allowed: independent.", "origin")


def summary_of_rungs(
    simulation: Simulation[PartitionConfig],
    path: FieldPath,
    estimators: Sequence[SampledSpec],
    blocks: list[Walked],
    exact: float | None,
) -> Summary:
    sampler = simulation.kept_setup.sampler
    assert isinstance(sampler, Tempering) and sampler.ladder
    ladder = sampler.ladder
    positions = ladder.positions - (len(ladder.paths) - 1)
    route = route_of_rungs(simulation.config, estimators, positions[positions >= 0].tolist(), simulation.burn_in())
    findings, warnings, arrays, _ = sampled_summary(simulation, path, route, blocks, [], exact)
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
