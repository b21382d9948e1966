"""One addition to a book: every file is read first, and then all is written at once."""

import datetime as dt
import json
import sqlite3
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from sim.model.errors import InputError, NoRows, suggestion
from sim.model.statement import flatten
from sim.retail.book import log
from sim.retail.book.lines import by_item
from sim.retail.book.new_sales import write_sales
from sim.retail.book.records import CATALOGUE, EVENTS, Records
from sim.retail.read.catalogue import Catalogue, Row, read_catalogue
from sim.retail.read.dates import as_date, as_day, order_in
from sim.retail.read.deliveries import OWN_ROLES, Deliveries, columns_among_sales, read_deliveries
from sim.retail.read.drivers import read_drivers
from sim.retail.read.events import read_events
from sim.retail.read.grid import listing
from sim.retail.read.headers import SALES, STOCK
from sim.retail.read.labels import Label, Roster
from sim.retail.read.sales import Sales, read_sales
from sim.retail.read.stock import Count, read_stock
from sim.retail.read.tables import Table
from sim.retail.settings import Reading
from sim.runtime import progress

File: TypeAlias = str | Path | pd.DataFrame
Found = TypeVar("Found")
_LONG_GAP = 27  # Days, so that a wrong month shows.
# Each kind of file, in the order in which they are read, with the key that names its columns.
KINDS = {
    "sales": "columns",
    "catalogue": "catalogue_columns",
    "events": "events_columns",
    "drivers": "drivers_columns",
    "deliveries": "deliveries_columns",
    "stock": "stock_columns",
}


class Addition:
    """`stated` has the settings that come with it, as dotted keys. `when` is the day and the hour
    of its count, if they are known."""

    def __init__(
        self, records: Records, stated: Mapping[str, Any], when: tuple[int | None, float | None]
    ) -> None:
        self.records, self.when, self.stated = records, when, dict(_routed(stated))
        self.coming: tuple[str, ...] = ()  # The kinds of file that it will have.
        self.what: list[str] = []
        self.documents: list[tuple[str, str, str]] = []
        self.sales: Sales | None = None
        self.drivers: list[bytes] = []
        self.deliveries: list[Deliveries] = []
        self.stock: tuple[dict[tuple[str, str], Count], Table] | None = None
        self.tables: list[Table] = []
        self.notes: list[str] = []

    @property
    def is_empty(self) -> bool:
        is_known = all(
            self.records.stated.get(k) == json.loads(json.dumps(v, default=str))
            for k, v in self.stated.items()
        )
        return is_known and not self.what

    @property
    def last_day(self) -> int | None:
        newest = [int(self.sales.lines["day"].max())] if self.sales else []
        return max([*newest, *filter(None, [self.records.last_day])], default=None)

    @property
    def labels(self) -> list[Label]:
        """Of the items in its sales."""
        return [label for label, _ in by_item(self.sales)] if self.sales else []

    def read(self, kind: str, file: File) -> None:
        if isinstance(file, pd.DataFrame) and file.empty:
            return
        with _as_file(file, kind) as path, progress.task(f"Reading the {kind}", None):
            getattr(self, f"_read_{kind}")(path, isinstance(file, pd.DataFrame))
            self.what.append(f"{kind} from {path.name}")

    def add_document(self, kind: str, rows: Sequence, name: str | None = None) -> None:
        """It replaces any of its kind and name. Without a name it only adds."""
        content = json.dumps(rows, default=str)
        self.documents.append((kind, name or content, content))

    def _with_hints(self, kind: str, read: Callable[[dict, Reading], Found]) -> Found:
        """What was said of earlier files is tried, and then left out if it does not fit this
        one."""

        def group(keys: Mapping[str, Any], name: str) -> dict[str, Any]:
            own = {k.partition(".")[2]: v for k, v in keys.items() if k.startswith(f"{name}.")}
            return {key: value for key, value in own.items() if value is not None}

        both = self.records.stated | self.stated
        usual = group(both, f"usual_{kind}") | group(both, "read")
        columns, reading = group(both, KINDS[kind]), group(self.stated, "read")
        tries = [(columns, usual), (group(self.stated, KINDS[kind]), usual), (columns, reading)]
        if kind == "sales" and (found := group(both, "usual_columns")):
            tries.insert(0, (found | columns, usual))
        tries.append((group(self.stated, KINDS[kind]), reading))
        errors = []
        for named, how in {repr(each): each for each in tries}.values():
            try:
                return read(named, Reading.parse(how, "read."))
            except InputError as error:
                errors.append(error)
        fitting = (each for each in errors if "has no such column" not in str(each))
        first = next(fitting, errors[-1])
        raise (
            first
            if kind != "stock"
            else InputError(str(first).replace(" columns.", " stock_columns."))
        )

    def _read_sales(self, path: Path, _: bool) -> None:
        is_priced = (
            bool(self.records.items or self.records.catalogues)
            or any("price" in k for k in self.stated)
            or "catalogue" in self.coming
        )
        try:
            sales, reading = self._with_hints(
                "sales",
                lambda named, how: (read_sales(path, named, how, is_priced, self.last_day), how),
            )
        except NoRows:
            if self.records.last_day is None:
                raise
            self.notes.append(f"{path.name} has no rows of sales.")
            return
        first, last = int(sales.lines["day"].min()), self.records.last_day
        if last is not None and first - last > _LONG_GAP:
            self.notes.append(
                f"The sales in {path.name} start on {as_date(first)}, but the book's end on "
                f"{as_date(last)}. If that date is mistyped, undo this addition."
            )
        self.sales, columns = sales, sales.account["columns"]
        # A day's file is too short to settle what the first one did.
        self.stated |= {f"usual_columns.{role}": None for role in SALES.roles}
        self.stated |= {f"usual_columns.{it['role']}": it["column"] for it in columns if it["role"]}
        if order := order_in(" ".join(each["read_as"] for each in columns)):
            self.stated["usual_sales.date_order"] = order
            reading = reading.model_copy(update={"date_order": order})
        both = self.records.stated | self.stated
        named = {
            role: both[key] for role in OWN_ROLES if both.get(key := f"deliveries_columns.{role}")
        }
        if own := columns_among_sales(sales.account, named):
            self.deliveries.append(read_deliveries(path, own, reading, None))
            for each in columns:
                each["role"] = each["role"] or next(
                    (k for k, v in own.items() if v == each["column"]), ""
                )

    def _read_catalogue(self, path: Path, _: bool) -> None:
        limits = [each["name"] for each in (self.records.stated | self.stated).get("limits", ())]
        catalogue, table = self._with_hints(
            "catalogue", lambda named, how: read_catalogue(path, named, how, limits)
        )
        self.add_document(CATALOGUE, catalogue.rows)
        self.tables.append(table)

    def _read_events(self, path: Path, is_frame: bool) -> None:
        near = self.when[0] or self.last_day or as_day(dt.date.today())
        events, table = self._with_hints(
            "events", lambda named, how: read_events(path, named, how, near)
        )
        self.add_document(EVENTS, events, None if is_frame else path.name)
        self.tables.append(table)

    def _read_drivers(self, path: Path, _: bool) -> None:
        near = self.when[0] or self.last_day
        rows, table = self._with_hints("drivers", lambda *how: read_drivers(path, near, *how))
        self.drivers.append(rows.to_parquet())
        self.tables.append(table)

    def _read_deliveries(self, path: Path, _: bool) -> None:
        found = self._with_hints(
            "deliveries", lambda named, how: read_deliveries(path, named, how, self.last_day)
        )
        self.deliveries.append(found)
        self.tables.append(found.table)

    def _read_stock(self, path: Path, _: bool) -> None:
        near = self.when[0] or (self.last_day or as_day(dt.date.today())) + 1
        self.stock = self._with_hints("stock", lambda *how: read_stock(path, near, *how))
        self.tables.append(self.stock[1])

    def write(self, book: sqlite3.Connection) -> None:
        number = begin(book, ", ".join(self.what) or "settings")
        records = Records(book)  # Another process may have added items meanwhile.
        changed = {
            k: json.dumps(v, default=str)
            for k, v in self.stated.items()
            if v != records.stated.get(k)
        }
        book.executemany(
            "INSERT INTO settings VALUES (?, ?, ?)", [(number, *it) for it in changed.items()]
        )
        book.executemany(
            "INSERT INTO documents VALUES (?, ?, ?, ?)", [(number, *it) for it in self.documents]
        )
        book.executemany("INSERT INTO drivers VALUES (?, ?)", [(number, it) for it in self.drivers])
        numbers = {each.label: item for item, each in records.items.items()}
        if self.sales:
            numbers |= write_sales(book, number, self.sales, records)
        if self.sales or self.documents:
            numbers |= self._write_newcomers(book, number, numbers)
        roster = Roster(numbers)

        def item_of(label: Label) -> int | None:
            return numbers[found] if (found := roster.find(label)) else None

        for each in self.deliveries:
            items = {label: item_of(label) for label in dict.fromkeys(each.labels)}
            unknown = np.array([items[label] is None for label in each.labels], bool)
            _skip_unknown(
                each.table,
                unknown,
                [each.labels[at] for at in np.flatnonzero(unknown & each.table.kept)],
                roster,
            )
            moves = [(number, items[each.labels[at]], *move) for at, move in _delivered(each)]
            book.executemany("INSERT INTO moves VALUES (?, ?, ?, ?, ?, ?, ?, ?)", moves)
        if self.stock:
            self._write_counts(book, number, item_of, roster)

    def _write_newcomers(
        self, book: sqlite3.Connection, number: Any, known: Any
    ) -> dict[Label, int]:
        """Items that are like another are entered before their first sale."""
        added = [json.loads(it[2]) for it in self.documents if it[0] == CATALOGUE]
        own, new = [Catalogue([Row(*row) for row in it]) for it in added], dict[Label, int]()
        for catalogue in (*self.records.catalogues, *own):
            labels, notes = catalogue.newcomers([*known, *new])
            self.notes += notes * (catalogue in own)
            for label in labels:
                item = book.execute(
                    "INSERT INTO items VALUES (NULL, ?, ?, ?)", (number, *label[:2])
                )
                new[label] = item.lastrowid or 0
                book.execute(
                    "INSERT INTO names VALUES (?, ?, ?, NULL)", (number, new[label], label.name)
                )
        return new

    def _write_counts(
        self, book: sqlite3.Connection, number: Any, item_of: Callable, roster: Roster
    ) -> None:
        assert self.stock
        (counts, table), found = self.stock, dict[int, Count]()
        unknown, strangers = np.zeros(len(table.rows), bool), []
        for (store, code), count in counts.items():
            label = Label(store, code, count.name or code)
            if (item := item_of(label) or item_of(label._replace(item=count.product))) is None:
                unknown[count.rows] = True
                strangers.append(label)
            else:
                found[item] = found[item].with_more(count) if item in found else count
        _skip_unknown(table, unknown, strangers, roster)
        rows = [(number, item, *self.when, json.dumps(asdict(it))) for item, it in found.items()]
        book.executemany("INSERT INTO counts VALUES (NULL, ?, ?, ?, ?, 0, ?)", rows)

    def state(self, labels: list[Label], keys: Mapping[str, Any]) -> None:
        """As a catalogue would, of these very items."""
        self.add_document(CATALOGUE, [Row.about(label, dict(keys)) for label in labels])
        self.what.append(f"{listing(list(keys))} of {listing([each.title for each in labels], 3)}")


def begin(book: sqlite3.Connection, what: str) -> int | None:
    """The number of a new addition."""
    made = dt.datetime.now().isoformat(timespec="seconds")
    return book.execute("INSERT INTO additions VALUES (NULL, ?, ?)", (made, what)).lastrowid


def _routed(stated: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """`columns` are the sales file's, but for those that only another kind of file has."""
    for key, value in flatten(stated).items():
        group, _, role = key.partition(".")
        if group == "columns" and role not in SALES.roles:
            group = (
                "stock_columns"
                if role in STOCK.roles
                else "deliveries_columns"
                if role in OWN_ROLES
                else group
            )
            key = f"{group}.{role}"
        yield key, value


@contextmanager
def _as_file(file: File, kind: str) -> Iterator[Path]:
    """A frame is read as a file is, with the same checks."""
    if not isinstance(file, pd.DataFrame):
        if not isinstance(file, str | Path):
            raise InputError(
                f"{kind} must be a file's path or a pandas frame, not {type(file).__name__}."
            )
        yield Path(file)
        return
    frame = file.reset_index(drop=not any(file.index.names)).rename(columns=str)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"the frame of {kind}")
        try:
            frame.to_parquet(path)
        except (ValueError, TypeError, NotImplementedError):  # Such as a column of mixed kinds.
            frame.to_csv(path, index=False)
        yield path


def _skip_unknown(table: Table, rows: np.ndarray, labels: list[Label], roster: Roster) -> None:
    if not labels:
        return
    names = listing(list(dict.fromkeys(each.title for each in labels)), 5)
    hint = suggestion(labels[0].item, [each.item for each in roster.labels[:200]])
    if not (table.kept & ~rows).any():
        raise InputError(
            f"{table.name} has none of the items that the book has sales of. It has: "
            f"{names}.{hint} "
            "Add the sales first, and use their codes or names, and their stores."
        )
    table.notes.append(f"{table.name} has items without sales, which are left out: {names}.{hint}")
    table.skip(rows, "its item has no sales in the book", "item")


def _delivered(found: Deliveries) -> Iterator[tuple[int, log.Move]]:
    for at in np.flatnonzero(found.table.kept).tolist():
        for kind, units in ((log.DELIVERED, found.delivered[at]), (log.WASTED, found.wasted[at])):
            if units == units:
                expiry = found.expiry[at] if kind == log.DELIVERED else np.nan
                yield at, log.Move(int(found.day[at]), 0.0, kind, expiry, units)


def undo(book: sqlite3.Connection) -> str | None:
    """Take back the last addition, if there is one, and say what it was."""
    with suppress(TypeError):
        number, what = book.execute("SELECT id, what FROM additions ORDER BY id DESC").fetchone()
        book.execute(
            "UPDATE learnt SET stop = min(stop, first) FROM sales, items"
            " WHERE sales.addition = ? AND items.store = sales.store AND items.id = learnt.item",
            (number,),
        )
        book.execute("DELETE FROM additions WHERE id = ?", (number,))
        return str(what)
    return None
