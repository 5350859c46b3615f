"""Computes a few Ising control variates that cost about one sweep, by counting sites instead of visiting each.

They come from the sum over bonds, and from powers of the total spin on each side of the checkerboard. Near a critical
point they give most of the gain of the full set. engine/controls/counted.py defines the *marks* that are counted.
"""

from collections.abc import Callable

import numpy as np

from mrfmc.controls.lattice import sides_of
from mrfmc.controls.protocol import Controls
from mrfmc.engine.chains import Chains
from mrfmc.engine.controls.counted import MARKS, TOTAL, add_counted_controls, mark_classes
from mrfmc.engine.controls.lattice import BONDS, CUBE, FOURTH_POWER, SQUARE
from mrfmc.engine.counting.sums import Program, Workspace, add_sums
from mrfmc.engine.simd.lanes import LANES, aligned_zeros
from mrfmc.forms.moments import Observable, Products
from mrfmc.forms.spins import SpinField
from mrfmc.geometry.lattice import Lattice, padded
from mrfmc.measure.programs import Bundle, sum_program

_SITES_AT_A_TIME = 2048


class CountedControls(Controls):
    rows = TOTAL + 1

    def __init__(self, lattice: Lattice, field: SpinField) -> None:
        sides = sides_of(lattice)
        self._neighbours = padded(lattice.neighbours[:, lattice.long_axes])
        self._is_symmetric = not field.site_weights.any()
        coupling = field.bond_weights[np.argmax(lattice.shape)]
        kinds, kind_of = np.unique(np.column_stack([lattice.degrees, field.site_weights]), axis=0, return_inverse=True)

        # Sites of one kind share a degree and a field, and a site's pull is the sum of its neighbours. For each kind
        # and number of down neighbours, `values` holds the spin's four conditional cumulants, and its mean × pull.
        pulls = kinds[:, :1] - 2 * np.arange(MARKS + 1)
        means = np.tanh(coupling * pulls + kinds[:, 1:])
        variances = 1 - means**2
        values = np.stack(
            [means, variances, -2 * means * variances, 4 * variances - 6 * variances**2, means * pulls], -1
        )
        # Marks are counted as spins are, so each sum is of +1 where the mark is clear and of −1 where it is set.
        members = [
            np.flatnonzero((sides == side) & (kind_of.ravel() == kind)) for side in (0, 1) for kind in range(len(kinds))
        ]
        sizes = np.reshape([len(each) for each in members], (2, -1))
        self._constants = np.einsum("sk,kv->sv", sizes, (values[:, 0] + values[:, -1]) / 2)
        self._factors = np.tile(-np.diff(values, axis=1).reshape(-1, 5) / 2, (2, 1, 1))
        self._mark_program = _program([MARKS * each[:, None] + mark for each in members for mark in range(MARKS)])
        self._spin_program = _program([*(np.flatnonzero(sides == side)[:, None] for side in (0, 1)), lattice.all_bonds])

    def rows_for(self, observable: Observable) -> list[int]:
        return [BONDS, SQUARE, FOURTH_POWER, *([] if self._is_symmetric and observable.is_even else [TOTAL, CUBE])]

    def adder(self, chains: Chains, lanes: int) -> Callable[[range], np.ndarray]:
        most = max(1, _SITES_AT_A_TIME // len(self._neighbours))
        marks, work = aligned_zeros(most, MARKS * len(self._neighbours)), Workspace.empty()

        def add(times: range) -> np.ndarray:
            sums = np.zeros((self.rows, LANES))
            for first in range(0, len(times), most):
                some = times[first : first + most]
                counts = np.zeros((len(some), 2 * self._factors.shape[1], LANES))
                spins = np.zeros((len(some), 3, LANES))
                mark_classes(chains.frames, some.start, some.step, self._neighbours, marks[: len(some)])
                add_sums(marks, 0, len(some), 1, self._mark_program, work, counts)
                chains.add_sums(some, self._spin_program, spins)
                add_counted_controls(counts, spins, self._constants, self._factors, sums)
            return sums[:, :lanes]

        return add


def _program(site_lists: list[np.ndarray]) -> Program:
    """Builds a program that sums each list's terms in a row of its own."""
    parts = (Products(sites.astype(np.int32), np.ones(len(sites))) for sites in site_lists)
    return sum_program(tuple(Bundle(part, (0,) * part.sites.shape[1], None) for part in parts))
