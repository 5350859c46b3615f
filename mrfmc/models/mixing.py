"""Faults of spin-flip Metropolis that can be seen before any sweep."""

import itertools

import numpy as np

from mrfmc.models.ising import Ising
from mrfmc.models.scans import Scan

# States in which every site has a tie are rarer than (1.54 / 2)^sites (the ice rule), 5e-8 at this size.
_MOST_SITES_WITH_LIKELY_CYCLES = 64
_FEWEST_REJECTIONS = 10


def metropolis_warning(model: Ising, scan: Scan, sweeps: int, start_is_given: bool) -> str | None:
    """A flip that costs no energy is always accepted, so parts of the chain can be deterministic."""
    strongest_field = model.degrees @ abs(model.bond_weights) + abs(model.site_weights)
    if scan.is_random:
        if 2 * strongest_field.sum() * sweeps < _FEWEST_REJECTIONS:
            return (
                "the chain cannot mix: Metropolis accepts nearly every flip here, so the parity of the "
                "number of up spins is fixed by the start. Use gibbs."
            )
        return None
    if 2 * strongest_field.min() * sweeps < _FEWEST_REJECTIONS:
        return (
            "the chain cannot mix: a site that feels little or no field flips at every visit of Metropolis "
            "in a fixed order. Use gibbs."
        )
    for axis in np.flatnonzero(model.lattice.periodic):
        from_elsewhere = strongest_field - model.degrees[:, axis] * abs(model.bond_weights[axis])
        if 2 * from_elsewhere.mean() * sweeps < _FEWEST_REJECTIONS:
            return (
                "the chain cannot mix: on a ring with no field, Metropolis in a fixed order moves every domain "
                "wall on in its own direction, so the start fixes their balance. Use gibbs or scan: random."
            )
    if (start_is_given or model.lattice.size <= _MOST_SITES_WITH_LIKELY_CYCLES) and _all_can_tie(model):
        return (
            "the chain cannot mix fully: on this lattice, Metropolis in a fixed order has cycles of states "
            "that it never enters or leaves, which biases the estimates. Use gibbs or scan: random."
        )
    return None


def _all_can_tie(model: Ising) -> bool:
    can_tie = np.zeros(model.lattice.size, bool)
    for down in itertools.product(range(3), repeat=len(model.couplings)):
        field = (model.degrees - 2 * np.array(down)) @ model.bond_weights + model.site_weights
        can_tie |= (model.degrees >= down).all(axis=1) & (abs(field) < 1e-9)
    return bool(can_tie.all())
