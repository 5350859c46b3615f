"""A simulation is one cell's replicates, with the stages that take them from the start to the kept sweeps."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple, Self, TypeVar, cast

import numpy as np

from mrfmc.chains.pilots import Pilots
from mrfmc.chains.runner import ChainRunner
from mrfmc.chains.sampler import Sampler, Tuning
from mrfmc.chains.setup import Block, ChainSetup
from mrfmc.chains.streams import REPLICATES_STREAM
from mrfmc.checkpoints.progress import UNTRACKED, Progress
from mrfmc.engine.chains import Chains
from mrfmc.forms.moments import Observable
from mrfmc.inputs.files import Inputs
from mrfmc.models.protocol import Model
from mrfmc.models.starts import RANDOM_START
from mrfmc.simulation.burn_in import BurnInPilot, run_burn_in_pilot
from mrfmc.simulation.config import Config, ConfigType
from mrfmc.simulation.health import ChainHealth
from mrfmc.statistics.findings import Finding
from mrfmc.statistics.jackknife import mean_of

OtherConfig = TypeVar("OtherConfig", bound=Config)

_MOST_BURN_IN, _BURN_IN_PER_SWEEP = 1 << 14, 8
_SWEEPS_TO_GAUGE_MIXING = 128
_FIRST_TEMPERED_BURN_IN = 500


class Stage(NamedTuple):
    setup: ChainSetup
    sweeps: int


@dataclass(frozen=True, eq=False)
class Simulation(Generic[ConfigType]):
    given: Config  # as the user wrote it
    config: ConfigType  # with the sizes of this run
    inputs: Inputs
    memory: float
    setup: ChainSetup  # of the kept sweeps, before any tuning
    burn_in_setup: ChainSetup
    observables: dict[str, Observable]
    pilots: Pilots
    earlier_sweeps: int = 0  # of shorter runs that came before this one
    continued: Sequence[Any] = ()  # for each block, the state in which the last of those runs ended

    @property
    def engine(self) -> int:
        return self.config.engine

    @property
    def model(self) -> Model:
        return self.setup.model

    @property
    def is_tempered(self) -> bool:
        return self.setup.sampler.is_tempered or self.burn_in_setup.sampler.is_tempered

    @property
    def starts_in_equilibrium(self) -> bool:
        return self.setup.start.is_perfect and not self.is_tempered  # the hotter copies do not

    def with_config(self, config: OtherConfig) -> "Simulation[OtherConfig]":
        return cast("Simulation[OtherConfig]", replace(self, config=cast(Any, config)))

    def with_sampler(self, sampler: Sampler) -> Self:
        """Returns the same simulation with another sampler for both the burn-in and the kept sweeps."""
        setup = replace(self.setup, sampler=sampler)
        return replace(self, setup=setup, burn_in_setup=setup)

    def lengthened(self, sweeps: int, continued: Sequence[Any]) -> Self:
        """Returns a run with longer chains. It keeps what the pilots found, and goes on from any `continued` states."""
        earlier = (0 if continued else self.earlier_sweeps) + self.burn_in() + self.config.sweeps
        config = self.config.model_copy(update={"sweeps": sweeps})
        return replace(self, config=config, earlier_sweeps=earlier, continued=continued)

    def blocks(self, lanes: int | None = None, after: Sequence[Block] = ()) -> Iterator[Block]:
        """Divides the replicates into blocks. The first ones are given, if an earlier run had them."""
        lanes, replicates = lanes or self.setup.block_lanes, self.config.replicates
        yield from after
        for index, first in enumerate(range(sum(block.lanes for block in after), replicates, lanes), len(after)):
            yield Block(first, min(lanes, replicates - first), (REPLICATES_STREAM, index))

    # The length of the burn-in

    @property
    def has_burn_in_pilot(self) -> bool:
        """Tempering that sizes itself needs no pilot, since each run is the burn-in of the next."""
        sizes_itself = self.is_tempered and self.given.leaves_open("sweeps") and not self.given.keeps_earlier_runs
        return self.config.burn_in == "auto" and not sizes_itself

    def burn_in_pilot(self, progress: Progress = UNTRACKED) -> BurnInPilot:
        return self.pilots.result("settled", lambda own: self.pilot_chains(own)[0], progress)

    def pilot_chains(self, progress: Progress, most_sweeps: int = 0) -> tuple[BurnInPilot, Chains, Block]:
        """Runs the pilot, and keeps its chains. If the burn-in is given, it only has to tell fast chains from slow."""
        most = max(_MOST_BURN_IN, _BURN_IN_PER_SWEEP * self.config.sweeps)
        most = most if self.config.burn_in == "auto" else _SWEEPS_TO_GAUGE_MIXING

        def run() -> tuple[BurnInPilot, Chains, Block]:
            setup = self.prepared(self.burn_in_setup, progress)
            lanes = setup.sampler.pilot_lanes(setup, self.config.replicates)
            return run_burn_in_pilot(setup, list(self.observables.values()), lanes, most_sweeps or most, progress)

        return self.pilots.shared("burn-in pilot", run)

    def burn_in(self, progress: Progress = UNTRACKED) -> int:
        if self.continued:
            return self.earlier_sweeps
        if self.config.burn_in != "auto":
            return self.config.burn_in
        if not self.has_burn_in_pilot:
            return _FIRST_TEMPERED_BURN_IN
        return max(self.burn_in_pilot(progress).sweeps, self.setup.sampler.tuning_sweeps)

    # Stages

    def prepared(self, setup: ChainSetup, progress: Progress = UNTRACKED) -> ChainSetup:
        """Returns the setup with whatever its sampler must find by a pilot run, such as a ladder of temperatures."""
        sampler = setup.sampler.prepared(self.setup, self.pilots, progress)
        return setup if sampler is setup.sampler else replace(setup, sampler=sampler)

    def stages(self, progress: Progress = UNTRACKED) -> list[Stage]:
        """Lists the stages of the burn-in, and last the kept sweeps. The first call runs any pilots."""
        return self.pilots.shared(("stages", self.setup, self.earlier_sweeps), lambda: self._planned_stages(progress))

    @property
    def kept_setup(self) -> ChainSetup:
        """Gives the setup of the kept sweeps, with its sampler tuned."""
        return self.stages()[-1].setup

    def at_stage(self, block: Block, index: int) -> Block:
        """Gives a block the random numbers of one stage. The kept sweeps are stage -1."""
        earlier = [self.earlier_sweeps] if self.earlier_sweeps else []
        return replace(block, stream=(*block.stream, index % len(self.stages()), *earlier))

    def burnt_in(self, block: Block, progress: Progress) -> Chains | None:
        """Runs a block through the burn-in, and returns its chains; or None, if there is no burn-in."""
        stages = self.stages(progress)
        if self.continued:
            resumed = self.reopened(block, None, self.continued[block.stream[-1]], progress)
            resumed.advance_to(1)
            return resumed
        if not block.first and (state := self._pilot_state(progress)) is not None:
            return self.reopened(block, state, None, progress)
        chains = None
        for index, (setup, sweeps) in enumerate(stages[:-1]):
            runner = ChainRunner.of(setup)
            chains = runner.open(self.at_stage(block, index), 2, chains, progress)
            runner.run(chains, sweeps, block.lanes, progress)
        return chains

    def reopened(self, block: Block, state: np.ndarray | None, hidden: Any, progress: Progress) -> Chains:
        """Opens a block's chains in a stored state, and gives their global update any hidden state that it saved."""
        setup = self.stages(progress)[-1].setup
        if state is not None and setup.start.is_perfect:  # which would be drawn only to be overwritten
            setup = replace(setup, start=RANDOM_START)
        chains = ChainRunner.of(setup).open(self.at_stage(block, 0), 2, None, progress)
        if state is not None:
            chains.state[...] = state
        if hidden is not None and chains.global_update:
            chains.global_update.restore(hidden)
        return chains

    def _pilot_state(self, progress: Progress) -> np.ndarray | None:
        """Returns the state in which the pilot ended, if its chains have made the burn-in for the first block."""
        is_first_run = self.has_burn_in_pilot and not self.earlier_sweeps
        if not (is_first_run and self.setup.sampler.keeps_pilot and not self.config.burn_in_sampler):
            return None
        return self.pilots.result("pilot state", lambda own: self.pilot_chains(own)[1].state.copy(), progress)

    def _pilot_for_tuning(self, progress: Progress) -> tuple[float, Chains, Block]:
        pilot, chains, block = self.pilot_chains(progress)
        return pilot.slowest, chains, block

    def _planned_stages(self, progress: Progress) -> list[Stage]:
        burn_in = self.burn_in(progress)
        early, kept = (self.prepared(setup, progress) for setup in (self.burn_in_setup, self.setup))
        late = 0
        if kept.sampler.is_tuned or kept.sampler.tuning_sweeps:
            observables = list(self.observables.values())
            tuning = Tuning(early, burn_in, observables, self.pilots, progress, self._pilot_for_tuning)
            late = 0 if self.config.burn_in_sampler or not kept.sampler.tuning_sweeps else burn_in // 2
            kept = replace(kept, sampler=kept.sampler.tuned(kept, tuning))
        self._pilot_state(progress)  # it is stored with the other results of the pilots
        stages = [Stage(early, burn_in - late), Stage(kept, late), Stage(kept, self.config.sweeps)]
        return [stage for stage in stages if stage.sweeps]

    def settings(self, health: ChainHealth | None = None) -> Iterator[Finding]:
        """Reports the numbers that the config left to the run."""
        if self.config.burn_in == "auto":
            yield Finding.of_setting("burn_in", self.burn_in())
        if self.is_tempered:
            rungs = max(self.prepared(setup).sampler.copies for setup in (self.setup, self.burn_in_setup))
            yield Finding.of_setting("rungs", rungs)
        if health and len(health.round_trips):
            yield Finding("sampler", "auto", "round_trips", mean_of(health.round_trips))
        yield from self.kept_setup.sampler.settings()
