"""Control variates on a lattice, which come from redrawing all the even sites, or all the odd sites, at once."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from mrfmc.controls.protocol import ConditionalMeans, Controls, has_own_control
from mrfmc.engine.chains import Chains
from mrfmc.engine.controls import lattice as kernels
from mrfmc.engine.controls.conditionals import COLOURS, Conditionals
from mrfmc.engine.simd.lanes import WORDS, aligned_zeros
from mrfmc.forms.moments import Observable, Polynomial, Products
from mrfmc.geometry.lattice import Lattice, padded

NEITHER = 2  # the side of a site that is neither even nor odd
MOST_SITES_FOR_ALL_CONTROLS = 1 << 18


class LatticeMeans(ConditionalMeans):
    """Describes a model's conditional means to the lattice kernels."""

    has_spins = False
    is_real = False
    is_flip_symmetric = False

    def __init__(self, lattice: Lattice) -> None:
        self.lattice, self.is_affordable = lattice, self.has_spins or lattice.size <= MOST_SITES_FOR_ALL_CONTROLS

    def controls(self, observables: Sequence[Observable], levels: int) -> "LatticeControls":
        return LatticeControls(self, observables, levels)

    @property
    def on_lattice(self) -> "LatticeMeans":
        return self

    def counted_controls(self) -> Controls | None:
        """Returns a few controls that cost about as much as a bit-sliced sweep, if the model has any."""
        return None

    @abstractmethod
    def conditionals(self) -> Conditionals:
        """Builds the kernel's tables, with the help of `tables`."""

    def tables(
        self, kind: int, numbers: np.ndarray, weights: Sequence[float] = (1, 1, 1), boosts: Sequence[float] = (1, 1, 1)
    ) -> Conditionals:
        shifts, (first, second, third) = aligned_zeros(1), map(float, weights)
        shifts[0] = 63 - np.arange(WORDS)
        neighbours = padded(self.lattice.neighbours[:, self.lattice.long_axes])
        a, b, c = map(float, boosts)
        return Conditionals(kind, neighbours, (first, second, third), numbers, (a, a, b, b, c, c), shifts)

    def variances(self) -> np.ndarray:
        """Gives each site's conditional variance. For spins, which have no constant one, this is its limit at β = 0."""
        return np.ones(self.lattice.size)

    def signs(self) -> np.ndarray:
        """Gives each site's sign in the order parameter."""
        return np.ones(self.lattice.size)

    def site_inputs(self) -> np.ndarray | None:
        """Gives the field or the image that acts on each spin or real value."""
        return None

    def colour_likelihoods(self) -> list[np.ndarray]:
        """Gives each site's likelihood, for the colours that are to have a control of their own."""
        return []

    def is_energy(self, polynomial: Polynomial) -> bool:
        """Tells whether the polynomial weights the axes just as the couplings do."""
        return False


def sides_of(lattice: Lattice) -> np.ndarray:
    """Puts each site on the even or the odd side. The last layer of an odd ring is on neither."""
    odd_rings = np.array(lattice.periodic) & (np.array(lattice.shape) % 2 == 1) & (np.array(lattice.shape) > 1)
    on_seam = ((lattice.coordinates == np.array(lattice.shape) - 1) & odd_rings).any(axis=1)
    return np.where(on_seam, NEITHER, lattice.coordinates.sum(axis=1) % 2).astype(np.int32)


def _link_matrix(links: np.ndarray, axis_weights: tuple[float, ...]) -> Any:
    """Writes a table of neighbours as a sparse matrix, weighted by axis."""
    from scipy.sparse import csr_array

    sites, slots = np.nonzero(links < len(links))
    return csr_array((np.array(axis_weights)[slots // 2], (sites, links[sites, slots])), shape=(len(links),) * 2)


class LatticeControls(Controls):
    def __init__(self, means: LatticeMeans, observables: Sequence[Observable], levels: int) -> None:
        self._means, self._lattice, self._levels = means, means.lattice, levels
        self._conditionals, self._sides = means.conditionals(), sides_of(means.lattice)
        self.rows = kernels.FIRST_LEVEL + kernels.MOST_LEVELS
        self._linear: dict[tuple[bytes, int], int] = {}
        self._terms: list[tuple[int, Products]] = []
        self._chosen = {observable: self._choose(observable) for observable in dict.fromkeys(observables)}

    def rows_for(self, observable: Observable) -> list[int]:
        return self._chosen[observable]

    @property
    def factors_per_site(self) -> float:
        """Counts the factors that the observables add to the cost of a reading, for each site."""
        return sum(part.sites.size for _, part in self._terms) / len(self._sides) + len(self._linear) / 2

    def adder(self, chains: Chains, lanes: int) -> Callable[[range], np.ndarray]:
        # The rows' length keeps them from competing for the same places in the cache.
        work = aligned_zeros(kernels.WORK_ROWS, (self._lattice.size | 63) + 10).view(np.float64)
        kernel = kernels.add_controls_2d if self._links.shape[1] == 4 else kernels.add_controls_3d

        def add(times: range) -> np.ndarray:
            pieces = []
            for first, held, some in chains.in_lanes_by_pieces(times):
                if (width := WORDS * -(-lanes // WORDS) - first) <= 0:
                    break
                if self._means.has_spins:
                    frames = kernels.Frames(held.view(np.uint8), np.zeros((0, 0, 0, 0)))
                else:
                    frames, width = kernels.Frames(np.zeros((0, 0, 0), np.uint8), held), min(width, WORDS * len(held))
                pieces.append(np.zeros((self.rows, width)))
                kernel(frames, some.start, some.stop, some.step, self._conditionals, self._basis, work, pieces[-1])
            return np.hstack(pieces)[:, :lanes]

        return add

    def _choose(self, observable: Observable) -> list[int]:
        polynomial = observable.polynomial
        parts = polynomial.parts if polynomial else ()
        if not self._levels:
            return [self._row_of_terms(parts)]
        singles = [part for part in parts if part.sites.shape[1] == 1 and has_own_control(observable)]
        others = [part for part in parts if part.sites.shape[1] > 1 and not self._is_the_bonds(part, polynomial)]
        rows = [self._row_of_terms(others)] if others and has_own_control(observable) else []
        for part in singles:
            weights = np.bincount(part.sites[:, 0], part.weights, self._lattice.size)
            rows += self._rows_of_spread(weights, part.form if isinstance(part.form, int) else 0)
        first, *further = range(kernels.FIRST_LEVEL, kernels.FIRST_LEVEL + self._levels)
        even = [kernels.BONDS, first, kernels.SQUARE, *further, kernels.FOURTH_POWER] + [
            kernels.STARS
        ] * self._has_stars
        if self._means.is_flip_symmetric:
            is_odd = bool(parts) and all(part.is_odd for part in parts) and has_own_control(observable)
            return list(dict.fromkeys(rows + ([kernels.CUBE] if is_odd else even)))
        # The channels of two colours are opposite, so their cubes leave only rounding errors, whose mean is not zero.
        has_cubes = self._conditionals.kind != COLOURS or self._conditionals.numbers.shape[1] > 2
        return list(dict.fromkeys([*rows, *even, *[kernels.CUBE] * has_cubes, *self._rows_of_fields()]))

    def _is_the_bonds(self, part: Products, polynomial: Polynomial | None) -> bool:
        """Tells whether the row of the bonds already stands for this part."""
        if not (polynomial and polynomial.invariant and part.sites.shape[1] == 2):
            return False
        is_alike = set(self._conditionals.axis_weights) == {1} or self._means.is_energy(polynomial)
        return is_alike and self._lattice.distance(*part.sites[0]) == 1

    def _rows_of_fields(self) -> list[int]:
        if (inputs := self._means.site_inputs()) is None:
            return [self._row_of_linear(own, colour) for colour, own in enumerate(self._means.colour_likelihoods())]
        rows = self._rows_of_spread(np.ones(self._lattice.size), 0)
        return rows + (self._rows_of_spread(inputs - inputs.mean(), 0) if np.ptp(inputs) else [])

    def _rows_of_spread(self, weights: np.ndarray, channel: int) -> list[int]:
        """Adds linear controls with these weights, and with the weights spread ever further over the neighbours."""
        variances, rows = self._means.variances(), []
        spread = _link_matrix(self._conditionals.neighbours, self._conditionals.axis_weights)
        rows.append(self._row_of_linear(weights / variances, channel))
        for _ in range(self._levels + 1):
            rows.append(self._row_of_linear(weights, channel))
            weights = spread @ (weights * variances)
        return rows

    def _row_of_linear(self, weights: np.ndarray, channel: int) -> int:
        """Adds a linear control. Any weights are valid, so they are rounded to let equal controls share a row."""
        key = (weights / (weights[abs(weights).argmax()] or 1)).round(14).tobytes(), channel
        if key not in self._linear:
            self._linear[key], self.rows = self.rows, self.rows + 1
        return self._linear[key]

    def _row_of_terms(self, parts: Sequence[Products]) -> int:
        self._terms += [(self.rows, part) for part in parts]
        self.rows += 1
        return self.rows - 1

    @cached_property
    def _links(self) -> np.ndarray:
        neighbours, left_out = self._conditionals.neighbours, np.append(self._sides == NEITHER, True)
        return np.where(left_out[neighbours] | left_out[:-1, None], len(neighbours), neighbours).astype(np.int32)

    @cached_property
    def _has_stars(self) -> bool:
        """Tells whether each site has four distinct neighbours on one side, whose product is then a control."""
        lattice = self._lattice
        doubled = any(side == 2 and wraps for side, wraps in zip(lattice.shape, lattice.periodic, strict=True))
        return self._links.shape[1] == 4 and lattice.two_colourable and not doubled and not self._means.is_real

    @cached_property
    def _basis(self) -> kernels.Basis:
        sides, weights = self._sides, self._conditionals.axis_weights
        diagonals = np.zeros((len(sides), kernels.MOST_LEVELS))
        if self._levels:
            power = step = _link_matrix(self._links, weights)
            for level in range(self._levels):
                power = power @ step if level else power
                diagonals[:, level] = (power * power).sum(axis=0)
        # Indicators of colours are (1 + x) / 2 in each channel, and the channels of a site have a constant sum.
        shares = [1 if part.form == "product" else 0.25 if part.form == "agreement" else 0.5 for _, part in self._terms]
        groups, sites, terms = [], 0, 0
        for row, part in self._terms:
            groups.append([row, part.form if isinstance(part.form, int) else -1, sites, terms, *part.sites.shape])
            sites, terms = sites + part.sites.size, terms + len(part.sites)
        return kernels.Basis(
            sides,
            np.argsort(sides, kind="stable").astype(np.int32),
            (0, int((sides == 0).sum()), int((sides < NEITHER).sum()), len(sides)),
            self._means.signs(),
            self._links,
            self._levels,
            diagonals,
            self._means.variances(),
            np.array([np.frombuffer(weights) for weights, _ in self._linear]).reshape(-1, len(sides)),
            np.array([[row, channel] for (_, channel), row in self._linear.items()], int).reshape(-1, 2),
            np.concatenate([np.zeros(0, np.int32), *(part.sites.ravel() for _, part in self._terms)], dtype=np.int32),
            np.concatenate(
                [np.zeros(0), *(share * part.weights for share, (_, part) in zip(shares, self._terms, strict=True))]
            ),
            np.array(groups, int).reshape(-1, 6),
        )
