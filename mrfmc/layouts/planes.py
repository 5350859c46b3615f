"""A large chain on a lattice lies in two planes, its even sites and its odd, and vectors run across its sites."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import ClassVar

import numpy as np

from mrfmc.engine.chains import Chains
from mrfmc.engine.fields.chains import GROUP
from mrfmc.engine.fields.updates import POTTS_GIBBS, POTTS_METROPOLIS, Rule
from mrfmc.engine.planes.chains import CellIndex, PlaneChains
from mrfmc.engine.planes.sweeps import SPINS, PlaneTables
from mrfmc.engine.simd.lanes import WORDS, aligned_zeros
from mrfmc.engine.spins.tables import thresholds_of
from mrfmc.forms.spins import SpinField
from mrfmc.forms.updates import GIBBS
from mrfmc.geometry.graph import Geometry
from mrfmc.layouts.bit_planes import BitPlanes, fits_bits
from mrfmc.layouts.layout import Layout

_FEWEST_SITES, _SHORTEST_ROW = 4096, 32
_FEW_CHAINS, _FEWEST_SITES_OF_A_FEW, _SHORTEST_ROW_OF_A_FEW = 4, 128, 12
_BLOCK_VALUES = 1 << 17
_LARGEST_LOG = 600  # beyond, a product of the neighbours' factors could overflow
_MOST_SITES_IN_LANES = 1 << 18  # of reals or colours; beyond, eight chains would not fit in any cache


def fits_planes(geometry: Geometry, agreement: float = 0) -> bool:
    """`agreement` is the greatest weight on a pair of equal neighbours, in a model of colours or spins."""
    return geometry.size >= _FEWEST_SITES and geometry.shape[-1] >= _SHORTEST_ROW and _has_planes(geometry, agreement)


def small_plane_limit(field: SpinField) -> int:
    """Gives the most replicates for which a smaller lattice of spins runs faster in planes than in 512 lanes."""
    geometry = field.geometry
    fits = geometry.size >= _FEWEST_SITES_OF_A_FEW and geometry.shape[-1] >= _SHORTEST_ROW_OF_A_FEW
    fits = fits and _has_planes(geometry, 2 * abs(field.bond_weights).max()) and has_few_classes(field)
    return _FEW_CHAINS * fits


def _has_planes(geometry: Geometry, agreement: float) -> bool:
    if not (tiling := geometry.tiling):
        return bool(geometry.lattice and geometry.two_colourable and 6 * abs(agreement) <= _LARGEST_LOG)
    is_plain_king = tiling.cell.name == "king" and tiling.shape[0] > 2 and (tiling.strengths == 1).all()
    return bool(is_plain_king and tiling.cells.two_colourable and 8 * abs(agreement) <= _LARGEST_LOG)


def plane_limit_of_fields(geometry: Geometry) -> float:
    """Gives the most replicates of colours or real values that run faster in planes than eight to a vector."""
    return math.inf if geometry.size > _MOST_SITES_IN_LANES else GROUP - 1


def has_few_classes(field: SpinField) -> bool:
    """Tells whether one coupling and two values of the field describe the model, as the fastest kernel needs."""
    lattice = field.geometry.lattice
    is_alike = not lattice or len(set(field.bond_weights[lattice.long_axes])) == 1
    return is_alike and field.has_two_fields


@lru_cache(maxsize=2)
def _cell_index(geometry: Geometry) -> CellIndex:
    return CellIndex(geometry.shape, geometry.periodic, has_diagonals=bool(geometry.tiling))


@dataclass(frozen=True, eq=False)
class _PlaneLayout(Layout):
    across_sites = True
    _cell_type: ClassVar[type] = np.int16

    def open(
        self, updates: np.ndarray, data: np.ndarray, lanes: int, ring: int, seed: np.random.SeedSequence
    ) -> Chains:
        return PlaneChains(self._index, self._tables, self.has_spins, lanes, ring, seed)

    def state_of(self, states: np.ndarray) -> np.ndarray:
        return self._index.cells(states, self._cell_type, -(self._tables.rule.kind >= POTTS_GIBBS))

    @property
    def block_lanes(self) -> int:
        return min(GROUP, max(1, _BLOCK_VALUES // self.scan.geometry.size))

    def frame_bytes(self, lanes: int) -> int:
        return self.scan.geometry.size * lanes * (1 + np.dtype(self._cell_type).itemsize)

    @property
    def _index(self) -> CellIndex:
        return _cell_index(self.scan.geometry)

    @cached_property
    def _tables(self) -> PlaneTables:
        update = self.update or GIBBS
        blank = PlaneTables(
            self._index.planes,
            Rule(POTTS_METROPOLIS if update.is_metropolis else POTTS_GIBBS),
            np.zeros(0, np.int16),
            np.zeros((1, 0)),
            np.array(update.thetas),
            (1.0,) * 6,
            np.zeros((2, 32), np.uint64),
            np.zeros((2, 32), np.uint16),
            np.zeros(32),
        )
        return self._filled(blank)

    @abstractmethod
    def _filled(self, tables: PlaneTables) -> PlaneTables:
        """Fills in the entries that this kind of site needs."""

    def _of_colours(self, tables: PlaneTables, weights: np.ndarray, logs: np.ndarray) -> PlaneTables:
        """`weights` reward agreement along each axis, and `logs` are log likelihoods (colour, site or 1)."""
        index, varies = self._index, logs.shape[1] > 1
        inputs = aligned_zeros(index.planes.cells // WORDS if varies else 1, len(logs)).view(np.float64)
        for colour, own in enumerate(logs):
            with np.errstate(under="ignore"):
                factors = np.exp(own)[None]
            inputs[:, colour] = index.cells(factors, np.float64, 1).reshape(-1, WORDS) if varies else factors
        last_first = np.tile(weights, 3) if self.scan.geometry.tiling else np.append(weights[::-1], [0, 0])
        a, b, c = np.exp(last_first[:3]).tolist()
        return tables._replace(inputs=inputs.reshape(len(inputs), -1), boosts=(a, a, b, b, c, c))


@dataclass(frozen=True, eq=False)
class RealPlanes(_PlaneLayout):
    rule: Rule
    image: np.ndarray

    _cell_type = np.float64

    def _filled(self, tables: PlaneTables) -> PlaneTables:
        (degrees,) = self._index.cells(self.scan.geometry.degrees[None], np.int16)
        inputs = self._index.cells(self.image[None], np.float64)
        return tables._replace(rule=self.rule, kinds=degrees, inputs=inputs, by_ziggurat=self.engine >= 3)


@dataclass(frozen=True, eq=False)
class ColourPlanes(_PlaneLayout):
    colour_count: int
    bond_weights: np.ndarray  # (axis,); on a tiling, one for all bonds
    log_likelihoods: Callable[[], np.ndarray]  # (colour, site or 1)

    @property
    def colours(self) -> int:
        return self.colour_count

    def _filled(self, tables: PlaneTables) -> PlaneTables:
        return self._of_colours(tables, self.bond_weights, self.log_likelihoods())


@dataclass(frozen=True, eq=False)
class SpinPlanes(_PlaneLayout):
    field: SpinField

    has_spins = True

    def in_engine(self, engine: int) -> Layout:
        if engine >= 3 and self.update and fits_bits(self.field) and has_few_classes(self.field):
            return BitPlanes(self.scan, self.update, self.field, engine=engine)
        return super().in_engine(engine)

    def _filled(self, tables: PlaneTables) -> PlaneTables:
        fields, bond_weights = self.field.site_weights, self.field.bond_weights
        if not has_few_classes(self.field):
            return self._of_colours(tables, 2 * bond_weights, np.minimum(0, [2 * fields, -2 * fields]))
        metropolis = (self.update or GIBBS).is_metropolis
        # The classes of the two fields share 32 entries. With eight neighbours they overlap, at one unused by each.
        most, second = (8, 15) if self.scan.geometry.tiling else (6, 16)
        firsts = most - self.scan.geometry.degrees + second * (fields != fields[0])
        (kinds,) = self._index.cells(firsts[None], np.int16)
        both = np.array([fields[0], fields[np.argmax(fields != fields[0])]], np.longdouble)
        classes = np.arange(32)
        is_second = (classes > 16) | (classes == second)
        local = both[1 * is_second] + (most - classes + second * is_second) * np.longdouble(bond_weights[-1])
        thresholds = np.tile(thresholds_of(local, metropolis), (2, 1))
        if metropolis:  # a spin against its field always flips
            thresholds[0, local < 0], thresholds[1, local >= 0] = ~np.uint64(0), 0
        with np.errstate(under="ignore"):
            chances = np.exp(-np.logaddexp(0, 2 * local)).astype(float)
        leading = (thresholds >> np.uint64(48)).astype(np.uint16)
        rule = Rule(SPINS, step=float(metropolis))
        return tables._replace(rule=rule, kinds=kinds, thresholds=thresholds, leading=leading, chances=chances)
