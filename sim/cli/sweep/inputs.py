"""A digest of everything that a point's result depends on, so that nothing stale is reused."""

import datetime as dt
import hashlib
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from sim import __version__
from sim.cli.config import plugins
from sim.config.scenario_files import find
from sim.model.ranges import Range
from sim.model.statement import Statement, flatten

_CHANGE_NO_RESULT = ("run.workers", "solver.threads", "solver.policy_dir")
# Their text is no file's name, or the file's content is in the config already.
_NAME_NO_INPUT = {*Range.model_fields, "scenario", "engine", "baseline", "run", "solver"}
_NAME_NO_INPUT |= {"policy", "policies", "change", "columns", "read", "only", "parallel"}


class Digests:
    """Equal for points that must give the same result. Each input is read once."""

    def __init__(self, command: str, config_dirs: Sequence[Path], sweep_folder: Path) -> None:
        self.command, self.config_dirs, self.sweep_folder = command, config_dirs, sweep_folder
        self._content, self._sources = cache(self._file_or_folder), cache(plugins.sources)

    def of(self, config: Mapping[str, Any], statement: Statement | None = None) -> str:
        keys = {k: v for k, v in flatten(config).items() if k not in _CHANGE_NO_RESULT}
        if keys.get("date", "") in ("today", None):
            keys["date"] = str(dt.date.today())
        if self.command in ("whatif", "robust"):  # What a change moves depends on what was stated.
            keys["statement"] = statement
        if keys.get("supply.max_stock"):  # An unmarked point may hold a rule that was broken.
            keys["mended"] = True
        whole = [__version__, self.command, keys, list(map(self._content, self._inputs(config)))]
        return hashlib.sha256(json.dumps(whole, sort_keys=True).encode()).hexdigest()

    def _inputs(self, config: Mapping[str, Any]) -> Iterator[Path]:
        if change := config.get("change", {}).get("_file_"):
            yield find("change", change, self.config_dirs)
        for spec in (*config.get("policies", ()), *filter(None, [config.get("policy")])):
            if folders := tuple(spec.get("_path_", ())):
                yield from self._sources(str(spec["_target_"]), folders)
                yield from _paths(plugins.arguments_of(spec), folders)
        # Any other key may name a file, so a new command's inputs are covered without a list.
        yield from _paths({k: v for k, v in config.items() if k not in _NAME_NO_INPUT}, [""])
        if config.get("scenarios"):  # A fit remembers where the shop's events and drivers are.
            from sim.retail.learn.calibrate.folder import FitFolder

            kept = FitFolder.around(config["scenarios"]).settings
            yield from _paths({key: kept.get(key) for key in ("events", "drivers")}, [""])

    def _file_or_folder(self, path: Path) -> str:
        if not path.is_dir():
            return content_digest(path)
        # Two levels reach a fit folder's scenarios. Names count: they say which item is meant.
        inside = sorted(each for pattern in ("[!.]*", "[!.]*/[!.]*") for each in path.glob(pattern))
        return "".join(
            f"{each.relative_to(path)}:{content_digest(each)}"
            for each in inside
            if each.is_file() and self.sweep_folder not in Path(os.path.abspath(each)).parents
        )


def content_digest(path: Path) -> str:
    """Empty for a file that cannot be read."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""


def _paths(value: Any, folders: Sequence[str]) -> Iterator[Path]:
    """The files and folders that any text within `value` names, seen from each of `folders`."""
    if isinstance(value, Mapping | list):
        for each in value.values() if isinstance(value, Mapping) else value:
            yield from _paths(each, folders)
    elif isinstance(value, str) and value:
        named = (Path(folder, os.path.expanduser(value)) for folder in folders)
        yield from (path for path in named if os.path.isfile(path) or os.path.isdir(path))
