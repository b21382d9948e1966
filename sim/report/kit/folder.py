"""A folder of outputs, read back: `run.json`, which says what wrote it, and its tables."""

import base64
import json
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from sim import __version__
from sim.config.yaml_files import check_format
from sim.model.errors import InputError
from sim.model.ranges import Range, scenario_from
from sim.model.scenario import Scenario
from sim.model.settings import RunSettings
from sim.runtime.files import remove, unguarded, write_json

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1


class Run(NamedTuple):
    """The command, its resolved config, and the `facts` that it recorded for its report."""

    command: str
    config: dict[str, Any]
    facts: dict[str, Any]

    @property
    def is_sweep(self) -> bool:
        return "sweep" in self.facts

    @property
    def scenario(self) -> Scenario:
        stated = {k: v for k, v in self.config.items() if k in Range.model_fields}
        widened = {key: self.facts[key] for key in ("markdown", "products") if key in self.facts}
        return scenario_from(stated | widened)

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
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}. Run the command again.") from None


def read_table(path: Path, text: Iterable[str] = ()) -> "pd.DataFrame":
    """One of our CSV files. Policies and the `text` columns keep names such as NA, 007 and =1+1."""
    import pandas as pd

    names = ["policy", "baseline", *text]
    table = pd.read_csv(
        path, dtype=dict.fromkeys(names, str), keep_default_na=False, na_values=[""]
    )
    for name in table.columns.intersection(names):
        table[name] = table[name].map(unguarded)
    return table


def remove_report(folder: Path, name: str = "report.html", keep: Collection[str] = ()) -> None:
    """Delete a page and its figures, but for those to `keep`. A user's own pictures stay."""
    if (folder / name).is_file():
        page = (folder / name).read_bytes()
        for figure in (folder / "figures").glob("*.png"):
            if figure.stem not in keep and b',%b"' % base64.b64encode(figure.read_bytes()) in page:
                remove(figure)
                remove(figure.with_suffix(".svg"))
        remove(folder / name)
