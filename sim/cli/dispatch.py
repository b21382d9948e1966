"""Read a command's arguments, then run it once, sweep it, or print its config."""

import argparse
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any, NoReturn

import yaml
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from sim.cli.config import overrides
from sim.cli.config.composer import Composer, hydra_errors
from sim.cli.config.overrides import Argument
from sim.cli.job import Job
from sim.cli.listener import Terminal
from sim.model.errors import ColumnsInDoubt, InputError
from sim.runtime import progress

_FOLDER_KEYS = ("hydra.run.dir", "hydra.sweep.dir")
_RERUN_KEYS = ("hydra.", "hydra/", "launcher=")  # Where and how, which change no result.


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. Keys are given as key=value: see `{self.prog} --help`.")


def dispatch(command: str, argv: list[str]) -> int:
    with progress.listening(Terminal()):
        if command == "report":
            from sim.cli.commands.report import rebuild

            return rebuild(argv)
        if command == "rerun":
            return _rerun(argv)
        try:
            return _run(command, _options(command, argv))
        except ColumnsInDoubt as doubt:
            raise ColumnsInDoubt(doubt.reason, doubt.guesses, [command, *argv]) from None


def _rerun(argv: list[str]) -> int:
    from sim.cli.commands.report import stored_run
    from sim.cli.commands.rerun import repeat

    keys = [overrides.split(each) for each in argv if each.startswith(_RERUN_KEYS)]
    if len(folders := [each for each in argv if not each.startswith(_RERUN_KEYS)]) != 1:
        raise InputError(
            "rerun takes one folder, and changes no key: sellby rerun DIR [hydra.run.dir=OUT]."
        )
    stored, run = stored_run(folders[0])
    composer = Composer(run.command)
    root = composer.hydra(list(map(_for_hydra, keys)))
    typed = [key for key in _FOLDER_KEYS if key in {each.key for each in keys}]
    key = next(iter(typed), _FOLDER_KEYS[run.is_sweep])
    with _tidied(_folder(root, key, {}, [], bool(typed)), bool(typed)) as folder:
        return repeat(composer, root.hydra, stored, folder)


def _options(command: str, argv: list[str]) -> argparse.Namespace:
    parser = _Parser(prog=f"sellby {command}", add_help=False, allow_abbrev=False)
    parser.add_argument("overrides", nargs="*")
    parser.add_argument("--multirun", "-m", action="store_true")
    parser.add_argument("--cfg", "-c", choices=["job", "hydra", "all"])
    parser.add_argument("--resolve", action="store_true")  # The job's config always is.
    parser.add_argument("--package", "-p")
    parser.add_argument("--config-dir", "-cd", action="append", default=[])
    parser.add_argument("--config-name", "-cn")
    options = parser.parse_intermixed_args(argv)
    for folder in options.config_dir:
        if not os.path.isdir(folder):
            raise InputError(f"--config-dir {folder} is not a folder.")
    return options


def _run(command: str, options: argparse.Namespace) -> int:
    folders = tuple(Path(each).resolve() for each in options.config_dir)
    composer = Composer(command, folders, options.config_name)
    arguments = [overrides.split(each) for each in options.overrides]
    ours = [each for each in arguments if not each.key.startswith(("hydra.", "hydra/"))]
    groups = [each for each in ours if composer.is_group(each.key) and "," not in each.text]
    root = composer.hydra([_for_hydra(it) for it in arguments if it not in ours or it in groups])
    _check_hydra(root.hydra)
    sweeping = options.multirun or root.hydra.mode == RunMode.MULTIRUN
    if sweeping:
        stored = (root.hydra.sweeper.params or {}).items()
        ours = [overrides.split(f"{key}={text}") for key, text in stored] + ours
    axes = {
        each.prefix * composer.is_group(each.key) + each.key: composer.values(each, sweeping)
        for each in ours
    }
    for key in (key for key, values in axes.items() if not values):
        raise InputError(f"The sweep over {key} has no values.")
    typed = {each.key for each in arguments}
    if sweeping and not options.cfg:
        from sim.cli.sweep.runner import sweep

        key = _FOLDER_KEYS[typed & set(_FOLDER_KEYS) != {"hydra.run.dir"}]
        with _tidied(_folder(root, key, {}, ours, key in typed), key in typed) as folder:
            return sweep(composer, root, axes, folder)
    config, changes, scenario = composer.resolve({key: values[0] for key, values in axes.items()})
    if options.cfg:
        return _show(config, root, options)
    key = "hydra.run.dir"
    with _tidied(_folder(root, key, config, ours, key in typed), key in typed) as folder:
        stated = scenario.statement if scenario else None
        return Job(command, config, changes, folder, folders, statement=stated).execute()


@contextmanager
def _tidied(folder: Path, typed: bool) -> Iterator[Path]:
    """Remove a folder of our own making if the run wrote nothing to it."""
    try:
        yield folder
    finally:
        if not typed:
            with suppress(OSError):
                folder.rmdir()
                folder.parent.rmdir()


def _for_hydra(argument: Argument) -> str:
    prefix, key, text = argument
    if prefix == "~":
        return f"~{key}"
    if key in _FOLDER_KEYS and not text.startswith(("'", '"')):
        text = overrides.quoted(text)
    return f"{prefix}{key}={text}"


def _check_hydra(hydra: DictConfig) -> None:
    if hydra.job.chdir:
        raise InputError("Sellby stays in the working folder: leave hydra.job.chdir false.")
    if not hydra.sweeper._target_.endswith(".BasicSweeper"):
        raise InputError("Sellby sweeps grids only: leave hydra/sweeper as basic.")


def _folder(
    root: DictConfig, key: str, config: Mapping[str, Any], ours: list[Argument], typed: bool
) -> Path:
    """Hydra's output folder. Runs that start within one second still get one each."""
    with hydra_errors():
        whole = OmegaConf.create({**overrides.escaped(dict(config)), "hydra": root.hydra})
        line = ",".join(sorted(f"{each.key}={each.text}" for each in ours))
        whole.hydra.job.override_dirname = overrides.escaped(line)
        timed = "${now:" in str(OmegaConf.to_container(root.hydra[key.split(".")[1]]))
        folder = Path(os.path.abspath(os.path.expanduser(str(OmegaConf.select(whole, key)))))
    existing = next(each for each in (folder, *folder.parents) if each.exists())
    if not (existing.is_dir() and os.access(existing, os.W_OK)):
        raise InputError(f"Cannot write to {existing}. Choose another folder with {key}=DIR.")
    if typed or not timed:
        return folder
    for attempt in count(1):
        fresh = folder.with_name(f"{folder.name}-{attempt}") if attempt > 1 else folder
        try:
            fresh.mkdir(parents=True)
        except FileExistsError:
            continue
        break
    return fresh


def _show(config: dict[str, Any], root: DictConfig, options: argparse.Namespace) -> int:
    hydra = {} if options.cfg == "job" else {"hydra": OmegaConf.to_container(root.hydra)}
    shown: Any = hydra | ({} if options.cfg == "hydra" else config)
    for part in options.package.split(".") if options.package else ():
        if not isinstance(shown, dict) or part not in shown:
            raise InputError(f"The config has no {options.package}.")
        shown = shown[part]
    dumper = type("Dumper", (yaml.SafeDumper,), {})
    dumper.add_multi_representer(object, lambda it, value: it.represent_str(str(value)))  # type: ignore[attr-defined]
    text = yaml.dump(shown, Dumper=dumper, sort_keys=False, allow_unicode=True)
    print(text.removesuffix("...\n"), end="")
    return 0
