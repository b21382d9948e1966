"""Notices on standard error, and progress bars when that is a terminal."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from sim.report.kit.terminal import plain, warn
from sim.runtime.progress import Advance, Listener

if TYPE_CHECKING:
    from rich.progress import Progress


class Terminal(Listener):
    """Safe to call from any thread. Each notice is shown once."""

    def __init__(self, bars: bool = True) -> None:
        self._wants_bars = bars and sys.stderr.isatty()
        self._lock = threading.Lock()
        self._bars: Progress | None = None
        self._said: set[str] = set()

    def notice(self, text: str) -> None:
        with self._lock:
            if text not in self._said:
                self._said.add(text)
                warn(text)

    @contextmanager
    def task(self, description: str, total: float | None) -> Iterator[Advance]:
        if not self._wants_bars:
            yield lambda amount: None
            return
        with self._lock:
            bars = self._bars = self._bars or _started_bars()
            task = bars.add_task(plain(description), total=total)
        try:
            yield lambda amount: bars.advance(task, amount)
        finally:
            with self._lock:
                bars.remove_task(task)
                if not bars.tasks:
                    bars.stop()
                    self._bars = None


def _started_bars() -> "Progress":
    from rich import progress
    from rich.console import Console

    bars = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=Console(file=sys.stderr),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    )
    bars.start()
    return bars
