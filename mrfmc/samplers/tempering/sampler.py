"""Parallel tempering as a sampler: its keys, its sizes and its pilot run."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from mrfmc.chains.pilots import Pilots
from mrfmc.chains.sampler import Sampler, SamplerSpec
from mrfmc.chains.setup import Block, ChainSetup
from mrfmc.chains.streams import LADDER_STREAM
from mrfmc.checkpoints.progress import Progress
from mrfmc.engine.chains import GlobalUpdate
from mrfmc.forms.paths import FieldPath
from mrfmc.models.protocol import Model
from mrfmc.samplers.tempering.exchange import Exchange
from mrfmc.samplers.tempering.ladder import Ladder
from mrfmc.samplers.tempering.tuning import FEWEST_RUNGS, SPACING, tune
from mrfmc.synonyms import Synonym

_LADDERS_IN_A_BLOCK = {True: 128, False: 16}  # by whether there are two colours
_LADDERS_TO_TUNE = {True: 64, False: 16}
_MOST_LADDERS_BY_DEFAULT = 256
_TYPICAL_RUNGS = 32


class TemperingSpec(SamplerSpec):
    """Swaps states with hotter copies of the model, to move between several modes."""

    type: Literal["tempering"]

    is_tempered = True
    synonyms = (
        Synonym("tempering", "pt parallel_tempering replica_exchange remc mc3 mcmcmc"),
        Synonym(
            "",
            "annealing simulated_annealing simulated_tempering",
            "mrfmc does not have that method. Its 'tempering' is parallel tempering.",
        ),
    )

    @classmethod
    def suits(cls, model: Model) -> bool:
        return bool(model.discrete)

    def build(self, model: Model) -> "Tempering":
        return Tempering()


@dataclass(frozen=True, eq=False)
class Tempering(Sampler):
    path: FieldPath | None = None
    """The path from a reference to this model, along which the rungs lie. By default it starts at β = 0."""
    ladder: Ladder | None = None
    """The temperatures, once a pilot run has placed them."""

    kind = "tempering"
    is_tempered = True
    across_sites = False

    def prepared(self, setup: ChainSetup, pilots: Pilots, progress: Progress) -> "Tempering":
        def tuned() -> Ladder:
            assert setup.model.discrete
            path = self.path or FieldPath.from_infinite_temperature(setup.model.discrete.pairwise)
            ladder = Ladder.leading_to(path, setup.engine)
            lanes, seed = _LADDERS_TO_TUNE[ladder.has_spins], setup.seed_of(LADDER_STREAM)
            return ladder.at(pilots.result("rungs", lambda own: tune(ladder, lanes, seed, own).positions, progress))

        return replace(self, ladder=pilots.shared("ladder", tuned))

    def global_update(self, setup: ChainSetup, block: Block, width: int, seed: np.random.SeedSequence) -> GlobalUpdate:
        assert self.ladder is not None
        return Exchange(self.ladder, block.lanes, seed)

    def block_lanes(self, setup: ChainSetup) -> int:
        return _LADDERS_IN_A_BLOCK[setup.model.colours == 2]

    def default_replicates(self, model: Model, updates: int) -> int:
        return min(_MOST_LADDERS_BY_DEFAULT, updates // (_TYPICAL_RUNGS * model.geometry.size) // 32 * 32)

    @property
    def copies(self) -> int:
        return len(self.ladder) if self.ladder else 1

    def likely_copies(self, model: Model) -> int:
        assert model.discrete
        length = min(2 * math.sqrt(model.geometry.size * math.log(model.colours)), 0.7 * model.discrete.bond_norm)
        return max(FEWEST_RUNGS, math.ceil(length / SPACING) + 1)
