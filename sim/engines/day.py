"""The order of a day, written once for every engine, the tuner and `Simulation`.

1. Delivery: the order placed `lead_time` days ago arrives as age 0.
2. Decision: an order, marks and discounts. With no lead time the order arrives at once.
3. Unloading: a mishap shows, and what came takes the place of what was promised.
4. Trading, with a further decision on marks and discounts at each review hour.
5. Closing: a late delivery comes, all stock pays holding, the oldest age is wasted, and the rest
   ages a day. Shrink then takes some of it.

Stores rest just before a decision. `decide` is step 2, and `trade` runs on to the next decision.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sim.engines import draws
from sim.model import decisions, mishaps, stock
from sim.model.decisions import Rules
from sim.model.errors import IllegalDecision
from sim.model.policy import Decisions, Observations
from sim.model.scenario import Scenario
from sim.model.stock import Stores
from sim.runtime.kernels import kernel


class Decided(NamedTuple):
    ordered: np.ndarray
    stickered: np.ndarray


class Sales(NamedTuple):
    outcomes: np.ndarray  # Customers [store, outcome].
    revenue_markdown: np.ndarray


class Closed(NamedTuple):
    wasted: np.ndarray
    left: np.ndarray


class Missing(NamedTuple):
    undelivered: Any = 0
    lost: Any = 0  # Of those left at closing.


class Luck(NamedTuple):
    """Whose mishaps and shrink each store meets."""

    key: np.uint64
    replications: np.ndarray

    @classmethod
    def of(cls, key: np.uint64, first: int, stores: int) -> "Luck":
        return cls(key, np.arange(first, first + stores))


class Shops:
    """Stores that go through the day together. `day` may be an array, with each store's own.

    Mishaps and shrink need `luck`.
    """

    def __init__(
        self,
        scenario: Scenario,
        stores: Stores,
        day: Any = 0,
        review: int = 0,
        luck: Luck | None = None,
    ) -> None:
        self.scenario, self.schedule = scenario, scenario.schedule
        self.rules = decisions.rules(scenario)
        self.stores, self.day, self.review = stores, day, review
        self.luck = luck
        self.ordered = np.zeros(len(stores.marked), np.int64)  # At the last decision.
        self.late: np.ndarray | None = None  # Units [store, age] that come before closing.

    @cached_property
    def fates(self) -> mishaps.Fates:
        return mishaps.fates(self.scenario.supply)

    def observe(self) -> Observations:
        """A copy, which a policy may keep or change."""
        *columns, discounts = (column.copy() for column in self.stores)
        seen = Observations(self.day, self.review, self.schedule.hours[self.review], *columns)
        if discounts.size:
            seen.having(discounts=discounts)
        return seen.having(weekday=self.schedule.weekday(self.day))

    def decide(self, asked: Decisions) -> Decided:
        """Carry out a decision in each store, or raise IllegalDecision."""
        slots = np.array(self.schedule.slot(self.day), ndmin=1)
        limits = self.schedule.order_limits[slots] * (self.review == 0)
        today, stickered = (limits, self.schedule.open_days[slots]), np.empty_like(asked.order)
        fault, row = _carry_out(
            self.stores, (*asked, asked.discounts), self.rules, today, stickered
        )
        if fault:
            raise IllegalDecision(decisions.broken_rule(fault, self.scenario, asked, row))
        self.ordered = asked.order
        return Decided(asked.order, stickered)

    def trade(self, serve: "Serve") -> tuple[Sales, Closed | None, Missing]:
        """Serve the customers until the next decision: at a review, or tomorrow morning."""
        undelivered = 0 if self.review else self.unload()
        return serve(self), *self.move_on(undelivered)

    def move_on(self, undelivered: Any) -> tuple[Closed | None, Missing]:
        """From the last customer of a part to the next decision."""
        closed, lost = None, 0
        self.review += 1
        if self.review == len(self.schedule.hours):
            undelivered = undelivered + self.unload_late()
            closed, lost = self.close(), self.shrink()
            self.deliver()
        self.lapse()
        return closed, Missing(undelivered, lost)

    def unload(self) -> Any:
        """Just after the morning's decision. Returns the units that are refunded."""
        if not self.scenario.supply.mishaps:
            return 0
        fate, stock, promised = self._draw_fates(), self.stores.stock, self.ordered
        if self.stores.in_transit.size:  # On day 0, the freshest units are opening stock.
            promised = stock[:, 0] * (self.day > 0)
        late = np.zeros(stock.shape, np.int64)
        refunded = _unload(self.stores, self.fates, fate, promised, late)
        self.late = late if self.scenario.supply.comes_late else None
        return self.measure(refunded)

    def unload_late(self) -> Any:
        """Just before closing. Returns the units that are turned away."""
        late, self.late = self.late, None
        return 0 if late is None else self.measure(_unload_late(self.stores, self.fates, late))

    def shrink(self) -> Any:
        """Just after closing. Returns the units lost."""
        chance = self.scenario.product.shrink
        return self._lose(chance) if chance else 0

    def _draw_fates(self) -> np.ndarray:
        return _draw_fates(self._todays_luck(), np.cumsum(self.fates.chance))

    def _lose(self, chance: float) -> Any:
        return _lose(self._todays_luck(), self.stores.stock, chance)

    def _todays_luck(self) -> tuple:
        assert self.luck, "Mishaps and shrink need luck."
        return *self.luck, np.full(len(self.stores.marked), self.day, np.int64)

    def close(self) -> Closed:
        wasted, left = np.empty((2, len(self.stores.marked)), np.int64)
        _close(self.stores, wasted, left)
        self.day, self.review = self.day + 1, 0
        return Closed(self.measure(wasted), self.measure(left))

    def deliver(self) -> None:
        if self.stores.in_transit.size:
            _deliver(self.stores)

    def lapse(self) -> None:
        _lapse(self.stores, self.scenario.markdown.reset)

    def measure(self, values: np.ndarray) -> np.ndarray:
        """What goes on record of a value for each store. The exact engine records the mean."""
        return values


# Sells from the shops' stock for one part of their day.
Serve = Callable[[Any], Sales]


@kernel
def _carry_out(
    stores: Stores, asked: tuple, rules: Rules, today: tuple, stickered: np.ndarray
) -> tuple[int, int]:
    return decisions.carry_out(stores, asked, rules, today, stickered)


@kernel
def _close(stores: Stores, wasted: np.ndarray, left: np.ndarray) -> None:
    stock.close(stores, wasted, left)


@kernel
def _deliver(stores: Stores) -> None:
    stock.deliver(stores)


@kernel
def _lapse(stores: Stores, reset: bool) -> None:
    stock.lapse(stores, reset)


@kernel
def _draw_fates(luck: tuple, curve: np.ndarray) -> np.ndarray:
    key, replications, days = luck
    drawn = np.empty(len(days), np.int64)
    for row in range(len(days)):
        stream = draws.part_stream(key, replications[row], days[row], draws.DELIVERY)
        drawn[row] = draws.customer_count(stream, curve)
    return drawn


@kernel
def _unload(
    stores: Stores, fates: mishaps.Fates, drawn: np.ndarray, promised: np.ndarray, late: np.ndarray
) -> np.ndarray:
    refunded = np.empty(len(drawn), np.int64)
    for row in range(len(drawn)):
        refunded[row] = mishaps.unload(stores, row, fates, drawn[row], promised[row], late[row])
    return refunded


@kernel
def _unload_late(stores: Stores, fates: mishaps.Fates, late: np.ndarray) -> np.ndarray:
    refused = np.empty(len(late), np.int64)
    for row in range(len(late)):
        refused[row] = mishaps.unload_late(stores, row, fates, late[row])
    return refused


@kernel
def _lose(luck: tuple, stock: np.ndarray, chance: float) -> np.ndarray:
    key, replications, days = luck
    lost = np.zeros(len(days), np.int64)
    for row in range(len(days)):
        for age in range(stock.shape[1]):
            stream = draws.part_stream(key, replications[row], days[row], draws.SHRINK + age)
            for unit in range(stock[row, age]):
                if draws.uniform(stream, unit, draws.COUNT) < chance:
                    stock[row, age] -= 1
                    lost[row] += 1
    return lost
