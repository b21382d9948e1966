"""A worker ends with its parent. Apart from `workers`, so that a sweep's jobs load no numba."""

import os
import signal
import threading
import time
from functools import cache

_WATCH_SECONDS = 0.1


@cache
def end_with(parent: int, whole_group: bool = False) -> None:
    """A killed parent cannot stop its workers: they would wait for ever, or write over a rerun."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_WATCH_SECONDS)
        (os.killpg if whole_group else os.kill)(os.getpid(), signal.SIGKILL)

    if os.name == "posix":  # On Windows, an orphan keeps its parent's id.
        threading.Thread(target=watch, daemon=True).start()
