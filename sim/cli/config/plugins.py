"""Policies from config: a name or a YAML file becomes a spec, and a spec becomes an object.

A spec is plain data: `name`, `_target_`, the constructor's arguments, and for a user's own
policy `_path_`, the folders to import it from.
"""

import ast
import importlib
import importlib.util
import inspect
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from sim.config.scenario_files import CONF, find, read_yaml
from sim.model.errors import InputError, shown, suggestion
from sim.model.policy import Policy, takes_a_range
from sim.model.settings import SolverSettings

Spec = dict[str, Any]
_RESERVED = ("name", "_target_", "_path_")


class PolicyFinder:
    """Finds policies among the built-ins, in `folders`, or by path."""

    def __init__(self, folders: Sequence[Path] = ()) -> None:
        self.folders = folders
        self._files: dict[str, Spec] = {}

    def one(self, entry: Any, arguments: Mapping[str, Any]) -> Spec:
        """`entry` is a name, a path, or keys that hold `policy` or `_target_`."""
        keys = dict(entry) if isinstance(entry, Mapping) else {"policy": entry}
        if "_target_" in arguments:
            keys = {}
        keys |= arguments
        base = keys.pop("policy", None)
        if "_target_" in keys:
            name = str(keys["_target_"]).rpartition(".")[2]
            spec = {"name": name, "_path_": self._import_path()} | keys
        elif isinstance(base, str):
            spec = self._file(base) | keys
        else:
            raise InputError(
                "A policy is a name, a YAML file, or keys such as {policy: early, discount: 0.2} "
                f"(got {shown(entry)})."
            )
        return spec | {"name": str(spec["name"])}

    def many(self, entries: Any, arguments: Mapping[str, Any]) -> list[Spec]:
        """`arguments` holds further keys for some of the policies, by name."""
        listed = entries if isinstance(entries, list) else [entries]
        specs = [self.one(entry, {}) for entry in listed]
        names = [spec["name"] for spec in specs]
        if not names:
            raise InputError("policies must name at least one policy, as in policies=[kcdp,early].")
        for name in names:
            if names.count(name) > 1:
                raise InputError(
                    f"policies lists {name} twice. Give one another name, as in "
                    "{policy:early,name:early_20,discount:0.2}."
                )
        for name, keys in arguments.items():
            if name not in names or not isinstance(keys, Mapping):
                raise InputError(
                    f"Unknown key policies.{name}.{suggestion(name, set(names) - {name})} Write "
                    f"policies.NAME.KEY=VALUE, where NAME is one of {', '.join(names)}."
                )
            specs[names.index(name)] |= keys
        return specs

    def _file(self, name: str) -> Spec:
        if name not in self._files:
            path = find("policy", name, self.folders)
            spec = {"name": path.stem} | read_yaml(path)
            if "_target_" not in spec:
                raise InputError(f"{path} needs a line such as `_target_: my_module.MyPolicy`.")
            if CONF not in path.parents:
                spec["_path_"] = self._import_path(path.resolve().parent)
            self._files[name] = spec
        return self._files[name]

    def _import_path(self, *first: Path) -> list[str]:
        return list(dict.fromkeys(map(str, (*first, *self.folders, Path.cwd()))))


def beside(entries: Any, scenario_file: Path) -> list[Any]:
    """A scenario file's `policies`, with paths taken from that file's folder."""

    def placed(entry: Any) -> Any:
        if isinstance(entry, Mapping):
            if "_target_" in str(entry):
                raise InputError(
                    f"{scenario_file}: a scenario file cannot name code to run. Put _target_ in a "
                    "policy file, and list that file under policies."
                )
            return {**entry, "policy": placed(entry.get("policy"))}
        is_path = isinstance(entry, str) and entry.endswith((".yaml", ".yml"))
        return str(scenario_file.parent / entry) if is_path else entry

    return [placed(entry) for entry in (entries if isinstance(entries, list) else [entries])]


def build(spec: Spec, solver: SolverSettings, seed: int) -> Policy:
    """An unprepared policy. A constructor that takes `solver` or `seed` gets the run's."""
    name, target = spec["name"], _locate(spec)
    arguments = arguments_of(spec)
    try:
        parameters = inspect.signature(target).parameters
    except (TypeError, ValueError):
        raise InputError(f"Policy {name}: _target_ {spec['_target_']} is not a class.") from None
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    for key in () if takes_any else arguments.keys() - parameters:
        own = [each for each in parameters if each not in ("solver", "seed")]
        raise InputError(
            f"Policy {name} has no key {key}.{suggestion(key, own)} "
            f"Its keys: {', '.join(own) or 'none'}."
        )
    shared = {key: it for key, it in (("solver", solver), ("seed", seed)) if key in parameters}
    try:
        policy = target(**shared | arguments)
    except InputError as error:
        raise InputError(f"Policy {name}: {error}") from error
    except Exception as error:
        raise InputError(f"Policy {name} cannot be built: it raised {error!r}.") from error
    if not (isinstance(policy, Policy) or takes_a_range(policy)):
        raise InputError(f"Policy {name}: {spec['_target_']} has no decide method.")
    return policy


def check_stored(spec: Spec) -> None:
    """A run's folder may come from anyone, so it may name only a policy, or the user's own code."""
    top = str(spec["_target_"]).partition(".")[0]
    if not (_module_files(top, spec.get("_path_", ())) or hasattr(_locate(spec), "decide")):
        raise InputError(f"run.json names {shown(spec['_target_'])}, which is no policy.")


def arguments_of(spec: Spec) -> dict[str, Any]:
    return {key: value for key, value in spec.items() if key not in _RESERVED}


def sources(target: str, folders: Sequence[str]) -> list[Path]:
    """A user's code: the target's module or package, and those in `folders` that it imports."""
    top = target.partition(".")[0]
    files = _module_files(top, folders)
    if not files and top != "policies":  # It is installed, or on PYTHONPATH.
        with suppress(ImportError, ValueError):
            found = importlib.util.find_spec(top)
            places = (found.submodule_search_locations or [found.origin or ""]) if found else []
            folders = [*folders, *(str(Path(place).parent) for place in places if place)]
            files = _module_files(top, folders)
    seen = {top, "sim", "policies"}
    for file in files:  # The list grows as imports are met.
        for name in sorted(_imports(file) - seen):
            seen.add(name)
            files += _module_files(name, folders)
    return files


def _imports(file: Path) -> set[str]:
    names: list[str] = []
    with suppress(SyntaxError, ValueError, OSError):  # Importing it will say what is wrong.
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom) and node.module:
                names.append(node.module)
    return {name.partition(".")[0] for name in names}


def _module_files(top: str, folders: Sequence[str]) -> list[Path]:
    for folder in map(Path, folders):
        if (folder / f"{top}.py").is_file():
            return [folder / f"{top}.py"]
        if top.isidentifier() and (found := sorted((folder / top).rglob("*.py"))):
            return found
    return []


def _locate(spec: Spec) -> Any:
    name, target = spec["name"], str(spec["_target_"])
    module_name, _, attribute = target.rpartition(".")
    if not module_name:
        raise InputError(f"Policy {name}: _target_ must be module.Class (got {target!r}).")
    _extend_path(spec.get("_path_", ()))
    try:
        module = importlib.import_module(module_name)
    except Exception as error:
        raise InputError(
            f"Policy {name}: cannot import {module_name}: {type(error).__name__}: {error}. Its .py "
            "file belongs beside its YAML file, or in the working folder."
        ) from error
    own = _module_files(target.partition(".")[0], spec.get("_path_", ()))
    found = Path(vars(module).get("__file__") or "built in")
    if len(own) == 1 and own[0].resolve() != found.resolve():
        raise InputError(f"Policy {name}: another module is called {module_name}. Rename {own[0]}.")
    try:
        return getattr(module, attribute)
    except AttributeError:
        hint = suggestion(attribute, dir(module))
        raise InputError(f"Policy {name}: {module_name} has no {attribute}.{hint}") from None


def _extend_path(folders: Sequence[str]) -> None:
    if missing := [folder for folder in folders if folder not in sys.path]:
        sys.path.extend(missing)  # Last, so that no file of the user's hides a library.
        importlib.invalidate_caches()
        if "joblib" in sys.modules:
            from joblib.externals.loky import get_reusable_executor

            # Workers copy the path when they start, so idle ones would miss the new folders.
            get_reusable_executor(reuse=True).shutdown()
