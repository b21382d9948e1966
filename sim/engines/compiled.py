"""Compiling kernels once, and running them on every core.

Kernels release the GIL and run on plain threads. Unlike numba's own threading layers, those
survive a fork, balance uneven work and let Ctrl-C through.
"""

import ctypes
import hashlib
import os
import re
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from filelock import FileLock
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import register_jitable

from sim import progress
from sim.cache import cache_folder

Item = TypeVar("Item")
Result = TypeVar("Result")

# For a kernel's helpers that allocate nothing. It spares them numba's reference counts, which cost
# two atomic operations for each array that is passed on.
hot_loop = register_jitable(_nrt=False)


@cache
def _folder(package: Path) -> Path:
    # Numba notices edits only in a kernel's own file, so the name covers all that it may inline.
    digest = hashlib.sha256(f"{numba.__version__} {sys.version}".encode())
    sim = Path(__file__).parents[1]
    for folder in sorted({sim / "model", sim / "engines", package}):
        for source in sorted(folder.glob("*.py")):
            text = source.read_bytes()
            if re.search(rb"register_jitable|@(kernel|hot_loop|intrinsic)", text):
                digest.update(text)
    return cache_folder("kernels/" + digest.hexdigest()[:16])


@cache
def _lock(folder: Path) -> FileLock:
    return FileLock(folder / "compile.lock")


class _Announcer(event.Listener):
    said = False

    def on_start(self, _: event.Event) -> None:
        if not self.said:
            self.said = True
            progress.notice("Compiling kernels for this machine. This happens once.")

    def on_end(self, _: event.Event) -> None:
        pass


_ANNOUNCER = _Announcer()


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function` on first use, into a cache that read-only installs can write."""
    folder = _folder(Path(function.__code__.co_filename).parent)
    configured, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)  # type: ignore
    try:
        dispatcher: Any = numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    finally:
        numba.config.CACHE_DIR = configured  # type: ignore[attr-defined]
    load_or_compile = getattr(dispatcher, "compile", None)

    def in_turn(signature: Any) -> Any:
        # Workers that meet a cold cache queue up: the first compiles and the rest load.
        announcing = event.install_listener("numba:compile", _ANNOUNCER)
        with global_compiler_lock, _lock(folder), announcing:
            return load_or_compile(signature)  # type: ignore[misc]

    dispatcher.compile = in_turn
    return dispatcher


def cores(requested: int | None = None) -> int:
    """How many cores to use: as asked, else as NUMBA_NUM_THREADS says, else all."""
    if requested:
        return requested
    if os.environ.get("NUMBA_NUM_THREADS", "").isdecimal():
        return max(1, int(os.environ["NUMBA_NUM_THREADS"]))
    return int(numba.config.NUMBA_DEFAULT_NUM_THREADS)  # type: ignore[attr-defined]


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, thread_name_prefix=f"sellby-{process}")


@cache
def _this_core() -> Callable[[], int]:
    return ctypes.PyDLL(None).sched_getcpu


def _other_cores() -> set[int]:
    """In a virtual machine Linux often wakes a thread on its waker's core, and leaves it there."""
    return os.sched_getaffinity(0) - {_this_core()()} if sys.platform == "linux" else set()


def in_threads(work: Callable[[Item], Result], items: Sequence[Item], threads: int) -> list[Result]:
    """`work` on each item, results in order. This thread takes its share of the items."""
    threads = min(threads, len(items))
    if threads <= 1:
        return [work(item) for item in items]
    results: list[Any] = [None] * len(items)
    waiting = iter(range(len(items)))

    def drain() -> None:
        try:
            for index in waiting:
                results[index] = work(items[index])
        finally:
            for _ in waiting:  # After an error or Ctrl-C, leave nothing for the other threads.
                pass

    def help_from(elsewhere: set[int]) -> None:
        if len(elsewhere) >= threads - 1:
            with suppress(OSError):
                os.sched_setaffinity(0, elsewhere)  # Of this thread alone.
        drain()

    pool, elsewhere = _pool(threads - 1, os.getpid()), _other_cores()
    others = [pool.submit(help_from, elsewhere) for _ in range(threads - 1)]
    drain()
    for other in others:
        if not other.cancel():
            other.result()
    return results
