"""The Gibbs sampler, which physicists call the heat bath."""

from dataclasses import dataclass
from typing import Literal

from mrfmc.chains.sampler import Sampler, SamplerSpec
from mrfmc.forms.updates import GIBBS, SiteUpdate
from mrfmc.models.protocol import Model


class GibbsSpec(SamplerSpec):
    """Draws each site from its distribution given all the others (the heat bath)."""

    type: Literal["gibbs"] = "gibbs"

    def build(self, model: Model) -> "Gibbs":
        return Gibbs()


@dataclass(frozen=True, eq=False)
class Gibbs(Sampler):
    update: SiteUpdate = GIBBS

    kind = "gibbs"
    is_monotone = True
    has_acceptance_rate = True
