"""Whether a model has states too rare for a run to be sure of seeing, and how much one would matter."""

import math

import numpy as np

from mrfmc.forms.moments import Observable, Polynomial, Tables
from mrfmc.models import Model
from mrfmc.models.ising import Ising
from mrfmc.models.network import Network
from mrfmc.models.potts import Potts
from mrfmc.models.scalars import Mixture, RandomWalk

# The log odds against a site's least likely value.
_RARE, _VERY_RARE = math.log(10), math.log(100)


def rare_jump(model: Model, observable: Observable) -> float | None:
    """The most that one site moves the observable; 0 if no value of a site is rare, and None if that is unknown."""
    statistic, odds = observable.moments[0].statistic, _longest_odds(model)
    if not (isinstance(statistic, Polynomial) and observable.is_linear):
        return None if odds > _VERY_RARE else 0.0
    jumps = np.zeros(model.geometry.size)
    for part in statistic.parts if odds > _RARE else ():
        if isinstance(part.form, Tables):
            return None
        for sites in part.sites.T:
            jumps += np.bincount(sites, abs(part.weights), len(jumps)) * (2 if part.form == "product" else 1)
    return float(jumps.max())


def _longest_odds(model: Model) -> float:
    if isinstance(model, Ising):
        return 2 * float(model.strongest_fields.max())
    if isinstance(model, Potts):
        return float(
            abs(model.beta) * model.geometry.degrees.max() * abs(model.geometry.strengths).max(initial=0)
            - model.log_likelihoods[: 1 if model.is_symmetric else None].min()
        )
    if isinstance(model, Network):
        return math.inf
    if isinstance(model, RandomWalk):
        return float(abs(np.log(model.chances / (1 - model.chances))).sum())
    # A prior with a pole traps the weight near an end.
    return math.inf if isinstance(model, Mixture) and min(model.prior) < 1 else 0.0
