"""From a sales file to a scenario for each item in each store.

found = calibrate("sales.csv", "catalogue.csv", {"supply.lead_time": 1})
found.items                     # a row for each item and store
found.scenarios["store", "item"]
found.write("shop")             # items.csv, scenarios/*.yaml and the rest
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sim.model.scenario import Scenario
from sim.retail.learn.calibrate.edits import PREVIOUS, earlier_files, mended, set_aside
from sim.retail.learn.calibrate.folder import FitFolder, Record, write_records
from sim.retail.learn.calibrate.item import Outcome, Task, calibrate_item
from sim.retail.learn.fit import diagnostics
from sim.retail.learn.fit.history import Item
from sim.retail.learn.fit.scenario_values import EDITED
from sim.retail.learn.forecast.demand import to_frame
from sim.retail.learn.forecast.public_holidays import public_holidays
from sim.retail.learn.shop import Shop
from sim.retail.read.catalogue import scenario_keys
from sim.retail.read.events import EVENT, Event, read_events
from sim.retail.read.grid import listing
from sim.retail.read.labels import Label, loosely
from sim.runtime.files import write_csv, write_parquet, write_text
from sim.runtime.workers import each_item

ITEM_COLUMNS = [
    *("store", "item", "days", "units", "mean_daily_units", "variance_daily_units"),
    *("regular_price", "markdown_share", "mean_discount", "scenario", "status", "name"),
    *diagnostics.SCORES,
    "warnings",
]
_VALUE_COLUMNS = ["store", "item", "key", "value", "source", "standard_error", "remark", "given"]
_TABLES = ("values", "daily", "hourly", "demand")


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
    demand: pd.DataFrame  # Each day's sales, and the demand behind them.
    records: list[Record]
    notes: list[str]
    settings: dict[str, Any] = field(default_factory=dict)  # For `recommend` to go on with.
    is_partial: bool = False  # Limited by `only`, so that the folder's other items stay.

    def write(self, folder: str | Path) -> list[str]:
        """Replace the folder's fit, and say what became of its earlier scenario files."""
        earlier, notes = mended(folder, self.is_partial)
        ours = {(each.store, each.item) for each in self.records}
        kept = [
            each for key, each in earlier.records.items() if self.is_partial and key not in ours
        ]
        items = _with_kept(self.items, earlier.items if kept else None, ours)
        tables = {
            name: _with_kept(getattr(self, name), earlier.table(name) if kept else None, ours)
            for name in _TABLES
        }
        notes += self._clear(earlier, kept)
        for name, text in self.yaml.items():
            write_text(earlier.path / "scenarios" / name, text)
        write_csv(earlier.path / "items.csv", items, for_excel=not _is_ascii(items))
        write_csv(earlier.path / "skipped.csv", self.skipped, for_excel=True)
        for name, table in tables.items():
            write_parquet(earlier.path / f"fit-{name}.parquet", table)
        settings = (earlier.settings if kept else {}) | self.settings
        write_records(earlier.path, [*self.records, *kept], settings)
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


def _with_kept(new: pd.DataFrame, old: pd.DataFrame | None, replaced: set) -> pd.DataFrame:
    if old is None:
        return new
    old = old[[key not in replaced for key in zip(old["store"], old["item"], strict=True)]]
    both = pd.concat([each for each in (new, old) if len(each)] or [new])
    return both.sort_values(["store", "item"], kind="stable", ignore_index=True)


def _is_ascii(frame: pd.DataFrame) -> bool:
    return all(str(cell).isascii() for cell in frame.to_numpy().ravel())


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
    **dates: Any,
) -> Calibration:
    """Fit every item. `given` holds scenario keys for all items; the catalogue's cells win.

    `earlier` is the folder of an earlier fit, whose edits by hand are kept. The other arguments
    are the command's keys, with `country` and `events` among `dates`. An item that cannot be
    fitted gets the reason as its `status`, and never stops the rest.
    """
    keys = {"columns": columns, "catalogue_columns": catalogue_columns, "read": read, "only": only}
    shop = Shop(sales, catalogue, given, keys | {"parallel": parallel} | dates)
    settings, is_partial = shop.settings, bool(shop.only.item or shop.only.store)
    files = earlier_files(mended(earlier, is_partial)[0]) if earlier else {}
    events, tables = list[Event](), []
    if settings.events:
        named = settings.events_columns
        events, table = read_events(settings.events, named, shop.reading, shop.last_day)
        tables.append(table)
    first = int(shop.sales.lines["day"].min())
    holidays = tuple(public_holidays(settings.country, first, shop.last_day).names)
    count, items = shop.items()
    tasks = (
        Task(
            item,
            scenario_keys(stated),
            fault,
            files.get(item[:2]),
            holidays + _event_days(events, item),
        )
        for item, stated, fault in items
    )
    outcomes = list(each_item(calibrate_item, tasks, count, shop.parallel, "Fitting items"))
    return replace(
        _gathered(outcomes, *shop.accounts(tables)),
        settings=_for_recommend(shop, columns),
        is_partial=is_partial,
    )


def _event_days(events: Sequence[Event], item: Item) -> tuple[int, ...]:
    names = {"", loosely(item.item), loosely(item.name)}
    return tuple(
        day
        for each in events
        if each.kind == EVENT and loosely(each.item) in names
        if not item.store or loosely(each.store) in ("", loosely(item.store))
        for day in range(each.first, each.last + 1)
    )


def _for_recommend(shop: Shop, columns: Mapping[str, Any] | None) -> dict[str, Any]:
    """How to read newer sales, and the calendar. Events stay in the user's file, as they change."""
    kept = shop.settings.model_dump(exclude_defaults=True, exclude={"forecast", "forecast_columns"})
    for key in kept.keys() & {"events", "drivers"}:
        kept[key] = str(Path(kept[key]).expanduser().absolute())
    reading = shop.reading.model_dump(exclude_none=True)
    return kept | {"sales_columns": dict(columns or {}), "read": reading}


def _gathered(outcomes: list[Outcome], skipped: pd.DataFrame, files: list[dict]) -> Calibration:
    fitted = [each for each in outcomes if each.scenario]
    sources = [(*each.label[:2], *value) for each in fitted for value in each.values]
    items = pd.DataFrame([each.row for each in outcomes], columns=ITEM_COLUMNS)
    daily, hourly = (
        _stacked([(each.label, each.tables[name]) for each in fitted]) for name in _TABLES[1:3]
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
        to_frame(
            [each.demand for each in outcomes if each.demand],
            [each.demand.units + each.lost for each in outcomes if each.demand],
        ),
        [each.record for each in outcomes],
        [note for each in outcomes for note in each.notes],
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
