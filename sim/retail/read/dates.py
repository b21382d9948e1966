"""Columns of dates and times. A date is a count of days from 1970; NaN is unreadable."""

import datetime as dt
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sim.model import schedule
from sim.model.errors import InputError, shown
from sim.model.spelt_dates import (
    HALF_YEAR,
    ORDERS,
    UNIX_TIME,
    as_date,
    as_day,
    in_each_order,
    meanings,
)
from sim.retail.read.grid import Column, column_of_cells
from sim.retail.read.tables import Table
from sim.retail.read.zones import in_shop_time, offset_of
from sim.retail.settings import Reading

_STAMP = (
    r"(?i)^(?P<date>.*?)(?:(?:^|[T\s,]+)(?P<half>上午|下午|午前|午後|오전|오후)?\s*(?P<h>\d{1,2})[:h](?P<m>\d\d)"
    r"(?::(?P<s>\d\d)(?:[.,]\d+)?)?\s*(?P<noon>[ap])?(?:\.?m\.?|Uhr)?"
    r"\s*(?P<zone>Z|(?:UTC|GMT)? ?[+-]\d\d?(?::?\d\d)?|UTC|GMT)?"
    r"(?: (?-i:[A-Z]{1,4}T|UTC|MES?Z|MSK)| \(.*\)| ?\[?[a-z]+/[a-z_/]+\]?)?)?$"  # The zone's name.
)
_RECENT_DAYS = 31
WEEKS = r"^(\d{4}[-/ ]?)?(w|wk|week|kw|cw) ?\d{1,2}([-/ ]\d{4})?$"


def weekday(day: Any) -> Any:
    """0 is Monday."""
    return schedule.weekday(day, as_date(0).weekday())


def period_of(days: np.ndarray) -> str | None:
    """`weekly` or `monthly` if these distinct, ascending days are spaced as such totals are."""
    gaps = np.diff(days)
    if len(gaps) < 3 or np.median(gaps) < 7:
        return None
    if gaps.min() >= 28:
        return "monthly"
    return "weekly" if np.mean(weekday(days[1:]) == weekday(days[:-1])) > 0.8 else None


def typed_day(typed: object, key: str, near: int | None = None, order: str | None = None) -> int:
    """A date that was typed for `key`. Without a year, it is the nearest to `near`, or to today.

    `order` is `read.date_order`.
    """
    text = _split(column_of_cells("", [str(typed)]))[0][0].as_py()
    days = meanings(text, as_day(dt.date.today()) if near is None else near, order)
    if len(days) == 1:
        return days[0]
    if days:
        either = " or ".join(str(as_date(day)) for day in days)
        raise InputError(f"{key}={typed} can be read in two ways. Write {either}.")
    raise InputError(
        f"{key} must be a date, as year-month-day such as 2025-07-07, or such as 24/12 or 25 Dec "
        f"(got {shown(typed)})."
    )


def order_in(read_as: str) -> str | None:
    """The `read.date_order` that an account of a column names."""
    return next((order for order, words in ORDERS.items() if words in read_as), None)


def first_day(reading: Reading) -> int | None:
    """`read.first_date`, if it is given."""
    if reading.first_date is None:
        return None
    past_year = as_day(dt.date.today()) - HALF_YEAR
    return typed_day(reading.first_date, "read.first_date", past_year, reading.date_order)


def _split(column: Column) -> tuple[pa.DictionaryArray, np.ndarray, np.ndarray]:
    """Each distinct cell's date part, its clock time, and its zone's lead on UTC, in seconds."""
    parts = pc.extract_regex(pc.replace_substring_regex(column.values, r"[\s\pZ]+", " "), _STAMP)

    def count(name: str, blank: float) -> np.ndarray:
        digits = parts.field(name)
        return pc.if_else(pc.equal(digits, ""), str(blank), digits).cast(pa.float32()).to_numpy()

    def says(name: str, *words: str) -> np.ndarray:
        return pc.is_in(pc.utf8_lower(parts.field(name)), pa.array(words)).to_numpy(False)

    hour, minute, second = count("h", np.nan), count("m", 0), count("s", 0)
    after = says("noon", "p") | says("half", "下午", "午後", "오후")
    before = says("noon", "a") | says("half", "上午", "午前", "오전")
    hour = np.where(after | before, hour % 12 + 12 * after, hour)
    seconds = (hour * 60 + minute) * 60 + second
    seconds[(seconds > 86_400) | (minute > 59) | (second > 60)] = np.nan
    zones = parts.field("zone").dictionary_encode()
    offsets = np.array(list(map(offset_of, zones.dictionary.to_pylist())), np.float32)
    in_unix_time = pc.match_substring_regex(column.values, UNIX_TIME).to_numpy(False)
    offsets = np.where(in_unix_time, 0, offsets[zones.indices.to_numpy()])
    return parts.field("date").dictionary_encode(), seconds, offsets


def are_dates(column: Column) -> np.ndarray:
    """For each distinct cell, whether it is a date in some order of day and month."""
    spelt, leap_year = _split(column)[0], as_day(dt.date(2024, 7, 1))
    found = [  # 12.05 is likelier a price, and 10-11 an hour.
        np.isfinite(in_each_order(text, leap_year)).any()
        and not re.fullmatch(r"\d\d?[-.]\d\d", text)
        for text in spelt.dictionary.to_pylist()
    ]
    return np.array(found, bool)[spelt.indices.to_numpy()]


def dates(
    table: Table, roles: Sequence[str], near: int | None = None
) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Days, and seconds where cells hold a time too, for columns that share one date order.

    Dates that must lie `near` a known day can settle an order that their digits leave open, and
    need no year.
    """
    found, options, yearless = {}, [], {}
    for role in roles:
        column = table.columns[role]
        spelt, seconds, offsets = _split(column)
        texts, codes = spelt.dictionary.to_pylist(), spelt.indices.to_numpy()[column.codes]
        by_order = np.array([in_each_order(text) for text in texts]).reshape(-1, 3)
        used = np.bincount(codes[table.kept], minlength=len(texts)) > 0
        yearless[role] = _add_years(table, texts, by_order, used, near)[codes] & table.kept
        options.append(
            (role, codes, by_order, used, [t for t, u in zip(texts, used, strict=True) if u])
        )
        found[role] = (by_order, codes, seconds[column.codes], offsets[column.codes])
    # Goods expire soon. But an event on 01/05 is no likelier to be in January for being nearer.
    anywhen = table.layout.kind != "stock" and any(rows.any() for rows in yearless.values())
    order = _settle(table, options, None if anywhen else near)
    read = {}
    for role, (by_order, codes, seconds, offsets) in found.items():
        days = by_order[:, order or 0]
        whole = np.floor(days + 1e-8)
        within = np.where(days > whole + 1e-8, np.floor((days - whole) * 86_400 + 0.01), np.nan)
        read[role] = whole[codes], np.where(np.isnan(seconds), within[codes], seconds)
        table.read_as[role] = "dates" + ("" if order is None else ", " + [*ORDERS.values()][order])
        if yearless[role].any():
            _note_years(table, role, np.where(yearless[role], read[role][0], np.nan), near)
        if "time" not in table.columns or table.columns["time"].blank.all():
            read[role] = in_shop_time(table, role, *read[role], offsets)
    return read


def _add_years(
    table: Table, texts: list[str], by_order: np.ndarray, used: np.ndarray, near: int | None
) -> np.ndarray:
    """Fill in the dates that have no year, and flag them."""
    lacking = np.isnan(by_order).all(axis=1)
    if near is None and (first := first_day(table.reading)) is not None:
        near = first + HALF_YEAR
    elif near is None and (used & ~lacking).any():
        others = np.fmax(*by_order[used & ~lacking, :2].T)
        near = int(np.median(others)) if np.ptp(others) < 2 * HALF_YEAR else None
    elif near is None:
        near = as_day(dt.date.today()) - HALF_YEAR + _RECENT_DAYS
    for at in np.flatnonzero(lacking & used):
        by_order[at] = in_each_order(texts[at], near)
    return lacking & np.isfinite(by_order).any(axis=1)


def _note_years(table: Table, role: str, days: np.ndarray, near: int | None) -> None:
    """`days` are those whose year was added. A history's is assumed only if it runs up to now."""
    if np.isnan(days).all():
        return
    last, known = int(np.nanargmax(days)), np.isfinite(days)
    if near is None and known.sum() > table.kept.sum() / 2:
        if np.ptp(days[known]) > 2 * HALF_YEAR - 7:
            raise InputError(
                f"{table.place(role, last)} has no year, and the dates go round a whole one. "
                "Write them with their years."
            )
        stale = abs(days[last] - as_day(dt.date.today())) > _RECENT_DAYS
        if stale and table.reading.first_date is None:
            raise InputError(
                f"{table.place(role, last)} has no year. Give the file's first date, as in "
                f"read.first_date={as_date(np.nanmin(days))}."
            )
    table.read_as[role] += f", with the year added, as in {as_date(days[last])}"


def clock(table: Table, day: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """These days, with the seconds of the `time` column, both on the shop's clock."""
    column, second = table.columns["time"], times(table, "time")
    spelt, _, offsets = _split(column)
    if table.reading.timezone and np.isfinite(offsets).any():
        # A full stamp's date goes with its time, and the other may be the shop's own already.
        own = np.array([in_each_order(text) for text in spelt.dictionary.to_pylist()])
        own = np.where(own[:, 0] == own[:, 1], own[:, 0], np.nan)[spelt.indices.to_numpy()]
        day = np.where(np.isnan(own[column.codes]), day, np.floor(own[column.codes]))
    return in_shop_time(table, "time", day, second, offsets[column.codes])


def _settle(table: Table, options: list[tuple], near: int | None) -> int | None:
    """The order, as an index into `ORDERS`; None if it makes no difference."""
    days = np.concatenate([by_order[used] for _, _, by_order, used, _ in options])
    if (
        np.array_equal(days[:, 0], days[:, 1], equal_nan=True)
        and not (days[:, 0] != days[:, 2])[np.isfinite(days[:, 2])].any()
    ):
        return None
    if table.reading.date_order:
        return list(ORDERS).index(table.reading.date_order)
    readable = np.isfinite(days).sum(axis=0)
    orders = [order for order in range(3) if readable[order] == readable.max()]
    if near is not None:
        spread = np.nanmax(np.abs(days[:, orders] - near), axis=0)
    else:
        spread = np.nanmax(days[:, orders], axis=0) - np.nanmin(days[:, orders], axis=0)
    # A two-digit year read as a day, or a day as a year, scatters dates over decades.
    slack = 365 if near is None else 14
    orders = [
        o
        for o, days_apart in zip(orders, spread, strict=True)
        if days_apart <= spread.min() + slack
    ]
    dotted = any(re.search(r"\d\.\s?\d", text) for *_, texts in options for text in texts)
    if dotted and 0 in orders:
        orders = [0]
    if all(np.array_equal(days[:, orders[0]], days[:, o], equal_nan=True) for o in orders):
        _refuse_mixed(table, options, orders[0])
        return orders[0]
    for role, codes, by_order, _, _ in options:
        differs = (np.ptp(by_order[:, orders], axis=1) != 0) & np.isfinite(by_order).any(axis=1)
        if (rows := differs[codes] & table.kept).any():
            keys = " or ".join(f"read.date_order={list(ORDERS)[order]}" for order in orders)
            raise InputError(
                f"{table.place(role, int(rows.argmax()))} can be read in more than one order of "
                f"day and month, and the column does not settle which. Say {keys}."
            )
    return orders[0]


def _refuse_mixed(table: Table, options: list[tuple], order: int) -> None:
    # A spreadsheet in the wrong locale swaps just the dates that it can, and those would pass.
    for role, codes, by_order, _, _ in options if order < 2 else ():
        other = np.isnan(by_order[:, order]) & np.isfinite(by_order[:, 1 - order])
        if (rows := other[codes] & table.kept).any():
            raise InputError(
                f"{table.place(role, int(rows.argmax()))} is not {[*ORDERS.values()][order]}, as "
                "other dates in the column are. Write all in one order."
            )


def times(table: Table, role: str) -> np.ndarray:
    """Seconds after midnight, from clock times, hours, ranges, HHMM or fractions of a day."""
    column = table.columns[role]
    starts = pc.replace_substring_regex(
        column.values, r"^(\d\d?(:00)?) ?[-–] ?\d\d?(:\d\d)?$", r"\1"
    )
    starts = pc.replace_substring_regex(starts, r"(?i)^(\d\d?) ?([ap]m)$", r"\1:00 \2")
    starts = pc.replace_substring_regex(starts, r"^(\d\d?)\.(\d\d)\.(\d\d)$", r"\1:\2:\3")
    seconds = _split(column._replace(values=starts))[1].astype(float)
    bare = np.flatnonzero(
        pc.match_substring_regex(starts, r"^\d{1,6}([.,]\d+)?h?$").to_numpy(False)
    )
    texts = [text.rstrip("h").replace(",", ".") for text in starts.take(bare).to_pylist()]
    counts = np.array(texts, float)
    used = counts[np.isin(bare, column.codes[table.kept])]
    table.read_as[role] = "times of day"
    if len(used):
        top = np.quantile(used, 0.9)
        if top > 24:
            counts = counts if top > 2400 else counts * 100
            counts = counts // 10_000 + counts // 100 % 100 / 60 + counts % 100 / 3600
        elif all(re.fullmatch(r"\d\d?\.[0-5]\d", text) for text in texts) and top > 1:
            counts = counts // 1 + counts % 1 / 0.6
        elif top < 1:
            counts = counts * 24
        seconds[bare] = np.where(counts <= 24, np.floor(counts * 3600 + 0.01), np.nan)
    return seconds[column.codes]
