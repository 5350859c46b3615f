"""The Metropolis sampler."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mrfmc.chains.sampler import RunLength, Sampler, SamplerSpec
from mrfmc.chains.setup import ChainSetup
from mrfmc.config.specs import Positive
from mrfmc.errors import Refusal
from mrfmc.forms.updates import SiteUpdate
from mrfmc.models.protocol import Model
from mrfmc.statistics.findings import Finding
from mrfmc.synonyms import Synonym

_BEST_STEP = 2.4  # conditional standard deviations, for a normal target


class MetropolisSpec(SamplerSpec):
    """Proposes a new value for each site, and accepts it by Metropolis's rule."""

    type: Literal["metropolis"]
    step: Positive | None = None
    """The standard deviation of the normal step that is proposed. It is for `gaussian` and `poisson_image`.

    Default: 2.4 times a typical site's conditional standard deviation.
    """

    synonyms = (
        Synonym("metropolis", "mh metropolis_hastings hastings rwm random_walk_metropolis"),
        Synonym("step", "step_size scale proposal_sd sigma", "It is the standard deviation of a proposed step."),
    )

    def build(self, model: Model) -> "Metropolis":
        if image := model.noisy_image:
            return Metropolis(
                SiteUpdate("metropolis", step=self.step or _BEST_STEP / math.sqrt(image.typical_precision))
            )
        if self.step is not None:
            raise Refusal("a step is for gaussian and poisson_image; here Metropolis proposes another value.", "step")
        return Metropolis(SiteUpdate("metropolis"))


@dataclass(frozen=True, eq=False)
class Metropolis(Sampler):
    update: SiteUpdate
    substitution: str = ""  # why it runs in place of the sampler that the config named

    kind = "metropolis"
    has_acceptance_rate = True

    def can_reject(self, model: Model) -> bool:
        return True

    def settings(self) -> Iterator[Finding]:
        if self.substitution:
            yield Finding.of_setting("step", self.update.step, note=self.substitution)

    def warnings(self, setup: ChainSetup, length: RunLength) -> Iterator[str]:
        start_is_given = setup.start.values is not None and bool(np.ptp(setup.start.values) > 0)
        if warning := setup.model.metropolis_warning(setup.scan, length.burn_in + length.sweeps, start_is_given):
            yield warning
