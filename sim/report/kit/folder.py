"""`run.json`: what a folder of outputs says about the run that wrote it."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from sim import __version__
from sim.config.yaml_files import check_format
from sim.model.errors import InputError
from sim.model.scenario import Scenario
from sim.model.settings import RunSettings
from sim.runtime.files import write_json

FORMAT_VERSION = 1


class Run(NamedTuple):
    """The command, its resolved config, and the `facts` that it recorded for its report."""

    command: str
    config: dict[str, Any]
    facts: dict[str, Any]

    @property
    def scenario(self) -> Scenario:
        return Scenario.parse({k: v for k, v in self.config.items() if k in Scenario.model_fields})

    @property
    def settings(self) -> RunSettings:
        return RunSettings.parse(self.config["run"], "run.")


def write_run(
    folder: Path, command: str, config: Mapping[str, Any], facts: Mapping[str, Any]
) -> None:
    head = {"format_version": FORMAT_VERSION, "version": __version__, "command": command}
    seed = config.get("run", {}).get("seed")
    write_json(folder / "run.json", {**head, "seed": seed, "config": config, "facts": facts})


def read_run(folder: Path) -> Run:
    path = Path(folder) / "run.json"
    if not path.is_file():
        raise InputError(f"{folder} holds no run.json. Give the output folder of a run or a sweep.")
    stored = read_json(path)
    try:
        check_format(stored["format_version"], path, FORMAT_VERSION)
        return Run(str(stored["command"]), dict(stored["config"]), dict(stored["facts"]))
    except (KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged: it lacks {error}. Run the command again.") from None


def read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except ValueError as error:
        raise InputError(f"{path} is damaged: {error}. Run the command again.") from None
