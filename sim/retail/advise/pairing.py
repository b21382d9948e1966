"""Which scenario goes with which item of a stock file."""

import datetime as dt
import re
from collections import defaultdict
from contextlib import suppress
from itertools import compress
from pathlib import Path
from typing import NamedTuple

from sim.model.errors import InputError, suggestion
from sim.retail.advise.checks import Past
from sim.retail.advise.facts import Facts
from sim.retail.book.log import Log
from sim.retail.learn.calibrate.edits import EarlierFile
from sim.retail.learn.calibrate.folder import FitFolder, Key, Record
from sim.retail.learn.fit.cautions import ASSUMED_FACTS
from sim.retail.learn.fit.history import chosen
from sim.retail.read.dates import as_day
from sim.retail.read.grid import listing
from sim.retail.read.labels import Label, assumed_keys, label_of, loosely, portion_in, text_of
from sim.retail.read.stock import Count
from sim.retail.read.tables import Table
from sim.retail.settings import Only

_OTHER_CODES = (
    "no item in the stock file has a scenario, so it seems to use other codes. Name the column "
    "that holds the sales file's codes or names with columns.item=NAME"
)


class Entry(NamedTuple):
    """An item to advise on. It has no `path` if no scenario is for it, and then a `fault`."""

    label: Label
    path: Path | None
    assumed: tuple[str, ...] = ()
    stock: Count | None = None
    fault: str = ""
    portion: float = 1.0
    record: Record | None = None
    past: Past = Past()
    sized: bool = False  # Its supply.capacity is marked as assumed.
    is_store_counted: bool = True
    file: EarlierFile | None = None  # What `calibrate` wrote into its scenario.
    facts: Facts | None = None
    log: Log = Log()  # Its count.
    is_planned: bool = True  # Or else a policy decides.
    notes: list[str] = []
    doubts: list[str] = []

    @property
    def key(self) -> Key:
        """Where the fit keeps it. A fit that names no store serves whichever store is counted."""
        return (self.record.store, self.record.item) if self.record else self.label[:2]


def scenario_entries(scenarios: str | Path, fit: FitFolder) -> list[Entry]:
    """From one file, a folder of them, or the folder that `calibrate` wrote."""
    folder = Path(scenarios).expanduser()
    folder = folder / "scenarios" if (folder / "scenarios").is_dir() else folder
    if not folder.exists():
        raise InputError(f"scenarios={scenarios} does not exist. Give calibrate's output folder.")
    paths = sorted(folder.glob("[!.]*.y*ml")) if folder.is_dir() else [folder]
    if not paths:
        raise InputError(f"scenarios={scenarios} holds no .yaml file. Run calibrate first.")
    entries = [_entry(path.absolute(), fit) for path in paths]
    taken = {each.label[:2] for each in entries}
    return entries + [
        Entry(Label(*key, record.name), None, fault=record.status)
        for key, record in fit.records.items()
        if not record.scenario and key not in taken and folder.is_dir()
    ]


def _entry(path: Path, fit: FitFolder) -> Entry:
    text = text_of(path)
    label, left = label_of(path, text), assumed_keys(text)
    assumed = tuple(key for key in ASSUMED_FACTS if key.partition(".")[2] in left)
    record, past = fit.records.get(label[:2]), Past(last_day=_last_day_in(text))
    return Entry(label, path, assumed, None, "", portion_in(text), record, past, "capacity" in left)


def _last_day_in(text: str) -> int | None:
    """A scenario that has been copied out of its folder still says when its sales end."""
    with suppress(IndexError, ValueError):
        end = re.findall(r"Calibrated on .* to (\d{4}-\d\d-\d\d)", text)[0]
        return as_day(dt.date.fromisoformat(end))
    return None


def paired(
    entries: list[Entry], counts: dict[tuple[str, str], Count], table: Table, only: Only
) -> list[Entry]:
    """Every counted item, and every other that has a scenario."""
    known = [each.label for each in entries] + [Label(*key, c.name) for key, c in counts.items()]
    in_store = chosen("store", only.store, [label[:1] for label in known])
    picked = compress(known, chosen("item", only.item, [label[1:] for label in known]))
    fitted = {each.label.store for each in compress(entries, in_store) if each.path} - {""}
    stores = _counted_stores(fitted, counts, table)
    spelt = {loosely(store): store for store in stores}
    # A count of none of the fit's stores uses other names for them.
    is_theirs = any(loosely(each) in spelt for each in fitted)
    uncounted = sorted(each for each in fitted if is_theirs and loosely(each) not in spelt)
    shelf = _Shelf(entries, stores + uncounted)
    for (store, item), count in counts.items():
        for where in [spelt[loosely(store)]] if store else stores:
            shelf.put(Label(where, item, count.name), count)
    items = {loosely(name) for label in picked for name in label[1:]}
    wanted = {loosely(name) for name in only.store}
    return [
        each._replace(is_store_counted=each.label.store not in uncounted)
        for each in sorted(shelf.entries(), key=lambda each: each.label)
        if each.path or each.stock  # One that was not fitted is listed only if it was counted.
        if loosely(each.label.item) in items and (not wanted or loosely(each.label.store) in wanted)
    ]


def _counted_stores(stores: set[str], counts: dict, table: Table) -> list[str]:
    if counted := {store for store, _ in counts} - {""}:
        if any(not store for store, _ in counts) and len(counted) > 1:
            row = next(count.rows[0] for (store, _), count in counts.items() if not store)
            raise InputError(f"{table.place('store', row)} names no store, as other rows do.")
        return sorted({loosely(store): store for store in sorted(counted)}.values())
    if len(stores) > 1 and not counts:
        raise InputError(
            f"{table.name} lists no stock. If a store's shelves are empty, say which with "
            "only.store=NAME."
        )
    if len(stores) > 1:
        raise InputError(
            f"{table.name} names no store, and there are scenarios for "
            f"{listing(sorted(stores), 8)}. "
            "Add a store column, or say which with only.store=NAME."
        )
    return sorted(stores) or [""]


class _Shelf:
    """Finds an item by its code; failing that, by the code retyped; failing that, by its name."""

    def __init__(self, entries: list[Entry], stores: list[str]) -> None:
        by_store = defaultdict(list)
        for each in entries:
            by_store[loosely(each.label.store)].append(each)
        self.listed: dict[str, list[Entry]] = {}
        self.index: dict[tuple, list[int]] = defaultdict(list)
        self.unknown: list[Entry] = []
        self.fitted = sorted({each.label.store for each in entries})
        for store in stores:
            own = by_store[loosely(store)] if store else []
            taken = {each.label.item for each in own}
            shared = [each for each in by_store[""] if each.label.item not in taken]
            self.listed[store] = own + [
                e._replace(label=e.label._replace(store=store)) for e in shared
            ]
            for at, each in enumerate(self.listed[store]):
                for rank, name in enumerate((each.label.item, *map(loosely, each.label[1:]))):
                    self.index[store, rank, name].append(at)

    def put(self, label: Label, count: Count) -> None:
        store, item, listed = label.store, label.item, self.listed[label.store]
        spellings = (
            each
            for name in (item, count.product or item)
            for each in enumerate((name, loosely(name), loosely(name)))
        )
        found = next(filter(None, (self.index.get((store, *each)) for each in spellings)), [])
        if not found and len(listed) == 1 and not (item and listed[0].label.item):
            found = [0]
        if not found:
            if not item and listed:
                raise InputError(
                    "The stock file has no item column. Name it with columns.item=NAME."
                )
            hint = suggestion(item, [each.label.item for each in listed[:200]])
            fault = f"unknown item: no scenario is for it.{hint}".removesuffix(".")
            if not listed:
                fault = (
                    f"unknown store: the scenarios are for {listing(self.fitted, 5)}. If that "
                    "column holds no stores, set columns.store=none"
                )
            self.unknown.append(
                Entry(label._replace(name=label.name or item), None, (), count, fault)
            )
        for at in found:
            entry, before = listed[at], listed[at].stock
            count = before.with_more(count) if before else count
            listed[at] = entry._replace(stock=count)
            if len({listed[other].label for other in found}) > 1:
                listed[at] = listed[at]._replace(
                    fault=f"{item} in the stock file fits several items"
                )

    def entries(self) -> list[Entry]:
        found = list(self.unknown)
        strange = {each.label.store for each in self.unknown}
        for store, listed in self.listed.items():
            # A count under other codes must not read as empty shelves, to be filled again.
            foreign = store in strange and len(listed) > 1 and not any(e.stock for e in listed)
            for each in listed:
                each = each._replace(fault=_OTHER_CODES) if foreign else each
                same = [listed[at].path for at in self.index[store, 0, each.label.item]]
                if len(same) > 1:
                    names = listing([path.name for path in same if path])
                    each = each._replace(fault=f"several scenarios are for this item: {names}")
                if each.path == same[0]:
                    found.append(each)
        return found
