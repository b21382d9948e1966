"""One launcher job of a sweep: it claims points from the plan until none is left.

The points run in a child process. So a point that is killed, or that crashes the interpreter,
is known by name and takes nothing else with it, whichever launcher started the job.
"""

import json
import os
import re
import signal
from contextlib import redirect_stdout, suppress
from functools import cache
from pathlib import Path
from typing import Any

from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor, process_executor

from sim.cli.job import Job
from sim.cli.listener import Terminal
from sim.cli.sweep.points import write_status
from sim.model.errors import InputError
from sim.model.statement import Statement
from sim.runtime import progress
from sim.runtime.orphans import end_with

_THREAD_LIMITS = ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def work(queue: Path, threads: int | None, parent: int | None, _config: Any = None) -> None:
    """`queue` holds plan.jsonl, and gets a mark for each point claimed and each one ended.

    A job on the sweep's own machine is given its `parent`, so as not to outlive it.
    """
    if parent not in (None, os.getpid()):
        end_with(parent)
    child = _Child(threads)
    try:
        with (queue / "plan.jsonl").open(encoding="utf-8") as plan:
            for number, line in enumerate(plan):
                try:
                    (queue / "claimed" / str(number)).mkdir()  # Atomic on network storage too.
                except FileExistsError:
                    continue
                child.run(json.loads(line))
                (queue / "ended" / str(number)).touch()
    except BaseException:
        child.kill()
        raise
    child.close()


class _Child:
    def __init__(self, threads: int | None) -> None:
        self._limits = dict.fromkeys(_THREAD_LIMITS if threads else (), str(threads))
        self._pool: Any = None
        self._pid: int | None = None

    def run(self, point: dict[str, Any]) -> None:
        status = point["command"], Path(point["folder"]), point["digest"]
        write_status(*status, "started")
        if self._pool is None:
            setup = {"initializer": _start_child, "initargs": (os.getpid(),)}
            self._pool = ProcessPoolExecutor(1, env=self._limits, **setup)
        try:
            self._pid = self._pool.submit(os.getpid).result()
            outcome = self._pool.submit(run_point, point).result()
        except BrokenProcessPool as error:
            self.kill()
            how = "".join(f" with {code}" for code in re.findall(r"\{(.+?)\}", str(error))[:1])
            outcome = "failed", f"Its process died{how}. It may have run out of memory."
        write_status(*status, *outcome)

    def kill(self) -> None:
        if self._pid and os.name == "posix":
            with suppress(OSError):
                os.killpg(self._pid, signal.SIGKILL)  # With any SimPy workers that it started.
        self.close(kill_workers=True)

    def close(self, kill_workers: bool = False) -> None:
        if self._pool is not None:
            self._pool.shutdown(kill_workers=kill_workers)
        self._pool = self._pid = None


def _start_child(parent: int) -> None:
    if os.name == "posix":
        os.setpgid(0, 0)  # Ctrl-C now reaches only the job, which ends this group as one.
    end_with(parent, whole_group=True)
    # Where psutil is installed, loky takes loaded kernels for a leak: it warns, and starts again.
    process_executor._MAX_MEMORY_LEAK_SIZE = float("inf")


_listener = cache(lambda: Terminal(bars=False))


def run_point(point: dict[str, Any]) -> tuple[str, str]:
    """The point's status, and the reason if it is not `done`."""
    with suppress(OSError):  # Another machine may lack the folder, and need nothing from it.
        os.chdir(point["cwd"])
    folder, config_dirs = Path(point["folder"]), tuple(map(Path, point["config_dirs"]))
    stated = point["statement"] and Statement(*point["statement"])
    job = Job(
        point["command"], point["config"], point["changes"], folder, config_dirs, True, stated
    )
    try:
        with (
            open(os.devnull, "w", encoding="utf-8") as nowhere,
            redirect_stdout(nowhere),
            progress.listening(_listener()),
        ):
            code = job.execute()
    except InputError as error:
        return "refused", str(error)
    except (Exception, SystemExit) as error:
        return "failed", f"{type(error).__name__}: {error}"
    return ("failed", f"It ended with exit code {code}.") if code else ("done", "")
