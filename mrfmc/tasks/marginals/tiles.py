"""Draws values on a lattice of slanted rows. Each site colours the points that are nearer to it than to any other.

Its tile is a hexagon on the triangular lattice, a triangle on the honeycomb, and a rhombus on the kagome lattice.
"""

from typing import Any, NamedTuple

import numpy as np

from mrfmc.geometry.unit_cells import UnitCell

_PIXELS_ACROSS = 1200
_MARGIN = 1.1  # no tile reaches further from its site
_FEWEST_PIXELS_FOR_OUTLINES = 24  # between neighbouring sites
_OUTLINE = (0.5, 0.5, 0.5, 1)


class Tiles(NamedTuple):
    sites: np.ndarray  # (row, column) of pixels: the site that each shows, or -1 outside the lattice
    extent: tuple[float, float, float, float]
    has_outlines: bool  # whether each tile has one, and not just the whole lattice

    @classmethod
    def of(cls, cell: UnitCell, rows: int, columns: int) -> "Tiles":
        from scipy.spatial import KDTree

        steps, within = np.array(cell.steps), np.array(cell.sites)
        low, high = -_MARGIN, (rows - 1, columns - 1) @ steps + within.max(axis=0) + _MARGIN
        pitch = (high - low).max() / _PIXELS_ACROSS
        # A long strip is drawn stretched, so its short side needs more pixels than its share.
        counts = np.maximum(((high - low) / pitch).round().astype(int), _PIXELS_ACROSS // 5)
        centres = (np.linspace(low, end, 2 * count + 1)[1::2] for count, end in zip(counts, high, strict=True))
        points = np.stack(np.meshgrid(*centres, indexing="ij"), axis=-1)
        cells = np.floor(points @ np.linalg.inv(steps)).astype(int)
        around = np.indices((3, 3)).reshape(2, -1).T - 1
        nearest = KDTree(((around @ steps)[:, None] + within).reshape(-1, 2)).query(points - cells @ steps)[1]
        cells += around[nearest // len(within)]
        is_inside = ((cells >= 0) & (cells < (rows, columns))).all(axis=-1)
        sites = np.where(is_inside, cells @ (columns, 1) * len(within) + nearest % len(within), -1)
        return cls(sites, (low, high[1], high[0], low), pitch * _FEWEST_PIXELS_FOR_OUTLINES < 1)

    def draw(self, axes: Any, values: np.ndarray, cmap: Any, vmin: Any = None, vmax: Any = None) -> Any:
        """Returns the colour scale."""
        from matplotlib.cm import ScalarMappable
        from matplotlib.colors import Normalize

        scale = ScalarMappable(Normalize(vmin, vmax), cmap)
        colours = np.vstack([scale.to_rgba(np.ma.masked_invalid(values.ravel())), (1, 1, 1, 1)])
        picture = colours.astype(np.float32)[self.sites]
        regions = self.sites if self.has_outlines else self.sites >= 0
        for shift in ((0, 1), (1, 0), (0, -1), (-1, 0)):
            picture[regions != np.roll(regions, shift, (0, 1))] = _OUTLINE
        left, right, bottom, top = self.extent
        is_strip = max(right - left, bottom - top) > 5 * min(right - left, bottom - top)
        axes.imshow(picture, extent=self.extent, aspect="auto" if is_strip else "equal")
        axes.set_axis_off()
        return scale
