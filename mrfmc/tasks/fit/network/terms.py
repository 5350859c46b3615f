"""The log density of a network is a sum of *terms*, each a value times the product of two spins.

One further node, the last, is always +1, so that a field is a coupling to it. Arrays of spins have the nodes on their
first axis, that one included.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from mrfmc.geometry.adjacency import Adjacency

VALUES_AT_A_TIME = 1 << 19  # so many spins, or products of spins, stay in the processor's cache
_DENSE_SHARE = 1 / 40  # of the entries of a matrix, from which dense products are the quicker
_DIGITS = 8


@dataclass(frozen=True, eq=False)
class Terms:
    nodes: int
    pairs: np.ndarray  # (term, 2), with the lower node first

    def __len__(self) -> int:
        return len(self.pairs)

    def __getitem__(self, chosen: np.ndarray) -> "Terms":
        return Terms(self.nodes, self.pairs[chosen])

    @property
    def is_coupling(self) -> np.ndarray:
        return self.pairs[:, 1] < self.nodes

    @property
    def is_dense(self) -> bool:
        return len(self) > _DENSE_SHARE * self.nodes**2

    @property
    def width(self) -> int:
        """Counts the numbers that `sums` holds for each state."""
        return self.nodes + 1 if self.is_dense else max(self.nodes + 1, len(self))

    @cached_property
    def _adjacency(self) -> Adjacency:
        return Adjacency.of(self.nodes + 1, self.pairs)

    def around(self, node: int) -> tuple[np.ndarray, np.ndarray]:
        """Lists the terms that hold this node, and the other node of each."""
        slots = slice(*self._adjacency.starts[node : node + 2])
        return self._adjacency.ends[slots] >> 1, self._adjacency.neighbours[slots]

    def matrix(self, values: np.ndarray) -> Any:
        """Builds the symmetric matrix whose product with spins is their local fields."""
        matrix: csr_array = self._adjacency.matrix(values)
        return matrix.toarray() if self.is_dense else matrix

    def sums(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Sums left[a] right[b] + left[b] right[a] for each term. Shapes (node, group, state) give (group, term)."""
        a, b = self.pairs.T
        if self.is_dense:
            products = left.transpose(1, 0, 2) @ right.transpose(1, 2, 0)
            return products[:, a, b] + products[:, b, a]
        one_way = np.einsum("tgs,tgs->gt", left[a], right[b])
        return one_way + (one_way if left is right else np.einsum("tgs,tgs->gt", left[b], right[a]))


@dataclass(frozen=True, eq=False)
class Network:
    """This is a model. Its first terms are the fields of all nodes, in order."""

    names: Sequence[str]
    terms: Terms
    values: np.ndarray
    is_free: np.ndarray  # whether each term is to be estimated

    @property
    def nodes(self) -> int:
        return self.terms.nodes

    @property
    def free(self) -> Terms:
        return self.terms[self.is_free]

    def name(self, term: int) -> str:
        a, b = self.terms.pairs[term]
        return f"field[{self.names[a]}]" if b == self.nodes else f"coupling[{self.names[a]},{self.names[b]}]"

    def listing(self, terms: np.ndarray) -> str:
        """Names the first few of some terms, for a message."""
        return ", ".join(map(self.name, terms[:3])) + f" and {len(terms) - 3:,} more" * (len(terms) > 3)

    def at(self, values: np.ndarray) -> "Network":
        """Seeds follow from the values, so the last digits, which depend on the processor, are dropped."""
        return replace(self, values=np.array([float(f"{value:.{_DIGITS}g}") for value in values.tolist()]))

    def moved(self, step: np.ndarray) -> "Network":
        """Adds a step to the free values."""
        values = self.values.copy()
        values[self.is_free] += step
        return self.at(values)

    def only(self, kept: np.ndarray) -> "Network":
        return Network(self.names, self.terms[kept], self.values[kept], self.is_free[kept])


class Patterns(NamedTuple):
    """The distinct observations, and how often each was seen."""

    spins: np.ndarray  # (node, pattern), of int8
    counts: np.ndarray

    @classmethod
    def of(cls, is_down: np.ndarray) -> "Patterns":
        """`is_down` has shape (observation, node)."""
        _, firsts, counts = np.unique(keys_of(is_down), return_index=True, return_counts=True)
        return cls(spins_of(is_down[firsts].T, np.int8), counts.astype(float))

    @property
    def total(self) -> int:
        return int(self.counts.sum())

    def pieces(self, size: int, dtype: type = float) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for first in range(0, len(self.counts), size := max(size, 64)):
            yield self.spins[:, first : first + size].astype(dtype), self.counts[first : first + size].astype(dtype)

    def means(self, terms: Terms) -> np.ndarray:
        twice = np.zeros(len(terms))
        for spins, counts in self.pieces(VALUES_AT_A_TIME // terms.width):
            twice += terms.sums((spins * counts)[:, None], spins[:, None])[0]
        return twice / (2 * self.total)


def spins_of(is_down: np.ndarray, dtype: type) -> np.ndarray:
    """Turns bits, with the nodes on the first axis, into spins, and appends the node that is always +1."""
    spins: np.ndarray = np.ones((len(is_down) + 1, *is_down.shape[1:]), dtype)
    spins[:-1] = 1 - 2 * is_down.view(np.int8)
    return spins


def keys_of(is_down: np.ndarray) -> np.ndarray:
    """Packs each row of shape (state, node) into one value that can be sorted."""
    packed = np.zeros((len(is_down), 8 * -(-is_down.shape[1] // 64)), np.uint8)
    packed[:, : -(-is_down.shape[1] // 8)] = np.packbits(is_down, axis=1)
    return packed.view(np.uint64 if packed.shape[1] == 8 else f"V{packed.shape[1]}").ravel()


def residuals_of(spins: np.ndarray, local_fields: np.ndarray) -> np.ndarray:
    """Gives each spin less its conditional mean. The node that is always +1 has none."""
    residuals = spins - np.tanh(local_fields)
    residuals[-1] = 0
    return residuals
