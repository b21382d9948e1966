"""A sales file as tidy lines, the same whatever form it was saved in."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sim.model.errors import InputError, NoRows
from sim.retail.read import dates, outliers, plausible, values
from sim.retail.read.amounts import Fault, read_amounts, skip_named_voids
from sim.retail.read.grid import listing
from sim.retail.read.headers import SALES, plain
from sim.retail.read.sales_columns import sales_table
from sim.retail.read.tables import Table, opened
from sim.retail.read.tills import Till
from sim.retail.settings import Reading

TILL, HOURLY, DAILY = "till lines", "hourly rows", "daily rows"
# More unreadable rows than this are a misread column, not a few mistakes.
_MOST_UNREADABLE = 0.02
_FEW_DATES = 8
_NOT_RECORDED = r"^(\?+|\.|missing|unknown|no data|<na>|n\.? ?[ad]\.?|n/d|k\.? ?a\.?|-9{3,}(\.0)?)$"
_NO_SALES = (
    r"^(waste|wastage|wasted|spoilage|spoiled|shrink(age)?|write.?off|written off|transfer.*"
    r"|(stock )?adjustment|goods.?in|goods received|stock.?take|abschrift|verderb|wareneingang"
    r"|float|transitory|foreign|casse|报损|损耗|入库)$"
)
_NO_PRODUCTS = (
    r"^(none|adjustment|postage|shipping|delivery (charge|fee)|deposit|pfand|coupon|voucher"
    r"|gift card|discount|rounding|carrier bag|bank charges|manual|tip"
    r"|custom amount|service charge)$"
)


class Sales(NamedTuple):
    """`lines` has store, item, day and units, then whichever of name, second, price, shelf_price,
    regular_price, marked, share_off, amount_off, stockout and hours_out the file gives. They are
    sorted. A day whose units are not known is one with nothing to sell: 0 units, and out of stock.
    """

    lines: pd.DataFrame
    grain: str
    account: dict
    skipped: pd.DataFrame
    single_days: bool = False  # The user says that rows a week apart are no totals.


def read_sales(
    path: str | Path,
    columns: Mapping[str, object] | None = None,
    reading: Reading | None = None,
    priced: bool = False,
    near: int | None = None,
) -> Sales:
    """`priced` says that the user gives prices elsewhere, so the file needs none. A short file's
    dates may be settled by being `near` a day."""
    with opened(path, SALES, columns, reading) as (source, grid):
        table, till, doubt = sales_table(source, grid, priced)
    _find_dates(table)
    _forget_errors(table)
    _skip_other_rows(table, till)
    faults: list[Fault] = []
    lines = _when(table, faults, near)
    _refuse_totals(table, lines, faults)
    if doubt:
        raise doubt
    products = values.products(table)
    varied = values.has_variations(table, products)
    lines["item"] = values.with_variation(table, products, varied)
    lines |= read_amounts(table, lines, faults, till.line_discounts)
    lines["store"] = values.names(table, "store")
    unknown = _skip_unknown_days(table, lines)
    _skip_faults(table, faults)
    if "name" in table.columns:
        lines["name"] = values.with_variation(table, values.names(table, "name"), varied)
    if not table.kept.any():
        raise NoRows(f"{table.name} has no rows of sales below its header.")
    _skip_outliers(table, lines, near)
    frame = _sorted(lines, table.kept | _nothing_to_sell(table, lines, unknown))
    plausible.check(source, table, frame)
    if "second" in frame and _is_stamped_daily(frame):
        del frame["second"]
        table.notes.append(
            f"{table.name} has one time a day for each item, so its rows are read as days' totals."
        )
    grain = grain_of(frame)
    account = table.account() | {"grain": grain}
    return Sales(frame, grain, account, table.skipped, bool(table.reading.period))


def _find_dates(table: Table) -> None:
    columns = table.columns
    if "date" not in columns and "time" in columns and columns["time"].matches(r"\d{4}").any():
        columns["date"] = columns.pop("time")
    if "date" in columns:
        weekly = columns["date"].matches(dates.WEEKS).sum() > len(table.rows) / 2
    else:
        weekly = any(
            plain(h).startswith(("week", "woche", "semaine")) and plain(h) != "weekday"
            for h in table.headers
        )
    if weekly:
        raise too_coarse(table.name, "weekly")
    if "date" not in columns:
        raise InputError(
            f"{table.name} has no column of dates that Sellby can read. Its columns are: "
            f"{listing(table.headers)}. Export the sales with their dates, such as 2025-03-31. If "
            "a column has them, name it with columns.date=NAME."
        )


def _forget_errors(table: Table) -> None:
    """A sale stands though a spreadsheet failed to work out its price or its name."""
    for role, column in table.columns.items():
        if role not in ("date", "time", "units") and (failed := column.failed & table.kept).any():
            table.notes.append(
                f"{table.place(role, int(failed.argmax()))} is a spreadsheet's error, and is read "
                f"as empty ({failed.sum():,} of {table.kept.sum():,} rows)."
            )
            table.columns[role] = column.without_errors()


def too_coarse(holder: str, period: str) -> InputError:
    return InputError(
        f"{holder} holds {period} totals. Sellby orders day by day, so it needs till lines, "
        "hourly rows or daily rows. If the shop trades on those days alone, say read.period=day."
    )


def _skip_other_rows(table: Table, till: Till) -> None:
    values.skip_totals(table)
    skip_named_voids(table)
    if "type" in table.columns:
        table.skip(~table.columns["type"].matches(till.item_rows), "not a sale", "type")
        table.skip(table.columns["type"].matches(_NO_SALES), "not a sale", "type")
    if "item" in table.columns:
        blank = values.unnamed(table, "item", "name")
        wordy = ~table.columns["date"].matches(r"^\d|\d\d")
        table.skip(blank & wordy, "totals or remark: no date and no item", "date")
        table.skip(blank, "no item", "item")
        table.skip(table.columns["item"].matches(_NO_PRODUCTS), "not a product", "item")
        if "name" in table.columns:
            name = table.columns["name"]
            fees = name.matches(_NO_PRODUCTS) & ~name.matches("^none$")
            table.skip(fees, "not a product", "name")
    else:
        last = table.rows == table.rows[table.kept].max(initial=0)
        table.skip(last & table.columns["date"].blank, "totals or remark: no date and no item")
    storeless = values.unnamed(table, "store")
    if (table.kept & ~storeless).any():
        table.skip(storeless, "no store", "store")


def _skip_unknown_days(table: Table, lines: dict) -> np.ndarray:
    """Daily rows whose units were not recorded, unless they are most of the column."""
    if "units" not in table.columns or "second" in lines:
        return np.zeros(len(table.rows), bool)
    column, units = table.columns["units"], lines["units"]
    # Where some days sell little and none sells 0, an empty cell may stand for 0.
    least = np.abs(units[table.kept & np.isfinite(units)]).min(initial=np.inf)
    unknown = column.unknown | column.matches(_NOT_RECORDED)
    unknown = (unknown | (column.blank & (not 0 < least <= 2))) & table.kept
    if not 0 < unknown.sum() < table.kept.sum() / 2:
        return np.zeros(len(table.rows), bool)
    table.notes.append(
        f"{table.place('units', int(unknown.argmax()))} is read as not known, and not as 0 "
        f"({unknown.sum():,} of {table.kept.sum():,} rows). Such days say nothing about demand."
    )
    table.skip(unknown, "units are not known", "units")
    return unknown


def _nothing_to_sell(table: Table, lines: dict, unknown: np.ndarray) -> np.ndarray:
    """The unknown rows that stay as lines. Without a row, an open day would have sold 0."""
    if not unknown.any():
        return unknown
    store_day = lines["store"].codes.astype(np.int64) * 100_000 + lines["day"]
    item_day = store_day * len(lines["item"].categories) + lines["item"].codes
    stay = unknown & np.isin(store_day, store_day[table.kept])
    stay &= ~np.isin(item_day, item_day[table.kept])
    if stay.any():
        lines["units"] = np.where(stay, 0, lines["units"])
        lines["stockout"] = lines.get("stockout", False) | stay
        if "hours_out" in lines:
            lines["hours_out"] = np.where(stay, 24, lines["hours_out"])
    return stay


def _skip_outliers(table: Table, lines: dict, near: int | None) -> None:
    """One such row would bend the whole fit, and through the store's hours every other item's."""
    dated = table.kept.copy()
    stray = outliers.stray_days(lines["day"], table.kept)
    table.skip(stray, "date is over half a year from all others", "date")
    late = outliers.days_ahead(lines, table.kept, near)
    table.skip(late, "date is long after the last day", "date")
    last = lines["day"][table.kept].max()
    if (ahead := dated & (lines["day"] > last)).any():
        table.notes.append(
            f"{table.place('date', int(ahead.argmax()))} seems mistyped, as the sales end on "
            f"{dates.as_date(last)}. Rows dated after that are left out ({ahead.sum():,})."
        )
    outsize = outliers.outsize_lines(lines, table.kept)
    table.skip(outsize, "quantity is many days of the item's sales", "units")


def _when(table: Table, faults: list[Fault], near: int | None) -> dict:
    is_short = len(np.unique(table.columns["date"].codes)) < _FEW_DATES
    day, second = dates.dates(table, ["date"], near if is_short else None)["date"]
    faults.append(("date", np.isnan(day), "is not a date, such as 2025-03-31"))
    if "time" in table.columns and not table.columns["time"].blank.all():
        day, second = dates.clock(table, day)
        faults.append(("time", np.isnan(second), "is not a time, such as 18:30"))
    elif (second[table.kept] > 0).any():
        table.read_as["date"] += ", with times of day"
        second = np.nan_to_num(second)  # Spreadsheets leave out midnight.
    lines = {"day": np.nan_to_num(day).astype(np.int32)}
    known = second[table.kept & np.isfinite(second)]
    if len(known) and known.min() < known.max():
        lines["second"] = np.minimum(np.nan_to_num(second), 86_399).astype(np.int32)
    return lines


def _skip_faults(table: Table, faults: list[Fault]) -> None:
    rows = table.kept.sum()
    for role, wrong, problem in faults:
        wrong = wrong & table.kept
        if wrong.sum() > _MOST_UNREADABLE * rows:
            raise InputError(
                f"{table.place(role, int(wrong.argmax()))} {problem} ({wrong.sum():,} of {rows:,} "
                f"rows). Correct the file, or name another column with columns.{role}=NAME."
            )
        table.skip(wrong, f"{role} {problem.partition(',')[0]}", role)


def _sorted(lines: dict, kept: np.ndarray) -> pd.DataFrame:
    """In one order whatever the file's, so that even sums round alike."""
    first = [name for name in ("store", "item", "day", "second") if name in lines]
    names = first + sorted(lines.keys() - first)
    keys = [getattr(lines[name], "codes", lines[name]) for name in reversed(names)]
    order = np.lexsort(keys)
    order = order[kept[order]]
    del keys
    return pd.DataFrame({name: lines.pop(name)[order] for name in names}, copy=False)


def _refuse_totals(table: Table, lines: dict, faults: list[Fault]) -> None:
    """Dates a week or a month apart are totals, unless their times show a day's trading."""
    dated = table.kept & ~faults[0][1]
    timed = "second" in lines and len(np.unique(lines["second"][dated] // 3600)) > 2
    period = dates.period_of(np.unique(lines["day"][dated]))
    if period and not timed and not table.reading.period:
        raise too_coarse(table.name, period)


def grain_of(lines: Any) -> str:
    if "second" not in lines:
        return DAILY
    return TILL if (lines["second"] % 3600).any() else HOURLY


def _is_stamped_daily(lines: pd.DataFrame) -> bool:
    """Whether sorted lines are days' totals, stamped with the time at which the till closed."""
    keys = (lines["store"].cat.codes, lines["item"].cat.codes, lines["day"])
    new_day = np.logical_or.reduce([np.diff(key) != 0 for key in keys])
    days, later = new_day.sum() + 1, (~new_day & (np.diff(lines["second"]) != 0)).sum()
    return bool(days >= 7 and later <= 0.02 * days and lines["units"].sum() > 2 * days)
