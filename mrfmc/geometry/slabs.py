"""A *slab* is a run of sites small enough for the cache. NumPy's temporary arrays for one take next to no memory."""

from collections.abc import Iterator

_SITES_IN_A_SLAB = 1 << 15


def slabs(count: int, sites_in_each: int = 1) -> Iterator[slice]:
    """Cuts `count` sites, or so many layers of sites, into slabs."""
    step = max(1, _SITES_IN_A_SLAB // sites_in_each)
    return (slice(first, min(first + step, count)) for first in range(0, count, step))
