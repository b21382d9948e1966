"""Rows that are typing or scanning mistakes: a stray date, or a barcode as the quantity."""

import numpy as np
import pandas as pd

from sim.retail.read.dates import as_date

_STRAY_GAP, _STRAY_DAYS, _STRAY_SHARE = 180, 2, 0.02
_BREAK, _FEW_DAYS, _THIN, _SETTLED_DAYS = 7, 3, 0.25, 7
_LARGE_LINE, _LARGE_DAY, _USUAL_LINES, _USUAL_DAYS = 100, 10_000, 50, 5


def stray_days(day: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """A few rows long before or after all others, as from a mistyped year or a reset clock."""
    days, rows = np.unique(day[kept], return_counts=True)
    spells = np.split(np.arange(len(days)), np.flatnonzero(np.diff(days) > _STRAY_GAP) + 1)
    real = [s for s in spells if len(s) > _STRAY_DAYS or rows[s].sum() > _STRAY_SHARE * rows.sum()]
    if not real:
        return np.zeros(len(day), bool)
    return (day < days[real[0][0]]) | (day > days[real[-1][-1]])


def days_ahead(lines: dict, kept: np.ndarray, follows: int | None = None) -> np.ndarray:
    """A few rows weeks after the real last day. A shop that reopens has whole days of rows.

    A short file is judged only if it `follows` the last day of earlier ones.
    """
    day, ahead = lines["day"], np.zeros(len(kept), bool)
    days = np.unique(day[kept])
    gaps = np.diff(days)
    goes_on = follows is not None and days[0] - follows <= _BREAK
    if len(gaps) < (1 if goes_on else _SETTLED_DAYS):
        return ahead
    # A slow seller's file has long gaps of its own.
    usual = np.quantile(gaps, 0.9, method="lower") if len(gaps) >= _SETTLED_DAYS else 7
    longest = max(_BREAK, 3 * usual)
    for spell in np.split(days, np.flatnonzero(gaps > longest) + 1)[:0:-1]:
        rows, before = kept & (day >= spell[0]) & ~ahead, kept & (day < spell[0])
        settled = goes_on or np.searchsorted(days, spell[0]) >= _SETTLED_DAYS
        if len(spell) > _FEW_DAYS or not settled or not _is_mistyped(lines, rows, before):
            break
        ahead |= rows
    return ahead


def _is_mistyped(lines: dict, rows: np.ndarray, before: np.ndarray) -> bool:
    """Whether these rows are too few for a day's trade, or belong among the earlier ones."""
    day, store = lines["day"], lines["store"].codes
    usual = np.unique(day[before & np.isin(store, store[rows])], return_counts=True)[1][-28:]
    own, counts = np.unique(day[rows], return_counts=True)
    if rows.sum() == 1 or (len(usual) and counts.max() < _THIN * np.median(usual)):
        return True
    if len(own) == 1 and as_date(own[0]).day == as_date(day[before].max() + 1).day:
        return True  # The next day, with the wrong month.
    others = np.flatnonzero(before)
    after = np.searchsorted(others, np.flatnonzero(rows))
    beside = np.pad(day[others].astype(float), 1, constant_values=np.nan)
    return bool((np.abs(beside[after + 1] - beside[after]) <= _FEW_DAYS).all())


def outsize_lines(lines: dict, kept: np.ndarray) -> np.ndarray:
    """Quantities such as a barcode keyed in, or its void: days of an item's sales on one line."""
    size, item = np.abs(lines["units"]), lines["item"].codes
    large = kept & (size >= (_LARGE_LINE if "second" in lines else _LARGE_DAY))
    if not large.any():
        return large
    at = np.flatnonzero(kept & (size > 0) & np.isin(item, np.unique(item[large])))
    rows = pd.DataFrame(
        {"store": lines["store"].codes[at], "item": item[at], "day": lines["day"][at]}
    ).assign(size=size[at])
    own = ["store", "item"]
    line = rows.groupby(own)["size"].transform("median")
    daily = rows.groupby([*own, "day"])["size"].sum().groupby(own).median()
    day = rows[own].join(daily, on=own)["size"]
    large[at] &= (size[at] > np.maximum(_USUAL_LINES * line, _USUAL_DAYS * day)).to_numpy()
    return large
