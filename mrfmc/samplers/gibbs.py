"""The Gibbs sampler, which physicists call the heat bath."""

from dataclasses import dataclass
from typing import Literal

from mrfmc.chains.sampler import Sampler, SamplerSpec
from mrfmc.forms.updates import GIBBS, SiteUpdate
from mrfmc.models.protocol import Model
from mrfmc.synonyms import Synonym


class GibbsSpec(SamplerSpec):
    """Draws each site from its distribution given all the others (the heat bath)."""

    type: Literal["gibbs"] = "gibbs"

    synonyms = (
        Synonym("gibbs", "heat_bath gibbs_sampler gibbs_sampling"),
        Synonym("gibbs", "glauber glauber_dynamics", "To visit the sites in a random order, add scan: random."),
    )

    def build(self, model: Model) -> "Gibbs":
        return Gibbs()


@dataclass(frozen=True, eq=False)
class Gibbs(Sampler):
    update: SiteUpdate = GIBBS

    kind = "gibbs"
    is_monotone = True
    has_acceptance_rate = True
