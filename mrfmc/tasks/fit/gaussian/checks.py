"""Simulates images from the fitted model, and compares them with the data on statistics that were not fitted."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from mrfmc.checkpoints.progress import Progress
from mrfmc.checkpoints.records import storable
from mrfmc.engine.random.seeds import entropy_of, numpy_generator
from mrfmc.geometry.graph import Geometry
from mrfmc.geometry.laplacian import bond_noise
from mrfmc.geometry.lattice import NO_SITE
from mrfmc.tasks.fit.gaussian.factors import prior_solver
from mrfmc.tasks.fit.gaussian.pixels import Pixels
from mrfmc.tasks.fit.gaussian.spectrum import lattice_eigenvalues, transformed

_FEWEST_DRAWS, _MOST_DRAWS, _VALUES_IN_ALL_DRAWS = 32, 400, 1 << 22
_VALUES_AT_A_TIME = 1 << 17
_FEWEST_PAIRS, _MOST_PAIRS = 24, 1 << 16
_LONGEST_LAG, _STEPS_OF_A_WALK = 16, 8


@storable("gaussian draws")
class Draws(NamedTuple):
    names: list[str]
    statistics: np.ndarray  # (name, the data and then each draw)
    images: np.ndarray  # (2, site), with the data's levels and holes


def draw_count(geometry: Geometry) -> int:
    return min(_MOST_DRAWS, max(_FEWEST_DRAWS, _VALUES_IN_ALL_DRAWS // geometry.size))


def simulate(pixels: Pixels, variances: np.ndarray, seed: int, progress: Progress) -> Draws:
    """`variances` are 1 / (2β) and the noise's."""
    generator, size = numpy_generator(entropy_of(seed, "gaussian fit")), pixels.geometry.size
    statistics = _Statistics(pixels, generator)
    prior, (signal, noise) = _prior_draws(pixels, generator), np.sqrt(variances)
    found, kept = [statistics.of(pixels.deviations[None])], list[np.ndarray]()
    count, step = draw_count(pixels.geometry), max(1, _VALUES_AT_A_TIME // size)
    for first in range(0, count, step):
        images = signal * prior(min(step, count - first))
        images += noise * generator.standard_normal(images.shape)
        found.append(statistics.of(images))
        kept += [pixels.centred(image) + pixels.levels(pixels.image) for image in images[: 2 - len(kept)]]
        progress(images.size)
    values = {name: np.concatenate([each[name] for each in found]) for name in found[0]}
    values = {name: row for name, row in values.items() if np.isfinite(row).all()}
    return Draws(list(values), np.array([*values.values()]), np.where(pixels.observed, kept, np.nan).astype(np.float32))


def _prior_draws(pixels: Pixels, generator: np.random.Generator) -> Callable[[int], np.ndarray]:
    """Returns a function that makes so many draws of precision L, with shape (draw, site)."""
    if lattice := pixels.geometry.lattice:
        sds = np.append(0, lattice_eigenvalues(lattice)[1:] ** -0.5)
        return lambda count: transformed(lattice, sds * generator.standard_normal((count, len(sds))), inverse=True)
    solve = prior_solver(pixels)
    return lambda count: np.array([solve(bond_noise(pixels.geometry, 1, generator)) for _ in range(count)])


class _Statistics:
    """Each is read from pairs of observed sites. A large image has so many that a sample of them will do."""

    def __init__(self, pixels: Pixels, generator: np.random.Generator) -> None:
        def usable(pairs: np.ndarray) -> np.ndarray:
            pairs = pairs[pixels.observed[pairs].all(axis=1) & (pairs[:, 0] != pairs[:, 1])]
            return pairs[np.sort(generator.permutation(len(pairs))[:_MOST_PAIRS])][: len(pairs) * _is_enough(pairs)]

        geometry = pixels.geometry
        self._bonds = usable(geometry.all_bonds)
        self._directions = [(name, kept) for name, bonds in _directions(geometry) if len(kept := usable(bonds))]
        self._distant = [(name, kept) for name, pairs in _distant(geometry, generator) if len(kept := usable(pairs))]

    def of(self, images: np.ndarray) -> dict[str, np.ndarray]:
        def squares(pairs: np.ndarray) -> np.ndarray:
            return (images[:, pairs[:, 0]] - images[:, pairs[:, 1]]) ** 2

        found, along = {}, [(name, squares(bonds).mean(axis=1)) for name, bonds in self._directions]
        with np.errstate(divide="ignore", invalid="ignore"):  # a statistic that is not finite is dropped
            for name, own in along[:-1]:
                found[f"share of roughness along {name}"] = own / sum(each for _, each in along)
            found |= {name: squares(pairs).mean(axis=1) / 2 for name, pairs in self._distant}
            if len(self._bonds):
                steps = squares(self._bonds)
                steps /= steps.mean(axis=1, keepdims=True)
                found["kurtosis of neighbours' differences"] = (steps**2).mean(axis=1)
        return found


def _is_enough(pairs: np.ndarray) -> bool:
    return len(pairs) >= _FEWEST_PAIRS


def _directions(geometry: Geometry) -> Iterator[tuple[str, np.ndarray]]:
    if lattice := geometry.lattice:
        yield from ((f"axis {axis}", lattice.bonds(axis)) for axis in lattice.long_axes)
    elif tiling := geometry.tiling:
        for direction, alone in enumerate(np.eye(tiling.cell.directions).tolist()):
            yield f"direction {direction}", tiling.all_bonds[tiling.with_couplings(alone).strengths > 0]


def _distant(geometry: Geometry, generator: np.random.Generator) -> Iterator[tuple[str, np.ndarray]]:
    """Pairs the sites that lie some way apart along an axis or, on a graph, the ends of random walks."""
    if not (grid := geometry.grid):
        starts, neighbours, degrees = geometry.adjacency.starts, geometry.adjacency.neighbours, geometry.degrees
        ends = firsts = np.repeat(np.flatnonzero(degrees), 4)
        for _ in range(_STEPS_OF_A_WALK):
            ends = neighbours[starts[ends] + generator.integers(degrees[ends])]
        yield f"variogram over walks of {_STEPS_OF_A_WALK} steps", np.column_stack([firsts, ends])
        return
    axes = len(geometry.periodic)  # the sites of a unit cell may make a further axis
    if (lag := min(_LONGEST_LAG, max(grid.shape[:axes]) // 4)) > 1:
        steps = lag * np.eye(axes, len(grid.shape), dtype=int)
        shifted = [grid.shifted(step) for step, side in zip(steps, grid.shape, strict=False) if side > lag]
        pairs = np.column_stack([np.tile(np.arange(grid.size, dtype=np.int32), len(shifted)), np.concatenate(shifted)])
        yield f"variogram at lag {lag}", pairs[pairs[:, 1] != NO_SITE]
