"""What a column's header does not say, but its rows do: line totals, and slips of the hand."""

import numpy as np
import pandas as pd

# Enough rows to judge a column by, however long the file.
_SAMPLE = 200_000
_STRAY_GAP, _STRAY_DAYS, _STRAY_SHARE = 180, 2, 0.02
_LARGE_LINE, _LARGE_DAY, _USUAL_LINES, _USUAL_DAYS = 100, 10_000, 50, 5


def is_per_line(money: np.ndarray, units: np.ndarray, item: np.ndarray, kept: np.ndarray) -> bool:
    """Whether money is for a whole line. An item has few prices, and many multiples of them."""
    several = kept & (money != 0) & np.isfinite(money) & (np.abs(units) > 0) & (np.abs(units) != 1)
    if several.sum() < 5:
        return False
    rows = kept & (np.abs(money) > 0) & (np.abs(units) > 0)
    if rows.sum() > _SAMPLE:  # Whole items, as it is an item's repeats that tell.
        first = item[several.argmax()]
        rows &= (item - first) % (rows.sum() // _SAMPLE + 1) == 0
    at = np.flatnonzero(rows)[: 5 * _SAMPLE]

    def distinct(amounts: np.ndarray) -> int:
        steps = np.rint(50 * np.log(np.abs(amounts)))  # Of 2%, to pass over rounding.
        return len(np.unique(item[at] * 1e4 + steps))

    return distinct(money[at] / units[at]) < 0.75 * distinct(money[at])


def restores_price(
    off: np.ndarray, price: np.ndarray, units: np.ndarray, item: np.ndarray, kept: np.ndarray
) -> bool:
    """Whether `off`, spread over a row's units, leads back to a price that its item has had.

    A day's total of discounts mixes many units' depths, so it shows no multiples.
    """
    at = np.flatnonzero(kept & (np.abs(off) > 0) & (np.abs(units) > 1) & (price > 0))
    each = np.abs(off[at] / units[at])
    if len(at) < 5 or np.median(each / price[at]) < 0.02:
        return False
    full = kept & ~(np.abs(off) > 0) & (price > 0)
    listed = np.unique(item[full] * 1e10 + np.rint(100 * price[full]))
    restored = item[at] * 1e10 + np.rint(100 * (price[at] + each))
    return bool(np.isin(restored, listed).mean() > 0.5)


def exceeds_price(off: np.ndarray, price: np.ndarray, item: np.ndarray) -> bool:
    """Whether money off is often above its item's top price, as it cannot be for one unit."""
    top = np.zeros(item.max(initial=0) + 1)
    np.fmax.at(top, item, price)
    above = (np.abs(off) > top[item]) & (top[item] > 0)
    return bool(above.sum() > 0.1 * np.sum(np.abs(off) > 0))


def charged_less(
    price: np.ndarray, paid: np.ndarray, units: np.ndarray, item: np.ndarray
) -> np.ndarray:
    """Rows whose total shows a reduction that their unit price does not.

    An item whose totals never agree with its price has them net of tax, and is left alone.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        slack = np.maximum(0.02 * price, 0.011 / np.abs(units))
    agree = np.bincount(item, np.abs(price - paid) <= slack) > 0.2 * np.bincount(item)
    return agree[item] & (paid < price - slack)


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


def is_stamped_daily(lines: pd.DataFrame) -> bool:
    """Whether sorted lines are days' totals, stamped with the time at which the till closed."""
    keys = (lines["store"].cat.codes, lines["item"].cat.codes, lines["day"])
    new_day = np.logical_or.reduce([np.diff(key) != 0 for key in keys])
    days, later = new_day.sum() + 1, (~new_day & (np.diff(lines["second"]) != 0)).sum()
    return bool(days >= 7 and later <= 0.02 * days and lines["units"].sum() > 2 * days)
