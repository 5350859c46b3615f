"""The sampler whose every sweep is an exact and independent draw."""

from typing import Literal

import numpy as np

from mrfmc.chains.exact_draws import require_exact_draws
from mrfmc.chains.sampler import Sampler, SamplerSpec
from mrfmc.chains.setup import Block, ChainSetup
from mrfmc.engine.chains import GlobalUpdate
from mrfmc.models.protocol import Model
from mrfmc.synonyms import Synonym


class PerfectSpec(SamplerSpec):
    """Makes every sweep an exact and independent draw from the model."""

    type: Literal["perfect"]

    is_exact = True
    synonyms = (Synonym("perfect", "exact cftp coupling_from_the_past propp_wilson"),)

    @classmethod
    def suits(cls, model: Model) -> bool:
        return True

    def build(self, model: Model) -> "Perfect":
        require_exact_draws(model)
        return Perfect()


class Perfect(Sampler):
    kind = "perfect"
    is_exact = True

    def global_update(self, setup: ChainSetup, block: Block, width: int, seed: np.random.SeedSequence) -> GlobalUpdate:
        return setup.exact_draws(setup.layout, block, width, seed)
