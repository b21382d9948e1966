"""Dates and times, as shops spell them. A date is a count of days from 1970; NaN is unreadable."""

import datetime as dt
import re
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from dateutil import parser

from sim.model import schedule
from sim.model.errors import InputError
from sim.retail.read.grid import Column
from sim.retail.read.tables import Table

_EPOCH = dt.date(1970, 1, 1)
_EXCEL_EPOCH = -25_569
_STAMP = (
    r"(?i)^(?P<date>.*?)(?:(?:^|[T\s,]+)(?P<half>上午|下午)?\s*(?P<h>\d{1,2})[:h](?P<m>\d\d)"
    r"(?::(?P<s>\d\d)(?:[.,]\d+)?)?\s*(?P<noon>[ap])?(?:\.?m\.?|Uhr)?"
    r"\s*(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?)?$"
)
_WEEKDAY = re.compile(
    r"(?i)\b(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b[.,]*|星期.|周."
    r"|^(mo|di|mi|do|fr|sa|so|\w+tag|mittwoch|lun|mer|jeu|ven|sam|dim(anche)?|\w+di)\b[.,]*"
    r"|^mar\.? (?=\d\d?(/| [^\W\d]))"  # Mardi, where it cannot be March.
)
_THREE_PARTS = re.compile(r"(\d{1,4})\s*([-/. 年])\s*(\d{1,2})\s*[-/. 月]\s*(\d{1,4})[.日]?")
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


@cache
def _by_order(text: str) -> tuple[float, float, float]:
    """The date if read day first, month first and year first. Most spellings allow one date."""
    text = _WEEKDAY.sub("", text).strip(" ,()'")
    if parts := _THREE_PARTS.fullmatch(text):
        first, second, third = (int(parts[group]) for group in (1, 3, 4))
        if len(parts[1]) == 4:
            return (_day(first, second, third),) * 3
        year_first = _day(first, second, third) if len(parts[4]) <= 2 else np.nan
        return _day(third, second, first), _day(third, first, second), year_first
    return (_sole_date(text),) * 3


def _sole_date(text: str) -> float:
    if packed := re.fullmatch(r"(\d{4})(\d\d)(\d\d)(\.0)?", text):
        return _day(*map(int, packed.groups()[:3]))
    if re.fullmatch(r"[3-6]\d{4}([.,]\d+)?", text):
        return float(text.replace(",", ".")) + _EXCEL_EPOCH
    if re.fullmatch(r"1\d{9}(\d{3})?", text):
        return int(text[:10]) / 86_400
    if not re.search(r"[^\W\d]{3}", text):
        return np.nan
    try:  # Two defaults show up a date that lacks a part.
        one, other = (
            parser.parse(text, _Months(dayfirst=True), default=dt.datetime(*default), ignoretz=True)
            for default in ((2001, 1, 1), (2004, 3, 2))
        )
    except (ValueError, OverflowError):
        return np.nan
    return _day(one.year, one.month, one.day) if one == other else np.nan


def _split(column: Column) -> tuple[pa.DictionaryArray, np.ndarray, bool]:
    """Each distinct cell's date part and its clock time in seconds, and whether any is in UTC."""
    parts = pc.extract_regex(pc.replace_substring_regex(column.values, r"[\s\pZ]+", " "), _STAMP)

    def count(name: str, blank: float) -> np.ndarray:
        digits = parts.field(name)
        return pc.if_else(pc.equal(digits, ""), str(blank), digits).cast(pa.float32()).to_numpy()

    def says(name: str, *words: str) -> np.ndarray:
        return pc.is_in(pc.utf8_lower(parts.field(name)), pa.array(words)).to_numpy(False)

    hour, minute, second = count("h", np.nan), count("m", 0), count("s", 0)
    after = says("noon", "p") | says("half", "下午")
    hour = np.where(after | says("noon", "a") | says("half", "上午"), hour % 12 + 12 * after, hour)
    seconds = (hour * 60 + minute) * 60 + second
    seconds[(seconds > 86_400) | (minute > 59) | (second > 60)] = np.nan
    return (
        parts.field("date").dictionary_encode(),
        seconds,
        bool(says("zone", "z", "utc", "gmt").any()),
    )


def are_dates(column: Column) -> np.ndarray:
    """For each distinct cell, whether it is a date in some order of day and month."""
    spelt = _split(column)[0]
    found = [np.isfinite(_by_order(text)).any() for text in spelt.dictionary.to_pylist()]
    return np.array(found, bool)[spelt.indices.to_numpy()]


def dates(
    table: Table, roles: Sequence[str], near: int | None = None
) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Days, and seconds where cells hold a time too, for columns that share one date order.

    Dates that must lie `near` a known day can settle an order that their digits leave open.
    """
    found, options = {}, []
    for role in roles:
        column = table.columns[role]
        spelt, seconds, in_utc = _split(column)
        texts, codes = spelt.dictionary.to_pylist(), spelt.indices.to_numpy()[column.codes]
        by_order = np.array([_by_order(text) for text in texts]).reshape(-1, 3)
        used = np.bincount(codes[table.kept], minlength=len(texts)) > 0
        options.append(
            (role, codes, by_order, used, [t for t, u in zip(texts, used, strict=True) if u])
        )
        found[role] = (by_order, codes, seconds[column.codes])
        if in_utc:
            table.notes.append(f"The times in {table.name} are in UTC, and so are all hours here.")
    _by_order.cache_clear()
    order = _settle(table, options, near)
    read = {}
    for role, (by_order, codes, seconds) in found.items():
        days = by_order[:, order or 0]
        whole = np.floor(days + 1e-8)
        within = np.where(days > whole + 1e-8, np.floor((days - whole) * 86_400 + 0.01), np.nan)
        read[role] = whole[codes], np.where(np.isnan(seconds), within[codes], seconds)
        table.read_as[role] = "dates" + ("" if order is None else ", " + [*_ORDERS.values()][order])
    return read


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
