"""A progress bar for any step that may take long. A quick step, or one whose output is no terminal, shows nothing."""

import multiprocessing
import sys
import threading
from collections.abc import Iterable, Iterator, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from time import monotonic
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from rich.live import Live
    from rich.table import Table

Item = TypeVar("Item")

#: A step that ends within so many seconds shows no bar.
PATIENCE = 1.0


def _clock(seconds: float) -> str:
    hours, rest = divmod(round(seconds), 3600)
    return f"{hours}:{rest // 60:02}:{rest % 60:02}"


class Bar:
    """Counts the work done. Any thread may call `advance`. ``total`` may be unknown, or be revised."""

    def __init__(self, total: float | None, label: str) -> None:
        self.total, self.label, self.done = total, label, 0.0
        self.started = self._advanced = monotonic()
        self._lock = threading.Lock()

    def advance(self, amount: float = 1) -> None:
        with self._lock:
            self.done, self._advanced = self.done + amount, monotonic()

    def timing(self) -> str:
        """The time left at the mean pace so far; or, where there is no pace to go by, the time taken."""
        now = monotonic()
        if self.total and 0 < self.done < self.total:
            taken = self._advanced - self.started
            if (left := taken * (self.total / self.done - 1) - (now - self._advanced)) > 0:
                return f"{_clock(left)} left"
        return f"{_clock(now - self.started)} taken"


class _Board:
    """The bars of a step and of the steps within it, one under another."""

    def __init__(self, bar: Bar) -> None:
        self.bars = [bar]
        self._live: Live | None = None
        self._lock, self._closed = threading.Lock(), False

    def _table(self) -> "Table":
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        table, (first, *others) = Table.grid(padding=(0, 1)), self.bars
        for depth, bar in enumerate([first, *(b for b in others if monotonic() - b.started >= PATIENCE)]):
            table.add_row(
                Text("  " * depth + bar.label, no_wrap=True),
                ProgressBar(bar.total or None, bar.done, width=30),
                Text(f"{min(bar.done / bar.total, 1):4.0%}" if bar.total else "", no_wrap=True),
                Text(bar.timing(), no_wrap=True),
            )
        return table

    def draw(self) -> None:
        from rich.console import Console
        from rich.live import Live

        console = Console(stderr=True)
        with self._lock:
            if not self._closed:
                self._live = Live(
                    console=console,
                    transient=console.is_terminal,
                    redirect_stdout=False,
                    get_renderable=self._table,
                )
                self._live.start(refresh=True)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            if self._live is not None:
                self._live.stop()
                if not self._live.console.is_terminal:
                    self._live.console.line()


_board: ContextVar[_Board | None] = ContextVar("board", default=None)


def _is_watched() -> bool:
    """Workers share the terminal, and leave it to the process and thread that started them."""
    return (
        sys.stderr is not None
        and sys.stderr.isatty()
        and threading.current_thread() is threading.main_thread()
        and multiprocessing.parent_process() is None
    )


@contextmanager
def progress(total: float | None, label: str, *, show: bool | None = None) -> Iterator[Bar]:
    """A bar with the time left, on standard error. Call its ``advance`` as the work gets done.

    By default it appears on a terminal, once the step has run for a second. ``show=True`` draws it at once and
    anywhere, and ``show=False`` never. A long step within another has its bar under that one's, if that is drawn.
    """
    bar = Bar(total, label)
    if (board := _board.get()) is not None:
        bars = [] if show is False else board.bars
        bars.append(bar)
        try:
            yield bar
        finally:
            bars.remove(bar)
        return
    _board.set(board := _Board(bar))
    timer = None
    try:
        if show:
            board.draw()
        elif show is None and _is_watched():
            (timer := threading.Timer(PATIENCE, board.draw)).start()
        yield bar
    finally:
        _board.set(None)
        if timer is not None:
            timer.cancel()
        board.close()


def tracked(
    items: Iterable[Item], label: str, *, total: int | None = None, show: bool | None = None
) -> Iterator[Item]:
    """The items of a loop, with a `progress` bar. A loop over one item leaves the bar to the steps within it."""
    total = len(items) if total is None and isinstance(items, Sized) else total
    if total == 1 and show is None:
        yield from items
        return
    with progress(total, label, show=show) as bar:
        for item in items:
            yield item
            bar.advance()
