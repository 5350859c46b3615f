"""The keys that place a model on a lattice or a graph, and give it an observed image."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from mrfmc.config.document import under
from mrfmc.config.files import Array, Given
from mrfmc.config.specs import Boundary, one_or_list, whole
from mrfmc.errors import Refusal
from mrfmc.geometry.graph import Geometry, Graph
from mrfmc.geometry.lattice import MAX_SITES, Lattice
from mrfmc.inputs.arrays import as_pixels, load_array, per_axis, per_site
from mrfmc.inputs.files import Inputs
from mrfmc.inputs.graphs import build_graph
from mrfmc.inputs.site_values import site_values
from mrfmc.models.protocol import ModelSpec

_Side = Annotated[int, whole(1, MAX_SITES)]

# Cells on one lattice share the object, and so the arrays that it computes.
_shared_lattice = lru_cache(maxsize=16)(Lattice)


class SitesSpec(ModelSpec):
    shape: Annotated[list[_Side], Field(min_length=1)] | None = None
    """The side along each axis. An image implies it."""
    boundary: Annotated[Boundary | list[Boundary], one_or_list(Boundary)] = "free"
    """For all axes, or one for each."""
    graph: Array | None = None
    """In place of a shape: a file, such as an edge list or an adjacency matrix, or a list of edges."""

    takes_spin_terms: ClassVar[bool] = False  # whether the graph's file may give fields too

    def build_geometry(self, inputs: Inputs) -> Geometry:
        return self._graph(inputs) or self._lattice(None)

    def node_data(self) -> dict[str, Given]:
        """Lists the keys that have a value for each node. Those can add isolated nodes to a graph."""
        return {}

    def _graph(self, inputs: Inputs) -> Graph | None:
        if self.graph is None:
            return None
        for key in ("boundary", "shape"):
            if getattr(self, key) not in (None, "free"):
                raise Refusal("this is for a lattice, and there is a 'graph'. Give one of the two.", key)
        graph = build_graph(self.graph, self.node_data(), inputs)
        if graph.own_terms and not self.takes_spin_terms:
            reason = "this file gives an energy of spins, for type: ising. To take only its edges, as they are written,"
            raise Refusal(f"{reason} give {{file: …, format: edges}}.", "graph")
        return graph

    def _lattice(self, image: np.ndarray | None) -> Lattice:
        if self.shape is not None:
            shape, key = tuple(self.shape), "shape"
        elif image is not None:
            shape, key = image.shape, "image"
        else:
            others = "an 'image', or a 'graph'" if "image" in type(self).model_fields else "a 'graph'"
            raise Refusal(f"the key 'shape' is required, such as shape: [16, 16]; or {others}.")
        if len(shape) > 3:
            raise Refusal(f"expected one to three axes, not {len(shape)}.", key)
        if math.prod(shape) > MAX_SITES:
            raise Refusal(f"{math.prod(shape):,} sites; at most {MAX_SITES:,} are allowed.", key)
        boundaries: tuple[Any, ...] = per_axis(self.boundary, len(shape), "boundary")
        return _shared_lattice(shape, tuple(each == "periodic" for each in boundaries))


class ImageSpec(SitesSpec):
    image: Array | None = None
    """The observed image, or on a graph a value for each node: a file or a list of rows."""

    noise_keys: ClassVar[dict[str, str]] = {}  # the keys that go with an image, and what each means

    def node_data(self) -> dict[str, Given]:
        return {} if self.image is None else {"image": self.image}

    def keys_replaced_by(self, changes: Mapping[str, Any]) -> list[str]:
        return list(self.noise_keys) if changes.get("image", "") is None else []

    def build_sites(
        self, inputs: Inputs, checked: Callable[[np.ndarray], np.ndarray] = as_pixels
    ) -> tuple[Geometry, np.ndarray | None]:
        """Returns the sites, and the image with a value for each of them. A missing pixel is NaN."""
        geometry: Geometry | None = self._graph(inputs)
        image = None
        if self.image is not None:
            with under("image"):
                image = (
                    site_values(self.image, geometry, inputs, "image", allows_missing=True)
                    if geometry
                    else load_array(self.image, inputs, "image", allows_missing=True)
                )
                image = _with_checked_pixels(image, checked)
        geometry = geometry or self._lattice(image)
        with under("image"):
            return geometry, None if image is None else per_site(image, geometry.shape)

    def require_noise_keys(self) -> None:
        for key, meaning in self.noise_keys.items():
            if self.image is None and getattr(self, key) is not None:
                raise Refusal("this needs an 'image' to apply to.", key)
            if self.image is not None and getattr(self, key) is None:
                raise Refusal(f"an image needs '{key}', {meaning}.", "image")


def _with_checked_pixels(image: np.ndarray, checked: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Checks and converts the observed pixels. The others are masked, so that a message names the right entry."""
    if not (missing := np.isnan(image)).any():
        return checked(image)
    return np.where(missing, np.nan, checked(np.ma.masked_array(np.where(missing, 0, image), missing)))
