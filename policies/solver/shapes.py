"""How much stock each age can hold on each day, which sizes that day's tables.

Tables are flat, [layout, cell]. Age 0 is the fastest axis, then the older ages, then the orders in
transit, soonest first. A morning state lacks today's order; every other table has it.
"""

from functools import lru_cache
from math import prod
from typing import NamedTuple

import numpy as np

from policies.restriction import Restriction
from sim.model.decisions import order_up_to
from sim.model.scenario import Scenario


class Shape(NamedTuple):
    """Axis lengths after the morning's decision: units by age, and cases by slot in transit."""

    stock: tuple[int, ...]
    transit: tuple[int, ...]
    orders: int  # Order sizes to choose from.
    held: int  # With no lead time, opening stock of age 0, which today's order joins.

    @property
    def cells(self) -> int:
        return prod(self.stock) * prod(self.transit)

    def seen_at(self, review: int) -> "Shape":
        """The shape of the states that a decision starts from."""
        if review:
            return Shape(self.stock, self.transit, 1, 0)
        if self.transit:
            return self._replace(transit=(*self.transit[:-1], 1))
        return self._replace(stock=(1, *self.stock[1:]))

    @property
    def strides(self) -> np.ndarray:
        return np.cumprod((1, *self.stock, *self.transit))[:-1]

    def contents(self, case_size: int, cells: np.ndarray) -> np.ndarray:
        """Units [cell, axis] in these cells of a shape from `seen_at`."""
        units = cells[:, None] // self.strides % np.array(self.stock + self.transit)
        units[:, len(self.stock) :] *= case_size
        units[:, 0] += self.held
        return units

    def patterns(self) -> tuple[np.ndarray, np.ndarray]:
        """Which ages have stock: a pattern for each cell of the stock axes, and [pattern, age]."""
        axes = [age for age, size in enumerate(self.stock) if size > 1]
        of_cell, flags = np.zeros(1, np.int64), np.zeros((1 << len(axes), len(self.stock)), bool)
        for axis, age in enumerate(axes):
            of_cell = ((np.arange(self.stock[age]) > 0)[:, None] * (1 << axis) + of_cell).ravel()
            flags[:, age] = np.arange(len(flags)) >> axis & 1
        return of_cell, flags


class Shapes(NamedTuple):
    """The shapes of the first days, which have tables of their own, and of the cycle after."""

    first: tuple[Shape, ...]
    cycle: tuple[Shape, ...]

    def on(self, day: int) -> Shape:
        return self.first[day] if day < len(self.first) else self.cycle[day % len(self.cycle)]

    def stage(self, day: int) -> tuple[int, Shape, Shape]:
        """Equal for usual days that differ only in the next morning's values."""
        return day % len(self.cycle), self.on(day), self.on(day + 1)

    def stored_days(self, horizon: int | None) -> range:
        return range(horizon or len(self.first) + len(self.cycle))


@lru_cache(maxsize=16)
def shapes_of(scenario: Scenario, restriction: Restriction) -> Shapes:
    """No table has room for stock that the order days, or a finite run's start, rule out."""
    supply, life, opening = scenario.supply, scenario.product.shelf_life, scenario.opening
    lead, steady, schedule = supply.lead_time, scenario.horizon is None, scenario.schedule

    def most(day: int, since_opening: bool) -> int:
        limit = 0 if since_opening and day < 0 else schedule.usual(day).order_limit
        level = restriction.base_stock
        if level is None:
            return limit
        return order_up_to(level, 0, supply.case_size, limit, supply.smallest_order)

    def shape(day: int, start: bool) -> Shape:
        stock = [most(day - age - lead, start) for age in range(life)]
        if start:
            stock = [units + (opening[a - day] if a >= day else 0) for a, units in enumerate(stock)]
        if start and steady:
            stock = [max(units, most(day - age - lead, False)) for age, units in enumerate(stock)]
        for age in range(min(supply.old_arrivals, default=life), life):
            stock[age] = max(stock[age], supply.capacity)
        cases = [
            most(day - ago, start and not steady) // supply.case_size + 1 for ago in range(lead)
        ]
        held = opening[0] if start and day == 0 and not lead else 0
        orders = most(day, False) // supply.case_size + 1
        return Shape(tuple(units + 1 for units in stock), tuple(cases[::-1]), orders, held)

    cycle = tuple(shape(day, False) for day in range(schedule.cycle))
    first = tuple(shape(day, True) for day in range(life + lead))
    # A steady state needs days of its own for dates, and for opening stock that it has no room for.
    # Fresh opening stock is spared the mishaps of a delivery, so it too needs a day of its own.
    is_usual = first[0] == cycle[0] and not (supply.mishaps and opening[0])
    first = () if steady and is_usual else first
    dated = range(len(first), schedule.dated_days if steady else 0)
    return Shapes((*first, *(cycle[day % len(cycle)] for day in dated)), cycle)


def stock_limit(scenario: Scenario) -> int:
    """The most that the store can ever hold, on hand and on order."""
    supply, opening = scenario.supply, sum(scenario.opening)
    unlimited = opening + supply.largest_order * (scenario.product.shelf_life + supply.lead_time)
    return min(max(supply.max_stock or unlimited, opening), unlimited)
