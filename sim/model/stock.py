"""The stock of many stores, a row each, and the rules by which it moves.

A day, in every engine and in the solver:

1. Delivery: the order placed `lead_time` days ago arrives as age 0.
2. Decision: an order, marks and a discount. With no lead time the order arrives at once.
3. Trading, with a further decision on marks and discount at each review hour.
4. Closing: all stock pays holding, the oldest age is wasted, and the rest ages a day.

`overnight` is step 4 and the next day's step 1.
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from sim.model.policy import NO_DISCOUNT, Decisions
from sim.model.scenario import Scenario
from sim.model.shelves import stocked_ages

LEGAL, NO_ORDERING, ORDER_SIZE, EMPTY_BATCH, OLDER_UNMARKED, UNLISTED, SHALLOWER = range(7)


class Stores(NamedTuple):
    """Arrays as in Observations, which the functions below change in place."""

    stock: np.ndarray
    marked: np.ndarray
    discount: np.ndarray
    in_transit: np.ndarray


class Rules(NamedTuple):
    """What a decision must respect, in a form that kernels accept."""

    case_size: int
    discounts: np.ndarray
    oldest_first: bool
    reset: bool


def rules(scenario: Scenario) -> Rules:
    markdown = scenario.markdown
    discounts, oldest_first = np.array(markdown.discounts, float), markdown.ages == "oldest_first"
    return Rules(scenario.supply.case_size, discounts, oldest_first, markdown.reset)


def opening_stores(scenario: Scenario, count: int) -> Stores:
    return Stores(
        np.tile(np.array(scenario.opening, np.int64), (count, 1)),
        np.zeros(count, np.int64),
        np.full(count, NO_DISCOUNT),
        np.zeros((count, scenario.supply.lead_time), np.int64),
    )


@register_jitable
def lapse(stores: Stores, reset: bool) -> None:
    """Before a decision: sold-out batches lose their marks, and an empty shelf its discount."""
    stock, marked, discount, _ = stores
    for row in range(len(marked)):
        marked[row] &= stocked_ages(stock[row])
        if reset and marked[row] == 0:
            discount[row] = NO_DISCOUNT


@register_jitable
def carry_out(stores: Stores, decisions: Decisions, rules: Rules, limit: int) -> tuple[int, int]:
    """Apply decisions with orders up to `limit`; return the first broken rule and its row."""
    stock, marked, discount, in_transit = stores
    for row in range(len(marked)):
        order = decisions.order[row]
        if order < 0 or order > limit or order % rules.case_size:
            return (ORDER_SIZE if limit else NO_ORDERING), row
        if in_transit.shape[1]:
            in_transit[row, -1] += order
        else:
            stock[row, 0] += order
        stocked, marks = stocked_ages(stock[row]), marked[row] | decisions.mark[row]
        if marks & ~stocked:
            return EMPTY_BATCH, row
        if rules.oldest_first and marks != stocked & -(marks & -marks):
            return OLDER_UNMARKED, row
        asked = decisions.discount[row]
        if marks:
            listed = _listed(rules.discounts, discount[row] if asked == NO_DISCOUNT else asked)
            if listed == NO_DISCOUNT:
                return UNLISTED, row
            if listed < discount[row]:
                return SHALLOWER, row
            marked[row], discount[row] = marks, listed
    return LEGAL, 0


@register_jitable
def _listed(discounts: np.ndarray, asked: float) -> float:
    # A plugin's 1 - 0.7 should count as the list's 0.3.
    for discount in discounts:
        if abs(discount - asked) < 1e-12:
            return discount
    return NO_DISCOUNT


@register_jitable
def overnight(stores: Stores) -> None:
    """Drop the oldest batch, age the rest with their marks, and take in the delivery."""
    stock, marked, _, in_transit = stores
    life, lead_time = stock.shape[1], in_transit.shape[1]
    for row in range(len(marked)):
        for age in range(life - 1, 0, -1):
            stock[row, age] = stock[row, age - 1]
        stock[row, 0] = in_transit[row, 0] if lead_time else 0
        for slot in range(lead_time):
            in_transit[row, slot] = in_transit[row, slot + 1] if slot + 1 < lead_time else 0
        marked[row] = (marked[row] << 1) & ((1 << life) - 1)


@register_jitable
def order_up_to(level: int, position: int, case_size: int, limit: int) -> int:
    """The fewest cases that lift stock on hand and on order to `level`, within `limit`."""
    return min(-(-max(level - position, 0) // case_size) * case_size, limit)


def broken_rule(fault: int, scenario: Scenario, decisions: Decisions, row: int) -> str:
    """The rule behind a code from `carry_out`, in words."""
    supply, order, discount = scenario.supply, decisions.order[row], decisions.discount[row]
    asked = "none" if discount == NO_DISCOUNT else f"{discount:g}"
    return {
        NO_ORDERING: f"it ordered {order}, but orders are placed only in the morning of "
        "supply.order_days",
        ORDER_SIZE: f"it ordered {order}, but an order is a multiple of supply.case_size "
        f"({supply.case_size}) from 0 to supply.capacity ({supply.capacity})",
        EMPTY_BATCH: "only a batch that holds stock can be marked",
        OLDER_UNMARKED: "under markdown.ages=oldest_first, every batch older than a marked one "
        "must be marked too",
        UNLISTED: f"marked stock needs one of markdown.discounts "
        f"{list(scenario.markdown.discounts)}, and it gave {asked}",
        SHALLOWER: f"the discount in force never gets shallower, and it gave {asked}",
    }[fault]
