"""A scan is the order in which a sweep visits the sites."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from mrfmc.geometry.graph import Geometry, Graph

ScanName = Literal["checkerboard", "raster", "double", "random"]

_ROWS_AT_A_TIME = 8


@dataclass(frozen=True)
class Scan:
    name: ScanName
    geometry: Geometry

    @property
    def is_random(self) -> bool:
        return self.name == "random"

    @property
    def updates(self) -> int:
        """A sweep makes this many single-site updates."""
        return self.geometry.size * (2 if self.name == "double" else 1)

    @property
    def pass_count(self) -> int:
        return {"double": 2, "random": 0}.get(self.name, 1)

    @cached_property
    def passes(self) -> np.ndarray:
        """Each row of shape (pass, site) lists the sites in the order of their updates. A random scan has no passes."""
        raster = np.arange(self.geometry.size)
        if self.name == "checkerboard":
            colours = self.geometry.colours
            return (
                np.concatenate([np.flatnonzero(colours == colour) for colour in (0, 1)])[None]
                if self.geometry.two_colourable
                else np.argsort(colours, kind="stable")[None]
            )
        return np.array([raster, raster[::-1]])[: self.pass_count]

    @cached_property
    def update_times(self) -> np.ndarray:
        """Entry (pass, site) counts the updates of the sweep up to and including the site's update in that pass."""
        times = np.empty(self.passes.shape, np.int32)
        for index, order in enumerate(self.passes):
            times[index, order] = np.arange(index * len(order) + 1, (index + 1) * len(order) + 1, dtype=np.int32)
        return times

    @property
    def even_sites(self) -> int:
        """The first half of a checkerboard sweep updates this many sites."""
        if self.geometry.lattice and self.geometry.two_colourable:
            return (self.geometry.size + 1) // 2
        return int(np.count_nonzero(self.geometry.colours == 0))

    @cached_property
    def overlapped_passes(self) -> np.ndarray:
        """These passes give the same sweep as `passes`, but an update seldom has to wait for the update before it.

        Only the order among neighbours matters, so a raster can run along the diagonals of a few rows at a time.
        """
        if self.name in ("checkerboard", "random") or isinstance(self.geometry, Graph):
            return self.passes
        coordinates = self.geometry.coordinates
        diagonals = np.lexsort((coordinates.sum(axis=1), coordinates[:, 0] // _ROWS_AT_A_TIME))
        return np.array([diagonals, diagonals[::-1]])[: len(self.passes)]
