"""One function over many items: here, in this machine's other processes, or on Ray."""

import gc
import multiprocessing
import os
import signal
import sys
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from functools import partial
from itertools import islice
from typing import Annotated, Any, Literal, TypeVar

import numba
from pydantic import Field

from sim.model.errors import InputError
from sim.model.validation import Settings, Whole
from sim.runtime import progress
from sim.runtime.local_ray import imported_ray
from sim.runtime.orphans import end_with
from sim.runtime.threads import cores

Task = TypeVar("Task")
Result = TypeVar("Result")

# A forked worker has the imports and kernels already, which take a fresh one seconds to load.
FORKS = sys.platform == "linux"
# In seconds: the work that must remain for workers to pay, how long to time items to find out,
# and how much to send a worker at once.
_WORTH_WORKERS = 0.3 if FORKS else 12.0
_TRIAL = 0.06
_BATCH = 0.1
_RAY_BATCH = 4
_WORKER_DIED = (
    "A worker process was stopped from outside, as happens when memory runs out. Run the command "
    "again; one worker (parallel.workers=1, or run.workers=1) needs the least memory."
)
_own_work: Callable  # In a worker.


class Parallel(Settings):
    """The `parallel.*` keys. None of them changes a result."""

    backend: Literal["local", "ray"] = "local"
    workers: Annotated[Whole, Field(ge=1, le=4096)] | None = None
    address: Annotated[str | None, Field(coerce_numbers_to_str=True)] = None


def each_item(
    work: Callable[[Task], Result],
    tasks: Iterable[Task],
    count: int,
    parallel: Parallel,
    doing: str,
) -> Iterator[Result]:
    """Results in the order of the tasks, which are drawn only as they are needed."""
    run = _on_ray if parallel.backend == "ray" else _on_this_machine
    if FORKS and run is _on_this_machine and isinstance(tasks, list):
        # A forked worker has the list already, and need only be told a place in it.
        work, tasks = partial(_at, work, tasks), range(len(tasks))  # type: ignore[assignment]
    with progress.task(doing, count) as advance:
        for result in run(partial(_quietly, work), iter(tasks), count, parallel):
            advance(1)
            yield result


def _at(work: Callable[[Task], Result], tasks: list[Task], place: int) -> Result:
    return work(tasks[place])


class _Silence(progress.Listener):
    """A bar for each item's own steps would bury the one for all items."""


def _quietly(work: Callable[[Task], Result], task: Task) -> Result:
    with progress.listening(_Silence()):
        return work(task)


def _on_this_machine(work: Callable, tasks: Iterator, count: int, parallel: Parallel) -> Iterator:
    workers, size = min(cores(parallel.workers), count - 1), 1
    yield from map(work, islice(tasks, 1))  # It pays for imports and kernels, so it is not timed.
    start = time.monotonic()
    for done, task in enumerate(tasks if parallel.workers is None and workers > 1 else (), 1):
        yield work(task)
        each = (time.monotonic() - start) / done
        if each * done > _TRIAL and each * (count - 1 - done) > _WORTH_WORKERS:
            size = int(_BATCH / each) + 1
            break
    yield from in_processes(work, tasks, workers, size)


def in_processes(
    work: Callable[[Task], Result], tasks: Iterator[Task], workers: int, size: int = 1
) -> Iterator[Result]:
    """Results in order. Each worker is given `work` once, and then `size` tasks at a time."""
    if workers <= 1:
        yield from map(work, tasks)
        return
    pool = _pool(workers, work)
    try:
        yield from _in_batches(partial(pool.submit, _own_batch), tasks, size, 8 * workers)
    except BrokenExecutor:
        raise InputError(_WORKER_DIED) from None
    finally:
        pool.shutdown()


def _pool(workers: int, work: Callable) -> Any:
    given = (os.getpid(), work)
    if FORKS:
        fork = multiprocessing.get_context("fork")
        return ProcessPoolExecutor(workers, fork, _start_worker, given)
    from joblib.externals import loky  # Unlike spawn, it needs no guard in the caller's script.

    return loky.ProcessPoolExecutor(workers, initializer=_start_worker, initargs=given)


def _start_worker(parent: int, work: Callable) -> None:
    global _own_work
    _own_work = work
    gc.freeze()  # A collection that visited the parent's objects would copy all their pages.
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends a worker without a traceback.
    end_with(parent if FORKS else os.getppid())


def _own_batch(tasks: list) -> list:
    return _batch(_own_work, tasks)


def _batch(work: Callable, tasks: list) -> list:
    """Runs in a worker, which has one core. Numba objects if its own copy of that differs."""
    os.environ["NUMBA_NUM_THREADS"] = "1"
    numba.config.NUMBA_NUM_THREADS = 1  # type: ignore[attr-defined]
    return [work(task) for task in tasks]


def _in_batches(
    submit: Callable[[list], Future], tasks: Iterator, size: int, room: int
) -> Iterator:
    waiting: deque[Future] = deque()
    while batch := list(islice(tasks, size)):
        waiting.append(submit(batch))
        if len(waiting) >= room:
            yield from waiting.popleft().result()
    while waiting:
        yield from waiting.popleft().result()


def _on_ray(work: Callable, tasks: Iterator, count: int, parallel: Parallel) -> Iterator:
    """A Ray that the caller has started is used as it is, and left running."""
    address = parallel.address or "local"
    try:
        ray = imported_ray(address)
    except ImportError:
        raise InputError("parallel.backend=ray needs the ray extra: install sellby[ray].") from None
    ours = not ray.is_initialized()
    if ours:
        local: dict[str, Any] = {"num_cpus": cores(parallel.workers), "include_dashboard": False}
        try:
            ray.init(address, log_to_driver=False, **(local if address == "local" else {}))
        except (ConnectionError, ValueError) as error:
            raise InputError(f"parallel.address={address}: {error}") from None
    try:
        remote = ray.remote(num_cpus=1)(_batch)
        room = 4 * int(parallel.workers or ray.cluster_resources().get("CPU", 1))
        size = min(_RAY_BATCH, -(-count // room))
        yield from _in_batches(lambda batch: remote.remote(work, batch).future(), tasks, size, room)
    except (ray.exceptions.WorkerCrashedError, ray.exceptions.OutOfMemoryError):
        raise InputError(_WORKER_DIED) from None
    finally:
        if ours:
            ray.shutdown()
