"""Decides which coefficients of a family are estimated, and holds the rest at the values that the config gives."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mrfmc.config.document import under
from mrfmc.errors import Refusal
from mrfmc.geometry.graph import Geometry
from mrfmc.inputs.arrays import per_axis
from mrfmc.inputs.files import Inputs
from mrfmc.inputs.site_values import site_values
from mrfmc.models.interaction import given_beta
from mrfmc.tasks.fit.family import Family
from mrfmc.tasks.fit.keys import FitConfig

MOST_COLOURS = 32
_COLLINEAR = 1e-5  # of a covariate's spread; less than this may be left after rounding in the file


class Design(NamedTuple):
    """Methods work with *coordinates*, in which covariates are uncorrelated. The user's parameters follow from them."""

    family: Family
    names: list[str]  # of the free parameters
    offset: np.ndarray  # (term,): the coefficients when all coordinates are 0
    basis: np.ndarray  # (term, coordinate)
    to_parameters: np.ndarray  # (parameter, coordinate)

    def coefficients(self, point: np.ndarray) -> np.ndarray:
        return self.offset + self.basis @ point

    def without_bonds(self) -> "Design":
        """Gives the model of independent sites. Its coordinates are the last ones of this design."""
        count = self.family.bond_terms
        first = int(self.basis[:count].any(axis=0).sum())
        offset = np.where(np.arange(len(self.offset)) < count, 0, self.offset)
        return Design(
            self.family, self.names[first:], offset, self.basis[:, first:], self.to_parameters[first:, first:]
        )


def design_of(
    config: FitConfig, geometry: Geometry, inputs: Inputs, covariates: Mapping[str, np.ndarray], has_weights: bool
) -> Design:
    """`has_weights` says whether an intercept, or the colours' weights, are estimated if the config leaves them out."""
    spec = dict(config.model)
    with under("model"):
        beta, couplings = given_beta(spec["beta"], spec["temperature"]), _couplings(spec, geometry)
    if config.per_axis:
        couplings = _split_by_direction(couplings, geometry, beta)
    if beta is None and not all(len(pairs) for pairs, _ in Family(geometry, 2, couplings).bonds):
        raise Refusal("no two sites are neighbours, so the data say nothing about beta.", "model")
    bond_names = [f"beta[{row.nonzero()[0][0]}]" for row in couplings] if config.per_axis else ["beta"]
    free_bonds = len(couplings) * (beta is None)

    if "colors" in spec:
        family, site_names, held = _colour_terms(spec, geometry, couplings, has_weights)
        site_basis = to_parameters = np.eye(len(held))[:, : len(site_names)]
        field = None
    else:
        has_intercept = has_weights and not config.model_gives("field")
        site_names = ["intercept"] * has_intercept + list(covariates)
        columns, site_basis, to_parameters = _whitened(covariates, has_intercept, geometry.size)
        field = _given_field(spec, geometry, inputs, config.per_axis)
        family = Family(geometry, 2, couplings, columns if field is None else np.column_stack([columns, field]))
        held = np.zeros(family.terms - family.bond_terms)

    count = free_bonds + len(site_names)
    offset, basis = np.append(np.full(len(couplings), beta or 0.0), held), np.zeros((family.terms, count))
    basis[:free_bonds, :free_bonds] = np.eye(free_bonds)
    basis[len(couplings) : len(couplings) + len(site_basis), free_bonds:] = site_basis
    if field is not None:  # beta multiplies it
        offset[-1], basis[-1] = offset[0], basis[0]
    mapping = np.eye(count)
    mapping[free_bonds:, free_bonds:] = to_parameters[: len(site_names)]
    return Design(family, bond_names[:free_bonds] + site_names, offset, basis, mapping)


def _couplings(spec: dict, geometry: Geometry) -> np.ndarray:
    if not geometry.grid and isinstance(spec["coupling"], list):
        raise Refusal("a graph has no axes. Give one number, which multiplies the weight of every edge.", "coupling")
    tiling = geometry.tiling
    count, each = (tiling.cell.directions, "direction") if tiling else (len(geometry.shape), "axis")
    return np.array([per_axis(spec["coupling"], count, "coupling", each)], float)


def _split_by_direction(couplings: np.ndarray, geometry: Geometry, beta: float | None) -> np.ndarray:
    """A direction without bonds gets no term."""
    if not geometry.grid:
        raise Refusal("a graph has no axes. Leave this key out.", "per_axis")
    if beta is not None:
        raise Refusal("the model's beta is held fixed, so none is estimated. Leave out one of the two.", "per_axis")
    rows = np.diag(couplings[0])
    has_bonds = [len(pairs) > 0 for pairs, _ in Family(geometry, 2, rows).bonds]
    return rows[has_bonds] if any(has_bonds) else rows


def _colour_terms(
    spec: dict, geometry: Geometry, couplings: np.ndarray, has_weights: bool
) -> tuple[Family, list[str], np.ndarray]:
    """Returns the family, the names of the free weights, and the given weights less the first."""
    if (colours := spec["colors"]) > MOST_COLOURS:
        raise Refusal(f"task: fit takes at most {MOST_COLOURS} colours.", "model", "colors")
    with under("model"):
        weights = np.array(per_axis(spec["weights"] or 0.0, colours, "weights", "colour"))
    names = [f"weights[{colour}]" for colour in range(1, colours)] * (has_weights and not spec["weights"])
    held = (weights[1:] - weights[0])[: colours * bool(names or np.ptp(weights))]
    return Family(geometry, colours, couplings, has_weights=bool(len(held))), names, held


def _given_field(spec: dict, geometry: Geometry, inputs: Inputs, has_several_betas: bool) -> np.ndarray | None:
    with under("model", "field"):
        given = spec["field"]
        field = (
            np.full(geometry.size, given) if isinstance(given, float) else site_values(given, geometry, inputs, "field")
        )
        if field.any() and has_several_betas:
            raise Refusal("beta multiplies the field, and with per_axis there is no one beta. Give it as a covariate.")
    return field if field.any() else None


def _whitened(
    covariates: Mapping[str, np.ndarray], has_intercept: bool, sites: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns standardised columns, the basis that makes them uncorrelated, and the map to the user's coefficients."""
    names = ["the intercept"] * has_intercept + [f"'{name}'" for name in covariates]
    columns, back = np.ones((sites, len(names))), np.eye(len(names))
    for index, (name, values) in enumerate(covariates.items(), has_intercept):
        centre = float(values.mean()) * has_intercept
        if (spread := float(np.sqrt(((values - centre) ** 2).mean()))) <= 1e-12 * abs(centre):
            reason = "it is collinear with the intercept" if has_intercept else "it says nothing"
            raise Refusal(f"this covariate is {centre:g} at every site, so {reason}. Leave it out.", "covariates", name)
        columns[:, index], back[index, index] = (values - centre) / spread, 1 / spread
        back[0, index] -= centre / spread
    if len(names) > sites:
        raise Refusal(f"{len(names)} coefficients cannot be estimated from {sites} sites.", "covariates")
    triangle = np.linalg.qr(columns, "r") / np.sqrt(sites) if names else back
    for index in np.flatnonzero(abs(np.diag(triangle)) < _COLLINEAR)[:1]:
        shares = abs(np.linalg.solve(triangle[:index, :index], triangle[:index, index]))
        others = " and ".join(names[other] for other in np.flatnonzero(shares > 1e-3))
        reason = f"this covariate is collinear with {others}, so their effects cannot be told apart. Leave one out."
        raise Refusal(reason, "covariates", list(covariates)[index - has_intercept])
    basis = np.linalg.inv(triangle * np.sign(np.diag(triangle))[:, None])
    return columns, basis, back @ basis


def require_bare(geometry: Geometry) -> None:
    if getattr(geometry, "own_terms", None):
        reason = "this file gives a whole model, with fields. To take only its edges, give {file: …, format: edges}."
        raise Refusal(reason, "graph")
