"""The sampler that stands for whichever other one suits the model. simulation/choice.py makes the choice."""

from typing import Literal, Self

from pydantic import model_validator

from mrfmc.chains.sampler import Sampler, SamplerSpec
from mrfmc.config.specs import Invalid
from mrfmc.models.protocol import Model
from mrfmc.samplers.antithetic import AntitheticSpec
from mrfmc.samplers.gibbs import GibbsSpec


class AutoSamplerSpec(SamplerSpec):
    """Chooses one of the other samplers, from the model and a short pilot run."""

    type: Literal["auto"]

    is_automatic = True

    @classmethod
    def suits(cls, model: Model) -> bool:
        return True

    def build(self, model: Model) -> Sampler:
        """Builds the sampler that runs unless a pilot run finds a better one."""
        return (GibbsSpec() if GibbsSpec.suits(model) else AntitheticSpec(type="antithetic")).build(model)

    @model_validator(mode="after")
    def _has_no_scan(self) -> Self:
        if self.scan != "checkerboard":
            raise Invalid("auto chooses the order of the sites too. To choose a scan, name a sampler.", "scan")
        return self
