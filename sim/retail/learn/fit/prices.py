"""Which sales were marked down, from what regular price, and by how much."""

import numpy as np

from sim.retail.book.lines import Lines

# Less than this below the regular price is rounding, or a loyalty card.
SLIGHT = 0.02
UNKNOWN_DEPTH = 0.3
# Without a flag, a price that dips for fewer days than this and comes back is a markdown.
_DIP_DAYS = 7


def find_markdowns(lines: Lines, day: np.ndarray, days: int) -> tuple[np.ndarray, ...]:
    """For one item: each day's regular price, and each line's mark and depth (NaN: unknown)."""

    def column(name: str) -> np.ndarray:
        return lines[name].astype(float) if name in lines else np.full(len(day), np.nan)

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
    if not (price > 0).any():
        return np.full(days, np.nan)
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
