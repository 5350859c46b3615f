"""What the kernels for images and Potts need to know of a model and its sampler."""

import math

import numpy as np

from mrfmc.engine import field_updates
from mrfmc.engine.field_chains import FieldTables
from mrfmc.models import Gaussian, Model, NoisyImage, PoissonImage, Potts
from mrfmc.models.lattice import Lattice, padded
from mrfmc.models.pairwise import Pairwise
from mrfmc.models.samplers import Sampler
from mrfmc.models.scans import Scan

_RULES = {
    (Gaussian, "gibbs"): field_updates.GAUSSIAN_ANTITHETIC,
    (Gaussian, "antithetic"): field_updates.GAUSSIAN_ANTITHETIC,
    (Gaussian, "metropolis"): field_updates.GAUSSIAN_WALK,
    (PoissonImage, "antithetic"): field_updates.POISSON_ANTITHETIC,
    (PoissonImage, "metropolis"): field_updates.POISSON_WALK,
    (Potts, "gibbs"): field_updates.POTTS_GIBBS,
    (Potts, "metropolis"): field_updates.POTTS_METROPOLIS,
    (Potts, "alpha_gamma"): field_updates.POTTS_TOY,
}


def rule_of(model: Model | Pairwise, sampler: Sampler) -> field_updates.Rule:
    kind = _RULES[
        type(model) if isinstance(model, NoisyImage) else Potts, sampler.kind if sampler.is_single_site else "gibbs"
    ]
    rule = field_updates.Rule(kind, step=sampler.step, alpha=sampler.alpha, gamma=sampler.gamma)
    if isinstance(model, NoisyImage):
        return rule._replace(beta=model.beta, noise_variance=model.noise_variance, level=model.level)
    return rule


def field_tables(model: Model | Pairwise, sampler: Sampler, scan: Scan) -> FieldTables:
    lattice, order, rule = model.lattice, scan.overlapped_passes.ravel(), rule_of(model, sampler)
    assert isinstance(lattice, Lattice)
    neighbours = padded(model.slots[0] if isinstance(model, Pairwise) else lattice.neighbours)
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
        boosts = np.ones((lattice.size, 6))
        weights = model.slots[1].reshape(lattice.size, -1)
        boosts[:, : weights.shape[1]] = np.exp(weights)
        return tables._replace(boosts=boosts)
    return tables._replace(rule=rule._replace(boost=math.exp(sum(betas))))
