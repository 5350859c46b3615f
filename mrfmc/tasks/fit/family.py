"""Writes an Ising or a Potts model as an exponential family, whose log density is Σ coefficient × statistic.

The first *terms* sum over bonds: the products of spins, or the agreements of colours. The others sum over sites: each
spin times a column of the design, or the sites of each colour but the first.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mrfmc.forms.moments import Form, Polynomial, Products
from mrfmc.geometry.graph import Geometry
from mrfmc.geometry.scans import Scan
from mrfmc.models.discrete import DiscreteModel
from mrfmc.models.ising.model import Ising
from mrfmc.models.potts import Potts

_LEAST_BETA_AS_A_FACTOR, _MOST_BETA_AS_A_FACTOR = 1e-3, 100


def rounded(values: np.ndarray) -> np.ndarray:
    """Random streams follow from a model's numbers, whose last bits depend on how the processor did the algebra."""
    return np.array([float(f"{value:.8g}") for value in values])


@dataclass(frozen=True, eq=False)
class Family:
    geometry: Geometry
    colours: int
    couplings: np.ndarray  # (bond term, direction): the strength that each term gives the bonds of each direction
    design: np.ndarray | None = None  # (site, site term) for spins; None for colours
    has_weights: bool = True  # for colours: whether there are any site terms

    @property
    def has_spins(self) -> bool:
        return self.design is not None

    @property
    def bond_terms(self) -> int:
        return len(self.couplings)

    @property
    def terms(self) -> int:
        return self.bond_terms + (
            (self.colours - 1) * self.has_weights if self.design is None else self.design.shape[1]
        )

    @cached_property
    def scan(self) -> Scan:
        return Scan("checkerboard", self.geometry)

    @cached_property
    def bonds(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Lists the bonds of each bond term, and their strengths."""
        found = []
        for row in self.couplings:
            tiling = self.geometry.tiling
            parts = tiling.with_couplings(row).weighted_bonds([1]) if tiling else self.geometry.weighted_bonds(row)
            pairs, strengths = (np.concatenate(each) for each in zip(*parts, strict=True))
            found.append((np.ascontiguousarray(pairs[strengths != 0], np.int32), strengths[strengths != 0]))
        return found

    @cached_property
    def polynomials(self) -> list[Polynomial]:
        """Gives the statistics in the form that the engine counts."""
        sites = np.arange(self.geometry.size, dtype=np.int32)[:, None]
        form: Form = "product" if self.has_spins else "agreement"
        parts = [Products(pairs, strengths, form) for pairs, strengths in self.bonds]
        if self.design is None:
            parts += [
                Products(sites, np.ones(len(sites)), colour) for colour in range(1, self.colours)
            ] * self.has_weights
        else:
            parts += [Products(sites, np.ascontiguousarray(column)) for column in self.design.T]
        return [Polynomial((part,), invariant=False) for part in parts]

    def further_statistics(self, colours: np.ndarray) -> np.ndarray | None:
        """A subclass may compute here, from colours of shape (lane, site), statistics that the engine cannot count."""
        return None

    has_further_statistics = False

    def statistics(self, state: np.ndarray) -> np.ndarray:
        """Evaluates the statistics at one state, which has a colour for each site."""
        agreements = [(state[pairs[:, 0]] == state[pairs[:, 1]], strengths) for pairs, strengths in self.bonds]
        if self.design is None:
            counts = np.bincount(state, minlength=self.colours)[1 : self.colours * self.has_weights]
            return np.array([*(strengths[agree].sum() for agree, strengths in agreements), *counts], float)
        products = [np.where(agree, strengths, -strengths).sum() for agree, strengths in agreements]
        return np.array([*products, *(self.design * (1 - 2.0 * state)[:, None]).sum(axis=0)])

    def site_weights(self, coefficients: np.ndarray) -> np.ndarray:
        """Gives the weight of each spin, or of each colour. Sites with equal covariates get equal bits."""
        own = coefficients[self.bond_terms : self.terms]
        if self.design is None:
            return np.append(0.0, own) if self.has_weights else np.zeros(self.colours)
        return sum((column * each for column, each in zip(self.design.T, own, strict=True)), np.zeros(len(self.design)))

    def model(self, coefficients: np.ndarray) -> DiscreteModel:
        coefficients, geometry = rounded(coefficients), self.geometry
        couplings = tuple((coefficients[: self.bond_terms, None] * self.couplings).sum(axis=0).tolist())
        if tiling := geometry.tiling:
            geometry, couplings = (
                (tiling.with_couplings(couplings), (1.0,)) if len(set(couplings)) > 1 else (tiling, couplings[:1])
            )
        weights = self.site_weights(coefficients)
        if self.has_spins:
            return Ising(geometry, 1.0, couplings, weights)
        if len(set(couplings)) == 1:
            return Potts(geometry, self.colours, couplings[0], weights=tuple(weights.tolist()))
        return Potts(geometry, self.colours, 1.0, weights=tuple(weights.tolist()), couplings=couplings)

    def swing(self, change: np.ndarray) -> float:
        """Bounds how far this change in the coefficients can move the log odds of any site's colours."""
        of_bonds = float(abs(change[: self.bond_terms]) @ self._strongest_pulls)
        weights = self.site_weights(change)
        return 2 * (of_bonds + float(abs(weights).max())) if self.has_spins else of_bonds + float(np.ptp(weights))

    @cached_property
    def _strongest_pulls(self) -> np.ndarray:
        pulls = (np.bincount(pairs.ravel(), np.repeat(abs(strengths), 2), 1) for pairs, strengths in self.bonds)
        return np.array([each.max() for each in pulls])

    def config_keys(self, coefficients: np.ndarray) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """Writes the model as keys of a config, and a field that differs from site to site as an array.

        An Ising model's `field` is multiplied by its `beta`. If that cannot carry the fit, it is 1 and `coupling` does.
        """
        beta, couplings = float(coefficients[0]), self.couplings[0]
        if self.bond_terms > 1 or not _LEAST_BETA_AS_A_FACTOR <= abs(beta) <= _MOST_BETA_AS_A_FACTOR:
            beta, couplings = 1.0, coefficients[: self.bond_terms] @ self.couplings
        keys: dict[str, Any] = {"type": "ising"} if self.has_spins else {"type": "potts", "colors": self.colours}
        keys["beta"] = beta
        if (couplings != 1).any():
            keys["coupling"] = couplings.tolist() if np.ptp(couplings) else float(couplings[0])
        weights = self.site_weights(coefficients)
        if not weights.any():
            return keys, {}
        if not self.has_spins:
            return keys | {"weights": weights.tolist()}, {}
        return (keys, {"field": weights / beta}) if np.ptp(weights) else (keys | {"field": weights[0] / beta}, {})
