"""The sizes that a config leaves to the run: the layout of the chains, and for marginals their number."""

from mrfmc.experiment.schema import Config
from mrfmc.layouts.plane_tables import fits_planes, has_few_classes
from mrfmc.models import Model
from mrfmc.models.images import NoisyImage, PoissonImage
from mrfmc.models.ising import Ising

_UPDATES_FOR_MARGINALS = 1 << 22  # in one sweep of all replicates, for spins
_FEWEST_REPLICATES, _MOST_REPLICATES, _MOST_LADDERS = 8, 1000, 256
_MOST_SITES_IN_LANES = 1 << 18  # of reals or colours; beyond, eight chains would not fit in any cache


def may_grow(config: Config) -> bool:
    return config.leaves_open("sweeps") or (config.task == "marginals" and config.target_error is not None)


def default_replicates(config: Config, model: Model) -> int:
    """A large image has many pixels to average the eye's impression over, and few replicates do."""
    if config.sampler.type == "tempering":
        return max(
            _FEWEST_REPLICATES, min(_MOST_LADDERS, 32 * (_UPDATES_FOR_MARGINALS // 32 // 32 // model.geometry.size))
        )
    colours = (
        16 if isinstance(model, PoissonImage) else 4 if isinstance(model, NoisyImage) else getattr(model, "colours", 1)
    )
    affordable = _UPDATES_FOR_MARGINALS // (
        model.geometry.size * colours * (8 if config.sampler.type == "swendsen_wang" else 1)
    )
    return min(_MOST_REPLICATES, max(_FEWEST_REPLICATES, affordable // 8 * 8))


def runs_across_sites(config: Config, model: Model) -> bool:
    samplers = [config.sampler, *filter(None, [config.burn_in_sampler])]
    if config.task in ("partition", "bounds") or str(config.start).lower() == "perfect" or not fits_planes(model):
        return False
    if any(each.scan != "checkerboard" or each.type in ("tempering", "alpha_gamma") for each in samplers):
        return False
    if config.task == "marginals" or config.sampler.type == "swendsen_wang":
        return True
    if isinstance(model, Ising):  # against 512 bit-sliced lanes
        return config.replicates <= (64 if has_few_classes(model) else 16)
    return config.replicates < 8 or model.geometry.size > _MOST_SITES_IN_LANES
