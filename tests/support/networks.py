"""Graph and UAI models written out for the product, and summed over by brute force. No code is shared with it."""

import itertools

import numpy as np
from scipy.special import logsumexp
from scipy.stats import norm

# A triangle with a tail, a second component, and an isolated node.
EDGES = [["a", "b", 1.0], ["b", "c", -0.7], ["a", "c", 0.5], ["c", "d", 1.5], ["d", "e", 0.8], ["f", "g", -1.2], ["h"]]
POSITIVE = [[*edge[:2], *map(abs, edge[2:])] for edge in EDGES]
TREE = [edge for edge in EDGES if edge[:2] != ["a", "c"]]
NODES = list("abcdefgh")
DATA = [0.4, -0.9, 0.1, 1.3, -0.2, 0.7, 0.0, -0.5]


def labelled(values):
    return [[node, value] for node, value in zip(NODES, values, strict=True)][::-1]


def weight_matrix(edges):
    weights = np.zeros((len(NODES), len(NODES)))
    for first, second, weight in (edge for edge in edges if len(edge) == 3):
        weights[NODES.index(first), NODES.index(second)] = weights[NODES.index(second), NODES.index(first)] = weight
    return weights


def by_node(pairs):
    return np.array([dict(pairs)[node] for node in NODES], float)


class Summed:
    def __init__(self, states, logs):
        self.states, self.log_z = states, logsumexp(logs)
        self.logs, self.chances = logs, np.exp(logs - self.log_z)

    def mean(self, values):
        return self.chances[self.chances > 0] @ values[self.chances > 0]

    def marginals(self, values):
        """Shape (site, value)."""
        return np.column_stack([self.mean(self.states == value) for value in values])


def summed_graph(model):
    is_ising, weights = model["type"] == "ising", weight_matrix(model["graph"])
    states = np.array(list(itertools.product((-1, 1) if is_ising else range(model["colors"]), repeat=len(NODES))))
    terms = states[:, :, None] * states[:, None] if is_ising else states[:, :, None] == states[:, None]
    logs = model["beta"] * (terms * weights).sum(axis=(1, 2)) / 2
    if "field" in model:
        logs += model["beta"] * states @ by_node(model["field"])
    if "image" in model:
        logs += norm.logpdf(by_node(model["image"]), np.array(model["means"])[states], model["sds"]).sum(axis=1)
    return Summed(states, logs)


def random_factors(cardinalities, seed, zeros=0.0):
    """A ring with a chord. Scopes come in either order, and one pair has two factors."""
    generator, count = np.random.default_rng(seed), len(cardinalities)
    scopes = [(0,), (2,), (0, 1), (3, 0), *(((site + 1) % count, site) for site in range(count))]
    factors = []
    for scope in scopes:
        table = np.exp(generator.normal(size=[cardinalities[site] for site in scope]))
        table.flat[1:] *= generator.random(table.size - 1) >= zeros
        factors.append((scope, table))
    return factors


def uai_text(cardinalities, factors):
    lines = ["MARKOV", [len(cardinalities)], cardinalities, [len(factors)], *([len(s), *s] for s, _ in factors)]
    lines += [[table.size, *np.ravel(table).tolist()] for _, table in factors]
    return "\n".join(line if isinstance(line, str) else " ".join(map(str, line)) for line in lines) + "\n"


def summed_network(cardinalities, factors, evidence={}):  # noqa: B006 (it is only read)
    states = np.array(list(itertools.product(*map(range, cardinalities))))
    products = np.prod([table[tuple(states[:, site] for site in scope)] for scope, table in factors], axis=0)
    for site, state in evidence.items():
        products = products * (states[:, site] == state)
    with np.errstate(divide="ignore"):
        return Summed(states, np.log(products))
