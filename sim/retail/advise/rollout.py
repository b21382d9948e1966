"""The coming days played out on given demand, with later orders placed by a simple rule.

Demand is in whole units that are wanted whatever their age. Nothing is marked down.
"""

from typing import NamedTuple

import numpy as np

from sim.model import stock
from sim.model.accounts import Weights
from sim.model.decisions import Rules, largest_order, order_up_to
from sim.model.stock import Stores
from sim.runtime.kernels import hot_loop, kernel


class Days(NamedTuple):
    """From today on. The running totals start at 0, and run on past the last day."""

    limits: np.ndarray  # [day]: the most that may be ordered.
    covers: np.ndarray  # [day]: the day after the last that this day's order has to serve.
    demand: np.ndarray  # The running total of expected demand,
    variance: np.ndarray  # and of its variance.


class Rule(NamedTuple):
    """Order up to the expected demand until the next delivery, less stock that will still keep."""

    safety: float  # In standard deviations.
    extra_days: int = 0  # An order, once due, also covers these, to save deliveries.


class Terms(NamedTuple):
    rules: Rules
    weights: Weights  # Its `revenue` is what one unit sold is worth.
    freshest_share: float


@hot_loop
def _sell(shelf: np.ndarray, wanted: int, freshest: int) -> int:
    """Serve `freshest` of the `wanted` units from the young end, and the rest from the old."""
    left, from_front = wanted, freshest
    for age in range(len(shelf) if freshest else 0):
        taken = min(shelf[age], from_front)
        shelf[age], from_front, left = shelf[age] - taken, from_front - taken, left - taken
    for age in range(len(shelf) - 1, -1, -1):
        taken = min(shelf[age], left)
        shelf[age], left = shelf[age] - taken, left - taken
    return wanted - left


@kernel
def serve(shelf: np.ndarray, wanted: int, freshest: int) -> int:
    return _sell(shelf, wanted, freshest)


@hot_loop
def _expiring(stores: Stores, row: int, days: Days, day: int, within: int) -> float:
    """Units that would expire `within` so many days, were demand as expected and oldest first."""
    life, due, waste = stores.stock.shape[1], 0, 0.0
    for later in range(min(within, life + stores.in_transit.shape[1])):
        on_hand = later < life
        due += (
            stores.stock[row, life - 1 - later] if on_hand else stores.in_transit[row, later - life]
        )
        waste = max(waste, due - (days.demand[day + later + 1] - days.demand[day]))
    return waste


@hot_loop
def _by_rule(stores: Stores, row: int, days: Days, day: int, rule: Rule, rules: Rules) -> int:
    arrives, end, held = (
        day + stores.in_transit.shape[1],
        days.covers[day],
        stock.position(stores, row),
    )
    keeps = held - _expiring(stores, row, days, day, end - day - 1)
    left = max(keeps - (days.demand[arrives] - days.demand[day]), 0.0)
    wanted = days.demand[end] - days.demand[arrives]
    if wanted > 0:
        wanted += rule.safety * np.sqrt(days.variance[end] - days.variance[day])
    if wanted - left < 0.5:
        return 0
    wanted += (
        days.demand[min(end + rule.extra_days, arrives + stores.stock.shape[1])] - days.demand[end]
    )
    limit = largest_order(rules, days.limits[day], held)
    return order_up_to(int(wanted - left + 0.5), 0, rules.case_size, limit)


@kernel
def order_by_rule(stores: Stores, days: Days, rule: Rule, rules: Rules) -> int:
    """Today's order in the first store."""
    return _by_rule(stores, 0, days, 0, rule, rules)


@kernel
def worth(
    start: Stores, order: int, rule: Rule, days: Days, paths: np.ndarray, terms: Terms
) -> float:
    """The mean objective over `paths` [day, path] of ordering this today, or by the rule if -1."""
    length, count = paths.shape
    stores = Stores(
        np.zeros((count, start.stock.shape[1]), np.int64) + start.stock[0],
        np.zeros(count, np.int64),
        np.zeros(count),
        np.zeros((count, start.in_transit.shape[1]), np.int64) + start.in_transit[0],
        np.zeros((count, 0)),
    )
    wasted, left, total = np.zeros(count, np.int64), np.zeros(count, np.int64), 0.0
    for day in range(length):
        total += _trade(stores, day, -1 if day else order, rule, days, paths[day], terms)
        stock.close(stores, wasted, left)
        total -= (terms.weights.held + terms.weights.wasted) * wasted.sum()
        total -= terms.weights.held * left.sum()
        stock.deliver(stores)
    # What is left at the end saves a later order, unless it will expire first.
    for row in range(count):
        lost = _expiring(stores, row, days, length, len(days.demand) - length - 1)
        total += terms.weights.ordered * (stock.position(stores, row) - lost)
        total -= terms.weights.wasted * lost
    return total / count


@hot_loop
def _trade(
    stores: Stores, day: int, order: int, rule: Rule, days: Days, wanted: np.ndarray, terms: Terms
) -> float:
    weights, lead_time, total = terms.weights, stores.in_transit.shape[1], 0.0
    may_order = days.limits[day] > 0 and day + lead_time < len(days.limits)
    for row in range(len(wanted)):
        units = order
        if order < 0:
            units = _by_rule(stores, row, days, day, rule, terms.rules) if may_order else 0
        if lead_time:
            stores.in_transit[row, -1] += units
        else:
            stores.stock[row, 0] += units
        # Rounding by an even sequence gives slow sellers their share of fussy customers too.
        freshest = int(wanted[row] * terms.freshest_share + (row * 0.618 + day * 0.414) % 1)
        sold = _sell(stores.stock[row], wanted[row], freshest)
        total += weights.revenue * sold - weights.short * (wanted[row] - sold)
        total -= weights.ordered * units + weights.delivery * (units > 0)
    return total
