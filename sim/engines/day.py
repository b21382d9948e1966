"""The order of a day, written once for every engine, the tuner and `Simulation`.

1. Delivery: the order placed `lead_time` days ago arrives as age 0.
2. Decision: an order, marks and discounts. With no lead time the order arrives at once.
3. Trading, with a further decision on marks and discounts at each review hour.
4. Closing: all stock pays holding, the oldest age is wasted, and the rest ages a day.

Stores rest just before a decision. `decide` is step 2, and `trade` runs on to the next decision.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sim.model import decisions, stock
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


class Shops:
    """Stores that go through the day together. `day` may be an array, with each store's own."""

    def __init__(self, scenario: Scenario, stores: Stores, day: Any = 0, review: int = 0) -> None:
        self.scenario, self.schedule = scenario, scenario.schedule
        self.rules = decisions.rules(scenario)
        self.stores, self.day, self.review = stores, day, review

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
        return Decided(asked.order, stickered)

    def trade(self, serve: "Serve") -> tuple[Sales, Closed | None]:
        """Serve the customers until the next decision: at a review, or tomorrow morning."""
        sales, closed = serve(self), None
        self.review += 1
        if self.review == len(self.schedule.hours):
            closed = self.close()
            self.deliver()
        self.lapse()
        return sales, closed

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
