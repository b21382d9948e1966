"""Which decisions are legal, and what carrying one out does to a store."""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from sim.model.policy import NO_DISCOUNT, Decisions
from sim.model.scenario import Scenario
from sim.model.shelves import stocked_ages
from sim.model.stock import Stores, position

LEGAL, NO_ORDERING, ORDER_SIZE, NO_ROOM, EMPTY_BATCH, OLDER_UNMARKED = range(6)
UNLISTED, SHALLOWER, TWO_PRICES, OLDER_DEARER = range(6, 10)
UNLIMITED = 1 << 62
# A plugin's 1 - 0.7 should count as the list's 0.3.
SAME_DISCOUNT = 1e-12


class Rules(NamedTuple):
    """What a decision must respect on any day, in a form that kernels accept."""

    case_size: int
    max_stock: int
    discounts: np.ndarray
    oldest_first: bool
    smallest_order: int  # Above 0.


def rules(scenario: Scenario) -> Rules:
    supply, markdown = scenario.supply, scenario.markdown
    discounts, oldest_first = np.array(markdown.discounts, float), markdown.ages == "oldest_first"
    room = supply.max_stock or UNLIMITED
    return Rules(supply.case_size, room, discounts, oldest_first, supply.smallest_order)


@register_jitable
def largest_order(rules: Rules, limit: int, position: int) -> int:
    """The day's `limit`, or the whole cases that fit beside stock on hand and on order."""
    room = max(rules.max_stock - position, 0)
    most = limit if room >= limit else room - room % rules.case_size
    return most if most >= rules.smallest_order else 0


@register_jitable
def order_up_to(level: int, position: int, case_size: int, limit: int, smallest: int = 0) -> int:
    """The fewest cases that lift stock on hand and on order to `level`, within `limit`.

    If any are needed, they come to at least `smallest` units.
    """
    lacking = max(level - position, smallest) if level > position else 0
    return min(-(-lacking // case_size) * case_size, limit)


@register_jitable
def order_for_level(rules: Rules, limit: int, position: int, level: int) -> int:
    """`order_up_to`, as far as the supplier's terms, the room and the day's `limit` allow."""
    most = largest_order(rules, limit, position)
    return order_up_to(level, position, rules.case_size, most, rules.smallest_order)


@register_jitable
def with_older(marks: int, stocked: int) -> int:
    """The freshest of `marks` and every older batch with stock, as `oldest_first` demands."""
    return stocked & -(marks & -marks)


@register_jitable
def level_of(discounts: np.ndarray, discount: float) -> int:
    """The index of the shallowest of `discounts` that is at least `discount`, or their number."""
    level = 0
    while level < len(discounts) and discounts[level] < discount - SAME_DISCOUNT:
        level += 1
    return level


@register_jitable
def carry_out(
    stores: Stores, decisions: tuple, rules: Rules, day: tuple, stickered: np.ndarray
) -> tuple[int, int]:
    """Apply Decisions' three arrays and its discounts by age; count the units newly priced.

    `day` holds the order limit and whether the store is open, for each row or one for all.
    Returns the first broken rule and its row.
    """
    (orders, marks, asked, by_age), (limits, is_open) = decisions, day
    for row in range(len(orders)):
        today, stickered[row] = min(row, len(limits) - 1), 0
        fault = _place_order(stores, row, orders[row], rules, limits[today])
        if fault == LEGAL and is_open[today]:  # Nobody is there to change a price otherwise.
            fault, stickered[row] = _mark(stores, row, marks[row], asked[row], by_age[row], rules)
        if fault != LEGAL:
            return fault, row
    return LEGAL, 0


@register_jitable
def _place_order(stores: Stores, row: int, order: int, rules: Rules, limit: int) -> int:
    if order < 0 or order > limit or order % rules.case_size or 0 < order < rules.smallest_order:
        return ORDER_SIZE if limit else NO_ORDERING
    if order > largest_order(rules, limit, position(stores, row)):
        return NO_ROOM
    if stores.in_transit.shape[1]:
        stores.in_transit[row, -1] += order
    else:
        stores.stock[row, 0] += order
    return LEGAL


@register_jitable
def _mark(
    stores: Stores, row: int, listed: int, asked: float, by_age: np.ndarray, rules: Rules
) -> tuple[int, int]:
    stock, before = stores.stock[row], stores.marked[row]
    stocked, marks = stocked_ages(stock), before | listed
    if marks & ~stocked:
        return EMPTY_BATCH, 0
    if rules.oldest_first and marks != with_older(marks, stocked):
        return OLDER_UNMARKED, 0
    if not marks:
        return LEGAL, 0
    if stores.discounts.shape[1]:
        fault, repriced = _price_batches(stores, row, listed, asked, by_age, rules)
    else:
        fault, repriced = _price_shelf(stores, row, asked, by_age, rules)
    if fault != LEGAL:
        return fault, 0
    stores.marked[row], changed, units = marks, repriced & marks | marks & ~before, 0
    for age in range(len(stock)):
        units += stock[age] * (changed >> age & 1)
    return LEGAL, units


@register_jitable
def _price_shelf(
    stores: Stores, row: int, asked: float, by_age: np.ndarray, rules: Rules
) -> tuple[int, int]:
    """One price for all marked stock. Returns a fault, and the ages whose price that changes."""
    for stated in by_age:
        if stated != NO_DISCOUNT:
            if asked != NO_DISCOUNT and abs(stated - asked) >= SAME_DISCOUNT:
                return TWO_PRICES, 0
            asked = stated
    in_force = stores.discount[row]
    discount = _listed(rules, asked, in_force)
    if discount == NO_DISCOUNT:
        return UNLISTED, 0
    if discount < in_force:
        return SHALLOWER, 0
    stores.discount[row] = discount
    return LEGAL, -1 if discount > in_force else 0


@register_jitable
def _price_batches(
    stores: Stores, row: int, listed: int, asked: float, by_age: np.ndarray, rules: Rules
) -> tuple[int, int]:
    """As `_price_shelf`, with a price for each batch.

    A single discount goes to the listed batches, or with none listed to all marked ones. Under
    `oldest_first` it carries the older batches with it, as one shelf would.
    """
    discounts, deepest = stores.discounts[row], stores.discount[row]
    younger, repriced = NO_DISCOUNT, 0
    for age in range(len(discounts)):
        if not (stores.marked[row] | listed) >> age & 1:
            continue
        in_force, wanted = discounts[age], by_age[age] if len(by_age) else NO_DISCOUNT
        if wanted == NO_DISCOUNT and listed >> age & 1:
            wanted = deepest if asked == NO_DISCOUNT and in_force == NO_DISCOUNT else asked
        elif wanted == NO_DISCOUNT and (not listed or (rules.oldest_first and younger > in_force)):
            wanted = max(asked, in_force)
        discount = _listed(rules, wanted, in_force)
        if discount == NO_DISCOUNT:
            return UNLISTED, 0
        if discount < in_force:
            return SHALLOWER, 0
        if rules.oldest_first and discount < younger:
            return OLDER_DEARER, 0
        repriced |= (discount > in_force) << age
        discounts[age] = younger = discount
        stores.discount[row] = max(stores.discount[row], discount)
    return LEGAL, repriced


@register_jitable
def _listed(rules: Rules, asked: float, in_force: float) -> float:
    wanted = in_force if asked == NO_DISCOUNT else asked
    for discount in rules.discounts:
        if abs(discount - wanted) < SAME_DISCOUNT:
            return discount
    return NO_DISCOUNT


def broken_rule(fault: int, scenario: Scenario, decisions: Decisions, row: int) -> str:
    """The rule behind a code from `carry_out`, in words."""
    supply, order = scenario.supply, decisions.order[row]
    stated = dict.fromkeys([decisions.discount[row], *decisions.discounts[row]])
    asked = " and ".join(f"{each:g}" for each in stated if each != NO_DISCOUNT) or "none"
    closures = ", and never to arrive on a day in calendar.closed" * bool(scenario.calendar.closed)
    return {
        NO_ORDERING: f"it ordered {order}, but orders are placed only in the morning of "
        f"supply.order_days{closures}",
        ORDER_SIZE: f"it ordered {order}, but an order is a multiple of supply.case_size "
        f"({supply.case_size}) from 0 to supply.capacity ({supply.capacity})"
        + f" and supply.max_stock ({supply.max_stock})" * bool(supply.max_stock)
        + f", and either 0 or at least supply.min_order ({supply.min_order})"
        * bool(supply.min_order),
        NO_ROOM: f"it ordered {order}, which with the stock on hand and on order is more than "
        f"supply.max_stock ({supply.max_stock})",
        EMPTY_BATCH: "only a batch that holds stock can be marked",
        OLDER_UNMARKED: "under markdown.ages=oldest_first, every batch older than a marked one "
        "must be marked too",
        UNLISTED: f"marked stock needs one of markdown.discounts "
        f"{list(scenario.markdown.discounts)}, and it gave {asked}",
        SHALLOWER: f"the discount in force never gets shallower, and it gave {asked}",
        TWO_PRICES: f"it gave {asked} at once, which needs markdown.pricing=per_batch",
        OLDER_DEARER: "under markdown.ages=oldest_first, an older batch is never dearer than a "
        "younger one",
    }[fault]
