"""Finds the faults of spin-flip Metropolis that can be seen before any sweep."""

import itertools
from dataclasses import replace

import numpy as np

from mrfmc.forms.spins import SpinField
from mrfmc.geometry.adjacency import at_sites
from mrfmc.geometry.graph import Graph
from mrfmc.geometry.scans import Scan

# States in which every site has a tie are rarer than (1.54 / 2)^sites (the ice rule), 5e-8 at this size.
_MOST_SITES_WITH_LIKELY_CYCLES = 64
_FEWEST_REJECTIONS = 10


def spin_flip_warning(model: SpinField, scan: Scan, sweeps: int, start_is_given: bool) -> str | None:
    """A flip that costs no energy is always accepted, so parts of the chain can be deterministic."""
    strongest_field = model.strongest_fields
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
    geometry = model.geometry
    if tiling := geometry.tiling:
        has_ring, has_cycles = _faults_of_tiling(model, tiling, sweeps, start_is_given)
    elif isinstance(geometry, Graph):
        has_ring, has_cycles = _faults_of_components(model, geometry, sweeps, start_is_given)
    else:
        degrees = np.column_stack([geometry.along_axes(unit) for unit in np.eye(len(geometry.shape), dtype=int)])
        from_elsewhere = strongest_field.mean() - degrees.mean(axis=0) * abs(model.bond_weights)
        has_ring = bool((2 * from_elsewhere * sweeps < _FEWEST_REJECTIONS)[list(geometry.periodic)].any())
        has_cycles = (start_is_given or geometry.size <= _MOST_SITES_WITH_LIKELY_CYCLES) and _all_can_tie(
            model, degrees
        )
    if has_ring:
        return (
            "the chain cannot mix: on a ring with no field, Metropolis in a fixed order moves every domain "
            "wall on in its own direction, so the start fixes their balance. Use gibbs or scan: random."
        )
    if has_cycles:
        return (
            "the chain cannot mix fully: on this lattice, Metropolis in a fixed order has cycles of states "
            "that it never enters or leaves, which biases the estimates. Use gibbs or scan: random."
        )
    return None


def _all_can_tie(model: SpinField, degrees: np.ndarray) -> bool:
    """Tells whether every site can feel a local field of zero. `degrees` has shape (site, axis)."""
    can_tie = np.zeros(model.geometry.size, bool)
    for down in itertools.product(range(3), repeat=len(model.bond_weights)):
        field = (degrees - 2 * np.array(down)) @ model.bond_weights + model.site_weights
        can_tie |= (degrees >= down).all(axis=1) & (abs(field) < 1e-9)
    return bool(can_tie.all())


def _faults_of_tiling(model: SpinField, tiling: Graph, sweeps: int, start_is_given: bool) -> tuple[bool, bool]:
    """Directions with little or no coupling can leave separate rings, and couplings that differ can still tie."""
    weights, graph = model.bond_weights[0] * tiling.strengths, tiling
    if (is_weak := 2 * tiling.degrees.max() * abs(weights) * sweeps < _FEWEST_REJECTIONS).any():
        graph = Graph([""] * tiling.size, tiling.all_bonds[~is_weak], tiling.strengths[~is_weak])
    has_ring, has_cycles = _faults_of_components(replace(model, geometry=graph), graph, sweeps, start_is_given)
    if has_cycles or not (start_is_given or tiling.size <= _MOST_SITES_WITH_LIKELY_CYCLES):
        return has_ring, has_cycles
    around = np.zeros((tiling.size, tiling.degrees.max()))
    around[np.arange(around.shape[1]) < tiling.degrees[:, None]] = tiling.adjacency.at_slots(weights)
    can_tie = np.zeros(tiling.size, bool)
    for spins in itertools.product((1, -1), repeat=around.shape[1]):
        can_tie |= abs(around @ spins + model.site_weights) < 1e-9
    return has_ring, bool(can_tie.all())


def _faults_of_components(model: SpinField, graph: Graph, sweeps: int, start_is_given: bool) -> tuple[bool, bool]:
    """Tells whether some component is a ring with no field, and whether in some component every site can tie."""
    sizes, fields = abs(model.bond_weights * graph.strengths), abs(model.site_weights)
    typical = np.maximum((model.strongest_fields - fields) / np.maximum(graph.degrees, 1), 1e-300)
    spreads = at_sites(graph.size, graph.all_bonds, sizes**2) - graph.degrees * typical**2
    is_even = abs(spreads) <= 1e-9 * typical**2
    opposed = np.minimum(fields, 1e9 * typical) / typical / 2 + graph.degrees / 2
    can_tie = is_even & (abs(opposed - opposed.round()) < 1e-9) & (opposed <= graph.degrees + 1e-9)
    on_ring = is_even & (graph.degrees == 2) & (2 * fields * sweeps < _FEWEST_REJECTIONS)
    is_likely = start_is_given | (np.bincount(graph.components) <= _MOST_SITES_WITH_LIKELY_CYCLES)
    rings, ties = (np.bincount(graph.components, ~each) == 0 for each in (on_ring, can_tie))
    return bool(rings.any()), bool((ties & is_likely).any())
