"""A sales file as tidy lines, the same whatever form it was saved in."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from sim.model.errors import InputError
from sim.retail.read import dates, discounts, line_totals, outliers, values
from sim.retail.read.headers import SALES, plain
from sim.retail.read.tables import Table, listing, read_table
from sim.retail.settings import Reading

TILL, HOURLY, DAILY = "till lines", "hourly rows", "daily rows"
# More unreadable rows than this are a misread column, not a few mistakes.
_MOST_UNREADABLE = 0.02
_RETURNS = r"^(returns?|returned|refund(ed)?|void(ed)?|retoure?|storno|devoluci.n|退货|возврат)$"
_NO_SALES = (
    r"^(waste|wastage|wasted|spoilage|spoiled|shrink(age)?|write.?off|written off|transfer.*"
    r"|(stock )?adjustment|goods.?in|goods received|stock.?take|abschrift|verderb|wareneingang"
    r"|casse|报损|损耗|入库)$"
)
_NO_PRODUCTS = (
    r"^(none|adjustment|postage|shipping|delivery (charge|fee)|deposit|pfand|coupon|voucher"
    r"|gift card|discount|rounding|carrier bag|bank charges|manual|tip)$"
)


class Sales(NamedTuple):
    """`lines` has store, item, day and units, then whichever of name, second, price, shelf_price,
    regular_price, marked, share_off, amount_off and stockout the file gives. They are sorted."""

    lines: pd.DataFrame
    grain: str
    account: dict
    skipped: pd.DataFrame


def read_sales(
    path: str | Path, columns: Mapping[str, object] | None = None, reading: Reading | None = None
) -> Sales:
    table = read_table(path, SALES, columns, reading)
    _find_dates(table)
    _skip_other_rows(table)
    faults: list[tuple[str, np.ndarray, str]] = []
    lines = _when(table, faults) | {"item": values.items(table)}
    lines |= _amounts(table, lines["item"].codes.astype(np.int32), faults)
    _skip_faults(table, faults)
    for role in ("store", *(["name"] if "name" in table.columns else [])):
        lines[role] = values.names(table, role)
    if not table.kept.any():
        raise InputError(f"{table.name} has no rows of sales below its header.")
    _skip_outliers(table, lines)
    frame = _sorted(lines, table.kept)
    if "second" in frame and _is_stamped_daily(frame):
        del frame["second"]
        table.notes.append(
            f"{table.name} has one time a day for each item, so its rows are read as days' totals."
        )
    grain = _grain(table, frame)
    account = table.account() | {"grain": grain}
    return Sales(frame, grain, account, table.skipped)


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
        raise _too_coarse(table, "weekly")
    table.require("date")


def _too_coarse(table: Table, period: str) -> InputError:
    return InputError(
        f"{table.name} holds {period} totals. Sellby orders day by day, so it needs till lines, "
        "hourly rows or daily rows."
    )


def _skip_other_rows(table: Table) -> None:
    values.skip_totals(table)
    if "type" in table.columns:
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


def _skip_outliers(table: Table, lines: dict) -> None:
    """One such row would bend the whole fit, and through the store's hours every other item's."""
    stray = outliers.stray_days(lines["day"], table.kept)
    table.skip(stray, "date is over half a year from all others", "date")
    outsize = outliers.outsize_lines(lines, table.kept)
    table.skip(outsize, "quantity is many days of the item's sales", "units")
    units = lines["units"][table.kept]
    if (units < 0).any() and not (units > 0).any():
        raise InputError(
            f"{table.name} has only returns or negative quantities. Write sales as positive."
        )


def _when(table: Table, faults: list) -> dict:
    day, second = dates.dates(table, ["date"])["date"]
    faults.append(("date", np.isnan(day), "is not a date, such as 2025-03-31"))
    if "time" in table.columns and not table.columns["time"].blank.all():
        second = dates.times(table, "time")
        faults.append(("time", np.isnan(second), "is not a time, such as 18:30"))
    elif (second[table.kept] > 0).any():
        table.read_as["date"] += ", with times of day"
        second = np.nan_to_num(second)  # Spreadsheets leave out midnight.
    lines = {"day": np.nan_to_num(day).astype(np.int32)}
    known = second[table.kept & np.isfinite(second)]
    if len(known) and known.min() < known.max():
        lines["second"] = np.minimum(np.nan_to_num(second), 86_399).astype(np.int32)
    return lines


def _amounts(table: Table, item: np.ndarray, faults: list) -> dict:
    columns = table.columns
    said = {r: values.flags(columns[r]) for r in ("markdown", "discount") if r in columns}
    worded = [r for r in said if _is_flag(table, r, said[r])]
    counted = ["units", "price", "regular_price", "revenue", "stock"]
    read = values.numbers(table, counted + [role for role in said if role not in worded])
    for role, found in read.items():
        excused = role != "units" and columns[role].blank
        faults.append((role, np.isnan(found) & np.logical_not(excused), "is not a number"))
    units = read.get("units", np.ones(len(table.rows)))
    lines = {"units": np.where(_returns(table, read), -np.abs(units), units)}
    lines |= _prices(table, read, units, item)
    for role in worded:
        faults.append((role, np.isnan(said[role]), "is neither yes nor no"))
        lines["marked"] = lines.get("marked", False) | (said[role] == 1)
        table.read_as[role] = "a flag: yes or no"
    for role in sorted(said.keys() - worded):
        _add_discount(table, role, read[role], item, lines, faults)
    return lines | _stockouts(table, read, faults)


def _each(money: np.ndarray, units: np.ndarray) -> np.ndarray:
    return np.round(np.abs(money / np.where(units == 0, np.nan, units)), 6)


def _prices(table: Table, read: dict, units: np.ndarray, item: np.ndarray) -> dict:
    """For one unit. Tills head a line's total Price too, and may reduce nothing but the total."""
    found = {}
    for role in read.keys() & {"price", "regular_price"}:
        found[role] = np.abs(read[role])
        if line_totals.is_per_line(read[role], units, item, table.kept):
            found[role] = _each(read[role], units)
            table.read_as[role] += ", for the whole line, so divided by the units"
    if "revenue" not in read:
        return found
    paid = _each(read["revenue"], units)
    if "price" not in found:
        table.read_as["revenue"] += ", divided by the units for the price"
        return found | {"price": paid}
    if (less := line_totals.charged_less(found["price"], paid, units, item) & table.kept).any():
        table.read_as["revenue"] += ", for the price paid where that is below the unit price"
        found |= {"shelf_price": found["price"], "price": np.where(less, paid, found["price"])}
    return found


def _is_flag(table: Table, role: str, said: np.ndarray) -> bool:
    """Whether a column is words, or noughts and ones. All ones is a multiplier."""
    column = table.columns[role]
    if column.matches(r"\d")[table.kept].sum() < (~column.blank)[table.kept].sum() / 2:
        return True
    ones = said[table.kept]
    return table.reading.discount is None and np.isfinite(ones).all() and not ones.all()


def _add_discount(
    table: Table, role: str, off: np.ndarray, item: np.ndarray, lines: dict, faults: list
) -> None:
    price, rows = lines.get("price"), (lines["units"], item, table.kept)
    per_line = line_totals.is_per_line(off, *rows) or (
        price is not None and line_totals.restores_price(off, price, *rows)
    )
    kind = discounts.discount_kind(table, role, off, price, per_line)
    if kind == "flag":
        marked = np.abs(off) > 0
    elif kind == "amount":
        per_line = per_line or (price is not None and line_totals.exceeds_price(off, price, item))
        lines["amount_off"] = _each(off, lines["units"]) if per_line else np.abs(off)
        if per_line:
            table.read_as[role] = "money off the whole line"
        marked = lines["amount_off"] > 0
    else:
        lines["share_off"] = np.round(discounts.share_off(kind, off), 9)
        faults.append((role, lines["share_off"] > 1, "is over 100% off; see read.discount"))
        marked = lines["share_off"] > 0
    lines["marked"] = lines.get("marked", False) | marked


def _returns(table: Table, read: dict[str, np.ndarray]) -> np.ndarray:
    returned = np.zeros(len(table.rows), bool)
    for role in read.keys() & {"price", "revenue"}:
        returned |= read[role] < 0
    if "type" in table.columns:
        returned |= table.columns["type"].matches(_RETURNS)
        table.read_as["type"] = _types(table)
    if "returned" in table.columns:
        returned |= values.flags(table.columns["returned"]) == 1
        table.read_as["returned"] = "a flag: yes or no"
    return returned


def _types(table: Table) -> str:
    """Which words count as sales: only the shop knows whether Delivery means goods in or out."""
    column = table.columns["type"]
    sold = np.unique(column.codes[table.kept & ~column.matches(_RETURNS)])
    words = sorted(set(column.values.take(sold).to_pylist()) - {""})
    return "sale or return" + f"; as sales: {listing(words, 8)}" * (len(words) > 1)


def _stockouts(table: Table, read: dict[str, np.ndarray], faults: list) -> dict:
    if "stockout" in table.columns:
        out = values.flags(table.columns["stockout"])
        faults.append(("stockout", np.isnan(out), "is neither yes nor no"))
        table.read_as["stockout"] = "a flag: yes is out of stock"
        return {"stockout": out == 1}
    return {"stockout": read["stock"] <= 0} if "stock" in read else {}


def _skip_faults(table: Table, faults: list[tuple[str, np.ndarray, str]]) -> None:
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


def _grain(table: Table, lines: pd.DataFrame) -> str:
    gaps = np.diff(np.unique(lines["day"]))
    if (
        len(gaps) >= 3
        and np.median(gaps) >= 7
        and (lines["units"].mean() > 1.5 or "units" in table.columns and "second" not in lines)
    ):
        if np.mean(gaps % 7 == 0) > 0.8:
            raise _too_coarse(table, "weekly")
        if gaps.min() >= 28:
            raise _too_coarse(table, "monthly")
    if "second" in lines and (lines["second"] % 3600).any():
        grain = TILL
    else:
        grain = HOURLY if "second" in lines else DAILY
    if "units" not in table.columns:
        slot = [name for name in ("store", "item", "day", "second") if name in lines]
        if grain != TILL and not lines.duplicated(slot).any():
            raise InputError(
                f"{table.name} has {grain} but no quantity column that Sellby recognises. Its "
                f"columns are: {listing(table.headers)}. Name it with columns.units=NAME."
            )
        table.notes.append(
            f"{table.name} has no quantity column, so each row counts as one unit. If it has one, "
            "name it with columns.units."
        )
    return grain


def _is_stamped_daily(lines: pd.DataFrame) -> bool:
    """Whether sorted lines are days' totals, stamped with the time at which the till closed."""
    keys = (lines["store"].cat.codes, lines["item"].cat.codes, lines["day"])
    new_day = np.logical_or.reduce([np.diff(key) != 0 for key in keys])
    days, later = new_day.sum() + 1, (~new_day & (np.diff(lines["second"]) != 0)).sum()
    return bool(days >= 7 and later <= 0.02 * days and lines["units"].sum() > 2 * days)
