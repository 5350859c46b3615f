"""What the kernels for images and Potts need to know of a model and its sampler."""

import math

import numpy as np

from mrfmc.engine.fields import updates
from mrfmc.engine.fields.chains import FieldTables
from mrfmc.forms.pairwise import Pairwise
from mrfmc.forms.updates import SiteUpdate
from mrfmc.geometry.lattice import Lattice, padded
from mrfmc.geometry.scans import Scan
from mrfmc.models import Model
from mrfmc.models.images import Gaussian, NoisyImage, PoissonImage
from mrfmc.models.potts import Potts

_RULES = {
    (Gaussian, "gibbs"): updates.GAUSSIAN_ANTITHETIC,
    (Gaussian, "antithetic"): updates.GAUSSIAN_ANTITHETIC,
    (Gaussian, "metropolis"): updates.GAUSSIAN_WALK,
    (PoissonImage, "antithetic"): updates.POISSON_ANTITHETIC,
    (PoissonImage, "metropolis"): updates.POISSON_WALK,
    (Potts, "gibbs"): updates.POTTS_GIBBS,
    (Potts, "metropolis"): updates.POTTS_METROPOLIS,
    (Potts, "alpha_gamma"): updates.POTTS_TOY,
}


def rule_of(model: Model | Pairwise, sampler: SiteUpdate) -> updates.Rule:
    kind = _RULES[
        type(model) if isinstance(model, NoisyImage) else Potts, sampler.kind if sampler.is_single_site else "gibbs"
    ]
    rule = updates.Rule(kind, step=sampler.step, alpha=sampler.alpha, gamma=sampler.gamma)
    if isinstance(model, NoisyImage):
        return rule._replace(beta=model.beta, noise_variance=model.noise_variance, level=model.level)
    return rule


def field_tables(model: Model | Pairwise, sampler: SiteUpdate, scan: Scan) -> FieldTables:
    geometry, order, rule = model.geometry, scan.overlapped_passes.ravel(), rule_of(model, sampler)
    assert isinstance(geometry, Lattice)
    neighbours = padded(model.slots[0] if isinstance(model, Pairwise) else geometry.neighbours)
    if isinstance(model, NoisyImage):
        return FieldTables(order, neighbours, rule, sampler.thetas)
    assert isinstance(model, Potts | Pairwise)
    tables = FieldTables(order, neighbours, rule, colours=model.colours)
    if not model.is_symmetric:
        logs = model.log_likelihoods if isinstance(model, Potts) else model.site_potentials
        with np.errstate(under="ignore"):
            tables = tables._replace(likelihoods=np.exp(logs - logs.max(axis=1, keepdims=True), order="C"))
    betas = [model.beta] if isinstance(model, Potts) else np.unique(model.bonds[1]).tolist()
    if isinstance(model, Pairwise) and len(betas) > 1:
        boosts = np.ones((geometry.size, 6))
        weights = model.slots[1].reshape(geometry.size, -1)
        boosts[:, : weights.shape[1]] = np.exp(weights)
        return tables._replace(boosts=boosts)
    return tables._replace(rule=rule._replace(boost=math.exp(sum(betas))))
