"""Sets a floor to the errors of a site's probabilities, for states of its neighbours that the run never met."""

from collections.abc import Iterator

import numpy as np

from mrfmc.forms.pairwise import Pairwise
from mrfmc.geometry.lattice import Lattice
from mrfmc.geometry.slabs import slabs
from mrfmc.models.discrete import DiscreteModel

# An event that was never seen is due at most three times, with 95% confidence, and 1.96 errors must reach that far.
_UNSEEN_VISITS = 3 / 1.96
_SLOW_QUANTILE, _LONGEST_VISIT = 0.95, 100
_LARGEST_LOG_FACTOR = 600


def with_unseen_states(
    errors: np.ndarray, probabilities: np.ndarray, influences: np.ndarray, model: DiscreteModel, draws: int
) -> np.ndarray:
    """Returns the errors, none of them below its floor. The arrays have shape (channel, site).

    A visit to an unseen state could move a probability by as much as `influences`, for as long as the autocorrelation
    time of the slower sites among those that did vary. Where the bonds are weak beside the data, it adds far less.
    """
    length = _length_of_a_visit(errors, probabilities, draws)
    found = np.full(errors.shape, np.inf) if model.has_tables else _next_bursts(errors, probabilities, model, draws)
    for some in slabs(errors.shape[1]):
        visits = np.minimum(length * influences[..., some], found[:, some])
        floors = np.minimum(_UNSEEN_VISITS * visits / draws, influences[..., some] / 2)
        found[:, some] = np.maximum(errors[:, some], floors)
    return found


def as_in_engine_1(errors: np.ndarray, probabilities: np.ndarray, influences: np.ndarray, draws: int) -> np.ndarray:
    """Returns the wider errors of engine 1, whose checkpoints fit only the runs that those errors called for."""
    return np.hypot(errors, np.minimum(3 * _length_of_a_visit(errors, probabilities, draws) / draws, 0.5) * influences)


def _length_of_a_visit(errors: np.ndarray, probabilities: np.ndarray, draws: int) -> float:
    taus, count = np.empty(errors.size), 0
    for some in slabs(errors.shape[1]):
        variances = probabilities[:, some] * (1 - probabilities[:, some])
        varies = variances > 10 / draws
        own = draws * errors[:, some][varies] ** 2 / variances[varies]
        taus[count : count + len(own)], count = own, count + len(own)
    slow = np.quantile(taus[:count], _SLOW_QUANTILE, method="higher", overwrite_input=True) if count else 1
    return float(np.clip(slow, 1, _LONGEST_VISIT))


def _next_bursts(errors: np.ndarray, probabilities: np.ndarray, model: DiscreteModel, draws: int) -> np.ndarray:
    """Returns what a visit to a state one step beyond those seen would add to the sum of a site's rare probabilities.

    That sum grows in bursts, whose typical size is its variance over its mean. In the next larger burst, either one
    more neighbour changes, which multiplies the odds by up to exp(2 |weight|), or a neighbour's burst spreads here.
    """
    bursts = np.empty(errors.shape)
    for some in slabs(errors.shape[1]):
        rare = np.minimum(probabilities[:, some], 1 - probabilities[:, some])
        # A probability that rounds to 0 or 1 says nothing of how near it came, so it counts as the rounding error.
        rare = np.maximum(rare, np.finfo(float).eps)
        bursts[:, some] = rare + draws * errors[:, some] ** 2 / rare
    if (lattice := model.geometry.lattice) and (weights := model.axis_weights) is not None:
        strongest = abs(weights[lattice.long_axes]).max(initial=0)
        nearby = _greatest_on_lattice(bursts, lattice, weights)
    else:
        strongest, nearby = _greatest_by_bonds(bursts, model.pairwise)
    bursts *= np.expm1(np.minimum(2 * strongest, _LARGEST_LOG_FACTOR))
    return np.maximum(bursts, nearby, out=bursts)


def _greatest_on_lattice(bursts: np.ndarray, lattice: Lattice, weights: np.ndarray) -> np.ndarray:
    """Returns the greatest of the bursts of each site's neighbours, along the axes that have a weight."""
    nearby = np.zeros(bursts.shape)
    for axis in (axis for axis in lattice.long_axes if weights[axis]):
        own, theirs = (np.moveaxis(each.reshape(-1, *lattice.shape), axis + 1, 0) for each in (nearby, bursts))
        ends = [(slice(1), slice(-1, None))] * lattice.periodic[axis]
        for first, second in [(slice(-1), slice(1, None)), *ends]:
            np.maximum(own[first], theirs[second], out=own[first])
            np.maximum(own[second], theirs[first], out=own[second])
    return nearby


def _greatest_by_bonds(bursts: np.ndarray, field: Pairwise) -> tuple[np.ndarray, np.ndarray]:
    """Returns the size of each site's strongest weight, and the greatest of its neighbours' bursts."""
    strongest, nearby = np.zeros(field.geometry.size), np.zeros(bursts.shape)
    for first, second, weights in _bonds_in_parts(field):
        for sites, neighbours in ((first, second), (second, first)):
            np.maximum.at(strongest, sites, abs(weights))
            for own, theirs in zip(nearby, bursts, strict=True):
                np.maximum.at(own, sites, theirs[neighbours])
    return strongest, nearby


def _bonds_in_parts(field: Pairwise) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Yields the two ends and the weight of each bond. A lattice goes by direction, to spare a large image's memory."""
    if not field.partners.size:
        pairs, weights = field.bonds
        yield pairs[:, 0], pairs[:, 1], weights
        return
    for partners, weights in zip(field.partners.T, field.weights.T, strict=True):
        sites = np.flatnonzero(weights)
        yield sites, partners[sites], weights[sites]
