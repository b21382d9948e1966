"""A day's list, as frames and as files."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from sim.model.validation import Hour, Settings
from sim.retail.advise import workbooks
from sim.retail.advise.rows import ItemAdvice, Sticker, ToCount
from sim.retail.read.dates import as_date, as_day, typed_day
from sim.retail.read.labels import Label
from sim.retail.read.tables import SKIPPED_COLUMNS
from sim.runtime.files import remove, write_csv

_COUNTS = ("order_cases", "case_size", "order_units", "on_hand", "on_order", "expired")
ORDER_COLUMNS = [
    *("store", "item", "name", "date", *_COUNTS[:3], "delivery_date", *_COUNTS[3:]),
    *("expected_sales", "expected_markdown_sales", "expected_waste", "next_review"),
    *("solved_by", "status", "assumed", "notes", "warnings", "fit_warnings", "reason"),
    *("forecast", "q10", "q90", "expected_waste_today", "recent_sales", "why", "supplier"),
    "counted_on",
]
MARKDOWN_COLUMNS = [*Label._fields, *Sticker._fields]
_TEXTS = (
    "counted_on",
    "assumed",
    "notes",
    "warnings",
    "fit_warnings",
    "reason",
    "recent_sales",
    "why",
    "supplier",
)
FOR_SUPPLIERS = [
    "store",
    "item",
    "name",
    "order_cases",
    "case_size",
    "order_units",
    "delivery_date",
]


@dataclass(frozen=True)
class Advice:
    date: dt.date
    hour: float | None
    orders: pd.DataFrame  # A row for each item, whether or not it needs an order.
    markdowns: pd.DataFrame  # A row for each batch that needs a new sticker.
    skipped: pd.DataFrame
    files: list[dict[str, Any]]
    policies_loaded: int
    count: pd.DataFrame  # The next stock file, with its units left to fill in.
    notes: list[str]  # On the sales and the forecast.

    def by_supplier(self) -> dict[str, pd.DataFrame]:
        """What to order from each. Items without a supplier are under ""."""
        ordered = self.orders[self.orders["order_units"].fillna(0) > 0]
        return {str(name): rows[FOR_SUPPLIERS] for name, rows in ordered.groupby("supplier")}

    def write(self, folder: str | Path) -> None:
        home = Path(folder)
        for name in ("orders", "markdowns", "skipped"):
            write_csv(home / f"{name}.csv", getattr(self, name), for_excel=True)
        workbooks.write_list(home / "orders.xlsx", self.orders, self.markdowns)
        workbooks.write_count(home / "count.xlsx", self.count)
        for earlier in home.glob("suppliers/order_*.csv"):
            remove(earlier)
        for name, rows in self.by_supplier().items() if self.orders["supplier"].any() else ():
            file = Path(Label("order", name or "others", "").file_name).with_suffix(".csv")
            write_csv(home / "suppliers" / file, rows, for_excel=True)


class _When(Settings):
    hour: Hour | None = None


def when(
    date: dt.date | str | None, hour: float | str | None, order: str | None
) -> tuple[int, float | None]:
    """The day and the hour that a user asks for. `order` is `read.date_order`."""
    date = dt.date.today() if date is None or date == "today" else date
    day = as_day(date) if isinstance(date, dt.date) else typed_day(date, "date", None, order)
    return day, _When.parse({"hour": hour}).hour


def gathered(
    done: Sequence[ItemAdvice], today: int, hour: float | None, notes: list[str]
) -> Advice:
    def date(day: int | None) -> str:
        return "" if day is None else str(as_date(day))

    blank = dict.fromkeys(_TEXTS, "") | {"date": date(today)}
    orders = pd.DataFrame(
        [blank | it.label._asdict() | it.row for it in done], columns=ORDER_COLUMNS
    )
    # Counts are integers, unless goods by weight are among them.
    whole = [name for name in _COUNTS if not (orders[name].dropna() % 1).any()]
    stickers = [(*it.label, *each) for it in done for each in it.stickers]
    markdowns = pd.DataFrame(stickers, columns=MARKDOWN_COLUMNS)
    if not (markdowns["units"] % 1).any():
        markdowns["units"] = markdowns["units"].astype(int)
    cells = [
        (*it.label, date(each.expiry), None, *each[1:3], date(each.due))
        for it in done
        for each in it.to_count
    ]
    count = pd.DataFrame(cells, columns=[*Label._fields, "expiry", "units", *ToCount._fields[1:]])
    frames = (
        orders.astype(dict.fromkeys(whole, "Int64")),
        markdowns,
        pd.DataFrame(columns=SKIPPED_COLUMNS),
    )
    return Advice(as_date(today), hour, *frames, [], 0, count, notes)
