"""Running kernels on every core.

Kernels release the GIL and run on plain threads. Unlike numba's own threading layers, those
survive a fork, balance uneven work and let Ctrl-C through.
"""

import ctypes
import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar

import numba

Item = TypeVar("Item")
Result = TypeVar("Result")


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
