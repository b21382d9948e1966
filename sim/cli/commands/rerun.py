"""`sellby rerun DIR`: a run or a sweep again from its folder alone, with its numbers checked."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from omegaconf import DictConfig

from sim.cli.commands.report import readable
from sim.cli.config import plugins
from sim.cli.config.composer import Composer
from sim.cli.job import Job
from sim.cli.sweep.inputs import Digests
from sim.cli.sweep.points import Point
from sim.cli.sweep.runner import Plan, carry_out
from sim.config.scenario_files import SCENARIO_KEYS
from sim.model.errors import InputError
from sim.model.ranges import scenario_from
from sim.model.statement import Statement, flatten
from sim.report.kit.assumptions import count, listed
from sim.report.kit.folder import Run, read_json, read_run, read_table
from sim.report.kit.terminal import say
from sim.runtime.files import guarded
from sim.studies.whatif_changes import differences

_NO_RESULTS = ("run.json", "status.json", "points.csv")
_NO_RESULT_COLUMNS = ["seconds", "format_version"]
_ROUNDING = 1e-9  # Another machine's sums may differ in their last digits.


def repeat(composer: Composer, hydra: DictConfig, stored: Path, folder: Path) -> int:
    """Returns 0 if the numbers match, else 1."""
    run = read_run(stored)
    if "shop" in run.config:
        raise InputError(f"sellby {run.command} works on the shop's book, so it is not run again.")
    if folder.exists() and any(folder.iterdir()):
        raise InputError(f"{folder} is not empty. Give hydra.run.dir a new folder.")
    if run.is_sweep:
        planner = partial(_points, composer, stored, folder)
        carry_out(composer, hydra, folder, run.facts["sweep"], planner)
    else:
        with readable(stored, run.command):
            config, changes, statement = _restored(composer, run)
        Job(run.command, config, changes, folder, statement=statement).execute()
    with readable(stored, run.command):
        files = dict(_compared(stored, folder))
    if not files:
        raise InputError(f"{stored} has no tables left to check the new numbers against.")
    if faults := [f"{name} {fault}" for name, fault in files.items() if fault]:
        say("\n".join([f"The numbers differ from those in {stored}:", *faults[:10]]))
        return 1
    say(f"The numbers match those in {stored}, in {count(len(files), 'file')}.")
    return 0


def _restored(composer: Composer, run: Run) -> tuple[dict, dict, Statement | None]:
    """A job's config, typed keys and statement, which need no scenario's or change's file."""
    config, stated = composer.completed(run.config), run.facts.get("statement")
    for spec in (*config.get("policies", ()), *filter(None, [config.get("policy")])):
        plugins.check_stored(spec)
    if "after" in run.facts:
        moved = differences(run.scenario, scenario_from(run.facts["after"]))
        change = run.facts.get("change") or {key: new for key, (_, new) in moved.items()}
        config["change"] = {"_title_": run.facts["title"], **change}
    if "scenario" in config:
        return config, {}, stated and Statement(**stated)
    return config, {key: it for key, it in flatten(config).items() if key in SCENARIO_KEYS}, None


def _points(composer: Composer, stored: Path, folder: Path, plan: Any) -> Plan:
    run, points, digests = read_run(stored), [], Digests(composer.command, (), folder)
    keys = list(run.facts["sweep"])
    with readable(stored, run.command):
        table = read_table(stored / "points.csv", [*keys, "reason", "folder"])
        for row in table.astype(object).where(table.notna(), "").to_dict("records"):
            point = Point(
                row["job"], {key: guarded(row[key]) for key in keys}, folder / row["folder"]
            )
            if folder.resolve() not in point.folder.resolve().parents:
                raise ValueError(f"points.csv names the folder {row['folder']}")
            line: dict[str, Any] = {
                "command": run.command,
                "cwd": str(Path.cwd()),
                "config_dirs": [],
            }
            if row["status"] == "done":
                config, changes, statement = _restored(composer, read_run(stored / row["folder"]))
                point.digest = digests.of(config, statement)
                line |= {"config": config, "changes": changes, "statement": statement}
            else:
                point.fault = f"It had no result to repeat. {row['reason']}"
            plan.write(
                json.dumps(line | {"folder": str(point.folder), "digest": point.digest}) + "\n"
            )
            points.append(point)
    return points, run.config, run.facts.get("notes", [])


def _compared(stored: Path, folder: Path) -> Iterator[tuple[str, str]]:
    """Each table that both folders have, and how the new one departs from the old, if it does."""
    for new in sorted(folder.rglob("*")):
        name = new.relative_to(folder)
        is_table = new.suffix in (".csv", ".parquet", ".json") and new.name not in _NO_RESULTS
        if is_table and (stored / name).is_file():
            yield name.as_posix(), _departure(_table(stored / name), _table(new))


def _table(path: Path) -> pd.DataFrame:
    if path.suffix == ".json":
        return pd.DataFrame([read_json(path)])
    return pd.read_parquet(path) if path.suffix == ".parquet" else read_table(path)


def _departure(old: pd.DataFrame, new: pd.DataFrame) -> str:
    """Columns that have been added since do not count."""
    if len(old) != len(new):
        return f"has {count(len(new), 'row')}, and had {len(old):,}."
    columns = old.columns.difference(_NO_RESULT_COLUMNS, sort=False)
    moved = [name for name in columns if name not in new or not _same(old[name], new[name])]
    return f"differs in {listed(moved[:4] + ['more'] * (len(moved) > 4))}." if moved else ""


def _same(old: pd.Series, new: pd.Series) -> bool:
    if old.dtype.kind in "iuf" and new.dtype.kind in "iuf":
        return np.allclose(old, new, _ROUNDING, _ROUNDING, equal_nan=True)
    return old.map(str).equals(new.map(str))
