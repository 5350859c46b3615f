"""Chains of shape (4, 1000) that are bad in one known way each, and healthy ones to set beside them."""

import numpy as np
from scipy.signal import lfilter

SHAPE = (4, 1000)
TIME = np.arange(SHAPE[1])
FIRST_CHAIN = np.eye(SHAPE[0], 1)


def autoregression(generator, rate):
    noise = generator.normal(size=SHAPE) * (1 - rate**2) ** 0.5
    noise[:, 0] = generator.normal(size=SHAPE[0])
    return lfilter([1], [1, -rate], noise)


def frozen(generator):
    series = generator.normal(size=SHAPE)
    series[0, 300:] = series[0, 299]
    return series


def wild_first_draw(generator):
    series = autoregression(generator, 0.95)
    series[0, 0] = 1000
    return series


# With each, words of the warning that names its cause.
BAD = {
    "one is ten times as wide": (lambda g: g.normal(size=SHAPE) * (1 + 9 * FIRST_CHAIN), "spread differs between"),
    "Cauchy, one shifted by 2": (lambda g: g.standard_cauchy(SHAPE) + 2 * FIRST_CHAIN, "disagree: "),
    "the spread grows with time": (lambda g: g.normal(size=SHAPE) * (1 + TIME / 500), "spread changes with time"),
    "one freezes at draw 300": (frozen, "chain 1, draws 300 to 1,000"),
    "all drift by 0.3 sd": (lambda g: g.normal(size=SHAPE) + 0.3 * TIME / SHAPE[1], "drift"),
    "all start 10 sd away": (lambda g: g.normal(size=SHAPE) + 10 * np.exp(-TIME / 5), "--burn-in"),
    "Pareto, index 1.2": (lambda g: g.pareto(1.2, SHAPE), "too heavy"),
    "a first draw of 1000": (wild_first_draw, "--burn-in"),
}
HEALTHY = {
    "independent": lambda g: g.normal(size=SHAPE),
    "AR(0.5)": lambda g: autoregression(g, 0.5),
    "AR(−0.7)": lambda g: autoregression(g, -0.7),
    "exponential": lambda g: g.exponential(size=SHAPE),
    "0/1": lambda g: 1.0 * (g.random(SHAPE) < 0.3),
}
