"""Timings that survive a noisy machine, and the lines that report them."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path

ROUNDS = 7


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def time_ratio(
    numerator: Callable[[], object], denominator: Callable[[], object], rounds: int = ROUNDS
) -> tuple[float, float]:
    """The median ratio of their times, and the denominator's median time. They take turns, after one warm-up."""
    pairs = [(seconds(numerator), seconds(denominator)) for _ in range(1 + rounds)][1:]
    return statistics.median(a / b for a, b in pairs), statistics.median(b for _, b in pairs)


def command(*arguments: str, folder: Path, environment: Mapping[str, str] = {}) -> tuple[float, float]:
    """The seconds and the peak megabytes of one mrfmc command."""
    started = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "mrfmc", *arguments],
        cwd=folder,
        # An installed package has its bytecode, even where the environment forbids writing any.
        env={**os.environ, "PYTHONDONTWRITEBYTECODE": "", **environment},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise RuntimeError(f"mrfmc {' '.join(arguments)} ended with status {process.returncode}")
    return time.perf_counter() - started, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def report(what: str, measured: float, unit: str, at_least: float = 0, at_most: float = 0, remark: str = "") -> None:
    target = f"≥ {at_least:g}{unit}" if at_least else f"≤ {at_most:g}{unit}" if at_most else ""
    missed = measured < at_least or 0 < at_most < measured
    shown = f"{float(f'{measured:.3g}'):,.0f}" if measured >= 1000 else f"{measured:.3g}"
    print(f"| {what} | {shown}{unit}{' (missed)' if missed else ''} | {target} | {remark} |", flush=True)


def require_close(what: str, ours: float, theirs: float, tolerance: float) -> None:
    """A ratio counts only if both sides found the same answer."""
    if not abs(ours - theirs) <= tolerance:
        raise RuntimeError(f"{what}: {ours} here, {theirs} there")
