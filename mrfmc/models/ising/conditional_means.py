"""The mean of each spin on a lattice given its neighbours, from which control variates are made."""

from typing import TYPE_CHECKING

import numpy as np

from mrfmc.controls.counted import CountedControls
from mrfmc.controls.lattice import LatticeMeans
from mrfmc.controls.protocol import Controls
from mrfmc.engine.controls.conditionals import SPINS, SPINS_BY_POLYNOMIAL, Conditionals
from mrfmc.forms.moments import Polynomial
from mrfmc.geometry.lattice import Lattice

if TYPE_CHECKING:
    from mrfmc.models.ising.model import Ising

_MOST_FIELDS_TO_COUNT = 2


class SpinMeans(LatticeMeans):
    has_spins = True

    def __init__(self, lattice: Lattice, model: "Ising") -> None:
        super().__init__(lattice)
        self._model, self.is_flip_symmetric = model, model.is_symmetric

    def conditionals(self) -> Conditionals:
        model, lattice = self._model, self.lattice
        couplings, weights = np.array(model.couplings)[lattice.long_axes], np.ones(3)
        strongest = max(couplings, key=abs, default=0) or 1.0
        weights[: len(couplings)] = couplings / strongest if couplings.any() else 1
        slope = model.beta * strongest * couplings.any()
        fields = np.column_stack([np.full(lattice.size, slope), model.spins.site_weights])
        if not (abs(weights) == 1).all():
            return self.tables(SPINS, fields, weights.tolist())
        coefficients = _interpolating_polynomials(fields, lattice.degrees, max(4, 2 * len(couplings)))
        return self.tables(SPINS_BY_POLYNOMIAL, coefficients, weights.tolist())

    def counted_controls(self) -> Controls | None:
        model, lattice, axes = self._model, self.lattice, self.lattice.long_axes
        is_alike = len({model.couplings[axis] for axis in axes}) == 1
        has_few_fields = len(np.unique(model.spins.site_weights)) <= _MOST_FIELDS_TO_COUNT
        can_count = len(axes) <= 2 and is_alike and has_few_fields and lattice.two_colourable
        return CountedControls(lattice, model.spins) if can_count else None

    def signs(self) -> np.ndarray:
        return self._model.ground_pattern.astype(float)

    def site_inputs(self) -> np.ndarray:
        return self._model.spins.site_weights

    def is_energy(self, polynomial: Polynomial) -> bool:
        return polynomial is self._model.energy


def _interpolating_polynomials(fields: np.ndarray, degrees: np.ndarray, slots: int) -> np.ndarray:
    """The sum of a site's neighbours takes only a few values, so a polynomial can pass through tanh at all of them."""
    coefficients = np.zeros((len(degrees), slots + 1))
    for degree in np.unique(degrees):
        sums, own = np.arange(-degree, degree + 1, 2.0), degrees == degree
        means = np.tanh(fields[own, :1] * sums + fields[own, 1:])
        coefficients[own, slots - degree :] = np.linalg.solve(np.vander(sums), means.T).T
    return coefficients
