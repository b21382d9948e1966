"""The stock of many stores, a row each, and how it moves when nobody decides or buys.

Stock is by age, freshest first. A set of ages is a bit mask: bit a stands for age a.
`sim.engines.day` puts these steps in their order.
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from sim.model.policy import NO_DISCOUNT, Observations
from sim.model.scenario import Scenario
from sim.model.shelves import stocked_ages


class Stores(NamedTuple):
    """Arrays as in Observations, which the model's rules change in place."""

    stock: np.ndarray
    marked: np.ndarray
    discount: np.ndarray  # With a price for each batch, the deepest of them.
    in_transit: np.ndarray
    discounts: np.ndarray  # [store, age], with no columns where marked stock shares one price.

    def rows(self, picked: np.ndarray) -> "Stores":
        return Stores(*(column[picked] for column in self))

    def repeated(self, times: int) -> "Stores":
        return Stores(*(column.repeat(times, axis=0) for column in self))


def opening_stores(scenario: Scenario, count: int) -> Stores:
    return Stores(
        np.tile(np.array(scenario.opening, np.int64), (count, 1)),
        np.zeros(count, np.int64),
        np.full(count, NO_DISCOUNT),
        np.zeros((count, scenario.supply.lead_time), np.int64),
        np.full((count, scenario.product.shelf_life * scenario.markdown.per_batch), NO_DISCOUNT),
    )


def stores_of(seen: Observations, per_batch: bool) -> Stores:
    """A copy of what was seen, in the one form of array that the kernels are compiled for."""
    discounts = seen.discounts if per_batch else np.empty((len(seen.marked), 0))
    columns = zip((*seen[3:], discounts), (np.int64, np.int64, float, np.int64, float), strict=True)
    return Stores(*(np.array(column, kind, order="C") for column, kind in columns))


@register_jitable
def discount_on(stores: Stores, row: int, age: int) -> float:
    """The discount of a batch, if it is marked."""
    return stores.discounts[row, age] if stores.discounts.shape[1] else stores.discount[row]


@register_jitable
def markdown_revenue(stores: Stores, row: int, price: float, sold: np.ndarray) -> float:
    """What the marked ones among the units `sold`, by age, were paid."""
    units, revenue = 0, 0.0
    for age in range(len(sold)):
        if stores.marked[row] >> age & 1:
            units += sold[age]
            revenue += price * (1 - discount_on(stores, row, age)) * sold[age]
    # One price is multiplied once, so that no rounding depends on the ages sold.
    return revenue if stores.discounts.shape[1] else price * (1 - stores.discount[row]) * units


@register_jitable
def position(stores: Stores, row: int) -> int:
    """Units on hand and on order."""
    units = 0
    for age in range(stores.stock.shape[1]):
        units += stores.stock[row, age]
    for slot in range(stores.in_transit.shape[1]):
        units += stores.in_transit[row, slot]
    return units


@register_jitable
def lapse(stores: Stores, reset: bool) -> None:
    """Before a decision: sold-out batches lose their marks, and an empty shelf its discount."""
    stock, marked, discount, _, discounts = stores
    for row in range(len(marked)):
        marked[row] &= stocked_ages(stock[row])
        if discounts.shape[1] or (reset and marked[row] == 0):
            discount[row] = NO_DISCOUNT
        for age in range(discounts.shape[1]):
            discounts[row, age] = discounts[row, age] if marked[row] >> age & 1 else NO_DISCOUNT
            discount[row] = max(discount[row], discounts[row, age])


@register_jitable
def close(stores: Stores, wasted: np.ndarray, left: np.ndarray) -> None:
    """Waste the oldest batch, and age the rest by a day with their marks. Counts both."""
    stock, marked, _, _, discounts = stores
    life = stock.shape[1]
    for row in range(len(marked)):
        wasted[row], left[row] = stock[row, life - 1], 0
        for age in range(life - 1, -1, -1):
            stock[row, age] = stock[row, age - 1] if age else 0
            left[row] += stock[row, age]
        for age in range(discounts.shape[1] - 1, -1, -1):
            discounts[row, age] = discounts[row, age - 1] if age else NO_DISCOUNT
        marked[row] = (marked[row] << 1) & ((1 << life) - 1)


@register_jitable
def deliver(stores: Stores) -> None:
    """The soonest order arrives as age 0, and the others come a day nearer."""
    in_transit, lead_time = stores.in_transit, stores.in_transit.shape[1]
    for row in range(len(in_transit) if lead_time else 0):
        stores.stock[row, 0] += in_transit[row, 0]
        for slot in range(lead_time):
            in_transit[row, slot] = in_transit[row, slot + 1] if slot + 1 < lead_time else 0
