"""Progress bars, notes and warnings, all on standard error."""

import contextlib
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

from quaketree.schemas.monitor import Monitor

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID


def printable(text: str) -> str:
    """Text from a catalog, with anything that would steer a terminal spelled out."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def warn(message: str) -> None:
    print(f"Warning: {printable(message)}", file=sys.stderr, flush=True)


def finish(warnings: Iterable[str], text: str, quiet: bool) -> None:
    """End a command: its warnings on standard error, then its outcome on standard output."""
    for message in warnings:
        warn(message)
    if not quiet:
        print(printable(text))


class LineMonitor(Monitor):
    """For commands that keep running: plain lines, with no bar."""

    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet

    def note(self, message: str) -> None:
        if not self._quiet:
            print(printable(message), file=sys.stderr, flush=True)

    def warn(self, message: str) -> None:
        warn(message)


class _Terminal(LineMonitor):
    """Shows the step in hand as one bar."""

    def __init__(self, bars: "Progress", quiet: bool) -> None:
        super().__init__(quiet)
        self._bars = bars
        self._bar: TaskID = bars.add_task("Starting", total=None)

    def progress(self, step: str, done: int, total: int) -> None:
        if not step:
            return
        if not done:
            self._bars.remove_task(self._bar)
            self._bar = self._bars.add_task(step, total=total if total > 1 else None)
        self._bars.update(self._bar, completed=done)


@contextlib.contextmanager
def terminal_monitor(quiet: bool) -> Iterator[Monitor]:
    """A monitor that draws bars if standard error is a terminal, and clears them at the end."""
    from rich import progress
    from rich.console import Console

    is_shown = sys.stderr.isatty() and not quiet
    with progress.Progress(
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description:<26}"),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True, quiet=not is_shown),
        transient=True,
        redirect_stdout=False,
        disable=not is_shown,
    ) as bars:
        monitor = _Terminal(bars, quiet)
        with _noting_compilation(monitor) if is_shown else contextlib.nullcontext():
            yield monitor


@contextlib.contextmanager
def progress_bar(step: str, *, total: int, quiet: bool) -> Iterator[Callable[[int], None]]:
    """One bar, and the function that advances it."""
    done = 0
    with terminal_monitor(quiet) as monitor:

        def advance(more: int) -> None:
            nonlocal done
            done += more
            monitor.progress(step, done, total)

        advance(0)
        yield advance


@contextlib.contextmanager
def _noting_compilation(monitor: Monitor) -> Iterator[None]:
    from numba.core import event

    class FirstCompilation(event.Listener):  # type: ignore[misc]
        is_noted = False

        def on_start(self, _: object) -> None:
            if not self.is_noted:
                self.is_noted = True
                monitor.note("Compiling for this machine. Later runs skip this wait.")

        def on_end(self, _: object) -> None:
            """Nothing to say."""

    with event.install_listener("numba:compile", FirstCompilation()):
        yield
