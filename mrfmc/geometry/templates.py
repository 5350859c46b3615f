"""This module has the update functions and templates of Greenwood, McKeague and Wefelmeyer (1999), Sections 2 and 3.

Time counts half sweeps of a checkerboard scan: the start holds the even sites at time 0 and the odd at time 1. An
*update function* picks a time for each site, and so a configuration out of the whole chain. It is *admissible* if the
times of neighbours differ by exactly 1, and a *template* if it uses a part of the start.
"""

from dataclasses import dataclass

import numpy as np

from mrfmc.errors import Refusal
from mrfmc.geometry.graph import Geometry

_MOST_PHASES = 32
_MOST_SITES_COMPARED = 2048


@dataclass(frozen=True, eq=False)
class UpdateFunction:
    geometry: Geometry
    times: np.ndarray  # (site,)

    @classmethod
    def start(cls, geometry: Geometry) -> "UpdateFunction":
        """Return I⁰, the update function that picks the starting configuration."""
        return cls(geometry, geometry.colours)

    @property
    def lags(self) -> np.ndarray:
        """A site's lag is the number of times that the site has been updated by its chosen time."""
        return (self.times // 2).astype(np.int32)

    @property
    def height(self) -> int:
        """The height is the number of successive configurations of the chain that the template draws on."""
        return int(self.as_template().lags.max()) + 1

    def as_template(self) -> "UpdateFunction":
        """Shift the times by whole sweeps until the update function uses a part of the start."""
        return UpdateFunction(self.geometry, self.times - self.times.min() // 2 * 2)

    def movable_sites(self) -> np.ndarray:
        """Return the sites whose time is just before all their neighbours'. Moving them preserves admissibility."""
        movable, bonds = np.ones(self.geometry.size, bool), self.geometry.all_bonds
        for own, other in (bonds.T, bonds.T[::-1]):
            movable[own[self.times[other] != self.times[own] + 1]] = False
        return np.flatnonzero(movable)

    def moved(self, sites: np.ndarray | int) -> "UpdateFunction":
        """Return the update function in which these sites are updated once more."""
        times = self.times.copy()
        times[sites] += 2
        return UpdateFunction(self.geometry, times)

    def require_admissible(self) -> None:
        """Raise a Refusal unless the picked configuration has the model's distribution, by the paper's Proposition."""
        label, times = self.geometry.label, self.times
        bonds = self.geometry.all_bonds
        for s, t in bonds[abs(times[bonds[:, 0]] - times[bonds[:, 1]]) != 1][:1]:
            raise Refusal(
                f"not admissible, so it would bias the estimate: the neighbours {label(s)} and {label(t)} have "
                f"times {times[s]} and {times[t]}, which must differ by exactly 1."
            )
        for site in np.flatnonzero(times % 2 != self.geometry.colours)[:1]:
            raise Refusal(
                f"even sites are updated at even times, but {label(site)} has time {times[site]}. Add 1 to every time."
            )


def greatest_height(geometry: Geometry) -> int:
    return (geometry.diameter + 1) // 2 + 1


def spaced_templates(geometry: Geometry, height: int, count: int) -> list[UpdateFunction]:
    """Choose at most `count` templates, up to this height, that lie far apart. Low ones are included as a safeguard.

    The candidates are waves that spread from a corner or the centre, folded to stay within the height.
    """
    start = UpdateFunction.start(geometry)
    if height == 1:
        return [start]
    top = 2 * height - 1

    def wave(distances: np.ndarray, phase: int) -> np.ndarray:
        return top - abs((distances + phase) % (2 * top) - top)

    # Spacing is judged on a sample of the sites, scattered by multiples of a large prime.
    sample = np.unique(np.arange(min(geometry.size, _MOST_SITES_COMPARED)) * 2654435761 % geometry.size)
    everywhere = np.arange(geometry.size)
    candidates, outlines, heights = [], [], []
    for root in geometry.far_sites:
        reach, distances = np.arange(geometry.distance(root, everywhere).max() + 1), geometry.distance(root, sample)
        for phase in range(geometry.colours[root], 2 * top, 2 * -(-top // _MOST_PHASES)):
            candidates.append((root, phase))
            outlines.append(wave(distances, phase))
            heights.append(np.ptp(wave(reach, phase) // 2) + 1)

    def gaps(times: np.ndarray) -> np.ndarray:
        """Return n² Var(candidate − times) for each candidate, which ignores shifts. Integers keep ties exact."""
        differences = np.array(outlines, np.int64) - times[sample]
        return len(sample) * (differences**2).sum(axis=1) - differences.sum(axis=1) ** 2

    family = [start]
    nearest = gaps(start.times)
    while len(family) < count and nearest.any():
        half_swept = start.moved(start.movable_sites())
        if len(family) == 2 and np.ptp(family[1].times - half_swept.times):
            family.append(half_swept)
        else:
            eligible = np.equal(heights, height) if len(family) == 1 else True
            root, phase = candidates[np.argmax(nearest * eligible)]
            family.append(UpdateFunction(geometry, wave(geometry.distance(root, everywhere), phase)).as_template())
        nearest = np.minimum(nearest, gaps(family[-1].times))
    return family


def pair_differences(distance: int) -> dict[str, list[int]]:
    """Return the essentially different templates of two sites at this distance, in named families.

    Each template is given as the time of the site swept first, less the time of the other site.
    """
    return {
        "all": list(range(-distance, distance + 1, 2)),
        "highest": sorted({-distance, distance}),
        "lowest": [-1, 1] if distance % 2 else [0, 2] if distance else [0],
    }
