"""Scenarios from YAML: built in, or a user's file that states what differs from `paper`.

load_scenario("bakery")
load_scenario("my-product.yaml", {"costs.waste": 1})
read_yaml(find("change", "waste_tax"))  # any other group of conf/, by name or path
"""

import os
import re
from collections.abc import Mapping, Sequence
from itertools import filterfalse
from pathlib import Path
from typing import Any, NamedTuple

from sim.config.yaml_files import read_yaml
from sim.model.errors import InputError, check_choice, key_hint, suggestion
from sim.model.range_keys import is_range_key, restated
from sim.model.ranges import scenario_of
from sim.model.scenario import Scenario
from sim.model.settings import RunSettings, SolverSettings
from sim.model.statement import SHOPPERS, Statement, flatten, mapping_of, nest, overlay

__all__ = ["ScenarioFile", "built_in", "find", "load_scenario", "read_scenario", "read_yaml"]

CONF = Path(__file__).parents[2] / "conf"
SCENARIO_KEYS = tuple(Scenario.key_names())
_GROUPS = {key.partition(".")[0] for key in SCENARIO_KEYS if "." in key}
_SETTINGS = ("run", "solver", "engine", "policies", "baseline", "target")
_TARGETS = ("target.fill_rate", "target.waste_cut")
_SUFFIXES = (".yaml", ".yml")
# A line of a calibrated file: its indent, its key, and where its value came from.
_SOURCE = re.compile(r"^( *)([\w.]+):(?:.*# (assumed|fitted ± (\d+\.?\d*(?:e[-+]\d+)?)))?", re.M)


class ScenarioFile(NamedTuple):
    """A file's model keys, dotted, and its optional settings, such as `run` and `policies`."""

    path: Path
    keys: dict[str, Any]
    settings: dict[str, Any]
    is_grocery: bool = False
    unsure: dict[str, float | None] = {}  # As in a Statement.

    @property
    def is_range(self) -> bool:
        return any(key.startswith("products.") for key in self.keys)

    def scenario(self, changes: Mapping[str, Any] | None = None) -> Scenario:
        """Validated after the changes, which may mend what the file alone gets wrong."""
        try:
            return self._parsed(changes or {})
        except InputError as error:
            in_file = changes is None or str(error) == self._own_fault()
            raise InputError(f"{self.path}: {error}" if in_file else str(error)) from None

    def _parsed(self, changes: Mapping[str, Any]) -> Scenario:
        stated = restated(Statement({}, self.is_grocery), self.keys)._replace(unsure=self.unsure)
        return scenario_of(restated(stated, changes))

    def _own_fault(self) -> str | None:
        try:
            self._parsed({})
        except InputError as error:
            return str(error)
        return None


def load_scenario(name_or_path: str | Path, changes: Mapping[str, Any] | None = None) -> Scenario:
    """A built-in scenario or a YAML file, with `changes` as dotted keys or nested groups."""
    return read_scenario(name_or_path).scenario(changes)


def read_scenario(name_or_path: str | Path, folders: Sequence[Path] = ()) -> ScenarioFile:
    """A scenario file before validation. A file that gives no `name` is named after itself."""
    path = find("scenario", name_or_path, folders)
    content = read_yaml(path)
    base = str(content.pop("base") or "") if "base" in content else None
    keys: dict[str, Any] = {"name": path.stem}
    settings: dict[str, Any] = {}
    stated = set()
    for group, values in content.items():
        for key, value in flatten({group: values}).items():
            if key in stated:
                raise InputError(f"{path}: {key} is set twice. Keep one.")
            stated.add(key)
            if value is None and key in (*_GROUPS, *_SETTINGS, "name", "description"):
                continue  # A heading whose lines are all commented out.
            (settings if key.partition(".")[0] in _SETTINGS else keys)[key] = value
    try:
        grouped = nest(settings)
        RunSettings.parse(grouped.get("run", {}), "run.")
        SolverSettings.parse(grouped.get("solver", {}), "solver.")
        for key in filterfalse(is_range_key, keys):
            check_key(
                mapping_of(key) or key, (*SCENARIO_KEYS, *_SETTINGS, "base", "products", "limits")
            )
        for key in filter(lambda key: key.startswith("target"), settings):
            check_key(key, _TARGETS)
        if base is not None:
            check_choice("base", base, built_in("scenario"))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    unsure = _unsure(path)
    if base is None:
        is_grocery = path == CONF / "scenario/grocery.yaml"
        return ScenarioFile(path, overlay({}, keys), settings, is_grocery, unsure)
    start = read_scenario(CONF / f"scenario/{base}.yaml")
    unsure |= {key: it for key, it in start.unsure.items() if key not in keys}
    keys = overlay(start.keys | {"description": ""}, keys)
    return ScenarioFile(path, keys, start.settings | settings, start.is_grocery, unsure)


def _unsure(path: Path) -> dict[str, float | None]:
    """A built-in's shoppers are assumed. A calibrated file says of each value what it is."""
    if CONF in path.parents:
        return dict.fromkeys(SHOPPERS)
    found, group = {}, ""
    text = path.read_text("utf-8", errors="replace") if path.is_file() else ""
    for indent, key, source, error in _SOURCE.findall(text):
        group = group if indent else key
        if source:
            found[f"{group}.{key}" if indent else key] = float(error) if error else None
    return found


def built_in(group: str) -> list[str]:
    """The names that ship in a group, such as "scenario" or "policy"."""
    return sorted(path.stem for path in (CONF / group).glob("*.yaml"))


def find(group: str, name_or_path: str | Path, folders: Sequence[Path] = ()) -> Path:
    """The file behind `group=...`. A suffix or a slash makes it a path, never a built-in.

    A bare name is looked up in `<folder>/<group>/` for each of `folders`, then among the
    built-ins, then in the working folder.
    """
    text = str(name_or_path)
    path = Path(os.path.expanduser(text))
    is_path = isinstance(name_or_path, Path) or path.name != text or path.suffix in _SUFFIXES
    homes = [] if is_path else [folder / group for folder in (*folders, CONF)]
    named = [Path(f"{home / path}{suffix}") for home in (*homes, Path()) for suffix in _SUFFIXES]
    for candidate in [path, *named] if is_path else [*named, path]:
        if os.path.exists(candidate) and not os.path.isdir(candidate):
            return candidate
    if is_path:
        beside = os.listdir(path.parent) if os.path.isdir(path.parent) else []
        reason = "is a folder, not a YAML file" if os.path.isdir(path) else "does not exist"
        hint = suggestion(path.name, set(beside) - {path.name} | set(built_in(group)))
        raise InputError(f"The {group} file {text} {reason}.{hint}")
    names = sorted({file.stem for home in homes for file in home.glob("*.yaml")})
    raise InputError(
        f"Unknown {group} {text!r}.{suggestion(text, names)} "
        f"Give one of {', '.join(names)}, or the path of a YAML file."
    )


def check_key(key: str, known: Sequence[str]) -> None:
    """Refuse a dotted key that is not known, with the one that was meant."""
    if key not in known:
        raise InputError(f"Unknown key {key}.{key_hint(key, known)}")
