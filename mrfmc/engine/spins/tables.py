"""Tables of the probability that an update leaves a spin down.

Sites of one *kind* have the same conditional distributions, and share a row. Each column is a *class* of configurations
of the neighbours, as neighbourhoods.py defines.
"""

import itertools
from typing import NamedTuple

import numpy as np


class IsingTables(NamedTuple):
    neighbours: np.ndarray  # (site, 4, 6 or 8); a missing one is the number of sites
    classes: np.ndarray  # (pattern,): the class of each pattern of down neighbours, read as a binary numeral
    kinds: np.ndarray  # (site,)
    thresholds: np.ndarray  # (kind, class): 2⁶⁴ × the probability; all ones is certainty
    field_down: np.ndarray  # (kind, class): whether the local field points down
    metropolis: bool  # if so, `thresholds` is for a spin aligned with its local field, and any other spin flips


def ising_tables(
    neighbours: np.ndarray, bond_weights: np.ndarray, site_weights: np.ndarray, metropolis: bool
) -> IsingTables:
    """Build the tables from the log density's coefficients, `bond_weights` (axis,) and `site_weights` (site,).

    `neighbours` has shape (site, axis, 2), with -1 for a missing neighbour.
    """
    sites = len(neighbours)
    in_use = (neighbours >= 0).any(axis=(0, 2))
    axes = max(2, int(in_use.sum()))
    padded = np.full((sites, axes, 2), -1, np.int32)
    padded[:, : in_use.sum()] = neighbours[:, in_use]
    degrees, weights = (padded >= 0).sum(axis=2), bond_weights[in_use]

    if len(set(weights)) <= 1:
        degrees, weights = degrees.sum(axis=1, keepdims=True), np.resize(weights, 1)
        down = np.arange(2 * axes + 1)[:, None]
        class_steps = np.ones(2 * axes, np.int64)
    else:
        down = np.arange(3**axes)[:, None] // 3 ** np.arange(axes) % 3
        class_steps = np.repeat(3 ** np.arange(axes), 2)

    field_codes = np.unique(site_weights, return_inverse=True)[1]
    codes = 27 * field_codes + degrees @ 3 ** np.arange(degrees.shape[1])
    _, examples, kinds = np.unique(codes, return_index=True, return_inverse=True)
    # Extended precision, where the platform has it, keeps rounding below the last digit of a double.
    neighbour_sums = (degrees[examples, None] - 2 * down).astype(np.longdouble)
    fields = (neighbour_sums * weights).sum(axis=2) + site_weights[examples, None]
    classes = np.array(list(itertools.product((0, 1), repeat=2 * axes))) @ class_steps
    return tables_of_fields(padded.reshape(sites, -1), classes, kinds, fields, metropolis)


def weighted_tables(
    neighbours: np.ndarray, bond_weights: np.ndarray, site_weights: np.ndarray, metropolis: bool
) -> IsingTables:
    """Build the tables as `ising_tables` does, but from `bond_weights` of shape (site, axis, 2).

    If the weights differ along an axis, each pattern of down neighbours is a class of its own.
    """
    sites, present = len(neighbours), neighbours >= 0
    strongest = np.array([axis.flat[abs(axis).argmax()] for axis in bond_weights.transpose(1, 0, 2)])
    if (bond_weights == strongest[:, None])[present].all():
        return ising_tables(neighbours, strongest, site_weights, metropolis)
    padded, weights = np.full((sites, 6), -1, np.int32), np.zeros((sites, 7))
    padded[:, : neighbours[0].size] = neighbours.reshape(sites, -1)
    weights[:, : neighbours[0].size], weights[:, 6] = bond_weights.reshape(sites, -1), site_weights
    distinct, kinds = np.unique(weights + 0.0, axis=0, return_inverse=True)
    spins = np.array([(*pattern, 1) for pattern in itertools.product((1, -1), repeat=6)], np.longdouble)
    return tables_of_fields(padded, np.arange(64), kinds.ravel(), distinct @ spins.T, metropolis)


def tables_of_fields(
    neighbours: np.ndarray, classes: np.ndarray, kinds: np.ndarray, fields: np.ndarray, metropolis: bool
) -> IsingTables:
    """Build the tables from the local `fields` (kind, class). Here a missing neighbour is -1."""
    return IsingTables(
        np.where(neighbours < 0, len(kinds), neighbours).astype(np.int32),
        classes.astype(np.uint64),
        kinds.astype(np.int32),
        thresholds_of(fields, metropolis),
        fields < 0,
        metropolis,
    )


def thresholds_of(fields: np.ndarray, metropolis: bool) -> np.ndarray:
    """Return 2⁶⁴ × the probability that an update leaves a spin down, given its local field.

    For Metropolis updates, this is the probability for a spin that is aligned with its field.
    """
    with np.errstate(under="ignore"):
        odds = np.exp(-2 * abs(fields))
        against_field = _fixed_point(odds if metropolis else odds / (1 + odds))
    return np.where(fields < 0, ~against_field, against_field)


def _fixed_point(probability: np.ndarray) -> np.ndarray:
    certain = probability >= 1
    scaled = np.ldexp(np.where(certain, 0, probability), 64).astype(np.uint64)
    return np.where(certain, ~np.uint64(0), scaled)
