"""`-m`: plan a grid of points, run those that the folder lacks, and gather their files."""

import json
import math
import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from omegaconf import DictConfig, OmegaConf

from sim.cli.config import overrides
from sim.cli.config.composer import Composer, hydra_errors
from sim.cli.job import build_report
from sim.cli.sweep import points as sweep_points
from sim.cli.sweep.inputs import Digests
from sim.cli.sweep.launch import launch
from sim.cli.sweep.points import Point
from sim.model.errors import InputError
from sim.report.kit.folder import read_run, remove_report, write_run
from sim.report.kit.terminal import say, warn
from sim.runtime import progress
from sim.runtime.files import guarded, recover, write_csv
from sim.studies.derived import Derived
from sim.studies.sweep import column_name, grid

Axes = Mapping[str, Sequence[Any]]
Plan = tuple[list[Point], dict[str, Any], list[str]]  # The points, the first valid config, notes.


def sweep(composer: Composer, root: DictConfig, axes: Axes, folder: Path) -> int:
    """Returns 0 if every point has a result, else 1; raises if all were refused as bad input."""
    size = math.prod(map(len, axes.values()))
    if size > overrides.MAX_POINTS:
        raise InputError(f"This sweep has {size:,} points; the limit is {overrides.MAX_POINTS:,}.")
    swept = {column_name(key): list(each) for key, each in axes.items() if len(each) > 1}
    return carry_out(
        composer, root.hydra, folder, swept, partial(_plan, composer, root, axes, folder)
    )


def carry_out(
    composer: Composer, hydra: DictConfig, folder: Path, swept: Axes, planner: Callable[[Any], Plan]
) -> int:
    """`planner` writes each point's job on a line of the file that it is given."""
    command = composer.command
    with tempfile.TemporaryFile("w+", encoding="utf-8") as plan:
        points, config, notes = planner(plan)
        with _claimed(folder, points):
            remove_report(folder)
            for name in ("summary.csv", "points.csv"):
                (folder / name).unlink(missing_ok=True)
            todo = sweep_points.missing(command, folder, points)
            if kept := sum(not point.fault for point in points) - len(todo):
                progress.notice(f"{kept:,} of {len(points):,} points are already done in {folder}.")
            write_run(folder, command, config, {"sweep": swept, "notes": notes})
            _run(composer, hydra, folder, todo, plan)
            refused = [sweep_points.read_status(it.folder).get("status") for it in todo]
            sweep_points.gather(command, folder, points)
            _write_points(folder, points)
            if all(point.fault for point in points) and set(refused) <= {"refused"}:
                raise InputError(points[0].fault)
            return _report(folder, points)


def _plan(composer: Composer, root: DictConfig, axes: Axes, folder: Path, plan: Any) -> Plan:
    points, first, digests = [], None, Digests(composer.command, composer.folders, folder)
    shared = {"command": composer.command, "cwd": str(Path.cwd())}
    config_dirs, derived = [str(each) for each in composer.folders], Derived()
    for job, changes in enumerate(grid(axes)):
        labels = {column_name(k): _label(v) for k, v in changes.items() if len(axes[k]) > 1}
        point, line = Point(job, labels, folder / str(job)), dict[str, Any]()
        try:
            config, given, scenario = composer.resolve(changes)
            if scenario:
                derived.see(scenario)
            statement = scenario.statement if scenario else None
            point.folder = _subfolder(root, folder, point, config)
            point.digest, first = digests.of(config, statement), first or config
            line = {"config": config, "changes": given, "config_dirs": config_dirs, **shared}
            line |= {"folder": str(point.folder), "digest": point.digest, "statement": statement}
        except InputError as error:
            point.fault = str(error)
        plan.write(json.dumps(line) + "\n")
        points.append(point)
    if first is None:
        raise InputError(points[0].fault)
    if len({point.folder for point in points}) < len(points):
        raise InputError("hydra.sweep.subdir must give each point a folder of its own.")
    return points, first, derived.notes


def _label(value: Any) -> str:
    """A swept value as a table cell, which no spreadsheet takes for a formula."""
    if isinstance(value, float):
        return f"{value:.12g}"  # range(0,1,0.1) passes through 0.30000000000000004.
    if not isinstance(value, str):
        return json.dumps(value, separators=(",", ":"), ensure_ascii=False).replace('"', "")
    return str(guarded(value))


def _subfolder(root: DictConfig, folder: Path, point: Point, config: dict[str, Any]) -> Path:
    if _as_written(root.hydra.sweep)["subdir"] == "${hydra.job.num}":
        return point.folder
    with hydra_errors():
        whole = OmegaConf.create({**overrides.escaped(config), "hydra": root.hydra})
        line = ",".join(f"{key}={label}" for key, label in sorted(point.labels.items()))
        whole.hydra.job.override_dirname = overrides.escaped(line.replace("/", "_"))
        whole.hydra.job.num, whole.hydra.job.id = point.job, str(point.job)
        subfolder = folder / str(whole.hydra.sweep.subdir)
    if folder.resolve() not in subfolder.resolve().parents:
        raise InputError("hydra.sweep.subdir must name a folder inside hydra.sweep.dir.")
    return subfolder


def _as_written(node: DictConfig) -> Any:
    return OmegaConf.to_container(node)


@contextmanager
def _claimed(folder: Path, points: Sequence[Point]) -> Iterator[None]:
    """Keep other sweeps out of the folder, and clear what a killed one left."""
    folder.mkdir(parents=True, exist_ok=True)
    recover(folder)
    for each in (folder, *(point.folder for point in points)):
        has_run = (each / "run.json").exists() and not (each / "status.json").exists()
        if has_run and not read_run(each).is_sweep:
            raise InputError(f"{each} holds a single run. Give the sweep a folder of its own.")
    try:
        lock = FileLock(folder / ".lock").acquire(timeout=2)
    except Timeout:
        raise InputError(f"Another sweep is running in {folder}.") from None
    with lock:
        for queue in folder.glob(".queue-*"):
            shutil.rmtree(queue, ignore_errors=True)
        yield


def _run(composer: Composer, hydra: DictConfig, folder: Path, todo: list[Point], plan: Any) -> None:
    """Launch until every point has ended. If the launcher breaks down, go on while that helps."""
    while todo:
        queue, jobs = Path(tempfile.mkdtemp(prefix=".queue-", dir=folder)), {it.job for it in todo}
        try:
            queue.chmod(folder.stat().st_mode)
            plan.seek(0)
            with (queue / "plan.jsonl").open("w", encoding="utf-8") as file:
                file.writelines(line for job, line in enumerate(plan) if job in jobs)
            complaint = launch(composer, hydra, queue, len(todo))
        finally:
            shutil.rmtree(queue, ignore_errors=True)
        left = []
        for point in todo:
            status = sweep_points.read_status(point.folder)
            point.fault = status.get("reason", "")
            if status.get("status", "started") == "started":
                point.fault = f"The launcher did not finish it. {complaint}".strip()
                left.append(point)
        todo = left if len(left) < len(todo) else []


def _write_points(folder: Path, points: Sequence[Point]) -> None:
    import pandas as pd

    rows = [
        {"job": point.job, **point.labels, "status": "failed" if point.fault else "done"}
        | {"reason": point.fault, "folder": point.folder.relative_to(folder).as_posix()}
        for point in points
    ]
    write_csv(folder / "points.csv", pd.DataFrame(rows))


def _report(folder: Path, points: Sequence[Point]) -> int:
    from sim.report.kit.style import label
    from sim.report.kit.terminal import print_notes, print_table
    from sim.report.sweep.words import Sweep

    found = Sweep.read(folder)
    shown = f": the {found.noun}" if found.plottable else ""
    print_table(found.table().rename(columns=label), found.subtitle + shown, max_rows=20)
    say("\n" + " ".join(found.conclusion()))
    print_notes(found.notes(folder))
    failed = [point for point in points if point.fault]
    for point in failed[:10]:
        where = " ".join(f"{key}={label}" for key, label in point.labels.items())
        warn(f"Point {point.job} ({where}) failed: {point.fault}")
    say(f"Report: {build_report('sweep', folder)}")
    return int(bool(failed))
