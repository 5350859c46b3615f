"""What every task starts from: the model, its observables, the burn-in, and the sampler for the kept sweeps."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple

from mrfmc.chains.runner import ChainRunner
from mrfmc.chains.setup import Block, ChainSetup
from mrfmc.checkpoints.progress import UNTRACKED, Progress
from mrfmc.config.document import under
from mrfmc.config.samplers import AlphaGammaSpec, AntitheticSpec, MetropolisSpec, SamplerSpec
from mrfmc.engine.chains import Chains
from mrfmc.errors import Refusal
from mrfmc.experiment.schema import Config
from mrfmc.forms.moments import Polynomial
from mrfmc.forms.paths import FieldPath
from mrfmc.forms.updates import SiteUpdate
from mrfmc.geometry.graph import Graph
from mrfmc.geometry.scans import Scan
from mrfmc.models import Discrete
from mrfmc.models.fields import field_of
from mrfmc.models.images import NoisyImage, PoissonImage
from mrfmc.models.network import Network
from mrfmc.models.proposal_fit import proposal_misleads
from mrfmc.samplers.tempering.exchange import Exchange, Rungs
from mrfmc.samplers.tempering.ladder import Ladder
from mrfmc.samplers.tempering.tuning import likely_rungs, tune
from mrfmc.simulation.burn_in import Settled, settle
from mrfmc.simulation.health import ChainHealth
from mrfmc.simulation.pilots import Pilots
from mrfmc.statistics.jackknife import Estimate, mean_of
from mrfmc.tasks.models import build_model
from mrfmc.tasks.observables import build_observables, watched_observables
from mrfmc.tasks.plan import Cost, Finding, rounded_down
from mrfmc.tasks.samplers import build_sampler
from mrfmc.tasks.seeds import data_generator
from mrfmc.tasks.sizes import default_replicates, runs_across_sites
from mrfmc.tasks.starts import build_start
from mrfmc.tasks.tuning import BURN_IN_TO_TUNE, tuned_theta, with_theta

# Measured: the arrays that describe the lattice, and those for each factor of an observable's terms.
_BYTES_PER_SITE = 250
_BYTES_PER_BOND = 100
_BYTES_PER_FACTOR = 40
_MOST_BURN_IN, _BURN_IN_PER_SWEEP = 1 << 14, 8
_FIRST_BURN_IN = 500
_PILOT, _REPLICATES, _LADDER = 0, 1, 4
_LANES_TO_TUNE = {True: 64, False: 16}  # by whether they are spins

_shared_scan = lru_cache(maxsize=16)(Scan)


class Stage(NamedTuple):
    setup: ChainSetup
    sweeps: int


class Simulation:
    def __init__(self, config: Config, folder: Path, memory: float) -> None:
        self.given, self.memory = config, memory
        with under("model"):
            self.model = model = build_model(config.model, folder, config.seed)
        if config.leaves_open("replicates"):
            config = config.model_copy(update={"replicates": default_replicates(config, model)})
        self.config, across_sites = config, runs_across_sites(config, model)
        with under("sampler" if config.sampler.type == "perfect" else "start"):
            start = build_start(config.start, model, folder)

        def setup(spec: SamplerSpec, key: str) -> ChainSetup:
            with under(key):
                scan = _shared_scan(spec.scan, model.geometry)
                return ChainSetup(
                    model, build_sampler(spec, model), scan, start, config.seed, config.max_lookback, across_sites
                )

        self.is_tuned = isinstance(config.sampler, AntitheticSpec) and config.sampler.theta == "auto"
        self.setup = setup(config.sampler, "sampler")
        """As configured, unless theta: auto had to give way. `stages` has it with theta tuned."""
        self._gave_way = self.is_tuned and self.proposal_misleads()
        if self._gave_way:
            self.is_tuned, self.setup = (
                False,
                setup(MetropolisSpec(type="metropolis", scan=config.sampler.scan), "sampler"),
            )
        self._early = setup(config.burn_in_sampler, "burn_in_sampler") if config.burn_in_sampler else self.setup
        # Planning itself takes memory, so a lattice that is far too large is refused first.
        self.observables = {}
        self._ends: list[Rungs] = []
        if (least := self.cost(0, 2, 0)).peak_bytes(1) > memory:
            sites = rounded_down(0.9 * model.geometry.size * memory / least.peak_bytes(1))
            raise Refusal(f"{least.shortage(memory)} About {sites:,} sites would fit.", "model")
        if config.task in ("partition", "marginals"):  # for the pilot of the burn-in alone
            self.observables = watched_observables(model) if config.burn_in == "auto" or self.is_tuned else {}
        else:
            self.observables = build_observables(config.observables, model)
        self.spent = 0
        """The sweeps of shorter runs before this one."""
        self.path: FieldPath | None = None
        """That of a partition function, which the rungs of tempering then follow."""
        self.pilots = Pilots()

    @property
    def has_fresh_data(self) -> bool:
        return isinstance(self.model, NoisyImage) and self.model.image is None

    @property
    def starts_in_equilibrium(self) -> bool:
        return self.setup.starts_perfect and not self.is_tempered  # whose other rungs do not

    def proposal_misleads(self) -> bool:
        model, config = self.model, self.config
        if not isinstance(model, PoissonImage) or self.setup.sampler.kind != "antithetic":
            return False
        counts = model.simulate(data_generator(model, config.seed, 0)) if model.image is None else model.image
        return proposal_misleads(model, counts, config.planned_burn_in, config.replicates * config.sweeps)

    def lengthened(self, sweeps: int, ends: list[Rungs]) -> "Simulation":
        """The same with longer chains. What the pilots found is kept; and tempering goes on from its blocks' `ends`."""
        longer = copy.copy(self)
        longer.config, longer._ends = self.config.model_copy(update={"sweeps": sweeps}), ends
        longer.spent = (self.spent if not ends else 0) + self.burn_in() + self.config.sweeps
        return longer

    def for_log_z(self) -> "Simulation":
        """Tempering finds ln Z on its own rungs. Any other sampler walks the stages of task: partition."""
        if self.is_tempered:
            return self
        other, config = copy.copy(self), self.config
        changes = {
            "burn_in": config.planned_burn_in or 100,
            "burn_in_sampler": None,
            "sweeps": min(config.sweeps, 1000),
        }
        other.config = config.model_copy(update=changes | {"replicates": min(config.replicates, 512)})
        other.setup = replace(self.setup, sampler=SiteUpdate("gibbs"))
        return other

    @property
    def is_tempered(self) -> bool:
        return "tempering" in (self.setup.sampler.kind, self._early.sampler.kind)

    def tuned_ladder(self, progress: Progress = UNTRACKED) -> Ladder:
        def tuned() -> Ladder:
            assert isinstance(self.model, Discrete)
            ladder = Ladder.leading_to(self.path or FieldPath.from_infinite_temperature(field_of(self.model)))
            lanes, seed = _LANES_TO_TUNE[ladder.has_spins], self.setup.seed_of(_LADDER)
            return ladder.at(
                self.pilots.result("rungs", lambda own: tune(ladder, lanes, seed, own).positions, progress)
            )

        return self.pilots.shared("ladder", tuned)

    def _ready(self, setup: ChainSetup, progress: Progress) -> ChainSetup:
        return replace(setup, ladder=self.tuned_ladder(progress)) if setup.sampler.kind == "tempering" else setup

    def blocks(self, lanes: int | None = None) -> Iterator[Block]:
        lanes, replicates = lanes or self.setup.block_lanes, self.config.replicates
        for index, first in enumerate(range(0, replicates, lanes)):
            yield Block(first, min(lanes, replicates - first), (_REPLICATES, index))

    def cost(self, kept_sweeps: int, ring: int, output_bytes: int) -> Cost:
        config, setup = self.config, self.setup
        statistics = {moment.statistic for observable in self.observables.values() for moment in observable.moments}
        factors = sum(part.sites.size for s in statistics if isinstance(s, Polynomial) for part in s.parts)
        burn_in = 0 if self._ends else config.planned_burn_in
        sweeps = burn_in * self._early.scan.updates + kept_sweeps * setup.scan.updates
        rungs = likely_rungs(self.model) if self.is_tempered and isinstance(self.model, Discrete) else 0
        per_rung = _BYTES_PER_SITE * self.model.geometry.size
        if isinstance(self.model.geometry, Graph):
            entries = self.model.tabled.weights.size if isinstance(self.model, Network) else 0
            per_rung += _BYTES_PER_BOND * len(self.model.geometry.all_bonds) + 16 * entries
        return Cost(
            updates=config.replicates * sweeps * max(1, rungs),
            blocks=-(-config.replicates // setup.block_lanes),
            block_bytes=(ring + (6 if isinstance(self.model, NoisyImage) else 2) + 4 * rungs) * setup.frame_bytes,
            cell_bytes=per_rung * (1 + 2 * rungs) + _BYTES_PER_FACTOR * factors + output_bytes,
        )

    def settled(self, progress: Progress = UNTRACKED) -> Settled:
        return self.pilots.result("settled", lambda own: self.settling(own)[0], progress)

    def settling(self, progress: Progress) -> tuple[Settled, Chains, Block]:
        """The pilot, with its chains. With a burn-in that is given, it only has to tell fast chains from slow."""
        most = max(_MOST_BURN_IN, _BURN_IN_PER_SWEEP * self.config.sweeps) if self.config.burn_in == "auto" else 128
        watched = list(self.observables.values())
        return self.pilots.shared(
            "settling", lambda: settle(self._ready(self._early, progress), watched, most, progress)
        )

    @property
    def has_pilot(self) -> bool:
        """For the burn-in. Tempering that sizes itself needs none: each run is the burn-in of the next."""
        return self.config.burn_in == "auto" and not (self.is_tempered and self.given.leaves_open("sweeps"))

    def burn_in(self, progress: Progress = UNTRACKED) -> int:
        if self._ends:
            return self.spent
        if self.config.burn_in != "auto":
            return self.config.burn_in
        if not self.has_pilot:
            return _FIRST_BURN_IN
        return max(self.settled(progress).sweeps, BURN_IN_TO_TUNE * self.is_tuned)

    def stages(self, progress: Progress = UNTRACKED) -> list[Stage]:
        """Those of the burn-in, and last the kept sweeps. The first call tunes theta, if that is asked for."""
        return self.pilots.shared(("stages", self.setup, self.spent), lambda: self._planned_stages(progress))

    def burnt_in(self, block: Block, progress: Progress) -> Chains | None:
        """The block's chains after the burn-in, if there is one."""
        if self._ends:
            chains = ChainRunner.of(self.stages(progress)[-1].setup).open(self.at_stage(block, 0), 2, None, progress)
            assert isinstance(chains.global_update, Exchange)
            chains.global_update.restore(self._ends[block.stream[-1]])
            chains.advance_to(1)
            return chains
        return self._after_stages(block, progress)

    def _after_stages(self, block: Block, progress: Progress) -> Chains | None:
        chains = None
        for index, (setup, sweeps) in enumerate(self.stages(progress)[:-1]):
            chains = ChainRunner.of(setup).open(self.at_stage(block, index), 2, chains, progress)
            ChainRunner.of(setup).run(chains, sweeps, block.lanes, progress)
        return chains

    def at_stage(self, block: Block, index: int) -> Block:
        """Each stage has its own random numbers. The kept sweeps are stage -1."""
        return replace(block, stream=(*block.stream, index % len(self.stages()), *[self.spent] * bool(self.spent)))

    def chosen_parameters(self, health: ChainHealth | None = None) -> Iterator[Finding]:
        """The sampler's numbers that the config left to the run."""
        sampler = self.stages()[-1].setup.sampler
        if self.config.burn_in == "auto":
            yield Finding("sampler", "auto", "burn_in", Estimate(self.burn_in(), 0))
        if self.is_tempered:
            yield Finding("sampler", "auto", "rungs", Estimate(len(self.tuned_ladder()), 0))
        if health and len(health.round_trips):
            yield Finding("sampler", "auto", "round_trips", mean_of(health.round_trips))
        if self.is_tuned:
            yield Finding("sampler", "auto", "theta", Estimate(sampler.thetas[0], 0))
        if self._gave_way:
            note = "the antithetic proposal fits this image badly, so metropolis ran in its place"
            yield Finding("sampler", "auto", "step", Estimate(sampler.step, 0), note=note)
        if isinstance(self.config.sampler, AlphaGammaSpec) and self.config.sampler.minimize:
            yield Finding("sampler", "exact", "alpha", Estimate(sampler.alpha, 0))
            yield Finding("sampler", "exact", "gamma", Estimate(sampler.gamma, 0))

    def _planned_stages(self, progress: Progress) -> list[Stage]:
        config, burn_in = self.config, self.burn_in(progress)
        stages = [
            Stage(self._ready(self._early, progress), burn_in),
            Stage(self._ready(self.setup, progress), config.sweeps),
        ]
        if self.is_tuned:
            pilot = Block(0, min(self.setup.block_lanes, 64), (_PILOT,))
            run = partial(tuned_theta, self._early, self.setup, pilot, list(self.observables.values()), burn_in)
            theta = self.pilots.result("theta", run, progress)
            tuned = with_theta(self.setup, theta)
            late = 0 if config.burn_in_sampler else burn_in // 2
            stages = [Stage(self._early, burn_in - late), Stage(tuned, late), Stage(tuned, config.sweeps)]
        return [stage for stage in stages if stage.sweeps]
