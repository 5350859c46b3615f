"""Sets a floor to the errors of a site's probabilities, for states of its neighbours that the run never met."""

from collections.abc import Iterator

import numpy as np

from mrfmc.forms.pairwise import Pairwise

# An event that was never seen is due at most three times, with 95% confidence, and 1.96 errors must reach that far.
_UNSEEN_VISITS = 3 / 1.96
_SLOW_QUANTILE, _LONGEST_VISIT = 0.95, 100
_LARGEST_LOG_FACTOR = 600


def with_unseen_states(
    errors: np.ndarray, probabilities: np.ndarray, influences: np.ndarray, field: Pairwise, draws: int
) -> np.ndarray:
    """Returns the errors, none of them below its floor. The arrays have shape (channel, site).

    A visit to an unseen state could move a probability by as much as `influences`, for as long as the autocorrelation
    time of the slower sites among those that did vary. Where the bonds are weak beside the data, it adds far less.
    """
    visits = _length_of_a_visit(errors, probabilities, draws) * influences
    if not field.has_tables:
        visits = np.minimum(visits, _next_bursts(errors, probabilities, field, draws))
    return np.maximum(errors, np.minimum(_UNSEEN_VISITS * visits / draws, influences / 2))


def as_in_engine_1(errors: np.ndarray, probabilities: np.ndarray, influences: np.ndarray, draws: int) -> np.ndarray:
    """Returns the wider errors of engine 1, whose checkpoints fit only the runs that those errors called for."""
    return np.hypot(errors, np.minimum(3 * _length_of_a_visit(errors, probabilities, draws) / draws, 0.5) * influences)


def _length_of_a_visit(errors: np.ndarray, probabilities: np.ndarray, draws: int) -> float:
    variances = probabilities * (1 - probabilities)
    varies = variances > 10 / draws
    taus = draws * errors[varies] ** 2 / variances[varies]
    return float(np.clip(np.quantile(taus, _SLOW_QUANTILE, method="higher") if len(taus) else 1, 1, _LONGEST_VISIT))


def _next_bursts(errors: np.ndarray, probabilities: np.ndarray, field: Pairwise, draws: int) -> np.ndarray:
    """Returns what a visit to a state one step beyond those seen would add to the sum of a site's rare probabilities.

    That sum grows in bursts, whose typical size is its variance over its mean. In the next larger burst, either one
    more neighbour changes, which multiplies the odds by up to exp(2 |weight|), or a neighbour's burst spreads here.
    """
    rare = np.minimum(probabilities, 1 - probabilities)
    # A probability that rounds to 0 or 1 says nothing of how near it came, so it counts as the rounding error.
    rare = np.maximum(rare, np.finfo(float).eps)
    bursts = rare + draws * errors**2 / rare
    strongest, nearby = np.zeros(field.geometry.size), np.zeros(bursts.shape)
    for first, second, weights in _bonds_in_parts(field):
        for sites, neighbours in ((first, second), (second, first)):
            np.maximum.at(strongest, sites, abs(weights))
            for own, theirs in zip(nearby, bursts, strict=True):
                np.maximum.at(own, sites, theirs[neighbours])
    return np.maximum(np.expm1(np.minimum(2 * strongest, _LARGEST_LOG_FACTOR)) * bursts, nearby)


def _bonds_in_parts(field: Pairwise) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Yields the two ends and the weight of each bond. A lattice goes by direction, to spare a large image's memory."""
    if not field.partners.size:
        pairs, weights = field.bonds
        yield pairs[:, 0], pairs[:, 1], weights
        return
    for partners, weights in zip(field.partners.T, field.weights.T, strict=True):
        sites = np.flatnonzero(weights)
        yield sites, partners[sites], weights[sites]
