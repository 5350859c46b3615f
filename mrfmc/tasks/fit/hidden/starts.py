"""Starts a hidden fit from several points, and afterwards says whether they agreed."""

from typing import NamedTuple

import numpy as np

from mrfmc.tasks.fit.hidden.flips import weight_of
from mrfmc.tasks.fit.hidden.likelihood import Likelihood
from mrfmc.tasks.fit.hidden.normals import Normals
from mrfmc.tasks.fit.hidden.search import Search
from mrfmc.tasks.fit.newton import Maximum, maximum
from mrfmc.tasks.fit.rounds import Rounds, together

# Each has a flip probability, and a β in units that move a site's log odds by 1. A square lattice orders at 3.5.
_STARTS_FOR_FLIPS = ((0.1, 2.8), (0.03, 1.6), (0.25, 3.2))
_ERRORS_APART, _UNITS_APART = 4, 0.25
_FEWEST_TO_AGREE = 3


class Ends(NamedTuple):
    """These are the rough maxima to which the starts led, the best first."""

    points: np.ndarray  # (start, coordinate)
    scores: np.ndarray  # (start,): log likelihoods, up to a constant
    margin: float  # by which scores can differ through noise
    units: np.ndarray  # (coordinate,): a difference that would matter
    is_ordered: bool = False  # whether the prior at the best lies beyond its transition

    def agreement(self, found: Maximum) -> tuple[int, list[str]]:
        """Counts the starts that led to this maximum, and warns if it may not be the highest."""
        reach = np.maximum(_ERRORS_APART * np.sqrt(np.diag(found.covariance)), _UNITS_APART * self.units)
        agrees = (abs(self.points - found.point) <= reach).all(axis=1)
        agrees[0] = True  # it was followed to the end
        count, has_rival = int(agrees.sum()), bool((self.scores[~agrees] >= self.scores[0] - self.margin).any())
        if count >= min(_FEWEST_TO_AGREE, len(agrees)) and not has_rival:
            return count, []
        others = "another has about the same likelihood" if has_rival else "the others have lower likelihoods"
        return count, [
            f"the starting points disagree: {count} of {len(agrees)} led to this maximum, and {others}. There may be "
            "a higher one, and the errors describe only this one. Try other seeds, fewer colours, or giving parameters."
        ]


def ends_of_search(likelihood: Likelihood, noise: Normals, seed: int) -> Rounds[Ends]:
    """This also gives the posterior's chains their start."""
    model, family = likelihood.model, likelihood.model.prior.family
    found = yield from Search(model, noise, seed).rounds()
    likelihood.posterior.start = found.state
    units = np.append([4 * model.unit_of_beta] * len(model.prior.names), noise.units(model.of_noise(found.points[0])))
    can_freeze = family.geometry.grid and not family.has_weights and (family.couplings > 0).all() and family.colours > 2
    return Ends(found.points, found.scores, found.margin, units, bool(can_freeze and found.is_ordered))


def ends_of_climbs(likelihood: Likelihood) -> Rounds[Ends]:
    """With so few parameters, Newton's method itself can run from every start."""
    model = likelihood.model
    (pairs, strengths), spins = model.prior.family.bonds[0], 1 - 2.0 * model.noise.nearest_colours
    unit = model.unit_of_beta * (-1 if strengths @ spins[pairs].prod(axis=1) < 0 else 1)
    is_free = [bool(model.prior.names), bool(model.noise.names)]
    starts = [np.array([beta * unit, weight_of(chance)])[is_free] for chance, beta in _STARTS_FOR_FLIPS]
    found = yield from together(*(maximum(likelihood.problem, start, is_rough=True) for start in starts))
    points, units = np.array([each.point for each in found]), np.array([4 * abs(unit), 1.0])[is_free]
    ends = Ends(points, np.zeros(len(points)), 0.0, units)
    if ends.agreement(found[0])[0] == len(points):
        return ends
    integrals = yield from together(*map(likelihood.log_likelihood, points))
    ranks = np.argsort([-each.value for each in integrals], kind="stable")
    scores, margin = np.array([each.value for each in integrals]), 2 + 4 * max(each.error for each in integrals)
    return Ends(points[ranks], scores[ranks], margin, units)
