"""From a command line to resolved configs, as plain values.

Hydra composes the primary config. Over that go the scenario's file, any Hydra groups chosen on
the line, and then the line's values. The layers are applied here, for three reasons: a user's
file must never be interpolated, unknown keys must be refused even after a `+`, and a sweep should
compose once, not once a point.

A primary config starts with `defaults: [base, _self_]` and then lists the command's own keys:

- `scenario: paper` gives the command a whole, validated scenario. Without it, scenario keys on
  the line are only checked by name, and reach the command as `job.changes`.
- `???` marks a key that the user must give, and `{}` a group that takes any key.
- A key is text, taken as typed, if its default is text or `???`, or if it or its group is in
  TEXT_KEYS or in the config's own `text_keys` list.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from hydra import version
from hydra.core.utils import JobRuntime, setup_globals
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from sim.cli.config import overrides, plugins
from sim.cli.config.overrides import Argument
from sim.cli.hydra_internals import CHOSEN, OWN_GROUPS, config_loader
from sim.config.scenario_files import (
    CONF,
    SCENARIO_KEYS,
    check_key,
    find,
    read_scenario,
    read_yaml,
)
from sim.model.errors import InputError, check_choice
from sim.model.range_keys import is_range_key
from sim.model.scenario import Scenario
from sim.model.settings import RunSettings, SolverSettings
from sim.model.statement import flatten, mapping_of, nest, overlay

TEXT_KEYS = (
    *("scenario", "name", "description", "baseline", "solver.policy_dir"),
    *("sales", "stock", "scenarios", "catalogue", "date", "columns", "only"),
    *("country", "events", "events_columns", "forecaster", "forecast", "forecast_columns"),
    *("drivers", "drivers_columns"),
)
_ADVISED_PATHS, _ADVISED_DAYS = 16, 182
_ENGINES = ("simpy", "fast", "exact")

Changes = Mapping[str, Any]


@contextmanager
def hydra_errors() -> Iterator[None]:
    """Hydra's and OmegaConf's complaints as InputError, less their lists of search paths."""
    try:
        yield
    except (HydraException, OmegaConfBaseException, YAMLError, UnicodeDecodeError) as error:
        text = "\n".join(str(each) for each in (error, error.__cause__) if each and str(each))
        for tail in ("Config search path:", "Search path:", "    full_key:", "See https:"):
            text = text.partition(tail)[0]
        if "Could not find 'hydra/launcher/ray'" in text:
            text = "The Ray launcher is an extra. Install it with: pip install 'sellby[ray]'"
        raise InputError(" ".join(text.split())) from None
    except RecursionError:
        raise InputError("A config file is nested too deeply, or refers to itself.") from None


class Composer:
    """Resolves one command's configs. Anything read from a file is read once."""

    def __init__(self, command: str, folders: Sequence[Path] = (), name: str | None = None) -> None:
        self.command, self.folders, self.name = command, tuple(folders), name or command
        version.setbase("1.3")
        setup_globals()
        JobRuntime().set("name", command)
        self.loader = config_loader(CONF, folders)
        self._composed = cache(self._compose)
        self._scenario_file = cache(lambda name: read_scenario(name, self.folders))
        self._objective_file = cache(
            lambda name: {"name": "profit"} | read_yaml(find("objective", name, self.folders))
        )
        self._policies = plugins.PolicyFinder(self.folders)
        own = self._composed(command, ())
        self._text = (*TEXT_KEYS, *own.get("text_keys", ()))
        self._own = {key: value for key, value in own.items() if key != "text_keys"}
        self._open = [key for key, value in own.items() if value == {}]
        self._open += [key for key in ("policy", "policies", "change") if key in self._roots(own)]
        self._known = list(dict.fromkeys([*self._own, *SCENARIO_KEYS]))

    def completed(self, stored: Mapping[str, Any]) -> dict[str, Any]:
        """A stored config, with the defaults of keys that have been added since."""
        config = dict(stored)
        for key, default in nest(self._own).items():
            if key not in self._open and isinstance(default, dict):
                config[key] = default | (config.get(key) or {})
            config.setdefault(key, default)
        return config

    def is_group(self, key: str) -> bool:
        """Whether `key=...` picks a file that Hydra composes."""
        group = key.partition("@")[0]
        return group not in OWN_GROUPS and any(
            source.is_group(group) for source in self.loader.get_sources()
        )

    def values(self, argument: Argument, sweeping: bool) -> list[Any]:
        key = argument.key
        is_text = key in OWN_GROUPS or isinstance(self._own.get(key), str) or self.is_group(key)
        found = overrides.values(argument, is_text or _within(key, self._text), sweeping)
        if not self.is_group(key):
            for each in flatten({key: found[0]} if found else {}):
                self._check(each)
        return found

    def hydra(self, arguments: Sequence[str]) -> DictConfig:
        """The primary config with Hydra's own node."""
        with hydra_errors():
            return self.loader.load_configuration(self.name, list(arguments), RunMode.RUN)

    def resolve(self, changes: Changes) -> tuple[dict[str, Any], dict[str, Any], Scenario | None]:
        """The config, the scenario keys among `changes`, and the scenario. Groups keep a `+`."""
        typed = self._typed(changes)
        keys, file = overlay({}, self._own), None
        if "scenario" in keys:
            file = self._scenario_file(str(typed.get("scenario", keys["scenario"])))
            settings = {k: v for k, v in file.settings.items() if k in self._own}
            if self._own["engine"] == "auto":  # It is exact where it can be, and else as quick.
                settings.pop("engine", None)
            if self._own.get("policies", ()) is None:  # The command picks its own, unless typed.
                settings.pop("policies", None)
            if "policies" in settings:
                settings["policies"] = plugins.beside(settings["policies"], file.path)
            # A range's file is left to `file.scenario`, where the line overrules its products too.
            keys = overlay(keys | settings, {} if file.is_range else file.keys)
        if typed.keys() & {"policy", "policy._target_"}:  # It inherits no name and no argument.
            keys = {key: value for key, value in keys.items() if not _within(key, ["policy"])}
        live = {k for k, value in typed.items() if "${" in str(value) and not self._is_label(k)}
        keys = _interpolated(overlay(keys, typed), live)
        for key in keys:
            self._check(key)
        keys |= _for_the_adviser(keys, typed, file)
        given = {k: keys[k] for k in overlay({}, typed) if _is_model(k) and k in keys}
        model = {key: value for key, value in keys.items() if _is_model(key)}
        config = self._settings({key: value for key, value in keys.items() if key not in model})
        if file is None:
            return config | nest(model), given, None
        scenario = file.scenario(model)
        return config | scenario.model_dump(mode="json"), given, scenario

    def _typed(self, changes: Changes) -> dict[str, Any]:
        """The values on the line, over whatever its Hydra groups add to the primary config."""
        groups = tuple(f"{k}={v}" for k, v in changes.items() if self.is_group(k.lstrip("+")))
        typed = {k: v for k, v in changes.items() if not self.is_group(k.lstrip("+"))}
        own, composed = (self._composed(*it) for it in ((self.command, ()), (self.name, groups)))
        added = {k: v for k, v in composed.items() if k not in own or own[k] != v}
        added = {key.removeprefix(f"{CHOSEN}."): value for key, value in added.items()}
        return overlay(overlay({}, self._with_objective(added)), self._with_objective(typed))

    def _with_objective(self, keys: dict[str, Any]) -> dict[str, Any]:
        """The keys, with an objective's name replaced by what its file says."""
        if not isinstance(keys.get("objective"), str):
            return keys
        chosen = self._objective_file(keys.pop("objective"))
        return {f"objective.{key}": value for key, value in chosen.items()} | keys

    def _compose(self, name: str, groups: tuple[str, ...]) -> dict[str, Any]:
        with hydra_errors():
            composed = self.loader.load_configuration(name, list(groups), RunMode.RUN)
        plain: Any = OmegaConf.to_container(
            OmegaConf.masked_copy(composed, [str(key) for key in composed if key != "hydra"])
        )
        return _leaves(plain)

    @staticmethod
    def _roots(keys: Changes) -> set[str]:
        return {key.partition(".")[0] for key in keys}

    def _is_label(self, key: str) -> bool:
        return key in OWN_GROUPS or _within(key, self._text)

    def _check(self, key: str) -> None:
        if _within(key, self._open) or mapping_of(key):
            return
        if is_range_key(key) and "scenario" in self._own:
            return
        root = key.partition(".")[0]
        if root == "policy" and "policies" in self._own:
            raise InputError(
                f"{self.command} takes policies=[kcdp,early], and a policy's own keys as "
                f"policies.early.discount=0.2. For {key}=, use `sellby run`."
            )
        if key not in self._known and (inside := [k for k in self._known if _within(k, [key])]):
            raise InputError(f"{key} is a group. Set one of its keys, such as {inside[0]}.")
        check_key(key, self._known)

    def _settings(self, keys: dict[str, Any]) -> dict[str, Any]:
        """Everything but the scenario, nested and checked."""
        for key, value in keys.items():
            if value == "???":
                raise InputError(f"{self.command} needs {key}=... See `sellby {self.command} -h`.")
        chosen = {key: keys.pop(key) for key in ("policy", "policies", "change") if key in keys}
        config = nest(keys)
        config["run"] = RunSettings.parse(config["run"], "run.").model_dump()
        config["solver"] = SolverSettings.parse(config["solver"], "solver.").model_dump()
        check_choice("engine", config["engine"], dict.fromkeys((self._own["engine"], *_ENGINES)))
        if "policy" in self._open:
            config["policy"] = self._policies.one(chosen.get("policy"), config.get("policy", {}))
        if "policies" in self._open:
            listed, own_keys = chosen["policies"], config.get("policies", {})
            is_left_open = listed is self._own["policies"] is None and not own_keys
            config["policies"] = [] if is_left_open else self._policies.many(listed, own_keys)
        if "change" in self._open:
            file = {"_file_": chosen["change"]} if chosen.get("change") else {}
            config["change"] = file | config.get("change", {})
        return config


def _is_model(key: str) -> bool:
    return key in SCENARIO_KEYS or is_range_key(key)


def _for_the_adviser(keys: Changes, typed: Changes, file: Any) -> dict[str, int]:
    """It thinks for seconds on each path, and takes months to learn. What the user states stays."""
    if file is None or "adviser" not in str([keys.get("policy"), keys.get("policies")]).lower():
        return {}
    stated = {*typed, *(() if file.path.is_relative_to(CONF) else file.settings)}
    usual = {"run.replications": _ADVISED_PATHS, "run.days": max(keys["run.days"], _ADVISED_DAYS)}
    return {key: value for key, value in usual.items() if key not in stated}


def _within(key: str, groups: Sequence[str]) -> bool:
    return any(key == group or key.startswith(group + ".") for group in groups)


def _leaves(nested: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Dotted keys, with an empty group kept as a value."""
    leaves: dict[str, Any] = {}
    for key, value in nested.items():
        is_group = isinstance(value, dict) and value
        leaves |= _leaves(value, f"{prefix}{key}.") if is_group else {f"{prefix}{key}": value}
    return leaves


def _interpolated(keys: dict[str, Any], live: set[str]) -> dict[str, Any]:
    """Resolve `${...}` in the `live` keys alone, as in `costs.waste=${costs.order}`."""
    if not (live := live & set(keys)):
        return keys
    every = flatten(Scenario.parse({}).model_dump(mode="json")) | keys
    sources = {
        key: value if key in live else overrides.escaped(value)
        for key, value in every.items()
        if key not in ("policy", "policies", "change")
    }
    with hydra_errors():
        resolved: Any = OmegaConf.to_container(OmegaConf.create(nest(sources)), resolve=True)
    return keys | {key: value for key, value in flatten(resolved).items() if key in live}
