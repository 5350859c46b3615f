"""Tells whether a model has states too rare for a run to be sure of seeing, and how much they would matter."""

import math

import numpy as np

from mrfmc.forms.lattice_sums import LatticeProducts
from mrfmc.forms.moments import Observable, Tables
from mrfmc.models.protocol import Model

# These are thresholds on the log odds against a site's least likely value.
_RARE, _VERY_RARE = math.log(10), math.log(100)


def rare_jump(model: Model, observable: Observable) -> float | None:
    """Gives the most that one site moves the observable; 0 if no value of a site is rare, and None if unknown."""
    polynomial, odds = observable.polynomial, model.longest_log_odds
    if not (polynomial and observable.is_single_moment):
        return None if odds > _VERY_RARE else 0.0
    if odds <= _RARE:
        return 0.0
    parts, sites_in_all = polynomial.parts, model.geometry.size
    regular = [part for part in parts if isinstance(part, LatticeProducts)]
    if regular and len(regular) == len(parts):
        parts, sites_in_all = tuple(part.in_miniature() for part in regular), regular[0].lattice.miniature.size
    jumps = np.zeros(sites_in_all)
    for part in parts:
        if isinstance(part.form, Tables):
            return None
        for sites in part.sites.T:
            jumps += np.bincount(sites, abs(part.weights), len(jumps)) * (2 if part.form == "product" else 1)
    return float(jumps.max())
