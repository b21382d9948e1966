"""The book's arithmetic: an item's shelves day by day, from its log and its sales.

A list is taken as followed, unless deliveries, sales or a count say otherwise. Stock is by age,
freshest first. A day has one part, and one more for each recount.
"""

from typing import NamedTuple

import numpy as np

from sim.model.policy import NO_DISCOUNT
from sim.retail.book import log, missing_stock
from sim.runtime.kernels import hot_loop, kernel

UNKNOWN, LASTED, SOLD_OUT = range(3)
_NOTHING = 1e-6
_SURE_OF_NO_STICKERS = 8  # With so many sold, and none reduced, the stickers never went on.
_LONGEST_WAIT = 128  # Days, for an order on its way.


class Till(NamedTuple):
    """By day, from the log's first to the day that is asked for."""

    sold: np.ndarray  # An estimate, where the day's sales are not in.
    marked: np.ndarray  # NaN where the till does not show markdowns.
    is_known: np.ndarray  # Its sales are in, and a list or a record says what it had to sell.
    is_flagged: np.ndarray  # The sales file says that it sold out.
    mean: np.ndarray  # Of demand, as listed that morning; NaN without a list.
    variance: np.ndarray
    step: float  # As in `missing_stock`.


class Days(NamedTuple):
    delivered: np.ndarray
    wasted: np.ndarray
    outcome: np.ndarray  # UNKNOWN, LASTED or SOLD_OUT.
    oldest_sold: np.ndarray  # Of the batch on its last day.
    at_stake: np.ndarray  # The units that could as well have come from that batch as from another.
    surplus: np.ndarray  # The next morning's count less the book's figure; NaN without a count.
    missing: np.ndarray  # Left in the book at closing, though the sales show an empty shelf.


class Parts(NamedTuple):
    day: np.ndarray
    hour: np.ndarray
    stock: np.ndarray  # [part, age], as it began, as is `off`.
    off: np.ndarray
    sold: np.ndarray
    marked: np.ndarray


class Shelves(NamedTuple):
    days: Days
    parts: Parts
    stock: np.ndarray  # On the last day, after its moves and before its sales, as is `off`.
    off: np.ndarray
    coming: np.ndarray  # By days from then. NaN where no order is on record.


@kernel
def lived(moves: np.ndarray, first: int, till: Till, life: int, freshest: float) -> Shelves:
    """`freshest` is the share of shoppers who take the freshest unit. The last day is not
    closed."""
    count, most = len(till.sold), len(till.sold) + int((moves[:, 1] > 0).sum())
    zeros, columns = np.zeros((6, count)), np.zeros((4, most))
    days = Days(zeros[0], zeros[1], zeros[2], zeros[3], zeros[4], np.full(count, np.nan), zeros[5])
    by_age = np.zeros((most, life)), np.zeros((most, life))
    parts = Parts(columns[0], columns[1], by_age[0], by_age[1], columns[2], columns[3])
    stock, off = np.zeros(life), np.full(life, NO_DISCOUNT)
    coming, at, part = np.full(count + _LONGEST_WAIT, np.nan), 0, 0
    chances, left = missing_stock.none_missing(), 0.0
    for day in range(count):
        shelf, hour, earlier = (stock, off, coming), 0.0, part
        if life > 1 and (_has(moves, at, first + day, log.COUNTED) or not stock.any()):
            missing_stock.write_off(chances, np.inf)
        elif life > 1 and _ran_out_unseen(chances, till, day - 1, left, days):
            days.outcome[day - 1], days.missing[day - 1] = SOLD_OUT, left
            days.wasted[day - 1] += stock.sum()
            stock[:], off[:] = 0.0, NO_DISCOUNT
        is_recorded = _has(moves, at, first + day, log.DELIVERED)
        while True:
            at, discarded = _move(moves, at, (first, day, hour), shelf, days)
            if hour and life > 1:
                missing_stock.write_off(chances, np.inf)
            parts.day[part], parts.hour[part] = first + day, hour
            for age in range(life):
                off[age] = off[age] if stock[age] > 0 else NO_DISCOUNT
                parts.stock[part, age], parts.off[part, age] = stock[age], off[age]
            part += 1
            if at == len(moves) or moves[at, 0] != first + day:
                break
            hour = moves[at, 1]
        if day < count - 1:
            _trade(till, day, (earlier, part), parts, days, (stock, off, freshest))
            left = stock.sum()
            _close(stock, off, discarded, day, days)
            is_trusted = is_recorded or hour > 0 or discarded == discarded
            if life == 1 and not is_trusted and _was_short(chances, till, day, left, days):
                days.outcome[day], days.missing[day] = SOLD_OUT, left
    moments, shelves = columns[:, :part].copy(), (by_age[0][:part], by_age[1][:part])
    kept = Parts(moments[0], moments[1], shelves[0], shelves[1], moments[2], moments[3])
    return Shelves(days, kept, stock, off, coming[count - 1 :])


@hot_loop
def _has(moves: np.ndarray, at: int, day: int, kind: int) -> bool:
    """Whether that morning, whose moves begin `at`, has one of this kind."""
    while at < len(moves) and moves[at, 0] == day and moves[at, 1] == 0:
        if moves[at, 2] == kind:
            return True
        at += 1
    return False


@hot_loop
def _ran_out_unseen(chances: np.ndarray, till: Till, day: int, left: float, days: Days) -> bool:
    """Whether the shelf was empty at the end of a day on which the book had stock `left`."""
    step, is_empty = till.step, till.is_flagged[day]
    # Before a closure it is too soon to say, as the next open morning may bring a count.
    reopens = till.mean[day + 1] > 0 or till.sold[day + 1] > 0 or day + 2 == len(till.sold)
    if not is_empty and reopens and days.outcome[day] == LASTED and till.mean[day] > 0:
        steps, odds = int(left / step + 0.5), _odds_if_empty(till, day)
        is_empty = missing_stock.is_empty(chances, steps, till.mean[day] / step, odds)
    missing_stock.write_off(chances, np.inf if is_empty else days.wasted[day] / step)
    return is_empty


@hot_loop
def _was_short(chances: np.ndarray, till: Till, day: int, left: float, days: Days) -> bool:
    """The same for a one-day item."""
    if days.outcome[day] == UNKNOWN or not (till.mean[day] > 0 and till.sold[day] > 0):
        return False
    steps, stocked = int(left / till.step + 0.5), (till.sold[day] + left) / till.step
    return missing_stock.was_short(chances, steps, stocked, _odds_if_empty(till, day))


@hot_loop
def _odds_if_empty(till: Till, day: int) -> float:
    """Sales that merely repeat, as a standing order's do, leave the same stock with no loss."""
    sold, step = till.sold, till.step
    for apart in (1, 7):
        repeats = day > apart + 1 and sold[day] == sold[day - apart] > 0
        if day < 3 or (repeats and sold[day - 1] == sold[day - 1 - apart]):
            return 1.0
    demand = till.mean[day] / step, till.variance[day] / step**2
    return missing_stock.odds_if_empty(sold[day] / step, *demand)


@hot_loop
def _move(moves: np.ndarray, at: int, when: tuple, shelf: tuple, days: Days) -> tuple[int, float]:
    """Carry out one moment's moves. Returns the next move, and any waste that is on record."""
    (first, day, hour), (stock, off, coming), life = when, shelf, len(shelf[0])
    came, counted, expected, discarded = 0.0, -1.0, stock[1:].sum(), np.nan
    is_delivered = False
    while at < len(moves) and moves[at, 0] == first + day and moves[at, 1] == hour:
        kind, date, units = moves[at, 2], moves[at, 3] - first, moves[at, 4]
        age = min(max(life - 1 - int(date - day), 0), life) if date == date else 0
        due = min(max(int(date), day), len(coming) - 1) if date == date else day
        if kind == log.DELIVERED:
            is_delivered, came = True, came + units
            stock[min(age, life - 1)] += units
        elif kind == log.COUNTED:
            counted, stock[int(hour == 0) :], off[:] = 0.0, 0.0, NO_DISCOUNT
        elif kind == log.BATCH and age < life:
            if age or hour > 0:
                stock[age], counted = stock[age] + units, counted + units
            elif not is_delivered:  # The day's delivery was on the shelf when it was counted.
                stock[0], came, coming[day] = stock[0] + units, came + units, 0.0
            off[age] = max(off[age], moves[at, 5]) if moves[at, 5] > 0 else off[age]
        elif kind == log.NONE_ON_ORDER:
            coming[day + (hour > 0) :] = np.nan
        elif kind == log.ON_ORDER or kind == log.ORDERED:
            coming[due] = units + (coming[due] if coming[due] > 0 else 0.0)
        elif kind == log.STICKERED and age < life:
            off[age] = max(off[age], moves[at, 5])
        elif kind == log.WASTED:
            discarded = units + (discarded if discarded > 0 else 0.0)
        at += 1
    if hour == 0:
        if not is_delivered and coming[day] > 0:
            stock[0], came = stock[0] + coming[day], came + coming[day]
        days.delivered[day] = came
        if counted >= 0 and day and life > 1:
            _check(days, day - 1, counted, expected)
    return at, discarded


@hot_loop
def _check(days: Days, day: int, counted: float, expected: float) -> None:
    """Younger units that a count misses were sold in place of the oldest, which then expired. If
    it finds nothing, and that does not explain it, the shelf ran out."""
    days.surplus[day], lacking = counted - expected, expected - counted
    unexplained = lacking > days.oldest_sold[day] + _NOTHING or days.outcome[day] == UNKNOWN
    if counted == 0 and unexplained and days.wasted[day] < _NOTHING:
        days.outcome[day], days.at_stake[day] = SOLD_OUT, 0.0
        return
    if counted > 0 and days.outcome[day] == SOLD_OUT:
        days.outcome[day] = LASTED
    days.wasted[day] = max(days.wasted[day] + min(lacking, days.oldest_sold[day]), 0.0)


@hot_loop
def _trade(till: Till, day: int, span: tuple, parts: Parts, days: Days, shelf: tuple) -> None:
    """Share the day's sales among its parts, and take the last part's from the shelf."""
    (stock, off, freshest), last = shelf, span[1] - 1
    sold, marked, is_sound = till.sold[day], till.marked[day], till.is_known[day]
    for part in range(span[0], last):
        for age in range(len(stock)):
            gone = parts.stock[part, age] - parts.stock[part + 1, age]
            parts.sold[part] += gone
            parts.marked[part] += gone * (parts.off[part, age] != NO_DISCOUNT)
        sold, marked = sold - parts.sold[part], marked - parts.marked[part]
        is_sound &= parts.sold[part] > -_NOTHING
    there, regular = stock.sum(), 0.0
    for age in range(len(stock)):
        regular += stock[age] * (off[age] == NO_DISCOUNT)
    if marked < _NOTHING and sold > min(regular + _NOTHING, _SURE_OF_NO_STICKERS):
        off[:], parts.off[last], regular = NO_DISCOUNT, NO_DISCOUNT, there
    is_sound &= -_NOTHING < sold < there + _NOTHING
    parts.sold[last], parts.marked[last] = sold, marked
    days.delivered[day] += max(sold - there, 0.0)
    if is_sound:
        days.outcome[day] = SOLD_OUT if sold > there - _NOTHING else LASTED
        days.at_stake[day] = max(min(sold, stock[-1], there - stock[-1], there - sold), 0.0)
    left, oldest = max(sold, 0.0), stock[-1]
    if regular < there and marked == marked:
        on_sale = min(max(marked, 0.0), left)
        left += _take(stock, off, on_sale, freshest, 1) - on_sale
        left = _take(stock, off, left, freshest, 0)
    _take(stock, off, left, freshest, -1)
    days.oldest_sold[day] = oldest - stock[-1]


@hot_loop
def _take(stock: np.ndarray, off: np.ndarray, units: float, freshest: float, shelf: int) -> float:
    """From the regular shelf (0), the markdown shelf (1) or both. Returns what was not there."""
    life, fussy = len(stock), units * freshest
    for turn in range(2 * life):
        age = turn if turn < life else 2 * life - 1 - turn
        if shelf < 0 or shelf == (off[age] != NO_DISCOUNT):
            taken = min(stock[age], fussy if turn < life else units)
            stock[age], fussy, units = stock[age] - taken, fussy - taken, units - taken
    return units


@hot_loop
def _close(stock: np.ndarray, off: np.ndarray, discarded: float, day: int, days: Days) -> None:
    days.wasted[day] = stock[-1] if discarded != discarded else discarded
    if discarded > stock[-1]:
        _take(stock, off, discarded, 0.0, -1)
    if discarded == discarded:  # No count corrects it.
        days.oldest_sold[day] = 0.0
    if discarded > 0:
        days.outcome[day] = LASTED
    elif discarded == 0 and len(stock) == 1:  # All of a one-day item was sold.
        days.outcome[day] = SOLD_OUT
    for age in range(len(stock) - 1, -1, -1):
        stock[age] = stock[age - 1] if age and stock[age - 1] > _NOTHING else 0.0
        off[age] = off[age - 1] if age else NO_DISCOUNT
