"""Evaluates a function of several polynomials in every view of a reading, from the kernels' counts."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mrfmc.engine.chains import Chains
from mrfmc.engine.counting.sums import Program
from mrfmc.forms.derived import Derived
from mrfmc.measure.programs import moment_program
from mrfmc.measure.readings import Reading, Timeline

_VIEWS_AT_A_TIME = 64
_VALUES_AT_A_TIME = 1 << 16  # so that they stay in the cache


class Stretch(NamedTuple):
    """For some consecutive views, each polynomial has a program that sums its change since the view before."""

    views: int
    programs: list[Program]


@lru_cache(maxsize=32)
def stretches_of(statistic: Derived, reading: Reading, timeline: Timeline) -> list[Stretch]:
    firsts = range(0, len(reading), _VIEWS_AT_A_TIME)
    stretches = [Stretch(min(_VIEWS_AT_A_TIME, len(reading) - first), []) for first in firsts]
    for polynomial in statistic.polynomials:
        program = moment_program(polynomial, reading, timeline)
        views = np.cumsum(program.groups[:, 4]) - program.groups[:, 4]
        for first, stretch in zip(firsts, stretches, strict=True):
            own = slice(*np.searchsorted(views, [first, first + stretch.views]))
            groups = np.column_stack([program.groups[own, :4], views[own] - first])
            stretch.programs.append(
                program._replace(groups=groups, weights=program.weights[own], forms=program.forms[own])
            )
    return stretches


def derived_values(
    statistic: Derived, stretches: list[Stretch], chains: Chains, frames: range
) -> Iterator[tuple[slice, np.ndarray]]:
    """Yields places in `frames`, and the statistic in some views of those frames, with shape (frame, view, lane)."""
    count = len(statistic.polynomials)
    length = max(1, _VALUES_AT_A_TIME // (count * stretches[0].views * chains.width))
    for start in range(0, len(frames), length):
        times, before = frames[start : start + length], None
        for views, programs in stretches:
            values = np.zeros((count, len(times), views, chains.width))
            for program, own in zip(programs, values, strict=True):
                chains.add_sums(times, program, own)
            if before is not None:
                values[:, :, 0] += before
            if views > 1:
                np.cumsum(values, axis=2, out=values)
            before = values[:, :, -1]
            yield slice(start, start + length), statistic.of(values)
