"""What is typed into a book one value at a time: items' facts, counts, and the orders placed."""

import json
import sqlite3
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sim.model.errors import InputError
from sim.model.validation import WEEKDAYS
from sim.retail.book import log
from sim.retail.book.adding import Addition, begin
from sim.retail.book.file import BookFile
from sim.retail.book.records import CATALOGUE, Records, count_from, lines_of, split
from sim.retail.read.catalogue import KEYS, USES, Row
from sim.retail.read.dates import as_date, weekday
from sim.retail.read.headers import plain
from sim.retail.read.stock import Count

PLACED = "orders placed"
_NOTE, _RECENT_DAYS, _GONE_AFTER = "note", 56, 21


def key_of(column: str) -> str:
    """The fact that a catalogue's column states."""
    return USES + plain(column.removeprefix(USES)) if column.startswith(USES) else KEYS[column]


def as_typed(column: str, value: Any) -> str:
    """As a catalogue's cell that reads back the same."""
    if value is None or isinstance(value, str):
        return value or ""
    if column == "order_days":
        return " ".join(WEEKDAYS[each][:3] for each in value) or "daily"
    if column == "discounts":
        return " ".join(f"{100 * each:g}%" for each in value) or "none"
    if column == "review_hours":
        return " ".join(f"{int(it)}:{round(it % 1 * 60):02}" for it in value) or "none"
    return ("no", "yes")[value] if isinstance(value, bool) else f"{value:.10g}"


def items_of(file: BookFile) -> pd.DataFrame:
    """By their number in the book, best sellers first. `stated` has the facts that were given."""
    with file.reading() as book:
        records, lines = Records(book), dict[int, Any]()
        since = (records.last_day or 0) + 1 - _RECENT_DAYS
        for store in {each.label.store for each in records.items.values()}:
            lines |= split(lines_of(book, store, since))
    rows, nothing = [], {"day": np.zeros(0, int), "units": np.zeros(0)}
    for number, entered in records.items.items():
        (label, stated, fault), own = records.stated_of(entered.label), lines.get(number, nothing)
        days = np.arange(max(since, entered.first_sale or since), since + _RECENT_DAYS)
        sold = np.bincount(weekday(own["day"]), own["units"], 7)
        sold = (sold / np.bincount(weekday(days), minlength=7).clip(1)).clip(0)
        is_gone = own["day"][own["units"] > 0].max(initial=0) < since + _RECENT_DAYS - _GONE_AFTER
        rows.append((*label, stated, fault, sold.mean(), sold.tolist(), is_gone))
    columns = ["store", "item", "name", "stated", "fault", "sold", "by_weekday", "is_gone"]
    table = pd.DataFrame(rows, list(records.items), columns)
    return table.sort_values("sold", ascending=False, kind="stable")


def catalogue_of(items: pd.DataFrame, columns: Iterable[str]) -> pd.DataFrame:
    cells = {
        column: [as_typed(column, each.get(key_of(column))) for each in items["stated"]]
        for column in columns
    }
    return items[["store", "item", "name"]].assign(**cells)


def state(file: BookFile, cells: Iterable[tuple[int, str, str]]) -> dict[tuple[int, str], str]:
    """Each cell is an item, a catalogue's column and what was typed. A blank takes the fact back.
    Returns why any cell cannot be read, and keeps the others."""
    with file.reading() as book:
        records = Records(book)
    cells, faults, facts = list(cells), {}, dict[int, dict[str, Any]]()
    for column in {each[1] for each in cells}:
        texts = list({text.strip(): None for _, at, text in cells if at == column and text.strip()})
        reading, found = Addition(records, {}, (None, None)), {"": Row("", [], "", {})}
        for text in texts:  # One by one, so that 1,20 is read alike whatever stands beside it.
            reading.read(CATALOGUE, pd.DataFrame({"item": ["typed"], column: [text]}))
            found[text] = Row(*json.loads(reading.documents[-1][2])[0])
        for item, row in ((it[0], found[it[2].strip()]) for it in cells if it[1] == column):
            if row.fault:
                faults[item, column] = row.fault
            else:
                facts.setdefault(item, {}).update(row.keys or {key_of(column): None})
    if facts:
        addition = Addition(records, {}, (None, None))
        rows = [Row.about(records.items[item].label, keys) for item, keys in facts.items()]
        addition.add_document(CATALOGUE, rows)
        addition.what.append(f"facts of {len(rows)} item{'s' * (len(rows) > 1)}")
        with file.writing() as book:
            addition.write(book)
    return faults


def counts_at(book: sqlite3.Connection, day: int, hour: float | None) -> dict[int, Count]:
    """Each item's last count for this moment, or for the next list."""
    found = book.execute(
        "SELECT item, content FROM counts WHERE day IS NULL OR (day = ? AND ifnull(hour, 0) = ?)"
        " ORDER BY id",
        (day, hour or 0),
    )
    return {item: count_from(content) for item, content in found}


def count(file: BookFile, item: int, when: tuple[int, float | None], entry: Count) -> None:
    """Change the item's count on the dates that `entry` names. Several people can count at once."""
    with file.writing() as book:
        label, whole = Records(book).items[item].label, counts_at(book, *when).get(item, Count())
        dated, due = ({each[0] for each in it} for it in (entry.batches, entry.on_order))
        whole.batches = [it for it in whole.batches if it.expiry not in dated] + entry.batches
        whole.on_order = [it for it in whole.on_order if it[0] not in due] + entry.on_order
        whole.rows, whole.fault = [], ""
        number = begin(book, f"the count of {label.title}")
        book.execute(
            "INSERT INTO counts VALUES (NULL, ?, ?, ?, ?, 0, ?)",
            (number, item, *when, json.dumps(vars(whole))),
        )


def orders_from(book: sqlite3.Connection, day: int) -> list[tuple[int, int, int, float, bool]]:
    """Those due on that day or later: the item, the days of ordering and of delivery, the units,
    and whether the shop said so itself."""
    found = book.execute(
        "SELECT item, day, hour, date, units, addition IS NOT NULL FROM moves"
        " WHERE kind = ? AND date >= ? ORDER BY ifnull(addition, 0)",
        (log.ORDERED, day),
    )
    return list({row[:3]: row[:2] + row[3:] for row in found}.values())


def place(file: BookFile, day: int, orders: Mapping[int, float]) -> None:
    """What was really ordered on that day. It counts in place of the list's quantity."""
    with file.writing() as book:
        number = begin(book, PLACED)
        query = "SELECT hour, due FROM lists WHERE item = ? AND day = ? AND due IS NOT NULL"
        for item, units in orders.items():
            if not (line := book.execute(query, (item, day)).fetchone()):
                raise InputError(f"This item cannot be ordered on {as_date(day)}.")
            book.execute(
                "INSERT INTO moves VALUES (?, ?, ?, ?, ?, ?, ?, 0)",
                (number, item, day, line[0], log.ORDERED, line[1], units),
            )


def version(book: sqlite3.Connection) -> list:
    """It changes with anything that could change a list."""
    query = "SELECT count(*), max(id) FROM additions WHERE what != ?"
    return list(book.execute(query, (PLACED,)).fetchone())


def notes(book: sqlite3.Connection, pattern: str) -> dict[str, Any]:
    """What the page remembers, such as ticks. No advice rests on it, and undo leaves it alone."""
    query = "SELECT name, content FROM documents WHERE kind = ? AND name GLOB ?"
    return {name: json.loads(it) for name, it in book.execute(query, (_NOTE, pattern))}


def note(book: sqlite3.Connection, name: str, value: Any) -> None:
    """None forgets all that match `name`, which may end in a star."""
    book.execute("DELETE FROM documents WHERE kind = ? AND name GLOB ?", (_NOTE, name))
    if value is not None:
        book.execute(
            "INSERT INTO documents VALUES (NULL, ?, ?, ?)", (_NOTE, name, json.dumps(value))
        )
