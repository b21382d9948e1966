"""What a book holds, read back: where additions overlap, the later one counts."""

import io
import json
import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sim.model.errors import InputError
from sim.model.statement import nest
from sim.retail.book import log
from sim.retail.book.file import unpacked
from sim.retail.book.lines import Lines, joined, taken
from sim.retail.book.log import Listed, Log, Move
from sim.retail.read.catalogue import Catalogue, Row
from sim.retail.read.events import Event
from sim.retail.read.labels import Label
from sim.retail.read.stock import Batch, Count

GIVEN = "given "  # Leads a scenario key among the settings.
CATALOGUE, EVENTS = "catalogue", "events"
# Moves that replace one another at one moment. A list's own give way to any that were added.
_FAMILY = np.array([log.COUNTED if log.COUNTED <= it <= log.ON_ORDER else it for it in range(8)])


class Entered(NamedTuple):
    label: Label
    first_sale: int | None


class Counted(NamedTuple):
    """An item's rows of a stock file. Without a day, they are for the next list."""

    number: int
    addition: int
    item: int
    day: int | None
    hour: float | None
    stock: Count


class Records:
    """All but the sales and the logs, which are large. Items go by their number in the book."""

    def __init__(self, book: sqlite3.Connection) -> None:
        self.version = sales_version(book)
        stated = {
            k: json.loads(v)
            for k, v in book.execute("SELECT key, value FROM settings ORDER BY rowid")
        }
        self.stated = {key: value for key, value in stated.items() if value is not None}
        self.given = {
            k.removeprefix(GIVEN): v for k, v in self.stated.items() if k.startswith(GIVEN)
        }
        self.settings: dict[str, Any] = nest(
            {k: v for k, v in self.stated.items() if not k.startswith(GIVEN)}
        )
        self.documents: dict[str, dict[str, Any]] = defaultdict(dict)
        for kind, name, content in book.execute(
            "SELECT kind, name, content FROM documents WHERE addition IS NOT NULL ORDER BY rowid"
        ):
            self.documents[kind].pop(name, None)
            self.documents[kind][name] = content
        self.catalogues = [
            Catalogue([Row(*row) for row in json.loads(it)])
            for it in self.documents[CATALOGUE].values()
        ]
        found = book.execute(
            "SELECT id, store, code, (SELECT name FROM names WHERE item = id ORDER BY rowid DESC),"
            " (SELECT min(first_sale) FROM names WHERE item = id) FROM items ORDER BY store, code"
        )
        self.items = {row[0]: Entered(Label(*row[1:4]), row[4]) for row in found}
        self.last_day: int | None = book.execute("SELECT max(last) FROM sales").fetchone()[0]

    @property
    def events(self) -> list[Event]:
        found = (Event(*row) for it in self.documents[EVENTS].values() for row in json.loads(it))
        return list({each[:3] + each[4:6]: each for each in found}.values())

    def stated_of(self, label: Label) -> tuple[Label, dict[str, Any], str]:
        """Its label with a listed name, all that is stated of it, and any fault in that."""
        keys, fault = dict(self.given), ""
        for catalogue in self.catalogues:
            try:
                own, name = catalogue.facts(*label)
            except InputError as error:
                fault = str(error)
                continue
            keys, fault = keys | own, "" if own else fault
            label = label._replace(name=name) if name and label.name == label.item else label
        return label, {key: it for key, it in keys.items() if it is not None}, fault


def sales_version(book: sqlite3.Connection) -> tuple:
    """It changes whenever sales are added or taken back."""
    return tuple(book.execute("SELECT count(*), max(addition) FROM sales").fetchone())


def lines_of(book: sqlite3.Connection, store: str, since: float = -np.inf) -> Lines:
    """A store's lines from that day on, with a column `item`, by item and then by time."""
    query = "SELECT lines FROM sales WHERE store = ? AND last >= ? ORDER BY addition"
    parts = [unpacked(data) for (data,) in book.execute(query, (store, float(since)))]
    parts = [each[each["day"] >= since] for each in parts]
    if not parts:
        return {"item": np.zeros(0, np.int32), "day": np.zeros(0, np.int32), "units": np.zeros(0)}
    lines = joined([{name: it[name].copy() for name in it.dtype.names or ()} for it in parts])
    if len(parts) == 1:
        return lines
    order = np.argsort(item_days(lines), kind="stable")
    part = np.repeat(np.arange(len(parts)), list(map(len, parts)))[order]
    key = item_days(lines)[order]
    return taken(lines, order[part == part[np.searchsorted(key, key, "right") - 1]])


def drivers_of(book: sqlite3.Connection) -> list[pd.DataFrame]:
    """As `read_drivers` gave them, oldest first."""
    found = book.execute("SELECT rows FROM drivers ORDER BY addition")
    return [pd.read_parquet(io.BytesIO(data)) for (data,) in found]


def item_days(lines: Lines) -> np.ndarray:
    return (lines["item"].astype(np.int64) << 32) + lines["day"]


def split(lines: Lines) -> dict[int, Lines]:
    """By item."""
    items, starts = np.unique(lines["item"], return_index=True)
    columns = {name: column for name, column in lines.items() if name != "item"}
    spans = map(slice, starts, [*starts[1:], None])
    return {item: taken(columns, span) for item, span in zip(items.tolist(), spans, strict=False)}


def counts_of(book: sqlite3.Connection, today: int) -> list[Counted]:
    """Those that are not among the moves yet, and today's."""
    found = book.execute(
        "SELECT id, addition, item, day, hour, content FROM counts"
        " WHERE day IS NULL OR day = ?1 OR (day < ?1 AND NOT is_moved) ORDER BY id",
        (today,),
    )
    return [Counted(*row[:5], count_from(row[5])) for row in found]  # type: ignore[call-arg]


def count_from(content: str) -> Count:
    count = Count(**json.loads(content))
    count.batches = [Batch(*each) for each in count.batches]
    return count


class Logs:
    """Every item's moves and lists up to a day."""

    def __init__(self, book: sqlite3.Connection, last: int) -> None:
        query = (
            "SELECT item, ifnull(addition, 0), day, hour, kind, date, units, discount FROM moves"
        )
        self._moves = _by_item(
            book.execute(f"{query} WHERE day <= ? ORDER BY item, rowid", (last,)), 8
        )
        lists = book.execute("SELECT * FROM lists WHERE day <= ? ORDER BY item, rowid", (last,))
        self._lists = _by_item(lists, 1 + len(Listed._fields))

    def list_days(self, items: Iterable[int]) -> np.ndarray:
        return np.unique(
            np.concatenate([[], *(self._lists[it][:, 0] for it in items if it in self._lists)])
        )

    def of(self, item: int, now: tuple[int, float], counted: Mapping[int, list[Move]]) -> Log:
        """As it stands just before the list of `now`, a day and an hour. `counted` has the moves
        of counts that have just been read, by their addition."""
        moves = self._moves.get(item, np.zeros((0, 7)))
        if counted:
            is_stale = np.isin(moves[:, 0], list(counted)) & (
                _FAMILY[moves[:, 3].astype(int)] == log.COUNTED
            )
            fresh = [(addition, *move) for addition, own in counted.items() for move in own]
            moves = np.vstack([moves[~is_stale], np.array(fresh, float).reshape(-1, 7)])
        moment, at = moves[:, 1] * 24 + moves[:, 2], now[0] * 24 + now[1]
        is_decision = (moves[:, 0] == 0) | (moves[:, 3] == log.ORDERED)
        moves = moves[(moment < at) | ((moment == at) & ~is_decision)]
        moves = moves[
            np.lexsort((moves[:, 0], _FAMILY[moves[:, 3].astype(int)], moves[:, 2], moves[:, 1]))
        ]
        key = (moves[:, 1] * 24 + moves[:, 2]) * 1e4 + _FAMILY[moves[:, 3].astype(int)]
        moves = moves[moves[:, 0] == moves[np.searchsorted(key, key, "right") - 1, 0]]
        lists = Log(lists=self._lists.get(item, Log().lists)).before(*now).lists
        return Log().having(moves[:, 1:], lists)


def _by_item(rows: Iterable[tuple], width: int) -> dict[int, np.ndarray]:
    table = np.array(list(rows), float).reshape(-1, width)
    items, starts = np.unique(table[:, 0], return_index=True)
    return dict(zip(items.astype(int).tolist(), np.split(table[:, 1:], starts[1:]), strict=False))
