"""A file's sales, written over what the book holds for the same items and days."""

import sqlite3
from collections import Counter, defaultdict
from typing import Any

import numpy as np
import pandas as pd

from sim.model.errors import InputError
from sim.retail.book.file import packed
from sim.retail.book.lines import Lines, by_item, joined, taken
from sim.retail.book.records import Records, item_days, lines_of
from sim.retail.read.labels import Label, Roster
from sim.retail.read.sales import Sales


def write_sales(
    book: sqlite3.Connection, number: Any, sales: Sales, records: Records
) -> dict[Label, int]:
    """Only the days that differ from what the book holds are kept. Returns the new items."""
    known, new = {each.label: item for item, each in records.items.items()}, {}
    roster, by_store, found = Roster(known), defaultdict(list), dict(by_item(sales))
    is_one_store = len({label.store for label in found}) == 1
    if not is_one_store and any(not each.store for each in known):
        raise InputError(
            f"{sales.account['file']} has several stores, and the book's sales name none. Start a "
            "new book for it."
        )
    if is_one_store and not next(iter(found)).store and len({each.store for each in known}) > 1:
        raise InputError(
            f"{sales.account['file']} names no store, and the book has several. Add a store column."
        )
    same = {label: roster.find(label, by_name=False) for label in found}
    claims = Counter(same.values())
    for label, lines in found.items():
        match, store = same[label], roster.store(label.store)
        if match and (claims[match] == 1 or match.item == label.item):
            item, name = known[match], label.name if label.name != label.item else match.name
        elif not label.item and known:
            raise InputError(
                f"{sales.account['file']} has no item column, and the book has several items. "
                "Name it with columns.item=NAME."
            )
        else:
            added = book.execute(
                "INSERT INTO items VALUES (NULL, ?, ?, ?)", (number, store, label.item)
            )
            item, name = added.lastrowid or 0, label.name or label.item
            new[Label(store, label.item, name)] = item
        first_sale = next(iter(lines["day"][lines["units"] > 0].tolist()), None)
        before = records.items.get(item)
        if (
            not before
            or before.label.name != name
            or (first_sale or np.inf) < (before.first_sale or np.inf)
        ):
            book.execute("INSERT INTO names VALUES (?, ?, ?, ?)", (number, item, name, first_sale))
        by_store[store].append((item, {"item": np.full(len(lines["day"]), item, np.int32)} | lines))
    for store, parts in by_store.items():
        lines = joined([lines for _, lines in sorted(parts, key=lambda it: it[0])])
        lines = taken(lines, _differ(lines, lines_of(book, store, lines["day"].min())))
        if len(days := lines["day"]):
            data = packed(pd.DataFrame(lines).to_records(index=False))
            book.execute(
                "INSERT INTO sales VALUES (?, ?, ?, ?, ?)",
                (number, store, int(days.min()), int(days.max()), data),
            )
            items, starts = np.unique(lines["item"], return_index=True)
            changed = zip(days[starts].tolist(), items.tolist(), strict=True)
            book.executemany("UPDATE learnt SET stop = min(stop, ?) WHERE item = ?", changed)
    return new


def _differ(newer: Lines, held: Lines) -> np.ndarray:
    """Flags the lines of each item's day that is not held just so."""

    def digests(lines: Lines) -> pd.Series:
        columns = {
            it: lines[it].astype(float) if it in lines else np.nan for it in sorted({*newer, *held})
        }
        rows = pd.util.hash_pandas_object(pd.DataFrame(columns).fillna(np.inf), index=False)
        return rows.groupby(item_days(lines)).sum()

    if not len(held["day"]):
        return np.ones(len(newer["day"]), bool)
    ours, theirs = digests(newer), digests(held)
    differs = ours != theirs.reindex(ours.index, fill_value=0)
    return np.isin(item_days(newer), ours.index[differs])
