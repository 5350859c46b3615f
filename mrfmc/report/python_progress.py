"""`progress=True` shows a bar in a notebook or at a terminal, and writes a line now and then to a file or a pipe."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from datetime import timedelta
from html import escape
from itertools import chain, repeat

from mrfmc.errors import printable
from mrfmc.report import html
from mrfmc.report.abridged import warning_lines
from mrfmc.report.notebook import kernel_shell
from mrfmc.report.progress import Listener, terminal_listener

_SECONDS_BETWEEN_BARS = 0.5
_SECONDS_BETWEEN_LINES = (5, 5, 20, 30, 60, 180, 300)  # the last goes on, so a day's run writes a short log
_SECONDS_TO_JUDGE_SPEED = 2


class Tally:
    """Counts the work of the current round. A run that sizes itself, or searches, has several rounds."""

    def __init__(self, updates: int, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._lock = clock, threading.Lock()
        self._started, self._round = clock(), 1
        self._total, self._done = updates, 0
        self._first: tuple[float, int] | None = None  # the time of the round's first work, and that work

    def advance(self, updates: int) -> None:
        with self._lock:
            self._done += updates
            if updates and not self._first:  # compiling came before, and so may the work of an earlier run
                self._first = self._clock(), updates

    def start_round(self, updates: int) -> None:
        with self._lock:
            self._round += bool(self._done)
            self._total, self._done, self._first = updates, 0, None

    @property
    def share(self) -> float | None:
        """This is None while the work cannot be counted, as in compiling, pilot runs and exact sums."""
        done, total = self._done, self._total
        return min(1, done / total) if done and total else None

    @property
    def elapsed(self) -> str:
        return _duration(self._clock() - self._started)

    def sentence(self) -> str:
        with self._lock:
            share, first, done, total = self.share, self._first, self._done, self._total
        text = ("Preparing" if share is None else "Sweeping") + f" round {self._round}" * (self._round > 1)
        text += f": {self.elapsed} so far" if share is None else f": {int(100 * share)}% after {self.elapsed}"
        if first and first[1] < done < total and (seconds := self._clock() - first[0]) >= _SECONDS_TO_JUDGE_SPEED:
            text += f", about {_duration(seconds * (total - done) / (done - first[1]))} left"
        return text + "."


def python_listener(updates: int, doubts: list[str]) -> AbstractContextManager[Listener]:
    """Follow a run of this many site updates. `doubts` are the warnings about its inputs."""
    if kernel_shell():
        return _notebook_listener(Tally(updates), doubts)
    if sys.stderr and sys.stderr.isatty():
        return terminal_listener(updates, doubts)
    return _log_listener(Tally(updates), doubts)


@contextmanager
def _notebook_listener(tally: Tally, doubts: list[str]) -> Iterator[Listener]:
    """One output is replaced again and again, which every notebook can do without widgets."""
    from IPython.display import display

    said: list[str] = []

    def shown(sentence: str, bar: str = "", warnings: list[str] = doubts) -> dict[str, str]:
        blocks = [*html.warning_blocks(warnings), *map(html.paragraph, said), f"<div>{bar}{escape(sentence)}</div>"]
        return {"text/html": html.section(blocks), "text/plain": "\n".join([*warning_lines(warnings), *said, sentence])}

    def running() -> dict[str, str]:
        value = "" if (share := tally.share) is None else f' value="{share:.3f}"'
        return shown(tally.sentence(), f'<progress max="1"{value} style="width:16em;margin-right:1em"></progress>')

    output = display(running(), raw=True, display_id=True)
    listener = _listener(tally, lambda line: said.append(printable(line)))
    ending = "Stopped"
    try:
        with _repeating(lambda: output.update(running(), raw=True), repeat(_SECONDS_BETWEEN_BARS)):
            yield listener
        ending = "Finished"
    finally:  # the result repeats the warnings
        output.update(shown(f"{ending} after {tally.elapsed}.", warnings=[]), raw=True)


@contextmanager
def _log_listener(tally: Tally, doubts: list[str]) -> Iterator[Listener]:
    def write(line: str) -> None:
        if sys.stderr:  # print would fall back on standard output
            print(printable(line), file=sys.stderr, flush=True)

    for line in [*warning_lines(doubts), tally.sentence()]:
        write(line)
    with _repeating(lambda: write(tally.sentence()), chain(_SECONDS_BETWEEN_LINES, repeat(_SECONDS_BETWEEN_LINES[-1]))):
        yield _listener(tally, write)
    write(f"Finished after {tally.elapsed}.")


def _listener(tally: Tally, say: Callable[[str], None]) -> Listener:
    return Listener(tally.advance, tally.start_round, say, lambda warning: say(f"warning: {warning}"), say)


@contextmanager
def _repeating(show: Callable[[], None], pauses: Iterator[float]) -> Iterator[None]:
    """A thread of its own keeps the clock going while the jobs compile, and keeps the display out of their way."""
    has_ended = threading.Event()

    def repeat_until_the_end() -> None:
        while not has_ended.wait(next(pauses)):
            show()

    thread = threading.Thread(target=repeat_until_the_end, name="mrfmc-progress", daemon=True)
    try:
        thread.start()
        yield
    finally:
        has_ended.set()
        if thread.is_alive():  # or it might draw its bar over the last line
            thread.join()


def _duration(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds < 59.95 else str(timedelta(seconds=round(min(seconds, 1e13))))
