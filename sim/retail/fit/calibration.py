"""From a sales file to a scenario for each item in each store.

found = calibrate("sales.csv", "catalogue.csv", {"supply.lead_time": 1})
found.items                     # a row for each item and store
found.scenarios["store", "item"]
found.write("shop")             # items.csv, scenarios/*.yaml and the rest
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sim.config.scenario_files import overlay
from sim.model.errors import InputError
from sim.model.scenario import Scenario
from sim.retail.fit import diagnostics
from sim.retail.fit.cautions import OK
from sim.retail.fit.history import Item, facts, history_of, items_of
from sim.retail.fit.scenario_text import spelt, to_yaml
from sim.retail.fit.scenario_values import fit_scenario, scenario_of
from sim.retail.read.catalogue import Catalogue, checked
from sim.retail.read.dates import as_date
from sim.retail.read.labels import Label
from sim.retail.read.sales import read_sales
from sim.retail.settings import Only, Reading
from sim.runtime import progress
from sim.runtime.files import write_csv, write_parquet, write_text
from sim.runtime.workers import Parallel, each_item

ITEM_COLUMNS = [
    *("store", "item", "days", "units", "mean_daily_units", "variance_daily_units"),
    *("regular_price", "markdown_share", "mean_discount", "scenario", "status", "name"),
    *diagnostics.SCORES,
    "warnings",
]
_VALUE_COLUMNS = ["store", "item", "key", "value", "source", "standard_error", "remark"]


@dataclass(frozen=True)
class Calibration:
    """What `calibrate` found. Every frame but `skipped` starts with store and item."""

    items: pd.DataFrame
    values: pd.DataFrame  # Each scenario key: fitted, given or assumed.
    daily: pd.DataFrame  # Each day's sales against the fit.
    hourly: pd.DataFrame
    skipped: pd.DataFrame  # Each row of a file that was left out, and why.
    scenarios: dict[tuple[str, str], Scenario]
    yaml: dict[str, str]  # By file name.
    files: list[dict[str, Any]]  # How each was read.

    def write(self, folder: str | Path) -> None:
        folder = Path(folder)
        for name, text in self.yaml.items():
            write_text(folder / "scenarios" / name, text)
        write_csv(folder / "items.csv", self.items, for_excel=not _is_ascii(self.items))
        write_csv(folder / "skipped.csv", self.skipped, for_excel=True)
        for name in ("values", "daily", "hourly"):
            write_parquet(folder / f"fit-{name}.parquet", getattr(self, name))


def _is_ascii(frame: pd.DataFrame) -> bool:
    return all(str(cell).isascii() for cell in frame.to_numpy().ravel())


class _Task(NamedTuple):
    item: Item
    given: dict[str, Any]
    fault: str


class _Outcome(NamedTuple):
    label: Label
    row: dict[str, Any]
    scenario: Scenario | None = None
    yaml: str = ""
    values: list[tuple] = []
    daily: dict[str, np.ndarray] = {}
    hourly: dict[str, np.ndarray] = {}


def calibrate(
    sales: str | Path,
    catalogue: str | Path | None = None,
    given: Mapping[str, Any] | None = None,
    *,
    columns: Mapping[str, Any] | None = None,
    catalogue_columns: Mapping[str, Any] | None = None,
    read: Mapping[str, Any] | None = None,
    only: Mapping[str, Any] | None = None,
    parallel: Mapping[str, Any] | None = None,
) -> Calibration:
    """Fit every item. `given` holds scenario keys for all items; the catalogue's cells win.

    The other arguments are the command's groups of keys. An item that cannot be fitted gets the
    reason as its `status`, and never stops the rest.
    """
    reading, limits = Reading.parse(read or {}, "read."), Only.parse(only or {}, "only.")
    workers, stated = Parallel.parse(parallel or {}, "parallel."), checked(overlay({}, given or {}))
    listed = Catalogue(catalogue, catalogue_columns, reading) if catalogue else None
    with progress.task("Reading the sales", None):
        found = read_sales(sales, columns, reading)
    count, items = items_of(found, limits)
    tasks = _tasks(items, listed, stated)
    outcomes = list(each_item(_calibrate_item, tasks, count, workers, "Fitting items"))
    files, skipped = [found.account], [found.skipped]
    if listed:
        listed.skip_unused()
        files, skipped = [*files, listed.table.account()], [*skipped, listed.table.skipped]
    fitted = [each for each in outcomes if each.scenario]
    sources = [(*each.label[:2], *value) for each in fitted for value in each.values]
    return Calibration(
        pd.DataFrame([each.row for each in outcomes], columns=ITEM_COLUMNS).astype(
            {"days": "Int64"}
        ),
        pd.DataFrame(sources, columns=_VALUE_COLUMNS),
        _stacked([(each.label, each.daily) for each in fitted]),
        _stacked([(each.label, each.hourly) for each in fitted]),
        pd.concat(skipped, ignore_index=True),
        {each.label[:2]: each.scenario for each in outcomes if each.scenario},
        {each.label.file_name: each.yaml for each in fitted},
        files,
    )


def _tasks(items: Iterator[Item], listed: Catalogue | None, stated: dict) -> Iterator[_Task]:
    for item in items:
        try:
            own, name = listed.facts(*item[:3]) if listed else ({}, "")
        except InputError as error:
            yield _Task(item, stated, str(error))
        else:
            named = item._replace(name=name) if name and item.name in ("", item.item) else item
            yield _Task(named, stated | own, "")


def _calibrate_item(task: _Task) -> _Outcome:
    item = task.item
    label = Label(item.store, item.item, item.name or item.item)
    row: dict[str, Any] = {**label._asdict(), "scenario": "", "warnings": ""}
    try:
        history = history_of(item)
        row |= facts(item, history)
        if task.fault:
            raise InputError(task.fault)
        values, found = fit_scenario(history, item.calendar.hours, task.given)
        first, last = (as_date(day) for day in found.days.day[[0, -1]])
        description = f"Calibrated on {item.grain} from {first} to {last}."
        scenario = scenario_of(values).replace({"name": label.title, "description": description})
        daily = diagnostics.by_day(found)
        row |= diagnostics.scores(found, daily)
        row["warnings"] = "; ".join(diagnostics.warnings(found, values, item.calendar.listed[-1]))
    except InputError as error:
        return _Outcome(label, row | {"status": f"not fitted: {error}"})
    except (ArithmeticError, ValueError) as error:
        return _Outcome(label, row | {"status": f"not fitted: the fit broke down ({error})"})
    return _Outcome(
        label,
        row | {"scenario": label.file_name, "status": OK},
        scenario,
        to_yaml(label, description, values),
        [
            (key, spelt(each.value), each.source, each.error, each.remark)
            for key, each in values.items()
        ],
        daily,
        diagnostics.by_hour(found, (scenario.store.opens, scenario.store.closes)),
    )


def _stacked(parts: list[tuple[Label, dict[str, np.ndarray]]]) -> pd.DataFrame:
    parts = [(label, columns) for label, columns in parts if columns]
    lengths = [len(next(iter(columns.values()))) for _, columns in parts]
    owner = np.repeat(np.arange(len(parts)), lengths)
    table: dict[str, Any] = {
        key: pd.array([getattr(label, key) for label, _ in parts], "string").take(owner)
        for key in ("store", "item")
    }
    for name in parts[0][1] if parts else ():
        table[name] = np.concatenate([columns[name] for _, columns in parts])
    return pd.DataFrame(table)
