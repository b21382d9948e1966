"""A sweep's points as folders: which are finished, and their tables gathered into one."""

import csv
import hashlib
import json
import shutil
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sim.cli.commands import COMMANDS
from sim.cli.sweep.inputs import content_digest
from sim.runtime.files import guarded, whole_file, write_json
from sim.studies.sweep import DIFFERENCES

FORMAT_VERSION = 1


@dataclass
class Point:
    """`labels` are its swept values as table cells. `fault` says why it has no result."""

    job: int
    labels: dict[str, str]
    folder: Path
    digest: str = ""
    fault: str = ""


def _results(command: str, folder: Path) -> str:
    names = (COMMANDS[command].table, "comparison.csv", "run.json")
    return hashlib.sha256(
        "".join(content_digest(folder / name) for name in names).encode()
    ).hexdigest()


def write_status(command: str, folder: Path, digest: str, status: str, reason: str = "") -> None:
    """`status` is `started`, `done`, `refused` (bad input) or `failed`."""
    results = _results(command, folder) if status == "done" else None
    content = {"status": status, "reason": reason, "digest": digest, "results": results}
    write_json(folder / "status.json", {"format_version": FORMAT_VERSION, **content})


def read_status(folder: Path) -> dict[str, Any]:
    """Empty if there is none that this version can trust."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        status = json.loads((folder / "status.json").read_bytes())
        if status["format_version"] == FORMAT_VERSION:
            return {key: status[key] for key in ("status", "reason", "digest", "results")}
    return {}


def finished(command: str, folder: Path) -> str | None:
    """The digest of the point that `folder` holds, if its results are as it left them."""
    status = read_status(folder)
    is_whole = status.get("status") == "done" and status["results"] == _results(command, folder)
    return status["digest"] if is_whole else None


def missing(command: str, root: Path, points: Sequence[Point]) -> list[Point]:
    """The points still to do. Finished ones that a changed grid has renumbered are moved."""
    todo = [point for point in points if finished(command, point.folder) != point.digest]
    settled = {point.folder for point in points} - {point.folder for point in todo}
    wanted = {point.digest for point in todo}
    for status in sorted(root.glob("*/status.json")):
        digest = None if status.parent in settled else finished(command, status.parent)
        if digest in wanted and not (root / f".moving-{digest}").exists():
            status.parent.rename(root / f".moving-{digest}")
    left = []
    for point in todo:
        if (point.folder / "status.json").exists():  # So the folder is a sweep's, and out of date.
            shutil.rmtree(point.folder)
        moving = root / f".moving-{point.digest}"
        if finished(command, moving) and not point.folder.exists():
            point.folder.parent.mkdir(parents=True, exist_ok=True)
            moving.rename(point.folder)
        elif not point.fault:
            left.append(point)
    return left


def gather(command: str, root: Path, points: Sequence[Point]) -> None:
    """Write summary.csv a point at a time, copying each cell as text."""
    done = [point for point in points if not point.fault]
    own = dict.fromkeys(name for point in done for row in _rows(command, point) for name in row)
    columns = list(dict.fromkeys(["job", *points[0].labels, *own]))
    with (
        whole_file(root / "summary.csv") as scratch,
        scratch.open("w", encoding="utf-8", newline="") as file,
    ):
        writer = csv.DictWriter(file, columns, lineterminator="\n")
        writer.writeheader()
        for point in done:
            labels = {"job": point.job, **point.labels}
            writer.writerows(row | labels for row in _rows(command, point))


def _rows(command: str, point: Point) -> Iterator[dict[str, Any]]:
    path = point.folder / COMMANDS[command].table
    if not path.is_file():
        yield {}
    elif path.suffix == ".json":
        facts = json.loads(path.read_bytes())
        yield {key: guarded(value) for key, value in facts.items() if key != "format_version"}
    elif command == "compare":
        for row, gaps in zip(_read(path), _read(path.with_name("comparison.csv")), strict=True):
            yield row | {name: gaps.get(name) for name in DIFFERENCES}
    else:
        yield from _read(path)


def _read(path: Path) -> Iterator[dict[str, Any]]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        yield from csv.DictReader(file)
