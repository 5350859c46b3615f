"""What a job is given, to report its progress and to mark where it can be taken up again.

To resume, a job runs again from the top. Its finished parts return at once, and its loops skip what they had done.
So whatever is slow belongs in `steps`, and whatever a step changes belongs in its state.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import Any, TypeVar

from mrfmc.checkpoints.snapshots import restored, snapshot

Item = TypeVar("Item")


@dataclass
class _Loop:
    state: tuple[Any, ...]
    done: int = 0


class Journal:
    """An entry for each loop and part so far. That of a part is empty until it ends, and then holds its value."""

    def __init__(self, earlier: Sequence[Any], is_due: Callable[[], bool], save: Callable[[list[Any]], None]) -> None:
        self._earlier, self._is_due, self._save = deque(earlier), is_due, save
        self._entries: list[_Loop | tuple[Any, ...]] = []

    def steps(self, items: Iterable[Item], state: tuple[Any, ...]) -> Iterator[Item]:
        self._entries.append(loop := _Loop(state))
        if is_as_saved := bool(self._earlier):
            loop.done, saved = self._earlier.popleft()
            restored(state, saved)
            if self._earlier:  # the work had gone beyond this loop
                return
        for item in islice(items, loop.done, None):
            if not is_as_saved and self._is_due():
                self._save([(e.done, snapshot(e.state)) if isinstance(e, _Loop) else e for e in self._entries])
            yield item
            loop.done, is_as_saved = loop.done + 1, False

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
        """A job reports the site updates it has made, several times a second. The call raises to stop the job."""
        self.report(updates)

    def scaled(self, factor: float) -> "Progress":
        """With a factor of 0, for work that the cost of the run leaves out."""
        return Progress(lambda updates: self.report(round(updates * factor)), self.journal)

    def steps(self, items: Iterable[Item], *state: Any) -> Iterable[Item]:
        """`state` has arrays and objects with `checkpointed`. Loops may follow one another, but not nest."""
        return self.journal.steps(items, state) if self.journal else items

    def part(self, work: Callable[[], Item]) -> Item:
        """Once the work ends, its value takes the place of its loops' states."""
        return self.journal.part(work) if self.journal else work()


UNTRACKED = Progress()


def pieces(edges: Sequence[int], longest: int) -> Iterator[tuple[int, range]]:
    """The stretches between these edges, in pieces: each with the number of its stretch."""
    for index, (start, stop) in enumerate(pairwise(edges)):
        for first in range(start, stop, longest):
            yield index, range(first, min(first + longest, stop))
