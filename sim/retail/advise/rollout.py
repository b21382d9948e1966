"""The coming days played out on given demand, with later orders placed by a simple rule.

Demand is in whole units that are wanted whatever their age. Nothing is marked down.
"""

from typing import Any, NamedTuple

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
def _sell(shelves: np.ndarray, wanted: np.ndarray, freshest_share: float, luck: float) -> int:
    """Serve each store's `wanted` units, that share from the young end. Returns those missed.

    `luck`, from 0 to 1, rounds the share, so that slow sellers have their fussy customers too.
    """
    life, missed = shelves.shape[1], 0
    for row in range(len(wanted)):
        left = wanted[row]
        if freshest_share:
            fussy, luck = int(left * freshest_share + luck), luck + 0.618 - (luck >= 0.382)
            for age in range(life):
                taken = min(shelves[row, age], fussy)
                shelves[row, age], fussy, left = (
                    shelves[row, age] - taken,
                    fussy - taken,
                    left - taken,
                )
        for age in range(life - 1, -1, -1):
            taken = min(shelves[row, age], left)
            shelves[row, age], left = shelves[row, age] - taken, left - taken
        missed += left
    return missed


@kernel
def serve(shelves: np.ndarray, wanted: np.ndarray, freshest_share: float, luck: float) -> int:
    return _sell(shelves, wanted, freshest_share, luck)


@hot_loop
def _take_stock(stores: Stores, demand: np.ndarray, within: int, found: np.ndarray) -> None:
    """[2, store]: the units on hand and on order, and those that will expire `within` so many days
    if the oldest sell first. `demand` is the running total from today."""
    shelves, coming = stores.stock, stores.in_transit
    life = shelves.shape[1]
    for row in range(len(shelves)):
        held, waste = 0, 0.0
        for later in range(life + coming.shape[1]):
            held += shelves[row, life - 1 - later] if later < life else coming[row, later - life]
            if later < within:
                waste = max(waste, held - demand[later + 1] + demand[0])
        found[0, row], found[1, row] = held, waste


@hot_loop
def _by_rule(stores: Stores, days: Days, day: int, rule: Rule, rules: Rules, found: Any) -> None:
    """Leaves each store's order in `found[0]`."""
    arrives, end, demand = day + stores.in_transit.shape[1], days.covers[day], days.demand
    _take_stock(stores, demand[day:], end - day - 1, found)
    before, wanted, limit = (
        demand[arrives] - demand[day],
        demand[end] - demand[arrives],
        days.limits[day],
    )
    if wanted > 0:
        wanted += rule.safety * np.sqrt(days.variance[end] - days.variance[day])
    extra = demand[min(end + rule.extra_days, arrives + stores.stock.shape[1])] - demand[end]
    for row in range(found.shape[1]):
        held = found[0, row]
        lacking = wanted - max(held - found[1, row] - before, 0.0)
        most = largest_order(rules, limit, int(held)) if lacking >= 0.5 else 0
        found[0, row] = order_up_to(int(lacking + extra + 0.5), 0, rules.case_size, most)


@kernel
def order_by_rule(stores: Stores, days: Days, rule: Rule, rules: Rules) -> int:
    """Today's order in one store."""
    found = np.zeros((2, 1))
    _by_rule(stores, days, 0, rule, rules, found)
    return int(found[0, 0])


@kernel
def worth(
    stores: Stores, order: int, rule: Rule, days: Days, paths: np.ndarray, terms: Terms
) -> float:
    """The mean objective over `paths` [day, path], less what all their demand would bring in.

    Today's `order` is the rule's if it is -1. `stores`, one for each path, are used up.
    """
    (length, count), weights, lead_time = paths.shape, terms.weights, stores.in_transit.shape[1]
    (wasted, left), found, total = np.zeros((2, count), np.int64), np.zeros((2, count)), 0.0
    arriving = stores.in_transit[:, -1] if lead_time else stores.stock[:, 0]
    for day in range(length):
        if days.limits[day] and day + lead_time < length:
            _by_rule(stores, days, day, rule, terms.rules, found)
            for row in range(count):
                units = order if day == 0 and order >= 0 else int(found[0, row])
                arriving[row] += units
                total -= weights.ordered * units + weights.delivery * (units > 0)
        missed = _sell(stores.stock, paths[day], terms.freshest_share, day * 0.414 % 1)
        stock.close(stores, wasted, left)
        total -= (weights.revenue + weights.short) * missed
        for row in range(count):
            total -= (weights.held + weights.wasted) * wasted[row] + weights.held * left[row]
        stock.deliver(stores)
    # What is left at the end saves a later order, unless it will expire first.
    _take_stock(stores, days.demand[length:], len(days.demand) - length - 1, found)
    for row in range(count):
        total += (
            weights.ordered * found[0, row] - (weights.ordered + weights.wasted) * found[1, row]
        )
    return total / count
