"""An item's sales as the steps of the chain that follows its shelves, and that chain's priors."""

import numpy as np

from sim.retail.learn.fit.history import History
from sim.retail.learn.fit.opening import shut_now
from sim.retail.learn.fit.prices import SLIGHT, UNKNOWN_DEPTH
from sim.retail.learn.fit.shelf_states import (
    BOTH,
    EMPTY,
    MARKDOWN_ONLY,
    MARKDOWN_SALE,
    RARE,
    REGULAR_ONLY,
    REGULAR_SALE,
    STALE,
    STATES,
    Steps,
    Trade,
)
from sim.retail.read.sales import DAILY, TILL

# The chance of selling out is learnt for each of these bands of the day's sales so far, as a share
# of the usual.
_BANDS = np.array([0.15, 0.3, 0.5, 0.7, 0.85, 1.0, 1.15, 1.3, 1.6])
_MOST_DEPTHS = 6
# Stickers can go on only as a slot starts. Longer slots date them too early, which understates what
# a markdown sells in an hour.
_SLOTS_AN_HOUR = 4
# With markdowns on fewer days than this, STALE would serve to explain any slow spell.
_DAYS_FOR_STALE = 14
_BEYOND_CHANCE = 2.0  # Standard errors.


def lay_out(history: History, hours: tuple[float, float], weights: np.ndarray, ages: bool) -> Trade:
    """`weights` says how much each day counts, and `ages` whether stock outlives a day."""
    days, sold = len(history.days), history.units > 0
    depth = np.where(np.isnan(history.depth), UNKNOWN_DEPTH, history.depth)
    offered = history.marked & (depth > SLIGHT) & (history.units >= 0)
    marked = offered & sold
    cut_days = np.bincount(history.day, offered, days) > 0
    mixed = cut_days & (np.bincount(history.day, sold & ~marked, days) > 0)
    whole_price = bool(cut_days.any() and mixed.sum() <= 0.05 * cut_days.sum())
    depths, level = _depth_classes(
        depth, offered, (weights[history.day] + 1e-9) * (history.units + 1e-6)
    )
    marked_units = np.zeros((days, len(depths)))
    np.add.at(marked_units, (history.day[offered], level[offered]), history.units[offered] + 1e-9)
    counts = _visits(history, marked) if history.grain == TILL else sold * history.units
    basket = history.units[sold].sum() / counts.sum()
    width = 1 if history.grain == DAILY else max(int(np.ceil(hours[1] - hours[0])), 1)
    time = _time_from_opening(history, hours, width)
    by_hour = np.zeros((days, width))
    np.add.at(by_hour, (history.day, time.astype(int)), sold * history.units)
    per_hour = _SLOTS_AN_HOUR if history.grain == TILL else 1
    slots = np.arange(width * per_hour + 1) / per_hour
    steps = _steps(history, time, slots, counts, (marked, offered, level), marked_units)
    steps.length[:] *= _in_stock(history, time, by_hour)[_day_of(steps), steps.hour]
    is_open = _leave_out_closures(history, steps, hours, width)
    may_run_out = history.grain != TILL or marked.any() or _falls_silent(history.day, time, counts)
    hidden = bool(history.stockout is None and may_run_out)
    prior = _prior_moves(len(slots), hidden, bool(marked.any()), whole_price)
    # Only markdowns betray which days had old stock, and only the hours tell it from a slow day.
    often = len(np.unique(history.day[marked])) >= _DAYS_FOR_STALE
    stale = bool(ages and often and not whole_price and history.grain != DAILY)
    if stale:
        _allow_stale(prior, len(slots))
    if whole_price:
        steps.move[steps.starts[:-1][cut_days]] = len(prior) - 1
    reduced = np.bincount(time.astype(int), history.units * marked, width) * (not whole_price)
    parts = _parts(by_hour.sum(axis=0), reduced)
    evened = np.zeros_like(by_hour)
    np.add.at(evened, (history.day, time.astype(int)), counts * basket)
    chain = steps, prior, depths, marked_units, by_hour, parts, slots
    return Trade(*chain, whole_price, stale, basket, evened, *is_open, hours)


def _falls_silent(day: np.ndarray, time: np.ndarray, visits: np.ndarray) -> bool:
    """Whether days end sooner than chance has them end. Otherwise the chain would read stock-outs
    into a slow seller's quiet afternoons.

    If a share u of all visits come by a day's last of n, then -n log u has mean 1 and spread 1.
    """
    day, time = day[visits > 0], time[visits > 0]
    last, count = np.zeros(day.max() + 1), np.bincount(day)
    np.maximum.at(last, day, time)
    passed = np.searchsorted(np.sort(time), last[count > 0], "right") / len(time)
    silences = -count[count > 0] * np.log(passed)
    return bool(silences.mean() > 1 + _BEYOND_CHANCE / np.sqrt(len(silences)))


def _leave_out_closures(
    history: History, steps: Steps, hours: tuple[float, float], width: int
) -> tuple[np.ndarray, np.ndarray]:
    """Cut from `steps` the time when the store was shut. Returns `open` and `open_now`."""
    if history.shut is None:
        return np.ones((len(history.days), width)), np.ones((7, width))
    quarters = (np.arange(width * _SLOTS_AN_HOUR) + 0.5) / (width * _SLOTS_AN_HOUR)
    half_hours = (2 * (hours[0] + quarters * (hours[1] - hours[0]))).astype(int)
    then, now = (
        ~shut[:, half_hours] for shut in (history.shut, shut_now(history.days, history.shut))
    )
    quarter = np.minimum(steps.middle * _SLOTS_AN_HOUR, len(quarters) - 1).astype(int)
    steps.length[:] *= then[_day_of(steps), quarter]
    return then.reshape(len(then), width, -1).mean(axis=2), now.reshape(7, width, -1).mean(axis=2)


def _parts(sold: np.ndarray, reduced: np.ndarray) -> np.ndarray:
    """Cut the day at the hour in which markdowns' share of sales rises most."""
    before = (np.cumsum(sold) - sold) / sold.sum()
    inside = (before > 0.2) & (before < 0.95)
    if not (reduced.any() and inside.any()):
        return np.ones((1, len(sold)), bool)
    rise = np.diff(reduced / (sold + 0.01 * sold.sum()), prepend=0)
    later = np.arange(len(sold)) >= np.where(inside, rise, -np.inf).argmax()
    return np.array([~later, later])


def _day_of(steps: Steps) -> np.ndarray:
    return np.repeat(np.arange(len(steps.starts) - 1), np.diff(steps.starts))


def _time_from_opening(history: History, hours: tuple[float, float], width: int) -> np.ndarray:
    if history.grain == DAILY:
        return np.full(len(history.day), 0.5)
    # An hour's sales go at its end, so that the shelf cannot run out before it has made them.
    earliest = 1e-6 if history.grain == TILL else 1 - 1e-6
    hour = history.hour + earliest
    return np.clip((hour - hours[0]) / (hours[1] - hours[0]) * width, earliest, width - 1e-6)


def _visits(history: History, marked: np.ndarray) -> np.ndarray:
    """Lines from one shelf at one moment are one customer's, however many units they hold."""
    at = np.flatnonzero(history.units > 0)
    moments = (history.day[at] * 100.0 + history.hour[at]) * np.where(marked[at], -1, 1)
    visits = np.zeros(len(marked))
    visits[at[np.unique(moments, return_index=True)[1]]] = 1
    return visits


def _depth_classes(
    depth: np.ndarray, offered: np.ndarray, weight: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A few typical discounts, and the nearest of them for each line."""
    if not offered.any():
        return np.array([UNKNOWN_DEPTH]), np.zeros(len(depth), np.int64)
    depth = np.clip(depth, 0, 0.95)
    steps = np.bincount(np.rint(depth[offered] * 20).astype(int), weight[offered])
    common = np.sort(np.argsort(-steps, kind="stable")[: min(_MOST_DEPTHS, (steps > 0).sum())]) / 20
    level = np.searchsorted((common[1:] + common[:-1]) / 2, depth)
    total = np.bincount(level[offered], weight[offered], len(common)) + 1e-30
    mean = (
        np.bincount(level[offered], (weight * depth)[offered], len(common)) + 1e-30 * common
    ) / total
    return mean, level


def _steps(
    history: History,
    time: np.ndarray,
    slots: np.ndarray,
    counts: np.ndarray,
    markdowns: tuple[np.ndarray, np.ndarray, np.ndarray],
    marked_units: np.ndarray,
) -> Steps:
    marked, _, level = markdowns
    days, sold = len(history.days), counts > 0
    day = np.append(np.repeat(np.arange(days), len(slots)), history.day[sold])
    waits = np.zeros(days * len(slots), np.int64)
    kind = np.append(waits, np.where(marked[sold], MARKDOWN_SALE, REGULAR_SALE))
    moment = np.append(np.tile(slots, days), time[sold])
    order = np.lexsort((kind, moment, day))
    day, kind, moment = day[order], kind[order], moment[order]
    count = np.append(waits, counts[sold])[order]
    move = np.append(np.tile(np.arange(len(slots)), days), level[sold])[order]
    starts = np.searchsorted(day, np.arange(days + 1))
    length = np.maximum(np.diff(moment, prepend=0), 0)
    # The discount on offer is that of the next marked sale, else of the day's last, else the usual.
    fallback = np.where(
        marked_units.any(axis=1), marked_units.argmax(axis=1), marked_units.sum(axis=0).argmax()
    )
    depth, at = fallback[day], np.flatnonzero(kind == MARKDOWN_SALE)
    if len(at):
        following = np.searchsorted(at, np.arange(len(day)))
        for near in (at[np.maximum(following - 1, 0)], at[np.minimum(following, len(at) - 1)]):
            depth = np.where(day[near] == day, move[near], depth)
    usual = _usual(np.bincount(day, count, days), history.days)[day]
    for sale in (REGULAR_SALE, MARKDOWN_SALE):
        so_far = np.cumsum(count * (kind == sale))
        band = np.searchsorted(_BANDS, (so_far - so_far[starts[day]]) / usual)
        move = np.where(kind == sale, len(slots) + (sale - 1) * (len(_BANDS) + 1) + band, move)
    middle = np.minimum(moment - length / 2, slots[-1] - 1e-9)
    return Steps(
        starts, middle, middle.astype(np.int64), length, kind, count.astype(float), depth, move
    )


def _usual(totals: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Mean sales in the weeks before each day, by which a shop sizes its stock."""
    sums, index = np.append(0, np.cumsum(totals)), np.arange(len(totals))
    start, stop = np.maximum(index - 42, 0), np.minimum(np.maximum(index, 14), len(totals))
    return np.maximum((sums[stop] - sums[start]) / (stop - start), 0.5)


def _in_stock(history: History, time: np.ndarray, by_hour: np.ndarray) -> np.ndarray:
    """The share of each hour with stock, by the file's flags. An hour that sold out counts half."""
    out = np.zeros(by_hour.shape, bool)
    if history.stockout is not None and history.grain != DAILY:
        hour = time.astype(int)
        # Rows from outside the opening hours are folded into the first and last hours.
        away = np.abs(history.hour - time - np.median(history.hour - time)) > 0.75
        flagged = history.stockout & ~away
        out[history.day[flagged], hour[flagged]] = True
    return np.where(out, 0.5 * (by_hour > 0), 1.0)


def _prior_moves(slots: int, hidden_stockouts: bool, marks: bool, whole_price: bool) -> np.ndarray:
    """For each slot, each band of regular sales, each of marked ones, and a price cut's opening."""
    bands, rare = len(_BANDS) + 1, RARE
    prior = np.tile(4 * np.eye(STATES), (slots + 2 * bands + 1, 1, 1))
    clock, regular, reduced = prior[:slots], prior[slots : slots + bands], prior[slots + bands : -1]
    if marks:
        chance = rare if whole_price else 0.1
        clock[:, REGULAR_ONLY, BOTH] = clock[:, REGULAR_ONLY, MARKDOWN_ONLY] = chance
        clock[:, BOTH, MARKDOWN_ONLY] = chance / 2
        clock[:, MARKDOWN_ONLY, BOTH] = clock[:, MARKDOWN_ONLY, REGULAR_ONLY] = rare
        regular[:, BOTH, MARKDOWN_ONLY] = chance
        reduced[:, BOTH, REGULAR_ONLY] = 0.5
    prior[-1, REGULAR_ONLY] = rare, rare, 4, 0, 0
    if hidden_stockouts:
        clock[0, REGULAR_ONLY, EMPTY] = prior[-1, REGULAR_ONLY, EMPTY] = 0.02
        clock[:, EMPTY, REGULAR_ONLY] = rare
        regular[:, REGULAR_ONLY, EMPTY] = 0.1
        reduced[:, MARKDOWN_ONLY, EMPTY] = 0.1 if whole_price else 0.5
    return prior


def _allow_stale(prior: np.ndarray, slots: int) -> None:
    """A day may open with last-day stock, which then sells out or is marked."""
    clock, regular = prior[:slots], prior[slots : slots + len(_BANDS) + 1]
    for marked in (BOTH, MARKDOWN_ONLY):
        clock[1:, STALE, marked] = clock[1:, REGULAR_ONLY, marked]
        clock[1:, REGULAR_ONLY, marked] = 0
    clock[0, REGULAR_ONLY, STALE] = 4
    regular[:, STALE, REGULAR_ONLY] = 1
