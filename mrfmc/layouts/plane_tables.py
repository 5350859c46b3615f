"""When a vector runs across the sites of one chain, and what those kernels need to know."""

from functools import lru_cache

import numpy as np

from mrfmc.engine.fields.updates import POTTS_GIBBS, POTTS_METROPOLIS, Rule
from mrfmc.engine.planes.chains import CellIndex
from mrfmc.engine.planes.sweeps import SPINS, PlaneTables
from mrfmc.engine.simd.lanes import WORDS, aligned_zeros
from mrfmc.engine.spins.tables import thresholds_of
from mrfmc.forms.updates import SiteUpdate
from mrfmc.geometry.lattice import Lattice
from mrfmc.layouts.field_tables import rule_of
from mrfmc.models import LatticeModel, Model
from mrfmc.models.images import NoisyImage
from mrfmc.models.ising import Ising
from mrfmc.models.potts import Potts

_FEWEST_SITES, _SHORTEST_ROW = 4096, 32
_MOST_COLOURS = (1 << 15) - 1
_STRONGEST_BOND = 50  # beyond, a product of six boosts could overflow
_NO_BOOSTS = (1.0,) * 6


def fits_planes(model: Model) -> bool:
    geometry = model.geometry
    if not (isinstance(model, LatticeModel) and isinstance(geometry, Lattice) and geometry.two_colourable):
        return False
    if geometry.size < _FEWEST_SITES or geometry.shape[-1] < _SHORTEST_ROW:
        return False
    if isinstance(model, Ising):
        return bool(abs(model.bond_weights).max() <= _STRONGEST_BOND)
    return model.colours <= _MOST_COLOURS if isinstance(model, Potts) else model.image is not None


def has_few_classes(model: Ising) -> bool:
    """Whether one coupling and two values of the field describe it."""
    fields, geometry = model.site_weights, model.geometry
    assert isinstance(geometry, Lattice)
    is_alike = len(set(model.bond_weights[geometry.long_axes])) == 1
    return is_alike and bool(((fields == fields.min()) | (fields == fields.max())).all())


@lru_cache(maxsize=2)
def cell_index(lattice: Lattice) -> CellIndex:
    return CellIndex(lattice.shape, lattice.periodic)


def plane_tables(model: LatticeModel, sampler: SiteUpdate) -> PlaneTables:
    assert isinstance(model.geometry, Lattice)
    index, metropolis = cell_index(model.geometry), sampler.kind == "metropolis"
    tables = PlaneTables(
        index.planes,
        Rule(POTTS_METROPOLIS if metropolis else POTTS_GIBBS),
        np.zeros(0, np.int16),
        np.zeros((1, 0)),
        np.array(sampler.thetas),
        _NO_BOOSTS,
        np.zeros((2, 32), np.uint64),
        np.zeros((2, 32), np.uint16),
        np.zeros(32),
    )
    if isinstance(model, NoisyImage):
        assert model.image is not None
        (degrees,), observed = index.cells(model.geometry.degrees[None], np.int16), model.image[None]
        return tables._replace(rule=rule_of(model, sampler), kinds=degrees, inputs=index.cells(observed, np.float64))
    if isinstance(model, Potts):
        likelihoods = None if model.is_symmetric else model.log_likelihoods.T
        return _of_colours(tables, index, np.full(3, model.beta), likelihoods, model.colours)
    if not has_few_classes(model):
        fields, weights = model.site_weights, np.append(model.bond_weights[::-1], [0, 0])
        return _of_colours(tables, index, 2 * weights[:3], np.minimum(0, [2 * fields, -2 * fields]), 2)
    fields = model.site_weights
    (kinds,) = index.cells((6 - model.geometry.degrees + 16 * (fields != fields[0]))[None], np.int16)
    both = np.array([fields[0], fields[np.argmax(fields != fields[0])]], np.longdouble)
    local = (both[:, None] + (6 - np.arange(16)) * np.longdouble(model.bond_weights[-1])).ravel()
    thresholds = np.tile(thresholds_of(local, metropolis), (2, 1))
    if metropolis:  # a spin against its field always flips
        thresholds[0, local < 0], thresholds[1, local >= 0] = ~np.uint64(0), 0
    with np.errstate(under="ignore"):
        chances = np.exp(-np.logaddexp(0, 2 * local)).astype(float)
    leading = (thresholds >> np.uint64(48)).astype(np.uint16)
    rule = Rule(SPINS, step=float(metropolis))
    return tables._replace(rule=rule, kinds=kinds, thresholds=thresholds, leading=leading, chances=chances)


def _of_colours(
    tables: PlaneTables, index: CellIndex, weights: np.ndarray, logs: np.ndarray | None, colours: int
) -> PlaneTables:
    """`weights` are those of agreement, from the last axis back, and `logs` the likelihoods (colour, site)."""
    inputs = aligned_zeros(1 if logs is None else index.planes.cells // WORDS, colours).view(np.float64)
    inputs[...] = 1
    for colour, own in enumerate(() if logs is None else logs):
        with np.errstate(under="ignore"):
            inputs[:, colour] = index.cells(np.exp(own)[None], np.float64, 1).reshape(-1, WORDS)
    a, b, c = np.exp(weights).tolist()
    return tables._replace(inputs=inputs.reshape(len(inputs), -1), boosts=(a, a, b, b, c, c))
