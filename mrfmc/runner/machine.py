"""These functions find the cores and the memory that this process may use.

Containers, Slurm and systemd set their limits on a control group. The limits of the groups above it hold too.
"""

import math
import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_ROOT = Path("/")
_USUAL_MOUNT = "0 0 0:0 / /sys/fs/cgroup rw - cgroup2 cgroup2 rw"


def usable_cores(root: Path = _ROOT) -> int:
    """`root` is the top of the file system."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for group in _control_groups("cpu", root):
        # Version 2 has the quota and its period in one file, and version 1 in two.
        limit = _numbers(group / "cpu.max") or _numbers(group / "cpu.cfs_quota_us") + _numbers(
            group / "cpu.cfs_period_us"
        )
        if len(limit) == 2 and min(limit) > 0:
            cores = min(cores, math.ceil(limit[0] / limit[1]))
    return cores


def usable_bytes(root: Path = _ROOT) -> float:
    """`root` is the top of the file system."""
    try:
        physical = float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    except (AttributeError, OSError, ValueError):
        physical = math.inf
    # Above memory.high a process is not killed, but it is slowed almost to a halt.
    names = ("memory.max", "memory.high", "memory.limit_in_bytes")
    limits = [limit for group in _control_groups("memory", root) for name in names for limit in _numbers(group / name)]
    return min([physical, *(limit for limit in limits if limit > 0)])


def _control_groups(controller: str, root: Path) -> Iterator[Path]:
    """Lists the folders of the process's own group and of its ancestors, in either version of the hierarchy."""
    own = {}
    for line in _text(root / "proc/self/cgroup").splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        if path and (not controllers or controller in controllers.split(",")):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in (_text(root / "proc/self/mountinfo") or _USUAL_MOUNT).splitlines():
        mount, _, system = (part.split() for part in line.partition(" - "))
        if len(mount) < 5 or len(system) < 3:
            continue
        if system[0] == "cgroup2" or (system[0] == "cgroup" and controller in system[2].split(",")):
            # A container sees only its own part of the hierarchy, which is mounted as if it were the whole.
            top, folder = PurePosixPath(_unescaped(mount[3])), root / _unescaped(mount[4]).lstrip("/")
            group = own.get(system[0], top)
            inner = group.relative_to(top) if group.is_relative_to(top) and ".." not in group.parts else PurePosixPath()
            yield from (folder / each for each in (inner, *inner.parents))


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda found: chr(int(found[1], 8)), path)


def _numbers(file: Path) -> list[int]:
    """Returns an empty list if the file is absent, or says "max"."""
    try:
        return [int(word) for word in _text(file).split()]
    except ValueError:
        return []


def _text(file: Path) -> str:
    try:
        return os.fsdecode(file.read_bytes())
    except (OSError, ValueError):
        return ""
