"""These functions find the cores and the memory that this process may use."""

import math
import os
from pathlib import Path

_CGROUP = Path("/sys/fs/cgroup")


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if len(quota := _cgroup_limits("cpu.max")) == 2:
        return max(1, min(cores, math.ceil(quota[0] / quota[1])))
    return cores


def usable_bytes() -> float:
    try:
        physical = float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    except (AttributeError, OSError, ValueError):
        physical = math.inf
    return min([physical, *_cgroup_limits("memory.max")])


def _cgroup_limits(name: str) -> list[int]:
    """Return the numbers in a container's cgroup file, or an empty list if there is no limit."""
    try:
        return [int(word) for word in (_CGROUP / name).read_text().split()]
    except (OSError, ValueError):
        return []
