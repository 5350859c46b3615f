"""The thresholds of the heat bath and of Metropolis, for colours of equal weight and bonds of one strength.

With b = e^β ≥ 1, a colour that n neighbours have weighs bⁿ = 1 + n (b − 1) + excess(n), where the excess is 0 for
n < 2. So the heat bath is a mixture: it takes a uniform colour, or copies a uniform neighbour, or takes the colour of a
*party*, which is two or more neighbours that are alike. The shares depend only on the sizes of the parties, and not on
their colours. Parties of one size that include all the neighbours are served by copying, so at most two need naming.
"""

import math

import numpy as np

from mrfmc.engine.colours.draws import picks_of

MOST_COLOURS, MOST_NEIGHBOURS = 8, 6
LONGEST_LOG_ODDS = 600  # so that no weight overflows

# The features of the heat bath, in the kernel's order. Each is set where the largest parties have at least these sizes.
_PARTIES = [(2,), (3,), (4,), (2, 2), (), (5,), (6,), (3, 2), (4, 2), (3, 3), (2, 2, 2)]


def slots_for(degree: int) -> int:
    """Gives the number of neighbours that the kernel reads, if no site has more than `degree`."""
    return 4 if degree <= 4 else MOST_NEIGHBOURS


def heat_bath_picks(colours: int, beta: float, slots: int) -> np.ndarray:
    """Gives picks for each degree. The thresholds end the shares of a uniform colour, a copy and the second party."""
    features = [sizes for sizes in _PARTIES if sum(sizes) <= slots]
    terms = np.zeros((slots + 1, slots // 2, len(features)), np.uint64)
    for degree, own in enumerate(terms):
        for sizes in sorted((sizes for sizes in features if sum(sizes) <= degree), key=sum):
            # The features that this one implies have their terms already, and it makes up the difference.
            implied = [len(each) <= len(sizes) and all(map(int.__le__, each, sizes)) for each in features]
            thresholds = _fixed_point(_cumulative_shares(colours, beta, degree, sizes)[: len(own)])
            own[:, features.index(sizes)] = thresholds ^ np.bitwise_xor.reduce(own[:, implied], axis=1)
    return picks_of(terms, (5,) if slots == 4 else (5, 3, 3)).ravel()


def metropolis_picks(beta: float, slots: int) -> np.ndarray:
    """Gives picks for the chance to accept. Feature k is set where the move would lose more than k bonds' worth."""
    thresholds = _fixed_point([math.exp(-abs(beta) * loss) for loss in range(1, slots + 1)])
    terms = thresholds ^ np.append(np.uint64(0), thresholds[:-1])
    return picks_of(terms[None], (4,) if slots == 4 else (3, 3)).ravel()


def _cumulative_shares(colours: int, beta: float, degree: int, sizes: tuple[int, ...]) -> list[float]:
    gain = math.expm1(beta)
    excesses = [sum(math.comb(size, power) * gain**power for power in range(2, size + 1)) for size in sizes]
    copies = degree * gain
    if sum(sizes) == degree and len(set(sizes)) == 1:
        copies, excesses = copies + sum(excesses), []
    largest, second, *_ = *excesses, 0.0, 0.0
    total = colours + copies + second + largest
    return [colours / total, (colours + copies) / total, (colours + copies + second) / total]


def _fixed_point(chances: list[float]) -> np.ndarray:
    return np.array([min(int(math.ldexp(chance, 64)), 2**64 - 1) for chance in chances], np.uint64)
