"""Everything that a book holds, as tables that a spreadsheet opens."""

import json
import sqlite3
from typing import Any

import pandas as pd

from sim.retail.book.log import Listed, Move
from sim.retail.book.records import GIVEN, Records, count_from, drivers_of, lines_of
from sim.retail.read.drivers import KEY, by_driver
from sim.retail.read.events import Event
from sim.retail.read.labels import Label
from sim.retail.read.stock import Batch

_KINDS = (
    *("delivered", "counted", "batch counted", "none on order", "on order", "ordered"),
    *("stickered", "wasted"),
)
# So that the sales read back as they were.
_SALES = {"marked": "markdown", "share_off": "discount", "amount_off": "discount_amount"}


def tables_of(book: sqlite3.Connection) -> dict[str, pd.DataFrame]:
    records = Records(book)
    labels = pd.DataFrame(
        [each.label for each in records.items.values()], list(records.items), Label._fields
    )

    def named(rows: Any, columns: Any = None) -> pd.DataFrame:
        frame = pd.DataFrame(rows, columns=columns)
        for name in frame.columns.intersection(["day", "date", "due", "expiry"]):
            frame[name] = pd.to_datetime(frame[name].astype(float), unit="D")
        who = labels.loc[frame.pop("item")].reset_index(drop=True)
        return who.join(frame.rename(columns={"day": "date", "date": "expiry_or_due"}))

    stores = [pd.DataFrame(lines_of(book, store)) for store in labels["store"].unique()]
    sales = named(pd.concat(stores, ignore_index=True)) if stores else labels
    if "second" in sales:
        sales.insert(
            4, "time", pd.to_datetime(sales.pop("second"), unit="s").dt.strftime("%H:%M:%S")
        )
    moves = named(
        book.execute("SELECT * FROM moves ORDER BY day, hour, item, kind").fetchall(),
        ["addition", "item", *Move._fields],
    )
    waiting = book.execute("SELECT item, day, content FROM counts WHERE NOT is_moved")
    batches = [
        (item, day, *it)
        for item, day, text in waiting
        for it in count_from(text).batches or [Batch(day, 0, 0)]
    ]
    facts = [
        label._asdict() | keys | {"fault": fault}
        for label, keys, fault in (records.stated_of(it.label) for it in records.items.values())
    ]
    events = pd.DataFrame(records.events, columns=Event._fields)
    for name in ("first", "last"):
        events[name] = pd.to_datetime(events[name], unit="D")
    settings = [(key.removeprefix(GIVEN), json.dumps(it)) for key, it in records.stated.items()]
    return {
        "sales": sales.rename(columns=_SALES),
        "moves": moves.assign(kind=[_KINDS[each] for each in moves["kind"]]),
        "counts-waiting": named(batches, ["item", "day", "expiry", "units", "discount"]),
        "lists": named(
            book.execute("SELECT * FROM lists ORDER BY day, hour, item").fetchall(),
            ["item", *Listed._fields],
        ),
        "catalogue": pd.DataFrame(facts),
        "events": events.assign(factor=events["factor"].where(events["factor"] > 0)),
        "drivers": _drivers(book),
        "settings": pd.DataFrame(settings, columns=["key", "value"]),
        "additions": pd.DataFrame(
            book.execute("SELECT * FROM additions").fetchall(), columns=["addition", "made", "what"]
        ),
    }


def _drivers(book: sqlite3.Connection) -> pd.DataFrame:
    columns = {k: it.set_index(KEY)["value"] for k, it in by_driver(drivers_of(book)).items()}
    frame = pd.concat(columns, axis=1).reset_index() if columns else pd.DataFrame(columns=KEY)
    frame.insert(0, "date", pd.to_datetime(frame.pop("day"), unit="D"))
    return frame.sort_values("date", kind="stable")
