"""Describes the conditional distributions of the Potts model to the control variates of a square lattice."""

import math
from typing import TYPE_CHECKING

import numpy as np

from mrfmc.controls.lattice import LatticeMeans
from mrfmc.engine.controls.conditionals import COLOURS, Conditionals
from mrfmc.forms.moments import Polynomial
from mrfmc.geometry.lattice import Lattice

if TYPE_CHECKING:
    from mrfmc.models.potts.model import Potts

_MOST_COLOURS_WITH_OWN_CONTROLS = 8


class ColourMeans(LatticeMeans):
    def __init__(self, lattice: Lattice, model: "Potts") -> None:
        super().__init__(lattice)
        self._model = model

    def conditionals(self) -> Conditionals:
        with np.errstate(under="ignore"):
            likelihoods = np.exp(self._model.relative_potentials, order="C")
        couplings = self._model.axis_couplings[self.lattice.long_axes]
        weights, boosts = np.ones(3), np.ones(3)
        boosts[: len(couplings)] = [math.exp(self._model.beta * coupling) for coupling in couplings]
        if len(set(couplings)) > 1:
            weights[: len(couplings)] = couplings / couplings[abs(couplings).argmax()]
        return self.tables(COLOURS, likelihoods, weights.tolist(), boosts.tolist())

    def colour_likelihoods(self) -> list[np.ndarray]:
        count = 0 if self._model.is_symmetric else min(self._model.colours, _MOST_COLOURS_WITH_OWN_CONTROLS)
        return [np.exp(self._model.log_likelihoods[:, colour]) for colour in range(count)]

    def is_energy(self, polynomial: Polynomial) -> bool:
        return polynomial is self._model.energy
