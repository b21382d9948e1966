"""Hand a sweep's plan to Hydra's launcher, as one job for each core that the launcher has.

Hydra composes and copies a config several times for each job, which can take longer than a
point's solve. So its jobs are workers, and each takes many points.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from hydra.core.plugins import Plugins
from hydra.core.utils import env_override
from joblib import cpu_count, effective_n_jobs
from omegaconf import DictConfig, OmegaConf

from sim.cli.config import overrides
from sim.cli.config.composer import Composer
from sim.cli.hydra_internals import launcher_context
from sim.cli.sweep.worker import work
from sim.model.errors import InputError
from sim.runtime import progress
from sim.runtime.local_ray import imported_ray


def launch(composer: Composer, hydra: DictConfig, queue: Path, points: int) -> str:
    """Work through the plan in `queue`. Returns the launcher's complaint, if it broke down."""
    for name in ("claimed", "ended"):
        (queue / name).mkdir()
    kind = hydra.launcher._target_.rpartition(".")[2]
    # Loky's tracker would warn of the semaphores that it clears up after Ctrl-C.
    filters = [os.environ.get("PYTHONWARNINGS"), "ignore:resource_tracker"]
    hushed = env_override({"PYTHONWARNINGS": ",".join(filter(None, filters))})
    with hushed, _progress(queue / "ended", points):
        if kind == "BasicLauncher":
            work(queue, None, None)
            return ""
        jobs, threads = _shares(kind, hydra.launcher, points)
        task = partial(work, queue, threads, os.getpid() if kind == "JoblibLauncher" else None)
        scratch = overrides.quoted(overrides.escaped(str(queue / "jobs")))
        quiet = ["hydra/hydra_logging=none", "hydra/job_logging=none"]
        config = composer.hydra([*quiet, f"hydra.sweep.dir={scratch}"])
        config.hydra.launcher = hydra.launcher
        context = launcher_context(composer.loader)
        launcher = Plugins.instance().instantiate_launcher(context, task, config)
        try:
            for end in launcher.launch([[]] * jobs, initial_job_idx=0):
                _ = end.return_value  # Raises whatever the job raised.
        except Exception as error:  # A lost worker or node: each launcher has errors of its own.
            return f"{type(error).__name__}: {error}"
    return ""


def _shares(kind: str, launcher: DictConfig, points: int) -> tuple[int, int | None]:
    """How many jobs to start, and how many threads each may use without crowding the others."""
    if kind == "JoblibLauncher":
        if not launcher.n_jobs:
            raise InputError("hydra.launcher.n_jobs must be a number of jobs, or -1 for all cores.")
        jobs, limit = min(effective_n_jobs(launcher.n_jobs), points), cpu_count()
        if os.environ.get("NUMBA_NUM_THREADS", "").isdecimal():
            limit = int(os.environ["NUMBA_NUM_THREADS"])
        return jobs, max(1, min(cpu_count() // jobs, limit))
    if kind == "RayLauncher":
        each = launcher.ray.remote.get("num_cpus") or 1
        return max(1, min(int(_ray_cores(launcher.ray.init) / each), points)), max(1, int(each))
    return points, None  # A batch system, which allots the cores itself.


def _ray_cores(settings: DictConfig) -> float:
    ray = imported_ray(settings.get("address"))
    if not ray.is_initialized():  # The launcher then finds it running.
        try:
            ray.init(**OmegaConf.to_container(settings, resolve=True))  # type: ignore[arg-type]
        except Exception as error:  # Ray reports a node that timed out as a bare Exception.
            raise InputError(f"Ray did not start with hydra.launcher.ray.init: {error}") from error
    return float(ray.cluster_resources().get("CPU", 1))


@contextmanager
def _progress(ended: Path, points: int) -> Iterator[None]:
    stop = threading.Event()

    def follow(advance: progress.Advance) -> None:
        shown = 0
        while not stop.wait(0.5):
            now = len(os.listdir(ended))
            advance(now - shown)
            shown = now

    with progress.task(f"Sweeping {points:,} points", points) as advance:
        follower = threading.Thread(target=follow, args=(advance,), daemon=True)
        follower.start()
        try:
            yield
        finally:
            stop.set()
            follower.join()
