"""The Numba loops that a user would write, for one chain on a square with a free boundary.

Each returns the mean over its sweeps of the mean pixel or, for Potts, of the share of equal neighbours.
They draw from a Generator, whose normals take an eighth of the time of Numba's np.random.normal.
"""

import math

import numpy as np
from numba import njit
from numpy.random import Generator


@njit(inline="always")
def _neighbours(x: np.ndarray, i: int, j: int) -> tuple[float, int]:
    total, count, last = 0.0, 0, len(x) - 1
    if i > 0:
        total, count = total + x[i - 1, j], count + 1
    if i < last:
        total, count = total + x[i + 1, j], count + 1
    if j > 0:
        total, count = total + x[i, j - 1], count + 1
    if j < last:
        total, count = total + x[i, j + 1], count + 1
    return total, count


@njit
def gaussian(y: np.ndarray, beta: float, noise_variance: float, theta: float, sweeps: int, rng: Generator) -> float:
    x, mean = y.copy(), 0.0
    for _ in range(sweeps):
        for i in range(len(x)):
            for j in range(len(x)):
                total, count = _neighbours(x, i, j)
                variance = 1 / (2 * beta * count + 1 / noise_variance)
                centre = variance * (2 * beta * total + y[i, j] / noise_variance)
                x[i, j] = rng.normal((1 + theta) * centre - theta * x[i, j], math.sqrt((1 - theta**2) * variance))
        mean += x.mean() / sweeps
    return mean


@njit
def poisson(y: np.ndarray, beta: float, level: float, theta: float, sweeps: int, rng: Generator) -> float:
    x, mean = y.copy(), 0.0
    for _ in range(sweeps):
        for i in range(len(x)):
            for j in range(len(x)):
                total, count = _neighbours(x, i, j)
                near, old = total / count, x[i, j]
                rate = math.exp(near / level - 1)
                variance = 1 / (2 * beta * count + rate / level)
                centre = near + variance * (y[i, j] / level - rate)
                new = rng.normal((1 + theta) * centre - theta * old, math.sqrt((1 - theta**2) * variance))
                gain = y[i, j] * (new - old) / level - level * (math.exp(new / level - 1) - math.exp(old / level - 1))
                gain -= beta * count * ((new - near) ** 2 - (old - near) ** 2)
                gain += ((new - centre) ** 2 - (old - centre) ** 2) / (2 * variance)
                if gain >= 0 or rng.random() < math.exp(gain):
                    x[i, j] = new
        mean += x.mean() / sweeps
    return mean


@njit
def potts(side: int, colours: int, beta: float, sweeps: int, rng: Generator) -> float:
    """Gibbs, with the five values of exp looked up."""
    x, boosts = rng.integers(0, colours, (side, side)), np.exp(beta * np.arange(5))
    counts, weights, equal = np.zeros(colours, np.int64), np.zeros(colours), 0
    for _ in range(sweeps):
        for i in range(side):
            for j in range(side):
                for colour in range(colours):
                    counts[colour] = 0
                for a, b in ((i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)):
                    if 0 <= a < side and 0 <= b < side:
                        counts[x[a, b]] += 1
                total = 0.0
                for colour in range(colours):
                    total += boosts[counts[colour]]
                    weights[colour] = total
                drawn, new = rng.random() * total, 0
                while weights[new] < drawn:
                    new += 1
                x[i, j] = new
                equal += counts[new]
    return equal / (sweeps * 4 * side * (side - 1))


@njit
def potts_image(likelihoods: np.ndarray, beta: float, sweeps: int, rng: Generator) -> float:
    """The same with likelihoods of shape (row, column, colour), from each pixel's likeliest colour."""
    side, colours = len(likelihoods), likelihoods.shape[2]
    x, boosts = likelihoods.argmax(axis=2), np.exp(beta * np.arange(5))
    counts, weights, equal = np.zeros(colours, np.int64), np.zeros(colours), 0
    for _ in range(sweeps):
        for i in range(side):
            for j in range(side):
                counts[:] = 0
                for a, b in ((i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)):
                    if 0 <= a < side and 0 <= b < side:
                        counts[x[a, b]] += 1
                total = 0.0
                for colour in range(colours):
                    total += boosts[counts[colour]] * likelihoods[i, j, colour]
                    weights[colour] = total
                drawn, new = rng.random() * total, 0
                while weights[new] < drawn:
                    new += 1
                x[i, j] = new
                equal += counts[new]
    return equal / (sweeps * 4 * side * (side - 1))


@njit
def ising(fields: np.ndarray, beta: float, sweeps: int, rng: Generator) -> float:
    """On a torus, and for the mean product of neighbours after a burn-in of as many sweeps. It only checks answers."""
    side, x, total = len(fields), np.ones(fields.shape), 0.0
    for sweep in range(2 * sweeps):
        for i in range(side):
            for j in range(side):
                around = x[i - 1, j] + x[(i + 1) % side, j] + x[i, j - 1] + x[i, (j + 1) % side]
                x[i, j] = 1 if rng.random() * (1 + math.exp(-2 * (beta * around + fields[i, j]))) < 1 else -1
                total += x[i, j] * around * (sweep >= sweeps)
    return total / (sweeps * 4 * side**2)


@njit
def potts_wolff(x: np.ndarray, colours: int, beta: float, steps: int, rng: Generator) -> None:
    """Makes Wolff's single-cluster steps, in place. Unlike the loops above, it runs on a torus."""
    side, chance, stack = len(x), 1 - math.exp(-beta), np.empty((x.size, 2), np.int64)
    for _ in range(steps):
        i, j = int(rng.random() * side), int(rng.random() * side)
        old = x[i, j]
        new = (old + 1 + int(rng.random() * (colours - 1))) % colours
        x[i, j], stack[0, 0], stack[0, 1], waiting = new, i, j, 1
        while waiting:
            waiting -= 1
            i, j = stack[waiting, 0], stack[waiting, 1]
            up, down = i - 1 if i else side - 1, i + 1 if i + 1 < side else 0
            left, right = j - 1 if j else side - 1, j + 1 if j + 1 < side else 0
            for a, b in ((up, j), (down, j), (i, left), (i, right)):
                if x[a, b] == old and rng.random() < chance:
                    x[a, b], stack[waiting, 0], stack[waiting, 1] = new, a, b
                    waiting += 1
