"""One function over many items: here, in this machine's other processes, or on Ray."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from sim import progress
from sim.engines.compiled import cores
from sim.model.errors import InputError
from sim.retail.settings import Parallel

Task = TypeVar("Task")
Result = TypeVar("Result")

# Starting processes takes seconds, so they start only once this much work is seen to remain.
_WORTH_PROCESSES = 12.0
_TRIAL_SECONDS = 1.5
_BATCH = 4


def each_item(
    work: Callable[[Task], Result],
    tasks: Iterable[Task],
    count: int,
    parallel: Parallel,
    doing: str,
) -> Iterator[Result]:
    """Results in the order of the tasks, which are drawn only as they are needed."""
    run = _on_ray if parallel.backend == "ray" else _on_this_machine
    with progress.task(doing, count) as advance:
        for result in run(partial(_quietly, work), iter(tasks), count, parallel):
            advance(1)
            yield result


class _NoticesOnly(progress.Listener):
    """A bar for each item's own steps would bury the one for all items."""


def _quietly(work: Callable[[Task], Result], task: Task) -> Result:
    with progress.listening(_NoticesOnly()):
        return work(task)


def _on_this_machine(work: Callable, tasks: Iterator, count: int, parallel: Parallel) -> Iterator:
    workers = min(cores(parallel.workers), count)
    if workers > 1 and parallel.workers is None:
        # The first item pays for imports and kernels, so it is not timed.
        yield from map(work, islice(tasks, 1))
        start = time.monotonic()
        for done, task in enumerate(tasks, 1):
            yield work(task)
            spent = time.monotonic() - start
            if spent > _TRIAL_SECONDS and spent / done * (count - 1 - done) > _WORTH_PROCESSES:
                break
        else:
            return
    if workers <= 1:
        yield from map(work, tasks)
        return
    import joblib

    # Each worker has one core, and the solver's threads heed the same limit.
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        pool = joblib.Parallel(workers, return_as="generator", max_nbytes=None)
        yield from pool(joblib.delayed(work)(task) for task in tasks)


def _batch(work: Callable, tasks: list) -> list:
    return [work(task) for task in tasks]


def _on_ray(work: Callable, tasks: Iterator, count: int, parallel: Parallel) -> Iterator:
    """A Ray that the caller has started is used as it is, and left running."""
    try:
        import ray
    except ImportError:
        raise InputError("parallel.backend=ray needs the ray extra: install sellby[ray].") from None
    ours = not ray.is_initialized()
    if ours:
        local: dict[str, Any] = {"num_cpus": cores(parallel.workers), "include_dashboard": False}
        address = parallel.address or "local"
        try:
            ray.init(address, log_to_driver=False, **(local if address == "local" else {}))
        except (ConnectionError, ValueError) as error:
            raise InputError(f"parallel.address={address}: {error}") from None
    try:
        one_core = {"env_vars": {"NUMBA_NUM_THREADS": "1"}}
        remote = ray.remote(num_cpus=1, runtime_env=one_core)(_batch)
        room = 4 * int(parallel.workers or ray.cluster_resources().get("CPU", 1))
        size, waiting = min(_BATCH, -(-count // room)), deque[Any]()
        while batch := list(islice(tasks, size)):
            waiting.append(remote.remote(work, batch))
            if len(waiting) >= room:
                yield from ray.get(waiting.popleft())
        for pending in waiting:
            yield from ray.get(pending)
    finally:
        if ours:
            ray.shutdown()
