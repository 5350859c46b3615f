"""Warns of an image that says nothing about some sites, or that the model could hardly have produced."""

from collections.abc import Iterator

import numpy as np

from mrfmc.geometry.graph import Geometry
from mrfmc.geometry.holes import Holes

_MOST_NAMED = 5
_MOST_EXAMINED = 1 << 14
_FAR = ((4, 0.25), (20, 0.05))  # so many sds, and the share of pixels beyond them that outliers cannot explain
_FEWEST_FAR = 4
_FEWEST_TO_JUDGE, _NARROW, _ROUGH = 8, 10, 4
_OTHER_SCALE = "on the image's scale, which may be 0 to 1 or 0 to 255"


def _named_sites(geometry: Geometry, marked: np.ndarray) -> str:
    sites, noun = np.flatnonzero(marked), "pixel" if geometry.grid else "node"
    names = [geometry.label(site) for site in sites[:_MOST_NAMED].tolist()]
    if len(sites) == 1:
        return f"the {noun} {names[0]}"
    last = f"{len(sites) - _MOST_NAMED:,} more" if len(sites) > _MOST_NAMED else names.pop()
    return f"the {noun}s {', '.join(names)} and {last}"


def island_warning(holes: Holes, lacking: str, outcome: str) -> str:
    """`lacking` names what no site of an island has, and `outcome` says what becomes of its figures."""
    names = _named_sites(holes.geometry, holes.islands)
    if not holes.is_coupled:
        return f"with beta 0, no {lacking} bears on {names}. {outcome} Give a positive beta, to draw on the neighbours."
    return (
        f"no path leads from {names} to any {lacking}. {outcome} "
        "Join each such island to a neighbour in the graph, or drop it."
    )


def far_from_means(image: np.ndarray, means: np.ndarray, sds: np.ndarray) -> Iterator[str]:
    """Warns if many pixels lie far from the mean of every colour, or all lie far closer together than noise allows."""
    pixels = _examined(image[~np.isnan(image)])
    distances = np.full(len(pixels), np.inf)
    for mean, sd in zip(means, sds, strict=True):
        distances = np.minimum(distances, abs(pixels - mean) / sd)
    for limit, share in _FAR:
        if (count := np.count_nonzero(distances > limit)) >= max(share * len(pixels), min(_FEWEST_FAR, len(pixels))):
            yield (
                f"{count / len(pixels):.0%} of the pixels lie over {limit} sds from every mean: {_extent(image)}, and "
                f"the means from {means.min():g} to {means.max():g}. Give 'means' and 'sds' {_OTHER_SCALE}, "
                "and mark any pixels without data as missing."
            )
            return
    yield from too_narrow(image, float(sds.min()), f"Give 'means' and 'sds' {_OTHER_SCALE}.")


def too_narrow(image: np.ndarray, noise_sd: float, advice: str) -> Iterator[str]:
    """Warns if the whole image varies far less than its noise alone would make it."""
    pixels = image[~np.isnan(image)]
    if len(pixels) >= _FEWEST_TO_JUDGE and _NARROW * pixels.std() < noise_sd:
        yield (
            f"the pixels vary far less than the model's noise: {_extent(image)}, with an sd of {pixels.std():.2g}, "
            f"but the noise alone has an sd of {noise_sd:.3g}. {advice}"
        )


def too_rough(
    geometry: Geometry, values: np.ndarray, variances: np.ndarray | float, beta: float, advice: str
) -> Iterator[str]:
    """Warns if most neighbours differ by far more than the noise and the prior together allow.

    `values` estimate x from each pixel alone, with these `variances`. Under the prior, the difference across a bond of
    weight w has a variance of at most 1 / (2βw).
    """
    bonds, strengths = _some_bonds(geometry)
    noise = np.broadcast_to(variances, values.shape)[bonds].sum(axis=1)
    pulls = 2 * beta * strengths
    gaps = abs(values[bonds[:, 0]] - values[bonds[:, 1]]) * np.sqrt(pulls / (1 + pulls * noise))
    gaps = gaps[~np.isnan(gaps)]
    if len(gaps) >= _FEWEST_TO_JUDGE and (typical := np.median(gaps)) > _ROUGH:
        yield (
            f"the image is far rougher than the model allows: most neighbours differ by {typical:.0f} or more times "
            f"the sd that the noise and beta give their difference. {advice}"
        )


def _some_bonds(geometry: Geometry) -> tuple[np.ndarray, np.ndarray]:
    """Picks bonds and their strengths, without listing all those of a large lattice."""
    if not geometry.lattice or geometry.size <= _MOST_EXAMINED:
        return _examined(geometry.all_bonds), _examined(geometry.strengths)
    side = next(side for side in reversed(geometry.shape) if side > 1)
    sites = np.random.default_rng(0).integers(geometry.size, size=_MOST_EXAMINED)
    sites = sites[sites % side < side - 1]
    return np.column_stack([sites, sites + 1]), np.ones(len(sites))


def _examined(values: np.ndarray) -> np.ndarray:
    if len(values) <= _MOST_EXAMINED:
        return values
    return values[np.random.default_rng(0).integers(len(values), size=_MOST_EXAMINED)]


def _extent(image: np.ndarray) -> str:
    return f"the image runs from {np.nanmin(image):g} to {np.nanmax(image):g}"
