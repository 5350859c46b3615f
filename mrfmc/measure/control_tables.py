"""What the kernels of the control variates need to know of a model and its lattice."""

import math
from typing import Any

import numpy as np

from mrfmc.engine.controls import conditionals
from mrfmc.engine.simd.lanes import WORDS, aligned_zeros
from mrfmc.geometry.lattice import Lattice, padded
from mrfmc.models.images import Gaussian
from mrfmc.models.ising import Ising
from mrfmc.models.potts import Potts

Conditioned = Ising | Potts | Gaussian

NEITHER = 2


def lattice_of(model: Conditioned) -> Lattice:
    assert isinstance(model.geometry, Lattice)
    return model.geometry


def sides_of(lattice: Lattice) -> np.ndarray:
    """Even or odd. The last layer of an odd ring would join a side to itself, so it is on neither."""
    odd_rings = np.array(lattice.periodic) & (np.array(lattice.shape) % 2 == 1) & (np.array(lattice.shape) > 1)
    on_seam = ((lattice.coordinates == np.array(lattice.shape) - 1) & odd_rings).any(axis=1)
    return np.where(on_seam, NEITHER, lattice.coordinates.sum(axis=1) % 2).astype(np.int32)


def conditionals_of(model: Conditioned) -> conditionals.Conditionals:
    geometry, axes = lattice_of(model), lattice_of(model).long_axes
    neighbours = padded(geometry.neighbours[:, axes])
    weights, boost = np.ones(3), 1.0
    if isinstance(model, Ising):
        couplings = np.array(model.couplings)[axes]
        strongest = max(couplings, key=abs, default=0) or 1.0
        weights[: len(axes)] = couplings / strongest if couplings.any() else 1
        slope = model.beta * strongest * couplings.any()
        kind, numbers = conditionals.SPINS, np.column_stack([np.full(geometry.size, slope), model.site_weights])
        if (abs(weights) == 1).all():
            kind, numbers = (
                conditionals.SPINS_BY_POLYNOMIAL,
                _polynomials(numbers, geometry.degrees, neighbours.shape[1]),
            )
    elif isinstance(model, Gaussian):
        assert model.image is not None
        parts = [np.full(geometry.size, 2 * model.beta), model.image / model.noise_variance]
        kind, numbers = conditionals.REALS, np.column_stack(parts) * conditional_variances(model)[:, None]
    else:
        with np.errstate(under="ignore"):
            numbers = np.exp(model.log_likelihoods[: 1 if model.is_symmetric else None], order="C")
        kind, boost = conditionals.COLOURS, math.exp(model.beta)
    shifts = aligned_zeros(1)
    shifts[0] = 63 - np.arange(WORDS)
    first, second, third = weights.tolist()
    return conditionals.Conditionals(kind, neighbours, (first, second, third), numbers, boost, shifts)


def conditional_variances(model: Conditioned) -> np.ndarray:
    """Those of spins are not constant; this is their limit at β = 0."""
    if isinstance(model, Gaussian):
        return 1 / model.precisions
    return np.ones(model.geometry.size)


def adjacency(links: np.ndarray, axis_weights: tuple[float, ...]) -> Any:
    """As a sparse matrix."""
    from scipy.sparse import csr_array

    sites, slots = np.nonzero(links < len(links))
    return csr_array((np.array(axis_weights)[slots // 2], (sites, links[sites, slots])), shape=(len(links),) * 2)


def _polynomials(fields: np.ndarray, degrees: np.ndarray, slots: int) -> np.ndarray:
    """A pull takes only a few values, so a polynomial can pass through tanh at all of them."""
    coefficients = np.zeros((len(degrees), slots + 1))
    for degree in np.unique(degrees):
        pulls, own = np.arange(-degree, degree + 1, 2.0), degrees == degree
        means = np.tanh(fields[own, :1] * pulls + fields[own, 1:])
        coefficients[own, slots - degree :] = np.linalg.solve(np.vander(pulls), means.T).T
    return coefficients
