"""A job uses a `Progress` to report how far it has got, and to mark the points from which it can resume.

To resume, a job runs again from the top. Each finished `part` returns its saved value at once, and each loop over
`steps` skips the steps already done. So all slow work belongs in `steps`, and whatever a step changes must be in the
state passed to `steps`.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import Any, TypeVar

from mrfmc.checkpoints.snapshots import restore, snapshot

Item = TypeVar("Item")


@dataclass
class _Loop:
    state: tuple[Any, ...]
    done: int = 0


class Journal:
    """A journal records a job's loops and parts in order, saves the record when due, and replays an earlier record.

    A loop's entry holds its state and the number of steps done. A part's entry is empty until it holds the result.
    """

    def __init__(self, earlier: Sequence[Any], is_due: Callable[[], bool], save: Callable[[list[Any]], None]) -> None:
        self._earlier, self._is_due, self._save = deque(earlier), is_due, save
        self._entries: list[_Loop | tuple[Any, ...]] = []

    def steps(self, items: Iterable[Item], state: tuple[Any, ...]) -> Iterator[Item]:
        self._entries.append(loop := _Loop(state))
        if is_just_restored := bool(self._earlier):
            loop.done, saved = self._earlier.popleft()
            restore(state, saved)
            if self._earlier:  # the work had gone beyond this loop
                return
        for item in islice(items, loop.done, None):
            if not is_just_restored and self._is_due():
                self._save([(e.done, snapshot(e.state)) if isinstance(e, _Loop) else e for e in self._entries])
            yield item
            loop.done, is_just_restored = loop.done + 1, False

    def part(self, work: Callable[[], Item]) -> Item:
        place = len(self._entries)
        self._entries.append(())
        entry = (self._earlier.popleft() if self._earlier else ()) or (work(),)
        self._entries[place:] = [entry]
        return entry[0]


@dataclass(frozen=True)
class Progress:
    report: Callable[[int], None] = lambda _: None
    journal: Journal | None = None

    def __call__(self, updates: int = 0) -> None:
        """Report the site updates made since the last call.

        A job calls this several times a second, and the call raises an exception if the job must stop.
        """
        self.report(updates)

    def scaled(self, factor: float) -> "Progress":
        """Return a `Progress` that multiplies the reported updates. Use 0 for work that the run's cost leaves out."""
        return Progress(lambda updates: self.report(round(updates * factor)), self.journal)

    def steps(self, items: Iterable[Item], *state: Any) -> Iterable[Item]:
        """Iterate over `items`, saving `state` between steps when a checkpoint is due.

        `state` holds arrays and objects with a `checkpointed` attribute. Loops may follow one another, but not nest.
        """
        return self.journal.steps(items, state) if self.journal else items

    def part(self, work: Callable[[], Item]) -> Item:
        """Run `work` and return the result, which replaces the states of the loops in `work` in later checkpoints."""
        return self.journal.part(work) if self.journal else work()


UNTRACKED = Progress()


def pieces(edges: Sequence[int], longest: int) -> Iterator[tuple[int, range]]:
    """Cut each interval between `edges` into ranges of at most `longest`, and yield (interval's index, range)."""
    for index, (start, stop) in enumerate(pairwise(edges)):
        for first in range(start, stop, longest):
            yield index, range(first, min(first + longest, stop))
