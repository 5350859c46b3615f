"""The observed pixels, of which only the contrasts are used: the prior says nothing about any part's level."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mrfmc.geometry.graph import Geometry, Graph
from mrfmc.geometry.laplacian import laplacian_of


@dataclass(frozen=True, eq=False)
class Pixels:
    geometry: Geometry
    image: np.ndarray  # (site,); NaN if missing

    def __reduce__(self) -> tuple[Any, ...]:
        """A cluster's workers compute the cached arrays again, which is quicker than sending them."""
        return Pixels, (self.geometry, self.image)

    @cached_property
    def observed(self) -> np.ndarray:
        return ~np.isnan(self.image)

    @cached_property
    def parts(self) -> np.ndarray:
        """Numbers each site's connected component."""
        return self.geometry.components if isinstance(self.geometry, Graph) else np.zeros(self.geometry.size, int)

    @cached_property
    def part_counts(self) -> np.ndarray:
        """Counts the observed pixels of each component."""
        return np.bincount(self.parts, self.observed)

    @property
    def contrasts(self) -> int:
        return int(np.maximum(self.part_counts - 1, 0).sum())

    @cached_property
    def linked(self) -> np.ndarray:
        """Lists the sites of the components that have an observed pixel. No other site bears on the likelihood."""
        return np.flatnonzero(self.part_counts[self.parts] > 0)

    @cached_property
    def anchors(self) -> np.ndarray:
        """Picks an observed site in each of those components, by its place among the linked sites."""
        places = np.flatnonzero(self.observed[self.linked])
        return places[np.unique(self.parts[self.linked[places]], return_index=True)[1]]

    @cached_property
    def laplacian(self) -> Any:
        """This is the sparse Laplacian of the linked sites."""
        whole = laplacian_of(self.geometry.size, self.geometry.all_bonds, self.geometry.strengths)
        return whole if len(self.linked) == self.geometry.size else whole[self.linked][:, self.linked]

    @property
    def fits_transforms(self) -> bool:
        return bool(self.geometry.lattice and self.observed.all())

    def levels(self, values: np.ndarray) -> np.ndarray:
        """Gives each site the mean of the values at the observed sites of its component."""
        totals = np.bincount(self.parts, np.where(self.observed, values, 0))
        return (totals / np.maximum(self.part_counts, 1))[self.parts]

    def centred(self, values: np.ndarray) -> np.ndarray:
        """Takes off each component's level, and gives 0 where the pixel is missing."""
        return np.where(self.observed, values - self.levels(values), 0)

    @cached_property
    def deviations(self) -> np.ndarray:
        """A second pass removes what rounding leaves of a high level."""
        return self.centred(self.centred(self.image))

    @property
    def is_constant(self) -> bool:
        values, firsts = self.image[self.linked], np.zeros(len(self.part_counts))
        firsts[self.parts[self.linked[self.anchors]]] = values[self.anchors]
        return not (abs(values - firsts[self.parts[self.linked]]) > 0).any()
