"""Sums of terms that repeat all over a lattice, which a kernel can count without a list of the terms."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from mrfmc.forms.moments import Form, Polynomial, Products, Statistic
from mrfmc.geometry.lattice import Lattice


class LatticeProducts(Products):
    """These terms have one weight on every site, or on every bond along some axes. They are listed only on demand."""

    lattice: Lattice
    axes: tuple[int, ...] | None  # of the bonds; None if the terms are single sites
    weight: float
    alternates: bool  # whether the odd sites have the opposite weight
    _listed: Callable[[], np.ndarray]

    def __init__(
        self,
        lattice: Lattice,
        axes: tuple[int, ...] | None,
        weight: float,
        listed: Callable[[], np.ndarray],
        form: Form = "product",
        alternates: bool = False,
    ) -> None:
        """`listed` returns the terms' sites, with shape (term, factor)."""
        vars(self).update(lattice=lattice, axes=axes, weight=weight, _listed=listed, form=form, alternates=alternates)

    @cached_property
    def sites(self) -> np.ndarray:
        return np.ascontiguousarray(self._listed(), np.int32)

    @cached_property
    def weights(self) -> np.ndarray:
        if self.alternates:
            return np.where(self.lattice.colours, -self.weight, self.weight)
        return np.full(self.terms, self.weight)

    @property
    def terms(self) -> int:
        return self.lattice.size if self.axes is None else sum(map(self.lattice.bond_count, self.axes))

    @property
    def factors(self) -> int:
        return 1 if self.axes is None else 2

    @property
    def first_term(self) -> np.ndarray:
        if self.axes is None:
            return np.zeros(1, np.int32)
        return np.array([0, np.prod(self.lattice.shape[self.axes[0] + 1 :])], np.int32)

    def in_miniature(self) -> Products:
        """Lists terms of the same size on the lattice's miniature."""
        small = self.lattice.miniature
        sites = np.arange(small.size)[:, None] if self.axes is None else np.vstack([*map(small.bonds, self.axes)])
        return Products(sites, np.full(len(sites), self.weight), self.form)


def is_regular_sum(statistic: Statistic) -> bool:
    """Tells whether the statistic is a sum of products, all of whose parts repeat over the lattice."""
    return isinstance(statistic, Polynomial) and all(
        isinstance(part, LatticeProducts) and part.form == "product" for part in statistic.parts
    )
