"""The coming days played out on given demand, with later orders and stickers set by simple rules.

Each day is as in `sim.engines.day`: delivery, order, stickers and trade in each part, and closing.
Amounts are in portions, and need not be whole. Day 0 is today.
"""

from typing import NamedTuple

import numpy as np

from sim.model.accounts import Weights
from sim.model.policy import NO_DISCOUNT
from sim.retail.learn.shoppers.belief import Choices
from sim.retail.learn.shoppers.trade import Memo, new_memo, sell
from sim.runtime.kernels import hot_loop, kernel

BY_RULE = -1.0
# A row of results has these, and then each day's waste.
WORTH, ORDER, SOLD_TODAY, MARKED_TODAY, MISSED, WANTED, WASTE = range(7)
GLUTS, COVERS = 16, 4
_KEEPS = 0.8  # What a unit that is left for tomorrow is worth, beside a new one.


class Terms(NamedTuple):
    choices: Choices
    weights: Weights  # Its `revenue` is what a unit at the regular price is worth.
    case: float
    most: float  # In one order,
    room: float  # and on hand and on order together.
    per_batch: bool
    least: float  # In an order, as whole cases.


class Days(NamedTuple):
    """The running totals start at 0, and run on past the last day."""

    due: np.ndarray  # [day]: when that morning's order arrives; -1 if none can be placed.
    covers: np.ndarray  # [day]: the day after the last that it has to serve.
    lasts: np.ndarray  # [day]: the youngest age whose last open day this is; the life if closed.
    demand: np.ndarray  # The running total of expected demand,
    variance: np.ndarray  # and of its variance.
    to_come: np.ndarray  # [part]: the share of a day's demand from then on.
    first_part: int  # Today's.


class Start(NamedTuple):
    stock: np.ndarray
    coming: np.ndarray  # [day]


class Trials(NamedTuple):
    """A row for each plan to try."""

    order: np.ndarray  # Today's, or BY_RULE.
    off: np.ndarray  # [plan, age]: the discounts from now on.
    safety: np.ndarray  # Later orders have so many standard deviations to spare,
    extra_days: np.ndarray  # and also cover these, to save deliveries.


@hot_loop
def order_by_rule(shelf: tuple, day: int, rule: tuple, days: Days, terms: Terms) -> float:
    """Up to the expected demand until the next delivery, less the stock that will still keep."""
    (stock, coming), (safety, extra_days), demand = shelf, rule, days.demand
    arrives, end, life = days.due[day], days.covers[day], len(stock)
    held, waste = _held(stock, coming, day, end, days, terms.choices.odds.taste.freshest_share)
    wanted = demand[end] - demand[arrives]
    if wanted > 0:
        wanted += safety * np.sqrt(days.variance[end] - days.variance[day])
    lacking = wanted - max(held - waste - demand[arrives] + demand[day], 0.0)
    if lacking < max(terms.case / 2, terms.least / 4):
        return 0.0
    lacking += demand[min(end + int(extra_days), arrives + life)] - demand[end]
    cases = np.floor(max(lacking, terms.least) / terms.case + 0.5)
    units = min(cases, largest_order(held, terms)) * terms.case
    return units * (units > terms.least - 1e-9)


@hot_loop
def largest_order(held: float, terms: Terms) -> float:
    """In cases."""
    return np.floor(max(min(terms.most, terms.room - held), 0.0) / terms.case + 1e-9)


@hot_loop
def _held(
    stock: np.ndarray, coming: np.ndarray, day: int, end: int, days: Days, fussy: float
) -> tuple:
    """Units on hand and on order, and those of them that will expire before the day `end` is over.
    The `fussy` share of shoppers passes an old batch by."""
    life, held, waste, demand = len(stock), 0.0, 0.0, days.demand
    for later in range(life + len(coming) - day - 1):
        held += stock[life - 1 - later] if later < life else coming[day + 1 + later - life]
        if day + later < end - 1:
            waste = max(waste, held - (1 - fussy) * (demand[day + later + 1] - demand[day]))
    return held, waste


@hot_loop
def _sticker(
    stock: np.ndarray, off: np.ndarray, youngest: int, discount: float, per_batch: bool
) -> float:
    """Take at least `discount` off the batches from age `youngest`. Returns the units repriced."""
    units = 0.0
    for age in range(len(stock)):
        off[age] = off[age] if stock[age] > 0 else NO_DISCOUNT
        if not per_batch and discount != NO_DISCOUNT:
            discount = max(discount, off[age])
    if discount == NO_DISCOUNT:
        return units
    for age in range(len(stock)):
        is_due = age >= youngest or (not per_batch and off[age] != NO_DISCOUNT)
        if is_due and stock[age] > 0 and off[age] < discount:
            off[age], units = discount, units + stock[age]
    return units


@hot_loop
def _habit(
    habits: np.ndarray, part: int, stock: np.ndarray, youngest: int, expected: float
) -> float:
    """The discount that the table gives for the stock that must sell today."""
    old, fresh = 0.0, 0.0
    for age in range(len(stock)):
        old, fresh = old + stock[age] * (age >= youngest), fresh + stock[age] * (age < youngest)
    if old <= 0 or expected <= 0 or not len(habits):
        return NO_DISCOUNT
    glut, cover = int(8 * np.sqrt(old / expected)), int(2.5 * np.sqrt(fresh / expected))
    return habits[part, min(glut, GLUTS - 1), min(cover, COVERS - 1)]


@hot_loop
def _day(
    shelf: tuple, crowds: np.ndarray, parts: tuple, rule: tuple, terms: Terms, memo: Memo
) -> tuple:
    """Trade from the first of `parts`, with stickers by habit from the second.

    Returns the money, and the units sold, sold marked and missed.
    """
    (stock, off), (habits, youngest, mean, to_come), weights = shelf, rule, terms.weights
    money, units, marked, missed = 0.0, 0.0, 0.0, 0.0
    for part in range(parts[0], len(crowds)):
        due = (
            _habit(habits, part, stock, youngest, mean * to_come[part])
            if part >= parts[1]
            else NO_DISCOUNT
        )
        money -= weights.stickered * _sticker(stock, off, youngest, due, terms.per_batch)
        sales = sell(terms.choices, memo, stock, off, (crowds[part, 0], crowds[part, 1]), np.inf)
        money += weights.revenue * sales.takings - weights.short * sales.missed
        units, marked, missed = units + sales.units, marked + sales.marked, missed + sales.missed
    return money, units, marked, missed


@kernel
def played(
    start: Start, trials: Trials, days: Days, paths: np.ndarray, habits: np.ndarray, terms: Terms
) -> np.ndarray:
    """[plan, result]: means over `paths` [path, day, part, demand or luck]."""
    count, length, life = len(paths), paths.shape[1], len(start.stock)
    found, memo = np.zeros((len(trials.order), WASTE + length)), new_memo(life)
    stock, off, coming = np.zeros(life), np.zeros(life), np.zeros(length)
    for plan in range(len(found)):
        for path in range(count):
            for age in range(life):
                stock[age], off[age] = start.stock[age], trials.off[plan, age]
            for day in range(length):
                coming[day] = start.coming[day]
            rule = trials.order[plan], trials.safety[plan], trials.extra_days[plan]
            _live((stock, off, coming), rule, days, paths[path], habits, terms, memo, found[plan])
        for result in range(found.shape[1]):
            found[plan, result] /= count
    return found


@hot_loop
def _live(
    shelf: tuple,
    rule: tuple,
    days: Days,
    crowds: np.ndarray,
    habits: np.ndarray,
    terms: Terms,
    memo: Memo,
    found: np.ndarray,
) -> None:
    (stock, off, coming), weights, length, life = shelf, terms.weights, len(crowds), len(shelf[0])
    for day in range(length):
        stock[0], coming[day] = stock[0] + coming[day], 0.0
        if 0 <= days.due[day] < length:
            units = rule[0]
            if day or units == BY_RULE:
                units = order_by_rule((stock, coming), day, rule[1:], days, terms)
            found[ORDER] += units * (day == 0)
            found[WORTH] -= weights.ordered * units + weights.delivery * (units > 0)
            coming[days.due[day]] += units
            stock[0], coming[day] = stock[0] + coming[day], 0.0
        if days.lasts[day] < life:
            mean, first = days.demand[day + 1] - days.demand[day], days.first_part * (day == 0)
            habit = habits, days.lasts[day], mean / days.to_come[first], days.to_come
            money, sold, marked, missed = _day(
                (stock, off), crowds[day], (first, first + (day == 0)), habit, terms, memo
            )
            found[WORTH] += money
            found[SOLD_TODAY] += sold * (day == 0)
            found[MARKED_TODAY] += marked * (day == 0)
            if days.due[0] <= day < days.covers[0]:
                found[MISSED], found[WANTED] = found[MISSED] + missed, found[WANTED] + sold + missed
        found[WASTE + day] += stock[-1]
        found[WORTH] -= weights.wasted * stock[-1] + weights.held * stock.sum()
        for age in range(life - 1, -1, -1):
            stock[age], off[age] = (stock[age - 1], off[age - 1]) if age else (0.0, NO_DISCOUNT)
    # What is left at the end saves a later order, unless it will expire first.
    held, waste = _left(stock, length, days)
    found[WORTH] += weights.ordered * held - (weights.ordered + weights.wasted) * waste


@hot_loop
def _left(stock: np.ndarray, day: int, days: Days) -> tuple:
    held, waste = 0.0, 0.0
    for later in range(len(stock)):
        held += stock[len(stock) - 1 - later]
        waste = max(waste, held - days.demand[day + later + 1] + days.demand[day])
    return held, waste


@kernel
def habits_for(
    crowds: np.ndarray, to_come: np.ndarray, discounts: np.ndarray, life: int, terms: Terms
) -> np.ndarray:
    """[part, glut, cover]: the best discount on the last-day batch for the rest of a usual day.

    `glut` and `cover` grow with that batch and with the fresher stock, against the demand to come.
    `crowds` is [path, part, demand or luck].
    """
    habits, weights = np.full((len(to_come), GLUTS, COVERS), NO_DISCOUNT), terms.weights
    stock, off, memo = np.zeros(life), np.zeros(life), new_memo(life)
    mean = crowds[:, :, 0].sum() / len(crowds)
    for part in range(len(to_come) - 1, -1, -1):
        for glut in range(1, GLUTS):
            for cover in range(COVERS if life > 1 else 1):
                best, expected = -np.inf, mean * to_come[part]
                for level in range(-1, len(discounts)):
                    discount, worth = discounts[level] if level >= 0 else NO_DISCOUNT, 0.0
                    for path in range(len(crowds)):
                        stock[:], off[:] = 0.0, NO_DISCOUNT
                        stock[max(life - 2, 0)] = (
                            expected * ((cover + 0.5 * (cover > 0)) / 2.5) ** 2
                        )
                        stock[-1], off[-1] = expected * ((glut + 0.5) / 8) ** 2, discount
                        worth -= weights.stickered * stock[-1] * (level >= 0)
                        habit = habits, life - 1, mean, to_come
                        worth += _day(
                            (stock, off), crowds[path], (part, part + 1), habit, terms, memo
                        )[0]
                        # A fresher unit that stays saves buying one.
                        worth += (
                            _KEEPS * weights.ordered * stock[:-1].sum() - weights.wasted * stock[-1]
                        )
                    if worth > best + 1e-9:
                        best, habits[part, glut, cover] = worth, discount
    return habits


@kernel
def ordered_by_rule(start: Start, safety: float, days: Days, terms: Terms) -> float:
    return order_by_rule((start.stock, start.coming), 0, (safety, 0.0), days, terms)
