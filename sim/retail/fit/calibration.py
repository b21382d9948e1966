"""From a sales file to a scenario for each item in each store.

found = calibrate("sales.csv", "catalogue.csv", {"supply.lead_time": 1})
found.items                     # a row for each item and store
found.scenarios["store", "item"]
found.write("shop")             # items.csv, scenarios/*.yaml and the rest
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sim.config.scenario_files import overlay
from sim.model.errors import InputError
from sim.model.scenario import Scenario
from sim.retail.fit import diagnostics
from sim.retail.fit.cautions import OK
from sim.retail.fit.demand import Fitted, daily_demand, fit_item, later_days
from sim.retail.fit.edits import PREVIOUS, EarlierFile, Edits, earlier_files, set_aside
from sim.retail.fit.folder import FitFolder, Record, digest, write_records
from sim.retail.fit.history import History, Item, facts, history_of, items_of
from sim.retail.fit.opening import Hours
from sim.retail.fit.portions import keys_in_portions
from sim.retail.fit.scenario_text import spelt, to_yaml
from sim.retail.fit.scenario_values import EDITED, FITTED, Value, scenario_of, weekday_hours
from sim.retail.read.catalogue import Catalogue, checked
from sim.retail.read.dates import as_date
from sim.retail.read.grid import listing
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
_VALUE_COLUMNS = ["store", "item", "key", "value", "source", "standard_error", "remark", "given"]
_NO_AMOUNTS = ("date", "log_likelihood", "hour", "footfall")
_TABLES = ("values", "daily", "hourly", "sales")


@dataclass(frozen=True)
class Calibration:
    """What `calibrate` found. Every frame but `skipped` starts with store and item."""

    items: pd.DataFrame
    values: pd.DataFrame  # Each scenario key: fitted, given, assumed or edited.
    daily: pd.DataFrame  # Each day's sales against the fit.
    hourly: pd.DataFrame
    skipped: pd.DataFrame  # Each row of a file that was left out, and why.
    scenarios: dict[tuple[str, str], Scenario]
    yaml: dict[str, str]  # By file name.
    files: list[dict[str, Any]]  # How each was read.
    sales: pd.DataFrame  # Each day's units, and the demand behind them.
    records: list[Record]
    notes: list[str]
    settings: dict[str, Any] = field(default_factory=dict)  # For `recommend` to go on with.
    is_partial: bool = False  # Limited by `only`, so that the folder's other items stay.

    def write(self, folder: str | Path) -> list[str]:
        """Replace the folder's fit, and say what became of its earlier scenario files."""
        earlier = _readable(folder)
        ours = {(each.store, each.item) for each in self.records}
        kept = [
            each for key, each in earlier.records.items() if self.is_partial and key not in ours
        ]
        items = _with_kept(self.items, earlier.items if kept else None, ours)
        tables = {
            name: _with_kept(getattr(self, name), earlier.table(name) if kept else None, ours)
            for name in _TABLES
        }
        notes = self._clear(earlier, kept)
        for name, text in self.yaml.items():
            write_text(earlier.path / "scenarios" / name, text)
        write_csv(earlier.path / "items.csv", items, for_excel=not _is_ascii(items))
        write_csv(earlier.path / "skipped.csv", self.skipped, for_excel=True)
        for name, table in tables.items():
            write_parquet(earlier.path / f"fit-{name}.parquet", table)
        write_records(earlier.path, [*self.records, *kept], self.settings)
        return notes

    def _clear(self, earlier: FitFolder, kept: list[Record]) -> list[str]:
        """Set aside the scenarios of items that are gone, and any that holds the user's work."""
        files = {each.path.name: each for each in earlier_files(earlier).values()}
        home, staying = earlier.path / "scenarios", {*self.yaml, *(it.scenario for it in kept)}
        gone = [name for name in files if name not in staying and (home / name).is_file()]
        changed = [
            name
            for name, text in self.yaml.items()
            if (home / name).is_file() and (home / name).read_bytes() != text.encode()
            if name not in files
            or files[name].is_changed()
            or (files[name].holds_edits and f"# {EDITED}" not in text)
        ]
        for name in gone + changed:
            set_aside(home / name)
        said = (
            (gone, "These scenarios are for items that this run did not fit, and were moved to"),
            (changed, "These scenarios had been changed by hand. The files as they were are in"),
        )
        return [f"{what} {PREVIOUS}/: {listing(names, 8)}." for names, what in said if names]


def _readable(folder: str | Path) -> FitFolder:
    """Calibrating again mends a damaged folder. Its scenario files then count as the user's."""
    earlier = FitFolder(folder)
    try:
        earlier_files(earlier)
    except InputError:
        earlier.records = {}
    return earlier


def _with_kept(new: pd.DataFrame, old: pd.DataFrame | None, replaced: set) -> pd.DataFrame:
    if old is None:
        return new
    old = old[[key not in replaced for key in zip(old["store"], old["item"], strict=True)]]
    both = pd.concat([each for each in (new, old) if len(each)] or [new])
    return both.sort_values(["store", "item"], kind="stable", ignore_index=True)


def _is_ascii(frame: pd.DataFrame) -> bool:
    return all(str(cell).isascii() for cell in frame.to_numpy().ravel())


class _Task(NamedTuple):
    item: Item
    given: dict[str, Any]
    fault: str
    earlier: EarlierFile | None


class _Outcome(NamedTuple):
    label: Label
    row: dict[str, Any]
    record: Record
    notes: list[str] = []
    scenario: Scenario | None = None
    yaml: str = ""
    values: list[tuple] = []
    tables: dict[str, dict[str, np.ndarray]] = {}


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
    earlier: str | Path | None = None,
) -> Calibration:
    """Fit every item. `given` holds scenario keys for all items; the catalogue's cells win.

    `earlier` is the folder of an earlier fit, whose edits by hand are kept. The other arguments
    are the command's keys. An item that cannot be fitted gets the reason as its `status`, and
    never stops the rest.
    """
    reading, limits = Reading.parse(read or {}, "read."), Only.parse(only or {}, "only.")
    workers, stated = Parallel.parse(parallel or {}, "parallel."), checked(overlay({}, given or {}))
    listed = Catalogue(catalogue, catalogue_columns, reading) if catalogue else None
    with progress.task("Reading the sales", None):
        found = read_sales(sales, columns, reading, _is_priced(listed, stated))
    count, items = items_of(found, limits)
    tasks = _tasks(items, listed, stated, earlier_files(_readable(earlier)) if earlier else {})
    outcomes = list(each_item(_calibrate_item, tasks, count, workers, "Fitting items"))
    files, skipped = [found.account], [found.skipped]
    if listed:
        listed.skip_unused()
        files, skipped = [*files, listed.table.account()], [*skipped, listed.table.skipped]
    settings = {"columns": dict(columns or {}), "read": reading.model_dump(exclude_none=True)}
    gathered = _gathered(outcomes, pd.concat(skipped, ignore_index=True), files)
    return replace(gathered, settings=settings, is_partial=bool(limits.item or limits.store))


def _is_priced(listed: Catalogue | None, stated: dict) -> bool:
    return "product.price" in stated or bool(listed and "price" in listed.table.columns)


def _gathered(outcomes: list[_Outcome], skipped: pd.DataFrame, files: list[dict]) -> Calibration:
    fitted = [each for each in outcomes if each.scenario]
    sources = [(*each.label[:2], *value) for each in fitted for value in each.values]
    items = pd.DataFrame([each.row for each in outcomes], columns=ITEM_COLUMNS)
    daily, hourly, sales = (
        _stacked([(each.label, each.tables[name]) for each in fitted]) for name in _TABLES[1:]
    )
    return Calibration(
        items.astype({"days": "Int64"}),
        pd.DataFrame(sources, columns=_VALUE_COLUMNS),
        daily,
        hourly,
        skipped,
        {each.label[:2]: each.scenario for each in outcomes if each.scenario},
        {each.label.file_name: each.yaml for each in fitted},
        files,
        sales,
        [each.record for each in outcomes],
        [note for each in outcomes for note in each.notes],
    )


def _tasks(
    items: Iterator[Item], listed: Catalogue | None, stated: dict, earlier: dict
) -> Iterator[_Task]:
    for item in items:
        try:
            own, name = listed.facts(*item[:3]) if listed else ({}, "")
        except InputError as error:
            yield _Task(item, stated, str(error), None)
        else:
            named = item._replace(name=name) if name and item.name in ("", item.item) else item
            yield _Task(named, stated | own, "", earlier.get(item[:2]))


def _calibrate_item(task: _Task) -> _Outcome:
    item = task.item
    label = Label(item.store, item.item, item.name or item.item)
    row: dict[str, Any] = {**label._asdict(), "scenario": "", "warnings": ""}
    try:
        history = history_of(item)
        row |= facts(item, history)
        if task.fault:
            raise InputError(task.fault)
        return _fit(task, history, label, row)
    except InputError as error:
        status = f"not fitted: {error}"
    except (ArithmeticError, ValueError) as error:
        status = f"not fitted: the fit broke down ({error})"
    return _Outcome(label, row | {"status": status}, Record(*label, "", status, [], None))


def _fit(task: _Task, history: History, label: Label, row: dict[str, Any]) -> _Outcome:
    edits = task.earlier.edits(task.given) if task.earlier else Edits()
    held = task.given | keys_in_portions(edits.keys, 1 / edits.portion)
    fitted = fit_item(task.item, history, held, edits.portion if edits.portion != 1 else None)
    found, portion = fitted.fit, fitted.portion
    first, last = (as_date(day) for day in found.days.day[[0, -1]])
    description = f"Calibrated on {history.grain} from {first} to {last}."
    edited = {
        key: Value(fitted.values[key].value, EDITED, "kept as you wrote it") for key in edits.keys
    }
    named = {"name": Value(label.title, FITTED), "description": Value(description, FITTED)}
    values = named | fitted.values | edited
    scenario, text = scenario_of(values), to_yaml(label, values, portion, edits.settings)
    daily = diagnostics.by_day(found)
    warnings = diagnostics.warnings(found, values, portion, later_days(task.item, history))
    row = row | diagnostics.scores(found, daily, portion) | {"warnings": "; ".join(warnings)}
    price = float(row["regular_price"]) if np.isfinite(row["regular_price"]) else None
    week = list(history.closed), _other_hours(fitted, scenario)
    record = Record(*label, label.file_name, OK, warnings, price, *week, digest(text.encode()))
    listed = fitted.values | edited | {k: Value(v, EDITED) for k, v in edits.settings.items()}
    sources = [
        (
            key,
            spelt(value),
            source,
            error,
            remark,
            spelt(task.given[key]) if key in task.given else "",
        )
        for key, (value, source, remark, error) in listed.items()
    ]
    notes = [f"{label.title} keeps your edits of {listing(list(edited))}."] if edited else []
    row |= {"scenario": label.file_name, "status": OK}
    tables = _tables(task.item, history, fitted, daily)
    return _Outcome(label, row, record, edits.notes + notes, scenario, text, sources, tables)


def _other_hours(fitted: Fitted, scenario: Scenario) -> list[Hours | None]:
    usual = scenario.store.opens, scenario.store.closes
    week = zip(weekday_hours(fitted.fit), fitted.fit.week, strict=True)
    return [hours if demand and hours != usual else None for hours, demand in week]


def _tables(item: Item, history: History, fitted: Fitted, daily: dict) -> dict[str, dict]:
    """In the sales file's units."""
    day, units, demand = daily_demand(item, history, fitted)
    daily, hourly = (
        {name: each if name in _NO_AMOUNTS else each * fitted.portion for name, each in it.items()}
        for it in (daily, diagnostics.by_hour(fitted.fit))
    )
    date = day.astype("datetime64[D]").astype("datetime64[ms]")
    return {
        "daily": daily,
        "hourly": hourly,
        "sales": {"date": date, "units": units, "demand": demand},
    }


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
