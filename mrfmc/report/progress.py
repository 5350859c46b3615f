"""A listener is told how a run is going. The listener of a terminal shows a progress bar on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from mrfmc.errors import printable


@dataclass(frozen=True)
class Listener:
    """These callbacks are told how a run is going. Nothing that they are told is stored with the results."""

    progress: Callable[[int], None] = lambda _: None
    """This is called, from any thread, with the site updates made since the last call."""
    more_work: Callable[[int], None] = lambda _: None
    """This is called with the site updates of a larger run that a cell turns out to need."""
    say: Callable[[str], None] = lambda _: None
    warn: Callable[[str], None] = lambda _: None
    note: Callable[[str], None] = lambda _: None
    """This is told what the user must hear even in a quiet run, though no figure is in doubt."""


@contextmanager
def terminal_listener(updates: int, doubts: list[str], quiet: bool = False) -> Iterator[Listener]:
    """Follow a run of this many site updates. The bar appears only if standard error is a terminal.

    `doubts` are the warnings about the inputs. They stand above the bar, so that a long run on a misread file can be
    stopped.
    """
    from rich.console import Console, RenderableType
    from rich.text import Text

    console = Console(stderr=True, force_jupyter=False)

    def say(message: str) -> None:
        console.print(printable(message), markup=False, highlight=False, emoji=False, soft_wrap=True)

    listener = Listener(
        say=(lambda _: None) if quiet else say, warn=lambda warning: say(f"warning: {warning}"), note=say
    )
    if quiet or not console.is_terminal:
        yield listener
        return
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    columns = (TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeRemainingColumn(), "left")

    class ProgressBelowDoubts(Progress):
        def get_renderables(self) -> Iterator[RenderableType]:
            yield from (Text(f"warning: {printable(warning)}") for warning in doubts)
            yield from super().get_renderables()

    with ProgressBelowDoubts(*columns, console=console, transient=True, refresh_per_second=5) as progress:
        task = progress.add_task("Preparing", total=updates)

        def advance(more: int) -> None:
            if more:
                progress.update(task, advance=more, description="Sweeping")

        yield replace(listener, progress=advance, more_work=lambda more: progress.reset(task, total=more))
