"""One date, as people spell it. It is a count of days from 1970; NaN is unreadable."""

import datetime as dt
import re
from typing import Any

import numpy as np
from dateutil import parser

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
HALF_YEAR = 182
_EPOCH = dt.date(1970, 1, 1)
_EXCEL_EPOCH = -25_569
# A weekday, or what a label prints before its date.
_BESIDE = re.compile(
    r"(?i)\b(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b[.,]*|星期.|周."
    r"|[(（][月火水木金土日월화수목금토일][)）]|^(use by|sell by|best before|bb|exp|mhd|dlc)\b[.:]?"
    r"|^(mo|di|mi|do|fr|sa|so|\w+tag|mittwoch|lun|mer|jeu|ven|sam|dim(anche)?|\w+di)\b[.,]*"
    r"|^mar\.? (?=\d\d?(/| [^\W\d]))"  # Mardi, where it cannot be March.
)
_THREE_PARTS = re.compile(r"(\d{1,4})\s*([-/. 年년])\s*(\d{1,2})\s*[-/. 月월]\s*(\d{1,4})[.日일]?")
# Not 8-9, which is hours, nor 24.1, which a spreadsheet makes of 24.10.
_TWO_PARTS = re.compile(r"(\d\d?)(?: ?/ ?|\. ?(?=\d\d?\.$|\d\d$)|(?<=\d\d)-(?=\d\d$))(\d\d?)\.?")
_MONTH_THEN_DAY = re.compile(r"(\d\d?) ?[月월] ?(\d\d?) ?[日일]")
UNIX_TIME = r"^1\d{9}(\d{3})?$"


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


def in_each_order(text: str, near: int | None = None) -> tuple[float, float, float]:
    """The date if read day first, month first and year first. Most spellings allow one date.

    One without a year is the nearest such date to `near`.
    """
    text = _BESIDE.sub("", text).strip(" ,()'")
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
    if re.fullmatch(UNIX_TIME, text):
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


def meanings(text: str, near: int | None, order: str | None = None) -> list[int]:
    """The days that one typed date can mean: none, one, or day first and month first."""
    days = in_each_order(text, near)
    order = order or ("dmy" if re.search(r"\d\.\s?\d", text) else None)
    stated = days[list(ORDERS).index(order)] if order else np.nan
    found = [stated] if np.isfinite(stated) else filter(np.isfinite, days[:2])
    return list(dict.fromkeys(map(int, found)))
