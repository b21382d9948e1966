"""The list as an Excel workbook, and the blank sheet for the next count."""

import datetime as dt
import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from sim.runtime.files import whole_file

_TEXT, _DATE, _MONEY, _SHARE, _AMOUNT = "@", "ddd d mmm yyyy", "#,##0.00", "0%", "General"
# The stock reader takes an empty cell under this heading as none.
_COUNTED = "Units (before the day's delivery; blank = 0)"


class _Column(NamedTuple):
    heading: str
    form: str = _AMOUNT
    width: int = 10


_ITEM = {
    "store": _Column("Store", _TEXT, 16),
    "item": _Column("Item", _TEXT, 18),
    "name": _Column("Name", _TEXT, 28),
}
_ORDERS = _ITEM | {
    "supplier": _Column("Supplier", _TEXT, 16),
    "order_cases": _Column("Cases"),
    "case_size": _Column("Case size"),
    "order_units": _Column("Units"),
    "delivery_date": _Column("Arrives", _DATE, 17),
    "warnings": _Column("Check first", _TEXT, 45),
    "on_hand": _Column("On hand"),
    "on_order": _Column("On order"),
    "expired": _Column("Take off"),
    "expected_sales": _Column("Expected sales", "#,##0.0"),
    "expected_waste": _Column("Expected waste", "#,##0.0"),
    "next_review": _Column("Count again", _TEXT),
    "reason": _Column("Unusual day", _TEXT, 30),
    "notes": _Column("Notes", _TEXT, 45),
    "why": _Column("Why", _TEXT, 60),
}
_MARKDOWNS = _ITEM | {
    "expiry_date": _Column("Dated", _DATE, 17),
    "units": _Column("Units"),
    "regular_price": _Column("Regular price", _MONEY),
    "discount": _Column("Off", _SHARE),
    "new_price": _Column("New price", _MONEY),
}
_COUNT = _ITEM | {
    "expiry": _Column("Expiry date", _DATE, 17),
    "units": _Column(_COUNTED, _AMOUNT, 22),
    "discount": _Column("Discount", _SHARE),
    "on_order": _Column("On order"),
    "due": _Column("Due", _DATE, 17),
}


def write_list(path: Path, orders: pd.DataFrame, markdowns: pd.DataFrame) -> None:
    trouble = ("No advice: " + orders["status"]).where(orders["status"] != "ok", orders["warnings"])
    orders = orders.assign(warnings=trouble)
    _write(path, {"Orders": (orders, _ORDERS), "Mark down": (markdowns, _MARKDOWNS)})


def write_count(path: Path, count: pd.DataFrame) -> None:
    _write(path, {"Count": (count, _COUNT)})


def _write(path: Path, sheets: Mapping[str, tuple[pd.DataFrame, dict[str, _Column]]]) -> None:
    from xlsxwriter import Workbook

    # In memory, so that a full disk fails in our own write, which names the file.
    with Workbook(data := io.BytesIO(), {"in_memory": True}) as book:
        book.set_properties({"created": dt.datetime(2000, 1, 1)})  # Same advice, same bytes.
        for name, (frame, columns) in sheets.items():
            names = frame.columns.intersection([*_ITEM, "supplier"])
            unused = [key for key in names if not (frame[key] != "").any() and len(frame)]
            shown = {k: v for k, v in columns.items() if k in frame and k not in unused}
            _fill(book, book.add_worksheet(name), frame, shown)
    with whole_file(path) as scratch:
        scratch.write_bytes(data.getvalue())


def _fill(book: Any, sheet: Any, frame: pd.DataFrame, columns: dict[str, _Column]) -> None:
    plain = {"text_wrap": True, "valign": "top", "border": 1, "border_color": "#d9dee4"}
    head = book.add_format(plain | {"bold": True, "bg_color": "#eef6fb"})
    for at, (key, column) in enumerate(columns.items()):
        alarm = {"font_color": "#a33d00", "bold": True} if key == "warnings" else {}
        cell = book.add_format(plain | alarm | {"num_format": column.form})
        sheet.set_column(at, at, column.width, book.add_format({"num_format": column.form}))
        sheet.write_string(0, at, column.heading, head)
        # Each cell's kind is stated, so that no name becomes a formula, a link or a number.
        for row, value in enumerate(frame[key].tolist(), 1):
            if pd.isna(value) or value == "":
                sheet.write_blank(row, at, None, cell)
            elif column.form == _DATE:
                sheet.write_datetime(row, at, dt.date.fromisoformat(value), cell)
            elif column.form == _TEXT:
                sheet.write_string(row, at, value, cell)
            else:
                sheet.write_number(row, at, value, cell)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(frame), len(columns) - 1)
    sheet.repeat_rows(0)
    sheet.fit_to_pages(1, 0)
    if sum(column.width for column in columns.values()) > 150:
        sheet.set_landscape()
