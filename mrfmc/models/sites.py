"""The keys that place a model on a lattice or a graph, and give it an observed image."""

import math
import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from mrfmc.config.document import under
from mrfmc.config.files import Array, Given
from mrfmc.config.specs import Invalid, is_number, one_or_list, shown, whole, word
from mrfmc.errors import Refusal
from mrfmc.geometry.graph import Geometry, Graph
from mrfmc.geometry.lattice import MAX_SITES, Lattice
from mrfmc.geometry.tiling import MAX_TILED_SITES, Tiling
from mrfmc.geometry.unit_cells import UNIT_CELLS, LatticeName, UnitCell
from mrfmc.inputs.arrays import as_pixels, load_array, per_axis
from mrfmc.inputs.files import Inputs
from mrfmc.inputs.graphs import build_graph
from mrfmc.inputs.site_values import naming_nodes, on_grid, site_values
from mrfmc.models.protocol import ModelSpec
from mrfmc.synonyms import Synonym

_Side = Annotated[int, whole(1, MAX_SITES)]
_Sides = Annotated[list[_Side], Field(min_length=1)]
_SIDES_IN_TEXT = r"^ *[0-9]{1,9}( *[xX×] *[0-9]{1,9})* *$"

_LATTICE_SYNONYMS = (
    Synonym("square", "grid rectangular rook von_neumann 4"),
    Synonym(
        "square",
        "cubic simple_cubic hypercubic chain",
        "The number of sides in 'shape' is the number of axes, so [8, 8, 8] is cubic.",
    ),
    Synonym("honeycomb", "hexagonal hex graphene", "A honeycomb site has three neighbours."),
    Synonym("triangular", "hexagonal hex 6", "A triangular site has six neighbours, as a hexagonal pixel does."),
    Synonym("king", "queen moore 8"),
)
_BoundaryName = Literal["free", "periodic"]
_BOUNDARY_SYNONYMS = (
    Synonym("free", "open obc none nonperiodic"),
    Synonym("periodic", "pbc torus toroidal wrap cyclic circular"),
    Synonym("", "cylinder cylindrical", "For a cylinder, write [free, periodic]."),
    Synonym("", "antiperiodic helical fixed", "mrfmc does not have that boundary."),
)
Boundary = Annotated[_BoundaryName, word(_BoundaryName, *_BOUNDARY_SYNONYMS)]

# Cells on one lattice share the object, and so the arrays that it computes.
_shared_lattice = lru_cache(maxsize=16)(Lattice)
_shared_tiling = lru_cache(maxsize=8)(Tiling.of)


def _as_sides(value: Any) -> Any:
    """Reads 16 and 16x16 as [16, 16]."""
    if isinstance(value, str) and re.match(_SIDES_IN_TEXT, value):
        sides = [int(side) for side in re.findall("[0-9]+", value)]
        return sides * 2 if len(sides) == 1 else sides
    if is_number(value) and value == int(value) and 1 <= value <= MAX_SITES:
        return [value, value]
    if value is not None and not isinstance(value, list | tuple | np.ndarray | range):
        raise Invalid(f"expected whole sides from 1 up, such as 16, 16x32 or [16, 32], not {shown(value)}.")
    return value


Shape = Annotated[
    _Sides | None,
    BeforeValidator(
        _as_sides, json_schema_input_type=_Sides | _Side | Annotated[str, Field(pattern=_SIDES_IN_TEXT)] | None
    ),
]


class SitesSpec(ModelSpec):
    shape: Shape = None
    """The number of unit cells along each axis. `16` and `16x16` both mean `[16, 16]`, and `[16]` is a chain of sites.

    Default: the shape of the image, if there is one.
    """
    lattice: Annotated[LatticeName, word(LatticeName, *_LATTICE_SYNONYMS)] = "square"
    """The pattern of sites and bonds. The square lattice has one to three axes, and the others have two."""
    boundary: Annotated[Boundary | list[Boundary], one_or_list(Boundary)] = "free"
    """Whether an axis ends (`free`) or wraps around (`periodic`). A list has a word for each axis, so `[free,
    periodic]` is a cylinder.
    """
    graph: Array | None = None
    """The graph whose nodes are the sites. It takes the place of `shape`, `lattice` and `boundary`."""

    takes_spin_terms: ClassVar[bool] = False  # whether the graph's file may give fields too

    synonyms: ClassVar[tuple[Synonym, ...]] = (
        Synonym("shape", "l size side length dims lattice_size grid grid_size"),
        Synonym(
            "shape",
            "n sites nsites d dim ndim dimension dimensions width height rows cols nrow ncol nx ny lx ly",
            "It lists the side of each axis, as in [16, 16] or [8, 8, 8], and not the number of sites.",
        ),
        Synonym("lattice", "lattice_type geometry"),
        Synonym(
            "lattice",
            "neighbors neighborhood connectivity",
            "On two axes, a site has four neighbours on the square lattice, and eight on the king lattice.",
        ),
        Synonym("boundary", "bc bcs boundaries boundary_condition boundary_conditions"),
        Synonym("boundary", "periodic pbc torus toroidal wrap", "Write boundary: periodic, or boundary: free."),
        Synonym("graph", "edges edge_list adjacency adjacency_matrix network neighbors nb"),
    )

    def build_geometry(self, inputs: Inputs) -> Geometry:
        return self.graph_with(inputs, self.node_data()) or self.lattice_for(None)

    def node_data(self) -> dict[str, Given]:
        """Lists the keys that have a value for each node. Those can add isolated nodes to a graph."""
        return {}

    def graph_with(self, inputs: Inputs, node_data: dict[str, Given]) -> Graph | None:
        if self.graph is None:
            return None
        for key in ("boundary", "shape", "lattice"):
            if getattr(self, key) not in (None, "free", "square"):
                raise Refusal("this is for a lattice, and there is a 'graph'. Give one of the two.", key)
        graph = build_graph(self.graph, node_data, inputs)
        if graph.own_terms and not self.takes_spin_terms:
            reason = "this file gives an energy of spins, for type: ising. To take only its edges, as they are written,"
            raise Refusal(f"{reason} give {{file: …, format: edges}}.", "graph")
        return graph

    def lattice_for(self, image: np.ndarray | None) -> Geometry:
        """Builds the lattice of the given shape or, if there is none, of the image's."""
        cell = UNIT_CELLS.get(self.lattice)
        if self.shape is not None:
            shape, key = tuple(self.shape), "shape"
        elif image is not None:
            shape, key = _cells_of(image, cell) if cell else image.shape, "image"
        else:
            others = "an 'image', or a 'graph'" if "image" in type(self).model_fields else "a 'graph'"
            raise Refusal(f"the key 'shape' is required, such as shape: [16, 16]; or {others}.")
        if cell and len(shape) != 2:
            raise Refusal(f"the {cell.name} lattice has two axes, rows and columns, not {len(shape)}.", key)
        if len(shape) > 3:
            raise Refusal(f"expected one to three axes, not {len(shape)}.", key)
        sites, most = (math.prod(shape) * len(cell.sites), MAX_TILED_SITES) if cell else (math.prod(shape), MAX_SITES)
        if sites > most:
            raise Refusal(f"{sites:,} sites; at most {most:,} are allowed.", key)
        boundaries: tuple[Any, ...] = per_axis(self.boundary, len(shape), "boundary")
        cells = _shared_lattice(shape, tuple(each == "periodic" for each in boundaries))
        return _shared_tiling(cell, cells) if cell else cells


class ImageSpec(SitesSpec):
    image: Array | None = None
    """The observed image, with a value for each site. Pixels may be missing."""

    noise_keys: ClassVar[dict[str, str]] = {}  # the keys that go with an image, and what each means

    synonyms: ClassVar[tuple[Synonym, ...]] = (Synonym("image", "img picture pixels observed noisy_image data y"),)

    def node_data(self) -> dict[str, Given]:
        return {} if self.image is None else {"image": self.image}

    def keys_replaced_by(self, changes: Mapping[str, Any]) -> list[str]:
        return list(self.noise_keys) if changes.get("image", "") is None else []

    def build_sites(
        self, inputs: Inputs, checked: Callable[[np.ndarray], np.ndarray] = as_pixels
    ) -> tuple[Geometry, np.ndarray | None]:
        """Returns the sites, and the image with a value for each of them. A missing pixel is NaN."""
        geometry: Geometry | None = self.graph_with(inputs, self.node_data())
        image = None
        if self.image is not None:
            with under("image"), naming_nodes(geometry):
                image = (
                    site_values(self.image, geometry, inputs, "image", allows_missing=True)
                    if geometry
                    else load_array(self.image, inputs, "image", allows_missing=True)
                )
                image = _with_checked_pixels(image, checked)
        geometry = geometry or self.lattice_for(image)
        with under("image"):
            return geometry, None if image is None else on_grid(image, geometry)

    def require_noise_keys(self) -> None:
        for key, meaning in self.noise_keys.items():
            if self.image is None and getattr(self, key) is not None:
                raise Refusal("this needs an 'image' to apply to.", key)
            if self.image is not None and getattr(self, key) is None:
                raise Refusal(f"an image needs '{key}', {meaning}.", "image")


def _cells_of(image: np.ndarray, cell: UnitCell) -> tuple[int, ...]:
    """Gives the shape that an image implies."""
    if (count := len(cell.sites)) == 1:
        return image.shape
    if image.shape[2:] != (count,):
        raise Refusal(
            f"a cell of the {cell.name} lattice has {count} sites, so an image of shape {list(image.shape)} does not "
            f"tell the rows and columns of cells. Give 'shape', or an array of shape [rows, columns, {count}].",
            "image",
        )
    return image.shape[:2]


def _with_checked_pixels(image: np.ndarray, checked: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Checks and converts the observed pixels. The others are masked, so that a message names the right entry."""
    if not (missing := np.isnan(image)).any():
        return checked(image)
    return np.where(missing, np.nan, checked(np.ma.masked_array(np.where(missing, 0, image), missing)))
