"""Dates and times, as shops spell them. A date is a count of days from 1970; NaN is unreadable."""

import datetime as dt
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from dateutil import parser

from sim.model import schedule
from sim.model.errors import InputError, shown
from sim.retail.read.grid import Column, column_of_cells
from sim.retail.read.tables import Table
from sim.retail.read.zones import in_shop_time, offset_of
from sim.retail.settings import Reading

_EPOCH = dt.date(1970, 1, 1)
_EXCEL_EPOCH = -25_569
_STAMP = (
    r"(?i)^(?P<date>.*?)(?:(?:^|[T\s,]+)(?P<half>上午|下午|午前|午後|오전|오후)?\s*(?P<h>\d{1,2})[:h](?P<m>\d\d)"
    r"(?::(?P<s>\d\d)(?:[.,]\d+)?)?\s*(?P<noon>[ap])?(?:\.?m\.?|Uhr)?"
    r"\s*(?P<zone>Z|(?:UTC|GMT)? ?[+-]\d\d?(?::?\d\d)?|UTC|GMT)?"
    r"(?: (?-i:[A-Z]{1,4}T|UTC|MES?Z|MSK)| \(.*\)| ?\[?[a-z]+/[a-z_/]+\]?)?)?$"  # The zone's name.
)
_WEEKDAY = re.compile(
    r"(?i)\b(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b[.,]*|星期.|周."
    r"|^(mo|di|mi|do|fr|sa|so|\w+tag|mittwoch|lun|mer|jeu|ven|sam|dim(anche)?|\w+di)\b[.,]*"
    r"|^mar\.? (?=\d\d?(/| [^\W\d]))"  # Mardi, where it cannot be March.
)
_THREE_PARTS = re.compile(r"(\d{1,4})\s*([-/. 年년])\s*(\d{1,2})\s*[-/. 月월]\s*(\d{1,4})[.日일]?")
# Not 8-9, which is hours, nor 24.1, which a spreadsheet makes of 24.10.
_TWO_PARTS = re.compile(r"(\d\d?)(?: ?/ ?|\. ?(?=\d\d?\.$|\d\d$))(\d\d?)\.?")
_MONTH_THEN_DAY = re.compile(r"(\d\d?) ?[月월] ?(\d\d?) ?[日일]")
_UNIX_TIME = r"^1\d{9}(\d{3})?$"
_HALF_YEAR, _RECENT_DAYS = 182, 31
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
WEEKS = r"^(\d{4}[-/ ]?)?(w|wk|week|kw|cw) ?\d{1,2}([-/ ]\d{4})?$"


class _Months(parser.parserinfo):
    MONTHS: Any = [
        tuple(names.split())
        for names in (
            "jan january januar janv janvier ene enero",
            "feb february februar févr février febrero",
            "mar march mär mrz märz mars marzo",
            "apr april avr avril abr abril",
            "may mai mayo",
            "jun june juni juin junio",
            "jul july juli juil juillet julio",
            "aug august août ago agosto",
            "sep sept september septembre septiembre",
            "oct october okt oktober octobre octubre",
            "nov november novembre noviembre",
            "dec december dez dezember déc décembre dic diciembre",
        )
    ]


def as_date(day: float) -> dt.date:
    return _EPOCH + dt.timedelta(int(day))


def as_day(date: dt.date) -> int:
    return date.toordinal() - _EPOCH.toordinal()


def weekday(day: Any) -> Any:
    """0 is Monday."""
    return schedule.weekday(day, _EPOCH.weekday())


def period_of(days: np.ndarray) -> str | None:
    """`weekly` or `monthly` if these distinct, ascending days are spaced as such totals are."""
    gaps = np.diff(days)
    if len(gaps) < 3 or np.median(gaps) < 7:
        return None
    if gaps.min() >= 28:
        return "monthly"
    return "weekly" if np.mean(weekday(days[1:]) == weekday(days[:-1])) > 0.8 else None


def _day(year: int, month: int, day: int) -> float:
    year += 2000 if year < 100 else 0
    try:
        return as_day(dt.date(year, month, day)) if 1980 <= year <= 2100 else np.nan
    except ValueError:
        return np.nan


def _nearest(month: int, day: int, near: int | None) -> float:
    if near is None:
        return np.nan
    days = [_day(as_date(near).year + years, month, day) for years in (1, 0, -1)]
    return min(filter(np.isfinite, days), key=lambda each: abs(each - near), default=np.nan)


def _by_order(text: str, near: int | None = None) -> tuple[float, float, float]:
    """The date if read day first, month first and year first. Most spellings allow one date.

    One without a year is the nearest such date to `near`.
    """
    text = _WEEKDAY.sub("", text).strip(" ,()'")
    if parts := _THREE_PARTS.fullmatch(text):
        first, second, third = (int(parts[group]) for group in (1, 3, 4))
        if len(parts[1]) == 4:
            return (_day(first, second, third),) * 3
        year_first = _day(first, second, third) if len(parts[4]) <= 2 else np.nan
        return _day(third, second, first), _day(third, first, second), year_first
    if parts := _TWO_PARTS.fullmatch(text):
        first, second = map(int, parts.groups())
        month_first = _nearest(first, second, near)
        return _nearest(second, first, near), month_first, month_first
    if parts := _MONTH_THEN_DAY.fullmatch(text):
        return (_nearest(int(parts[1]), int(parts[2]), near),) * 3
    return (_sole_date(text, near),) * 3


def _sole_date(text: str, near: int | None) -> float:
    if packed := re.fullmatch(r"(\d{4})(\d\d)(\d\d)(\.0)?", text):
        return _day(*map(int, packed.groups()[:3]))
    if re.fullmatch(r"[3-6]\d{4}([.,]\d+)?", text):
        return float(text.replace(",", ".")) + _EXCEL_EPOCH
    if re.fullmatch(_UNIX_TIME, text):
        return int(text[:10]) / 86_400
    # With no month in words, dateutil would guess the order of day and month, cell by cell.
    months = _Months(dayfirst=True)
    if not any(map(months.month, re.findall(r"[^\W\d_]{3,}", text))):
        return np.nan
    try:  # Two defaults show up a date that lacks a part.
        one, other = (
            parser.parse(text, months, default=dt.datetime(*default), ignoretz=True)
            for default in ((2000, 1, 1), (2004, 3, 2))
        )
    except (ValueError, OverflowError):
        return np.nan
    if one.year != other.year and (one.month, one.day) == (other.month, other.day):
        return _nearest(one.month, one.day, near)
    return _day(one.year, one.month, one.day) if one == other else np.nan


def typed_day(typed: object, key: str, near: int | None = None, order: str | None = None) -> int:
    """A date that was typed for `key`. Without a year, it is the nearest to `near`, or to today.

    `order` is `read.date_order`.
    """
    text = _split(column_of_cells("", [str(typed)]))[0][0].as_py()
    days = _by_order(text, as_day(dt.date.today()) if near is None else near)
    order = order or ("dmy" if re.search(r"\d\.\s?\d", text) else None)
    stated = days[list(_ORDERS).index(order)] if order else np.nan
    found = {stated} if np.isfinite(stated) else set(filter(np.isfinite, days[:2]))
    if len(found) == 1:
        return int(found.pop())
    if found:
        either = " or ".join(str(as_date(day)) for day in days[:2])
        raise InputError(f"{key}={typed} can be read in two ways. Write {either}.")
    raise InputError(
        f"{key} must be a date, as year-month-day such as 2025-07-07, or such as 24/12 or 25 Dec "
        f"(got {shown(typed)})."
    )


def order_in(read_as: str) -> str | None:
    """The `read.date_order` that an account of a column names."""
    return next((order for order, words in _ORDERS.items() if words in read_as), None)


def first_day(reading: Reading) -> int | None:
    """`read.first_date`, if it is given."""
    if reading.first_date is None:
        return None
    past_year = as_day(dt.date.today()) - _HALF_YEAR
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
    in_unix_time = pc.match_substring_regex(column.values, _UNIX_TIME).to_numpy(False)
    offsets = np.where(in_unix_time, 0, offsets[zones.indices.to_numpy()])
    return parts.field("date").dictionary_encode(), seconds, offsets


def are_dates(column: Column) -> np.ndarray:
    """For each distinct cell, whether it is a date in some order of day and month."""
    spelt, leap_year = _split(column)[0], as_day(dt.date(2024, 7, 1))
    found = [
        np.isfinite(_by_order(text, leap_year)).any() and not re.fullmatch(r"\d\d?\.\d\d", text)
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
        by_order = np.array([_by_order(text) for text in texts]).reshape(-1, 3)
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
        table.read_as[role] = "dates" + ("" if order is None else ", " + [*_ORDERS.values()][order])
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
        near = first + _HALF_YEAR
    elif near is None and (used & ~lacking).any():
        others = np.fmax(*by_order[used & ~lacking, :2].T)
        near = int(np.median(others)) if np.ptp(others) < 2 * _HALF_YEAR else None
    elif near is None:
        near = as_day(dt.date.today()) - _HALF_YEAR + _RECENT_DAYS
    for at in np.flatnonzero(lacking & used):
        by_order[at] = _by_order(texts[at], near)
    return lacking & np.isfinite(by_order).any(axis=1)


def _note_years(table: Table, role: str, days: np.ndarray, near: int | None) -> None:
    """`days` are those whose year was added. A history's is assumed only if it runs up to now."""
    if np.isnan(days).all():
        return
    last, known = int(np.nanargmax(days)), np.isfinite(days)
    if near is None and known.sum() > table.kept.sum() / 2:
        if np.ptp(days[known]) > 2 * _HALF_YEAR - 7:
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
        own = np.array([_by_order(text) for text in spelt.dictionary.to_pylist()])
        own = np.where(own[:, 0] == own[:, 1], own[:, 0], np.nan)[spelt.indices.to_numpy()]
        day = np.where(np.isnan(own[column.codes]), day, np.floor(own[column.codes]))
    return in_shop_time(table, "time", day, second, offsets[column.codes])


def _settle(table: Table, options: list[tuple], near: int | None) -> int | None:
    """The order, as an index into `_ORDERS`; None if it makes no difference."""
    days = np.concatenate([by_order[used] for _, _, by_order, used, _ in options])
    if (
        np.array_equal(days[:, 0], days[:, 1], equal_nan=True)
        and not (days[:, 0] != days[:, 2])[np.isfinite(days[:, 2])].any()
    ):
        return None
    if table.reading.date_order:
        return list(_ORDERS).index(table.reading.date_order)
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
            keys = " or ".join(f"read.date_order={list(_ORDERS)[order]}" for order in orders)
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
                f"{table.place(role, int(rows.argmax()))} is not {[*_ORDERS.values()][order]}, as "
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
