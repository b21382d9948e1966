"""What was on the shelves, which no till records.

At any moment an item is on the regular shelf, on both, on the markdown shelf, or on neither. A
hidden Markov chain follows that through each day: stock is marked at some hours more than others,
and a shelf can run out at any sale. A sale then counts against the time that its shelf was really
stocked. That is what separates a markdown's effect from the evening crowd that it is offered to.
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from sim.engines.compiled import kernel
from sim.retail.history import History
from sim.retail.prices import SLIGHT
from sim.retail.sales import DAILY, TILL

# STALE is the regular shelf alone, with a last-day batch in front.
REGULAR_ONLY, BOTH, MARKDOWN_ONLY, STALE, EMPTY = range(5)
STATES = 5
WAIT, REGULAR_SALE, MARKDOWN_SALE = range(3)
UNKNOWN_DEPTH = 0.3
# The chance of selling out is learnt for each of these bands of the day's sales so far, as a share
# of the usual.
_BANDS = np.array([0.15, 0.3, 0.5, 0.7, 0.85, 1.0, 1.15, 1.3, 1.6])
_MOST_DEPTHS = 6
# Stickers can go on only as a slot starts. Longer slots date them too early, which understates what
# a markdown sells in an hour.
_SLOTS_AN_HOUR = 4
# With markdowns on fewer days than this, STALE would serve to explain any slow spell.
_DAYS_FOR_STALE = 14
# The prior count of a move that is allowed, but never learnt. A shelf that could learn to refill
# would explain every pause as a stock-out.
_RARE = 1e-3


class Steps(NamedTuple):
    """Each day as a run of steps: a wait, then a sale or the start of a time slot."""

    starts: np.ndarray  # Each day's first step.
    hour: np.ndarray  # Counted from opening.
    length: np.ndarray  # Of the wait, in hours, less any stock-out that the file shows.
    kind: np.ndarray
    size: np.ndarray  # Of the sale.
    depth: np.ndarray  # Which of `Trade.depths` is on offer, if the markdown shelf has stock.
    move: np.ndarray  # Which matrix of chances moves the state on afterwards.


class Trade(NamedTuple):
    """An item's history as the fit sees it."""

    steps: Steps
    prior_moves: np.ndarray  # Pseudo-counts [move, from, to]; 0 rules a move out.
    depths: np.ndarray
    marked_units: np.ndarray  # [day, depth]
    by_hour: np.ndarray  # Sales [day, hour].
    parts: np.ndarray  # [part, hour]: the hours before the shop marks down, and those after.
    slot_hours: np.ndarray
    whole_price: bool  # Markdowns are price cuts on all stock, a day at a time.
    stale: bool  # The chain tells a regular shelf with a last-day batch from one without.
    basket: float  # Units to each sale that is counted.

    @property
    def has_regular(self) -> bool:
        """Whether enough was sold unmarked to compare markdowns with."""
        return bool(self.marked_units.sum() < 0.98 * self.by_hour.sum())


def lay_out(history: History, hours: tuple[float, float], weights: np.ndarray, ages: bool) -> Trade:
    """`weights` says how much each day counts, and `ages` whether stock outlives a day."""
    days, sold = len(history.days), history.units > 0
    depth = np.where(np.isnan(history.depth), UNKNOWN_DEPTH, history.depth)
    offered = history.marked & (depth > SLIGHT) & (history.units >= 0)
    marked = offered & sold
    cut_days = np.bincount(history.day, offered, days) > 0
    mixed = cut_days & (np.bincount(history.day, sold & ~marked, days) > 0)
    whole_price = bool(cut_days.any() and mixed.sum() <= 0.05 * cut_days.sum())
    depths, level = _depth_classes(depth, offered, weights[history.day] * (history.units + 1e-6))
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
    prior = _prior_moves(len(slots), history.stockout is None, bool(marked.any()), whole_price)
    # Only markdowns betray which days had old stock, and only the hours tell it from a slow day.
    often = len(np.unique(history.day[marked])) >= _DAYS_FOR_STALE
    stale = bool(ages and often and not whole_price and history.grain != DAILY)
    if stale:
        _allow_stale(prior, len(slots))
    if whole_price:
        steps.move[steps.starts[:-1][cut_days]] = len(prior) - 1
    reduced = np.bincount(time.astype(int), history.units * marked, width) * (not whole_price)
    parts = _parts(by_hour.sum(axis=0), reduced)
    return Trade(
        steps, prior, depths, marked_units, by_hour, parts, slots, whole_price, stale, basket
    )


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
    hour = np.minimum(moment - length / 2, slots[-1] - 1e-9).astype(np.int64)
    return Steps(starts, hour, length, kind, count.astype(float), depth, move)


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
    bands, rare = len(_BANDS) + 1, _RARE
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


class Shelves(NamedTuple):
    """What the chain expects. A state's cell is 0 for the regular shelf alone, then one for each
    depth with both shelves, then one for each with the markdown shelf alone; the last is STALE."""

    hours: np.ndarray  # [day, hour, cell]: time spent.
    sales: np.ndarray  # [cell, shelf]: units, with days weighted.
    moves: np.ndarray  # [move, from, to]: counts, with days weighted.


def follow(
    trade: Trade,
    moves: np.ndarray,
    rates: np.ndarray,
    footfall: np.ndarray,
    demand: np.ndarray,
    weights: np.ndarray,
) -> Shelves:
    """`rates` [cell, shelf] are relative to the regular shelf alone, as is `demand` [part, day]."""
    chances = moves * (trade.prior_moves > _RARE) + trade.prior_moves
    chances = chances / chances.sum(axis=2, keepdims=True)
    found = Shelves(np.zeros((*trade.by_hour.shape, len(rates))), 0 * rates, 0 * chances)
    crowd = demand.T @ trade.parts * footfall / trade.basket
    _forward_backward(trade.steps, chances, rates, np.ascontiguousarray(crowd), weights, found)
    return found._replace(sales=found.sales * trade.basket)


@kernel
def _forward_backward(
    steps: Steps,
    chances: np.ndarray,
    rates: np.ndarray,
    crowd: np.ndarray,
    weights: np.ndarray,
    found: Shelves,
) -> None:
    longest = np.diff(steps.starts).max()
    # For each step: the chance of each state given the day so far, and of the step in each state.
    ahead, fits = np.empty((longest, STATES)), np.empty((longest, STATES))
    for day in range(len(crowd)):
        first, last = steps.starts[day], steps.starts[day + 1]
        _forward(steps, first, last, chances, rates, crowd[day], ahead, fits)
        _backward(steps, day, chances, weights[day], ahead, fits, found)


@register_jitable
def _cell(state: int, depth: int, cells: int) -> int:
    if state in (BOTH, MARKDOWN_ONLY):
        return 1 + (state - 1) * (cells // 2 - 1) + depth
    return 0 if state == REGULAR_ONLY else cells - 1


@register_jitable
def _forward(
    steps: Steps,
    first: int,
    last: int,
    chances: np.ndarray,
    rates: np.ndarray,
    crowd: np.ndarray,
    ahead: np.ndarray,
    fits: np.ndarray,
) -> None:
    belief = np.zeros(STATES)
    belief[REGULAR_ONLY] = 1.0
    for row, step in enumerate(range(first, last)):
        kind, count, total = steps.kind[step], steps.size[step], 0.0
        due = min(crowd[steps.hour[step]] * steps.length[step], 1e6)
        # In logs and relative to the best state: a busy hour's chances underflow.
        fits[row, EMPTY] = best = 0.0 if kind == WAIT else -np.inf
        for state in range(EMPTY):
            cell = _cell(state, steps.depth[step], len(rates))
            fits[row, state] = -due * (rates[cell, 0] + rates[cell, 1])
            if kind != WAIT:
                fits[row, state] += count * np.log(rates[cell, kind - 1])
            best = max(best, fits[row, state])
        for state in range(STATES):
            if fits[row, state] > -np.inf:
                fits[row, state] = max(fits[row, state] - best, -40.0)
            fits[row, state] = np.exp(fits[row, state])
            # A sale that no state can reach, such as one of each kind at once, restarts the chain.
            ahead[row, state] = (belief[state] + 1e-60) * fits[row, state]
            total += ahead[row, state]
        belief[:] = 0.0
        for state in range(STATES):
            ahead[row, state] /= total
            for then in range(STATES):
                belief[then] += ahead[row, state] * chances[steps.move[step], state, then]


@register_jitable
def _backward(
    steps: Steps,
    day: int,
    chances: np.ndarray,
    weight: float,
    ahead: np.ndarray,
    fits: np.ndarray,
    found: Shelves,
) -> None:
    first, behind, onward = steps.starts[day], np.ones(STATES), np.empty(STATES)
    for step in range(steps.starts[day + 1] - 1, first - 1, -1):
        row, move, kind, total, scale = step - first, steps.move[step], steps.kind[step], 0.0, 0.0
        for state in range(STATES):
            onward[state] = 0.0
            for then in range(STATES):
                onward[state] += chances[move, state, then] * behind[then]
            total += ahead[row, state] * onward[state]
            scale += fits[row, state] * onward[state]
        for state in range(STATES):
            share = ahead[row, state] / total
            for then in range(STATES):
                moved = share * chances[move, state, then] * behind[then]
                found.moves[move, state, then] += weight * moved
            if state != EMPTY:
                cell, chance = (
                    _cell(state, steps.depth[step], len(found.sales)),
                    share * onward[state],
                )
                found.hours[day, steps.hour[step], cell] += chance * steps.length[step]
                if kind != WAIT:
                    found.sales[cell, kind - 1] += weight * chance * steps.size[step]
        for state in range(STATES):
            behind[state] = fits[row, state] * onward[state] / scale + 1e-60


def from_daily_rows(
    trade: Trade, rates: np.ndarray, demand: np.ndarray, weights: np.ndarray
) -> Shelves:
    """Without times there is no chain to follow. A price cut lasts the day; a markdown shelf is
    taken to have lasted as long as its sales needed."""
    marked, depths = trade.marked_units, len(trade.depths)
    regular = np.maximum(trade.by_hour[:, 0] - marked.sum(axis=1), 0)
    cells = slice(1 + depths, -1) if trade.whole_price else slice(1, 1 + depths)
    needed = marked / (demand[:, None] * rates[cells, 1] + 1e-300)
    lasted = needed.sum(axis=1, keepdims=True)
    whole_day = trade.whole_price & (regular[:, None] < 1e-6)
    hours = np.zeros((len(demand), len(rates)))
    hours[:, cells] = needed / np.where(whole_day, lasted + 1e-300, np.maximum(lasted, 1))
    hours[:, 0] = np.maximum(1 - hours.sum(axis=1), 1e-3 * (regular > 1e-6))
    shares = hours * rates[:, 0]
    sales = np.zeros_like(rates)
    sales[:, 0] = weights * regular @ (shares / (shares.sum(axis=1, keepdims=True) + 1e-300))
    sales[cells, 1] = weights @ marked
    return Shelves(hours[:, None], sales, 0 * trade.prior_moves)
