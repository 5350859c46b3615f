"""Lists the samplers. The schema and `mrfmc list` read this list."""

from mrfmc.chains.sampler import SamplerSpec
from mrfmc.config.specs import by_type
from mrfmc.samplers.alpha_gamma import AlphaGammaSpec
from mrfmc.samplers.antithetic import AntitheticSpec
from mrfmc.samplers.auto import AutoSamplerSpec
from mrfmc.samplers.gibbs import GibbsSpec
from mrfmc.samplers.metropolis import MetropolisSpec
from mrfmc.samplers.perfect import PerfectSpec
from mrfmc.samplers.swendsen_wang import SwendsenWangSpec
from mrfmc.samplers.tempering.sampler import TemperingSpec
from mrfmc.samplers.wolff.sampler import WolffSpec

SAMPLERS: dict[str, type[SamplerSpec]] = by_type(
    GibbsSpec,
    MetropolisSpec,
    AntitheticSpec,
    WolffSpec,
    SwendsenWangSpec,
    TemperingSpec,
    AlphaGammaSpec,
    PerfectSpec,
    AutoSamplerSpec,
)
