"""Which sales were marked down, from what regular price, and by how much."""

import re

import numpy as np
import pandas as pd

from sim.model.errors import InputError
from sim.retail.read.headers import MONEY
from sim.retail.read.tables import Table

# Less than this below the regular price is rounding, or a loyalty card.
SLIGHT = 0.02
# Without a flag, a price that dips for fewer days than this and comes back is a markdown.
_DIP_DAYS = 7
KINDS = {
    "flag": "a flag: yes or no",
    "multiplier": "a multiplier: 1 is no discount",
    "fraction": "a fraction off: 0.3 is 30%",
    "percent": "percent off",
    "amount": "money off each unit",
}


def discount_kind(
    table: Table, role: str, values: np.ndarray, price: np.ndarray | None, per_line: bool = False
) -> str:
    """What the numbers of a discount column mean: one of `read.discount`'s choices."""
    column, seen = table.columns[role], np.abs(values[table.kept & np.isfinite(values)])
    some = seen[seen > 0]
    if table.reading.discount:
        kind: str = table.reading.discount
    elif column.matches("%").any():
        kind = "percent"
    elif not len(some) or some.min() == some.max() == 1 and len(some) < table.kept.sum():
        kind = "flag"
    elif (
        per_line
        or column.matches(MONEY.pattern).any()
        or MONEY.search(column.header)
        or re.search("amount|betrag|金额", column.header.lower())
    ):
        kind = "amount"
    elif len(some) == table.kept.sum() and 0.9 < some.max() < 1.2 and np.median(some) > 0.5:
        kind = "multiplier"
    elif re.search("%|percent|pct|rate", column.header.lower()):
        kind = "percent" if some.max() > 1 else "fraction"
    else:
        kind = _by_price(table, np.abs(values), price)
    table.read_as[role] = KINDS[kind]
    return kind


def _by_price(table: Table, off: np.ndarray, price: np.ndarray | None) -> str:
    """A share or an amount: whichever leads from the price paid back to a price of the file."""
    rows = table.kept & (off > 0)
    share, scale = ("percent", 100) if off[rows].max() >= 1 else ("fraction", 1)
    if price is None or not np.isfinite(price[rows]).any():
        return share
    listed = np.unique(np.round(price[table.kept & ~(off > 0)], 2))
    listed = np.concatenate([np.round(listed + cent, 2) for cent in (-0.01, 0, 0.01)])
    paid, off = price[rows], off[rows]
    as_share = np.isin(np.round(paid / np.maximum(1 - off / scale, 1e-9), 2), listed).mean()
    as_amount = np.isin(np.round(paid + off, 2), listed).mean()
    if abs(as_share - as_amount) > 0.2:
        return share if as_share > as_amount else "amount"
    round_shares = np.allclose(off / scale * 20, np.round(off / scale * 20))
    if round_shares or np.mean(off > 2 * paid) > 0.5:
        return share
    role = "discount" if "discount" in table.columns else "markdown"
    raise InputError(
        f"{table.place(role, int(rows.argmax()))} could be a share of the price or an amount of "
        f"money. Say read.discount={share} or read.discount=amount."
    )


def share_off(kind: str, values: np.ndarray) -> np.ndarray:
    """The fraction off, from any kind of column that states it without a price."""
    if kind == "multiplier":
        return np.maximum(1 - values, 0)
    return np.abs(values) / (100 if kind == "percent" else 1)


def find_markdowns(lines: pd.DataFrame, day: np.ndarray, days: int) -> tuple[np.ndarray, ...]:
    """For one item: each day's regular price, and each line's mark and depth (NaN: unknown).

    `lines` has whichever of the columns of `Sales.lines` the file gives.
    """

    def column(name: str) -> np.ndarray:
        return lines[name].to_numpy(float) if name in lines else np.full(len(lines), np.nan)

    price, listed, depth, amount = map(
        column, ("price", "regular_price", "share_off", "amount_off")
    )
    weight, flag = np.maximum(column("units"), 0), column("marked")
    price = np.where(np.isnan(price), listed * (1 - np.nan_to_num(depth)), price)
    told = np.isfinite(flag).any()
    if np.isfinite(listed).any():
        regular = _filled(_commonest(day, listed, weight, days))
    elif told:
        regular = _commonest(day, np.where(flag == 0, price, np.nan), weight, days)
        implied = _implied(price, depth, amount, _filled(regular)[day])
        fallback = _commonest(day, np.where(flag == 1, implied, np.nan), weight, days)
        regular = _filled(np.where(np.isnan(regular), fallback, regular))
    else:
        shelf = column("shelf_price") if "shelf_price" in lines else price
        regular = _top_price(day, shelf, weight, days)
    below = 1 - price / regular[day]
    if told and (flag == 1).any() and np.mean(np.abs(below[flag == 1]) < 1e-6) > 0.9:
        below = np.where(flag == 1, np.nan, below)  # The till shows prices before the markdown.
    depth = np.where(depth > 0, depth, np.where(amount > 0, amount / regular[day], below))
    return regular, (flag == 1) if told else below > SLIGHT, depth


def _implied(
    price: np.ndarray, depth: np.ndarray, amount: np.ndarray, usual: np.ndarray
) -> np.ndarray:
    """The regular price behind marked lines. Some tills show the price before the discount."""
    undone = np.round(np.where(amount > 0, price + amount, price / np.maximum(1 - depth, 0.01)), 2)
    marked = ((depth > 0) | (amount > 0)) & np.isfinite(usual)
    before = marked.any() and np.mean(np.isclose(price, usual, rtol=0.005)[marked]) > 0.5
    implied = price if before else undone
    # The price paid was rounded, so undoing a discount can miss the price by a cent.
    return np.where(np.isclose(implied, usual, rtol=SLIGHT), usual, implied)


def _price_weights(
    day: np.ndarray, price: np.ndarray, weight: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Each distinct day and price, ascending, with its units."""
    known = price > 0
    prices, codes = np.unique(np.round(price[known], 6), return_inverse=True)
    pairs, at = np.unique(day[known] * len(prices) + codes, return_inverse=True)
    days, codes = np.divmod(pairs, max(len(prices), 1))
    return days, prices[codes], np.bincount(at, weight[known], len(pairs))


def _commonest(day: np.ndarray, price: np.ndarray, weight: np.ndarray, days: int) -> np.ndarray:
    on, prices, units = _price_weights(day, price, weight)
    order, result = np.lexsort((units, on)), np.full(days, np.nan)
    result[on[order]] = prices[order]
    return result


def _top_price(day: np.ndarray, price: np.ndarray, weight: np.ndarray, days: int) -> np.ndarray:
    on, prices, units = _price_weights(day, price, weight)
    usual = units >= 0.1 * np.bincount(on, units, days)[on]
    top = np.full(days, np.nan)
    top[on[usual]] = prices[usual]
    # A dip that the file ends in is no new price yet: stickers would be priced from it.
    padded = np.pad(_filled(top), (0, _DIP_DAYS - 1), "maximum", stat_length=_DIP_DAYS)
    padded = np.pad(padded, (_DIP_DAYS - 1, 0), "edge")
    windows = np.lib.stride_tricks.sliding_window_view
    return windows(windows(padded, _DIP_DAYS).max(axis=1), _DIP_DAYS).min(axis=1)


def _filled(prices: np.ndarray) -> np.ndarray:
    """A day without a price keeps the last one."""
    known = np.flatnonzero(np.isfinite(prices))
    if not len(known):
        return prices
    return prices[known[np.maximum(np.searchsorted(known, np.arange(len(prices)), "right") - 1, 0)]]
