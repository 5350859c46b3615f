"""Finds what is wrong with a column of draws, and words each fault as a cause and a remedy."""

from collections.abc import Iterator, Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np

from mrfmc.diagnosis.column import Column
from mrfmc.statistics.diagnostics import between_chain_share, length_needed
from mrfmc.statistics.ranks import RankDiagnostics
from mrfmc.statistics.stationarity import common_drift, longest_stall, transient_length
from mrfmc.statistics.tails import dominant_draw, heavy_tail

_LARGEST_RHAT = 1.01
_FALSE_ALARMS = 0.002  # the chance that one test fires on any column of healthy chains
_MOST_COLUMNS_NAMED = 8

_HIGH_RHAT = f"R-hat is above {_LARGEST_RHAT}, so the chains or their halves disagree"


class Cause(Enum):
    """Each is a statement of what is wrong, and a remedy. Warnings come in this order."""

    SHORT = "too few draws for a reliable τ", "Run the chains for longer."
    FROZEN = "one chain never moves, so the errors cannot be trusted", "Check its start and its step size."
    STUCK = "a chain sticks at one value, so the errors cannot be trusted", "Use smaller steps, or reparametrise."
    TRANSIENT = (
        "the chains start far from where they settle, which distorts the figures",
        "Drop the start with --burn-in {}.",
    )
    DRIFT = (
        "the chains drift, so they have not converged and the mean lags behind",
        "Run them for longer, and drop the start.",
    )
    HEAVY = (
        "the tails are too heavy for a standard error, which is likely to be far too small",
        "Report quantiles, or the mean of a logarithm or of a bounded function.",
    )
    WILD = "one draw holds most of the variance, so τ and the error cannot be trusted", "Check that it is a real draw."
    APART = _HIGH_RHAT, "Run them for longer; if they stay apart, they are in different modes."
    UNEQUAL = (
        f"{_HIGH_RHAT}; their spread differs between chains",
        "A chain may be caught in a narrow or a wide region. Run them for longer, or reparametrise.",
    )
    SPREADING = (
        f"{_HIGH_RHAT}; their spread changes with time",
        "Run them for longer, and check that the target is proper.",
    )
    CONSTANT = "undefined: constant", ""
    NOT_FINITE = "undefined: not finite", ""

    def __init__(self, statement: str, remedy: str) -> None:
        self.statement, self.remedy = statement, remedy


class Fault(NamedTuple):
    cause: Cause
    column: str
    detail: str = ""
    burn_in: int = 0  # the draws to drop from each chain, as it was before any were dropped


def faults_of(name: str, column: Column, columns: int, dropped: int) -> Iterator[Fault]:
    """The tests share their false alarms among all the `columns`. Draws are counted from before the `dropped` ones."""
    ranks, level, (chains, length) = column.ranks, _FALSE_ALARMS / columns, column.series.shape
    bulk_time = ranks.bulk_time.value or 1
    has_stalled = False
    for stall in _stalls(name, column.series, dropped):
        has_stalled = True
        yield stall
    drop = None if has_stalled else transient_length(column.centred, bulk_time, level)
    # A distant start looks like a heavy tail, and a heavy tail can put its largest draw at the start.
    settled = column.terms if drop is None else column.terms[:, drop:] - column.terms[:, drop:].mean()
    if settled.any() and (index := heavy_tail(settled, ranks.tail_time.value or 1, level)):
        yield Fault(Cause.HEAVY, name, f"tail index {index:.1f}, where a variance needs more than 2")
    elif drop is not None:
        yield Fault(Cause.TRANSIENT, name, burn_in=dropped + drop)
    elif not has_stalled and (wild := dominant_draw(column.terms)):
        yield Fault(Cause.WILD, name, f"chain {wild[0] + 1}, draw {dropped + wild[1] + 1:,}, with {wild[2]:.0%}")
    if drop is None and not has_stalled and (change := common_drift(np.concatenate(ranks.scores, axis=1), level)):
        yield Fault(Cause.DRIFT, name, f"{'up' if change > 0 else 'down'} by {abs(change):.2g} sd")
    # The ranks keep their autocorrelation when a few wild draws hide that of the values.
    if needed := length_needed(max(column.time, bulk_time), chains, length):
        yield Fault(Cause.SHORT, name, f"needs at least {needed:,} in each chain")
    if ranks.rhat > _LARGEST_RHAT:
        yield Fault(_cause_of_high_rhat(ranks), name)


def _cause_of_high_rhat(ranks: RankDiagnostics) -> Cause:
    """The spread is blamed only if it differs by more than chance, which in short chains can raise R-hat too."""
    folded, length = ranks.folded_scores, ranks.folded_scores.shape[2]
    in_eighths = folded.reshape(-1, length)[:, length % 8 :]
    if ranks.bulk_rhat > _LARGEST_RHAT or not between_chain_share(in_eighths):
        return Cause.APART
    spreads = folded.mean(axis=2)
    return Cause.SPREADING if spreads.mean(axis=1).var() > spreads.mean(axis=0).var() else Cause.UNEQUAL


def _stalls(name: str, series: np.ndarray, dropped: int) -> Iterator[Fault]:
    if (is_frozen := series.min(axis=1) == series.max(axis=1)).any():
        yield Fault(Cause.FROZEN, name, f"chain {is_frozen.argmax() + 1}")
    elif stall := longest_stall(series):
        chain, first, count = stall
        yield Fault(
            Cause.STUCK, name, f"chain {chain + 1}, draws {dropped + first + 1:,} to {dropped + first + count:,}"
        )


def warnings_of(faults: Sequence[Fault]) -> Iterator[str]:
    """Gives one warning for each cause, which names the columns that it concerns."""
    for cause in Cause:
        if not (own := [fault for fault in faults if fault.cause == cause]):
            continue
        named = ", ".join(
            fault.column + f" ({fault.detail})" * bool(fault.detail) for fault in own[:_MOST_COLUMNS_NAMED]
        )
        rest = f" and {len(own) - _MOST_COLUMNS_NAMED} more" * (len(own) > _MOST_COLUMNS_NAMED)
        remedy = cause.remedy.format(max(fault.burn_in for fault in own))
        yield f"{cause.statement}: {named}{rest}. {remedy}".strip()
