"""Exact answers for the table of coverage. Nothing here samples, and no code is shared with the package."""

import itertools
import math
from functools import reduce

import numpy as np
from scipy.special import logsumexp, softmax

CRITICAL = math.log(1 + math.sqrt(2)) / 2


def torus_log_z(side: int, beta: complex) -> complex:
    """Kaufman's formula for ln Z of a square torus with an even side. It is analytic in β."""
    angles = np.pi * np.arange(2 * side) / side
    gammas = np.arccosh(np.cosh(2 * beta) / np.tanh(2 * beta) - np.cos(angles) + 0j)
    gammas[0] = 2 * beta + np.log(np.tanh(beta))
    products = [np.prod(2 * f(side * gammas[odd::2] / 2)) for odd in (0, 1) for f in (np.cosh, np.sinh)]
    return side**2 / 2 * np.log(2 * np.sinh(2 * beta)) + np.log(sum(products) / 2)


def torus_energy_and_heat(side: int, beta: float) -> dict[str, float]:
    """Both are derivatives of ln Z, which Cauchy's formula takes on a small circle about β."""
    radius, points = 0.1 / side, 32
    logs = np.array([torus_log_z(side, beta + radius * np.exp(2j * np.pi * k / points)) for k in range(points)])
    taylor = np.fft.fft(logs.real + 1j * np.unwrap(logs.imag)).real / points / radius ** np.arange(points)
    return {"energy": -taylor[1] / side**2, "heat_capacity": beta**2 * 2 * taylor[2] / side**2}


def torus_abs_magnetization(side: int, beta: float, terms: int) -> float:
    """The mean of |m| on a torus whose side is a multiple of 4. It takes minutes at a side of 16.

    With N sites, |m| = 1/2 − Σ cos(kπm) (2 / (N sin(kπ/N)))² over odd k < N/2, and the first `terms` are summed. The
    mean of each cosine is Z in an imaginary field, over Z. Z is the trace of a power of the transfer matrix, for which
    one row of each class of symmetric rows is enough.
    """
    spins = np.array(list(itertools.product([1, -1], repeat=side)))
    bonds, totals = (spins * np.roll(spins, 1, axis=1)).sum(axis=1), spins.sum(axis=1)
    images = (sign * np.roll(spins[:, ::way], by, 1) for sign in (1, -1) for way in (1, -1) for by in range(side))
    least = reduce(np.minimum, ((each < 0) @ 2 ** np.arange(side)[::-1] for each in images))
    rows, counts = np.unique(least, return_counts=True)
    quarter = reduce(np.kron, [np.exp(beta * np.array([[1, -1], [-1, 1]]))] * (side // 4)).astype(complex)

    def z(angle: float) -> float:
        weights, total = np.exp(beta * bonds + 1j * angle * totals / side**2), 0.0
        for row, count in zip(rows, counts, strict=True):
            vector = np.zeros(2**side, complex)
            vector[row] = 1
            for _ in range(side // 2):
                for _ in range(4):
                    vector = vector.reshape(len(quarter), -1).T @ quarter
                vector = vector.ravel() * weights
            total += count * (weights[row] * (vector**2 / weights).sum()).real
        return total

    angles = np.pi * np.arange(1, 2 * terms, 2)
    return 0.5 - sum(z(angle) * (2 / side**2 / math.sin(angle / side**2)) ** 2 for angle in angles) / z(0)


def strip(unary: np.ndarray, gain: float) -> tuple[float, np.ndarray, float]:
    """Returns ln Z, the marginals and the mean number of equal neighbours, by a transfer matrix with a free boundary.

    `unary` has shape (row, column, colour), and each pair of equal neighbours adds `gain` to the log density.
    """
    length, width, colours = unary.shape
    rows = np.array(list(itertools.product(range(colours), repeat=width)))
    along, across = (rows[:, 1:] == rows[:, :-1]).sum(axis=1), (rows[:, None] == rows).sum(axis=2)
    own = unary[:, np.arange(width), rows].sum(axis=2) + gain * along
    before, after = np.zeros(own.shape), np.zeros(own.shape)
    for row in range(1, length):
        before[row] = logsumexp(before[row - 1] + own[row - 1] + gain * across, axis=1)
        after[-1 - row] = logsumexp(after[-row] + own[-row] + gain * across, axis=1)
    chances = softmax(before + own + after, axis=1)
    pairs = softmax((before + own)[:-1, :, None] + gain * across + (own + after)[1:, None], axis=(1, 2))
    marginals = np.einsum("rs,swc->rwc", chances, rows[..., None] == np.arange(colours))
    return float(logsumexp(own[0] + after[0])), marginals, float((chances @ along).sum() + (pairs * across).sum())


def bonds_of(side: int) -> tuple[np.ndarray, np.ndarray]:
    """The two ends of each bond of a square with a free boundary."""
    sites = np.arange(side**2).reshape(side, side)
    return np.append(sites[:-1], sites[:, :-1]), np.append(sites[1:], sites[:, 1:])


def gaussian_posterior(image: np.ndarray, beta: float, noise_variance: float) -> tuple[np.ndarray, np.ndarray]:
    """Returns the mean and the covariance."""
    first, second = bonds_of(len(image))
    identity = np.eye(image.size)
    differences = identity[first] - identity[second]
    covariance = np.linalg.inv(2 * beta * differences.T @ differences + identity / noise_variance)
    return covariance @ image.ravel() / noise_variance, covariance


class SmallIsing:
    """The checkerboard Gibbs chain on all the states of a small square with a free boundary."""

    def __init__(self, side: int, beta: float, field: float) -> None:
        spins = np.array(list(itertools.product([1, -1], repeat=side**2)))
        first, second = bonds_of(side)
        bonds, totals = (spins[:, first] * spins[:, second]).sum(axis=1), spins.sum(axis=1)
        self.values = {"energy": -(bonds + field * totals) / side**2, "magnetization": totals / side**2}
        self.chances, states = softmax(beta * (bonds + field * totals)), np.arange(len(spins))
        self.sweep = np.eye(len(spins))
        for site in sorted(range(side**2), key=lambda site: sum(divmod(site, side)) % 2):
            flipped = states ^ (1 << (side**2 - 1 - site))
            self.sweep = (self.sweep + self.sweep[:, flipped]) * self.chances / (self.chances + self.chances[flipped])

    def mean(self, name: str) -> float:
        return float(self.chances @ self.values[name])

    def mean_after(self, name: str, sweeps: int) -> float:
        """From a random start."""
        return float((np.linalg.matrix_power(self.sweep, sweeps) @ self.values[name]).mean())

    def tau(self, name: str) -> float:
        centred = self.values[name] - self.mean(name)
        summed = np.linalg.solve(np.eye(len(centred)) - self.sweep + self.chances, centred)
        return float(2 * (self.chances @ (centred * summed)) / (self.chances @ centred**2) - 1)
