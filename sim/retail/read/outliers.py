"""Rows that are typing or scanning mistakes: a stray date, or a barcode as the quantity."""

import numpy as np
import pandas as pd

_STRAY_GAP, _STRAY_DAYS, _STRAY_SHARE = 180, 2, 0.02
_LARGE_LINE, _LARGE_DAY, _USUAL_LINES, _USUAL_DAYS = 100, 10_000, 50, 5


def stray_days(day: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """A few rows long before or after all others, as from a mistyped year or a reset clock."""
    days, rows = np.unique(day[kept], return_counts=True)
    spells = np.split(np.arange(len(days)), np.flatnonzero(np.diff(days) > _STRAY_GAP) + 1)
    real = [s for s in spells if len(s) > _STRAY_DAYS or rows[s].sum() > _STRAY_SHARE * rows.sum()]
    if not real:
        return np.zeros(len(day), bool)
    return (day < days[real[0][0]]) | (day > days[real[-1][-1]])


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
