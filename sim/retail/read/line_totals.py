"""Whether a column's money is for one unit or for the whole line, judged by its rows."""

import numpy as np

# Enough rows to judge a column by, however long the file.
_SAMPLE = 200_000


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


def are_counts(ratios: np.ndarray) -> bool:
    """Whether totals over prices are whole numbers, and not all 1."""
    ratios = ratios[np.isfinite(ratios) & (ratios > 0)]
    whole = np.abs(ratios - np.rint(ratios)) < 0.01
    return bool(len(ratios) and whole.mean() > 0.8 and (ratios[whole] > 1.5).any())
