"""The control variates of a cell: which suit each observable, and their sums over a block's frames."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from mrfmc.engine.chains import Chains
from mrfmc.engine.controls import lattice as kernels
from mrfmc.engine.simd.lanes import WORDS, aligned_zeros
from mrfmc.forms.moments import Observable, Polynomial, Products, Tables
from mrfmc.measure.control_tables import (
    NEITHER,
    Conditioned,
    adjacency,
    conditional_variances,
    conditionals_of,
    lattice_of,
    sides_of,
)
from mrfmc.models import Scalar
from mrfmc.models.images import Gaussian
from mrfmc.models.ising import Ising
from mrfmc.models.potts import Potts
from mrfmc.models.scalars import Mixture, own_value

_POWERS = 3
_VALUES_AT_A_TIME = 1 << 18
_MOST_COLOURS_APART = 8


class Controls(ABC):
    """With `levels` at 0 there is only each observable's own: its value less its conditional expectation."""

    rows: int

    @abstractmethod
    def rows_for(self, observable: Observable) -> list[int]:
        """The most useful first."""

    @abstractmethod
    def adder(self, chains: Chains, lanes: int) -> Callable[[range], np.ndarray]:
        """What sums the controls over some frames, to the shape (row, lane)."""


class NoControls(Controls):
    rows = 0

    def rows_for(self, observable: Observable) -> list[int]:
        return []

    def adder(self, chains: Chains, lanes: int) -> Callable[[range], np.ndarray]:
        return lambda _: np.zeros((0, lanes))


def has_own_control(observable: Observable) -> bool:
    first = observable.moments[0]
    is_sum = first.statistic is own_value
    if isinstance(first.statistic, Polynomial):
        is_sum = not any(isinstance(part.form, Tables) for part in first.statistic.parts)
    return observable.is_linear and first.transform == "value" and is_sum


class ScalarControls(Controls):
    """Powers of the state, less their means one sweep later."""

    def __init__(self, model: Scalar, levels: int) -> None:
        self._model, self.rows = model, _POWERS if levels else 1

    def rows_for(self, observable: Observable) -> list[int]:
        return list(range(self.rows))

    def adder(self, chains: Chains, lanes: int) -> Callable[[range], np.ndarray]:
        def add(frames: range) -> np.ndarray:
            states = chains.configurations(np.array(frames)[:, None], range(lanes))[..., 0]
            return np.sum(
                [states ** (k + 1) - later for k, later in enumerate(self._later(states)[: self.rows])], axis=1
            )

        return add

    def _later(self, states: np.ndarray) -> list[np.ndarray]:
        model = self._model
        if not isinstance(model, Mixture):
            up, above, below = (
                model.chances[states.astype(int)],
                np.minimum(states + 1, model.top),
                np.maximum(states - 1, 0),
            )
            return [up * above**power + (1 - up) * below**power for power in range(1, _POWERS + 1)]
        # The first three cumulants of the count that goes to the first component.
        flat, cumulants = states.reshape(-1, 1), np.zeros((3, states.size))
        for part in np.array_split(
            model.shares, min(len(model.shares), -(-model.shares.size * states.size // _VALUES_AT_A_TIME))
        ):
            own = flat * part[:, 0]
            chances = own / np.maximum(own + (1 - flat) * part[:, 1], 1e-300)
            variances = chances - chances * chances
            cumulants += [chances.sum(axis=1), variances.sum(axis=1), np.einsum("so,so->s", variances, 1 - 2 * chances)]
        (count, variance, skew), total = cumulants.reshape(3, *states.shape), sum(model.prior) + len(model.shares)
        first = model.prior[0] + count
        return [
            first / total,
            (first * (first + 1) + variance) / (total * (total + 1)),
            (first * (first + 1) * (first + 2) + 3 * (first + 1) * variance + skew)
            / (total * (total + 1) * (total + 2)),
        ]


class LatticeControls(Controls):
    def __init__(self, model: Conditioned, observables: Sequence[Observable], levels: int) -> None:
        self._model, self._levels = model, levels
        self._conditionals, self._sides = conditionals_of(model), sides_of(lattice_of(model))
        self.rows = kernels.FIRST_LEVEL + kernels.MOST_LEVELS
        self._linear: dict[tuple[bytes, int], int] = {}
        self._terms: list[tuple[int, Products]] = []
        self._chosen = {observable: self._choose(observable) for observable in dict.fromkeys(observables)}

    def rows_for(self, observable: Observable) -> list[int]:
        return self._chosen[observable]

    @property
    def factors_per_site(self) -> float:
        """Of the terms and the linear controls, which are what observables add to the cost."""
        return sum(part.sites.size for _, part in self._terms) / len(self._sides) + len(self._linear) / 2

    def adder(self, chains: Chains, lanes: int) -> Callable[[range], np.ndarray]:
        # The rows' length keeps them from competing for the same places in the cache.
        work = aligned_zeros(kernels.WORK_ROWS, (self._model.geometry.size | 63) + 10).view(np.float64)
        kernel = kernels.add_flat_controls if self._links.shape[1] == 4 else kernels.add_solid_controls

        def add(times: range) -> np.ndarray:
            held, times = chains.in_lanes(times)
            frames = kernels.Frames(np.zeros((0, 0, 0), np.uint8), held)
            if isinstance(self._model, Ising):
                frames = kernels.Frames(held.view(np.uint8), np.zeros((0, 0, 0, 0)))
            sums = np.zeros((self.rows, WORDS * -(-lanes // WORDS)))
            kernel(frames, times.start, times.stop, times.step, self._conditionals, self._basis, work, sums)
            return sums[:, :lanes]

        return add

    def _choose(self, observable: Observable) -> list[int]:
        model, statistic = self._model, observable.moments[0].statistic
        parts = statistic.parts if isinstance(statistic, Polynomial) else ()
        if not self._levels:
            return [self._row_of_terms(parts)]
        singles = [part for part in parts if part.sites.shape[1] == 1 and has_own_control(observable)]
        others = [part for part in parts if part.sites.shape[1] > 1 and not self._is_the_bonds(part, statistic)]
        rows = [self._row_of_terms(others)] if others and has_own_control(observable) else []
        for part in singles:
            weights = np.bincount(part.sites[:, 0], part.weights, model.geometry.size)
            rows += self._rows_of_spread(weights, part.form if isinstance(part.form, int) else 0)
        first, *further = range(kernels.FIRST_LEVEL, kernels.FIRST_LEVEL + self._levels)
        even = [kernels.BONDS, first, kernels.SQUARE, *further, kernels.FOURTH_POWER] + [
            kernels.STARS
        ] * self._has_stars
        if isinstance(model, Ising) and model.is_symmetric:
            is_odd = bool(parts) and all(part.is_odd for part in parts) and has_own_control(observable)
            return list(dict.fromkeys(rows + ([kernels.CUBE] if is_odd else even)))
        return list(dict.fromkeys([*rows, *even, kernels.CUBE, *self._rows_of_fields()]))

    def _is_the_bonds(self, part: Products, statistic: object) -> bool:
        """Whether the row of the bonds already stands for this part."""
        model, is_whole = self._model, isinstance(statistic, Polynomial) and statistic.invariant
        is_alike = set(self._conditionals.axis_weights) == {1} or (
            isinstance(model, Ising) and statistic is model.energy
        )
        return is_whole and is_alike and part.sites.shape[1] == 2 and model.geometry.distance(*part.sites[0]) == 1

    def _rows_of_fields(self) -> list[int]:
        model, ones = self._model, np.ones(self._model.geometry.size)
        if isinstance(model, Potts):
            colours = range(0 if model.is_symmetric else min(model.colours, _MOST_COLOURS_APART))
            return [self._row_of_linear(np.exp(model.log_likelihoods[:, colour]), colour) for colour in colours]
        inputs = model.site_weights if isinstance(model, Ising) else model.image
        assert inputs is not None
        return self._rows_of_spread(ones, 0) + (
            self._rows_of_spread(inputs - inputs.mean(), 0) if np.ptp(inputs) else []
        )

    def _rows_of_spread(self, weights: np.ndarray, channel: int) -> list[int]:
        """Linear controls with these weights, and with them spread over the neighbours again and again."""
        variances, rows = conditional_variances(self._model), []
        spread = adjacency(self._conditionals.neighbours, self._conditionals.axis_weights)
        rows.append(self._row_of_linear(weights / variances, channel))
        for _ in range(self._levels + 1):
            rows.append(self._row_of_linear(weights, channel))
            weights = spread @ (weights * variances)
        return rows

    def _row_of_linear(self, weights: np.ndarray, channel: int) -> int:
        """Any weights will do, so they are rounded until those that are alike become one."""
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
        """The product of a site's four neighbours, which must be distinct and on one side."""
        geometry = lattice_of(self._model)
        doubled = any(side == 2 and wraps for side, wraps in zip(geometry.shape, geometry.periodic, strict=True))
        return (
            self._links.shape[1] == 4
            and geometry.two_colourable
            and not doubled
            and not isinstance(self._model, Gaussian)
        )

    @cached_property
    def _basis(self) -> kernels.Basis:
        model, sides, weights = self._model, self._sides, self._conditionals.axis_weights
        diagonals = np.zeros((len(sides), kernels.MOST_LEVELS))
        if self._levels:
            power = step = adjacency(self._links, weights)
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
            model.ground_pattern.astype(float) if isinstance(model, Ising) else np.ones(len(sides)),
            self._links,
            self._levels,
            diagonals,
            conditional_variances(model),
            np.array([np.frombuffer(weights) for weights, _ in self._linear]).reshape(-1, len(sides)),
            np.array([[row, channel] for (_, channel), row in self._linear.items()], int).reshape(-1, 2),
            np.concatenate([np.zeros(0, np.int32), *(part.sites.ravel() for _, part in self._terms)], dtype=np.int32),
            np.concatenate(
                [np.zeros(0), *(share * part.weights for share, (_, part) in zip(shares, self._terms, strict=True))]
            ),
            np.array(groups, int).reshape(-1, 6),
        )
