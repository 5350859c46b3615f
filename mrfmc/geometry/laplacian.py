"""Solves linear systems in the graph Laplacian L, by fast transforms on a lattice and by sparse methods on a graph."""

from collections.abc import Callable
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from mrfmc.errors import MrfmcError
from mrfmc.geometry.graph import Geometry, Graph
from mrfmc.geometry.lattice import Lattice

_MOST_SITES_TO_FACTOR = 1 << 12  # with more sites, the LU factors of a well-connected graph could be dense
_MOST_PIXELS_TO_FACTOR = 1 << 18  # those of a plane stay sparse
_MOST_ITERATIONS = 20_000
_STIFF = 100


def solve(sites: Geometry, scale: float, shift: float, values: np.ndarray) -> np.ndarray:
    """Returns (scale × L + shift × I)⁻¹ values, for a positive shift. On a lattice, `values` may have several rows."""
    if isinstance(sites, Lattice):
        return _filtered(sites, values, lambda eigenvalues: 1 / (scale * eigenvalues + shift))
    # L annihilates each component's mean. Solving for the means separately keeps a tiny shift from costing accuracy.
    means = _component_means(sites, values)
    rest = _solver(sites, scale, shift)(values - means)
    return means / shift + rest - _component_means(sites, rest)


def normal_draw(sites: Geometry, scale: float, shift: float, generator: np.random.Generator) -> np.ndarray:
    """Draws a centred normal vector of precision scale × L + shift × I. With no shift, each component has mean 0."""
    noise = generator.standard_normal(sites.size)
    if isinstance(sites, Lattice):
        return correlated(sites, scale, shift, noise)
    # The precision is a sum over bonds and sites, so noise on each has the precision as its covariance.
    site_sums = bond_noise(sites, scale, generator)
    if shift:
        return solve(sites, scale, shift, site_sums + shift**0.5 * noise)
    draw = _solver(sites, scale, 0.0)(site_sums)
    return draw - _component_means(sites, draw)


def correlated(lattice: Lattice, scale: float, shift: float, noise: np.ndarray) -> np.ndarray:
    """Turns standard normal noise, of shape (..., site), into draws of precision scale × L + shift × I."""

    def spread(eigenvalues: np.ndarray) -> np.ndarray:
        precisions = scale * eigenvalues + shift
        return np.where(precisions > 0, precisions, np.inf) ** -0.5

    return _filtered(lattice, noise, spread)


def bond_noise(sites: Geometry, scale: float, generator: np.random.Generator) -> np.ndarray:
    """Draws a centred normal vector whose covariance is scale × L."""
    noise = np.sqrt(scale * sites.strengths) * generator.standard_normal(len(sites.strengths))
    return np.bincount(sites.all_bonds[:, 0], noise, sites.size) - np.bincount(sites.all_bonds[:, 1], noise, sites.size)


def laplacian_of(sites: int, bonds: np.ndarray, strengths: np.ndarray | float) -> Any:
    from scipy.sparse import coo_array, diags_array

    links = coo_array((np.broadcast_to(strengths, len(bonds)), tuple(bonds.T)), shape=(sites, sites)).tocsr()
    links = links + links.T
    return (diags_array(links.sum(axis=1), dtype=float) - links).tocsr()


def sparse_solver(
    matrix: Any, most_to_factor: int = _MOST_SITES_TO_FACTOR, tolerance: float = 1e-13
) -> Callable[[np.ndarray], np.ndarray]:
    """Returns a solver for a positive definite matrix: its LU factors or, if it is large, conjugate gradients."""
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import cg, splu

    if matrix.shape[0] <= most_to_factor:
        return splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0).solve

    def iterate(values: np.ndarray) -> np.ndarray:
        scaling = diags_array(1 / matrix.diagonal())
        found, failed = cg(matrix, values, rtol=tolerance, maxiter=_MOST_ITERATIONS, M=scaling)
        if failed:
            raise MrfmcError("the linear system of this model's prior is too ill-conditioned to solve.")
        return found

    return iterate


def uneven_solver(sites: Geometry, scale: float, shifts: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Returns a solver for scale × L + diag(shifts). Each connected component needs a positive shift somewhere."""
    from scipy.sparse import diags_array

    parts, roots = (sites.components, sites.roots) if isinstance(sites, Graph) else (np.zeros(sites.size, int), [0])
    diagonal, totals, strongest = shifts.copy(), np.bincount(parts, shifts), sites.weighted_degrees.max()
    if shifts.max() <= 1e-13 * scale * strongest:
        diagonal[roots] += scale * max(strongest, 1)
    is_plane = sites.tiling or (sites.lattice and sum(side > 1 for side in sites.shape) <= 2)
    matrix = scale * laplacian_of(sites.size, sites.all_bonds, sites.strengths) + diags_array(diagonal)
    solver = sparse_solver(matrix, _MOST_PIXELS_TO_FACTOR if is_plane else _MOST_SITES_TO_FACTOR)

    def solved(values: np.ndarray) -> np.ndarray:
        # As in `solve`, each component's level is found separately.
        levels = (np.bincount(parts, values) / totals)[parts]
        rest = solver(values - shifts * levels)
        return levels + rest - (np.bincount(parts, shifts * rest) / totals)[parts]

    return solved


def _component_means(graph: Graph, values: np.ndarray) -> np.ndarray:
    return (np.bincount(graph.components, values) / np.bincount(graph.components))[graph.components]


@lru_cache(maxsize=4)
def _solver(graph: Graph, scale: float, shift: float) -> Callable[[np.ndarray], np.ndarray]:
    """Returns a solver for values that sum to zero on each component. Solutions hold up to a constant on each."""
    from scipy.sparse import diags_array

    diagonal = np.full(graph.size, shift)
    if shift <= 1e-13 * scale * graph.weighted_degrees.max():
        diagonal[graph.roots] += scale * max(graph.weighted_degrees.max(), 1)
    # Iterations are the quicker way on a large plane, unless the shift is too small for them to converge soon.
    is_for_factors = graph.tiling and (graph.size <= _MOST_PIXELS_TO_FACTOR // 8 or scale > _STIFF * shift)
    most = _MOST_PIXELS_TO_FACTOR if is_for_factors else _MOST_SITES_TO_FACTOR
    return sparse_solver((scale * graph.laplacian() + diags_array(diagonal)).tocsc(), most)


def _filtered(lattice: Lattice, values: np.ndarray, response: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Returns response(L) × values, for values of shape (..., site).

    The eigenvectors of L are cosines or, on periodic axes, Fourier modes.
    """
    from scipy import fft

    periodic = [axis for axis, wraps in enumerate(lattice.periodic, 1) if wraps]
    free = [axis for axis, wraps in enumerate(lattice.periodic, 1) if not wraps]
    angles = (
        np.pi * (1 + wraps) * np.arange(side) / side
        for side, wraps in zip(lattice.shape, lattice.periodic, strict=True)
    )
    eigenvalues = reduce(np.add.outer, (4 * np.sin(angle / 2) ** 2 for angle in angles))
    spectrum = fft.fftn(fft.dctn(values.reshape(-1, *lattice.shape), axes=free, norm="ortho"), axes=periodic)
    filtered = fft.idctn(fft.ifftn(spectrum * response(eigenvalues), axes=periodic).real, axes=free, norm="ortho")
    return np.ascontiguousarray(filtered).reshape(values.shape)
