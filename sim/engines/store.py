"""The SimPy store: customers come in one by one. The clock counts hours from day 0."""

from collections.abc import Generator
from copy import deepcopy
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import simpy

from sim.engines import draws
from sim.engines.desk import Desk, lapse, one_by_one, overnight
from sim.engines.ledger import Ledger
from sim.model.arrivals import footfall_curve, part_bounds
from sim.model.policy import Case, Policy, prepared
from sim.model.scenario import Scenario
from sim.model.settings import RunSettings
from sim.model.shelves import (
    MARKDOWN,
    OUTCOMES,
    REGULAR,
    Tastes,
    choose,
    offer,
    stocked_ages,
    tastes,
)
from sim.model.stock import opening_stores
from sim.runtime.kernels import kernel

if TYPE_CHECKING:
    import pandas as pd

Process = Generator[simpy.Event, Any, None]


class Visit(NamedTuple):
    """One customer. Age and price are of the unit bought, if any."""

    day: int
    hour: float
    theta: float
    takes_freshest: bool
    outcome: str
    age: int | None
    price: float | None
    discount: float | None


class Crowd:
    """Who comes when, for one scenario and seed."""

    def __init__(self, scenario: Scenario, key: np.uint64) -> None:
        self.key, self.taste = key, tastes(scenario)
        self.curves = draws.count_curves(scenario)
        self.bounds = part_bounds(scenario)
        self.hours, self.arrived = footfall_curve(scenario)

    def arrivals(self, replication: int, day: int, part: int) -> list[list[float]]:
        """A row for each customer, in order: the hour, then what `draws.customer` gives."""
        curve = self.curves[day % 7][part]
        rows = _draw_customers(self.key, replication, day, part, curve, self.taste)
        start, end = self.bounds[part : part + 2]
        shares = start + (end - start) * np.sort(rows[:, 0])
        rows[:, 0] = np.interp(shares, self.arrived, self.hours)
        return rows.tolist()


@kernel
def _draw_customers(
    key: np.uint64, replication: int, day: int, part: int, curve: np.ndarray, taste: Tastes
) -> np.ndarray:
    stream = draws.part_stream(key, replication, day, part)
    rows = np.empty((draws.customer_count(stream, curve), 5))
    for index in range(len(rows)):
        row = rows[index]
        row[0] = draws.uniform(stream, index, draws.TIME)
        row[1], row[2], row[3], row[4] = draws.customer(stream, index, taste)
    return rows


class Shop:
    """One path. Each step of a day waits for the one before, so ties in time cannot reorder."""

    def __init__(self, case: Case, crowd: Crowd, replication: int, days: int) -> None:
        policy = case.policy if hasattr(case.policy, "decide_many") else deepcopy(case.policy)
        self.scenario, self.crowd, self.replication = case.scenario, crowd, replication
        self.env = simpy.Environment()
        self.desk = Desk(case, one_by_one([policy]))
        self.stores = opening_stores(case.scenario, 1)
        self.ledger = Ledger.blank(case.scenario, days, 1)
        self.visits: list[Visit] | None = None

    def run(self) -> Ledger:
        self.env.run(self.env.process(self._days()))
        return self.ledger.completed(self.scenario)

    def _days(self) -> Process:
        for day in range(len(self.ledger.ordered)):
            yield self.env.process(self._opening(day))
            yield self.env.process(self._trading(day))
            yield self.env.process(self._closing(day))

    def _until(self, day: int, hour: float) -> simpy.Timeout:
        return self.env.timeout(max(0.0, 24 * day + hour - self.env.now))

    def _opening(self, day: int) -> Process:
        yield self._until(day, self.scenario.store.opens)
        lapse(self.stores, self.scenario.markdown.reset)
        self.ledger.record_morning(day, self.stores)

    def _trading(self, day: int) -> Process:
        for part, hour in enumerate(self.scenario.decision_hours):
            yield self._until(day, hour)
            lapse(self.stores, self.scenario.markdown.reset)
            order = self.desk.decide(self.stores, day, part)
            self.ledger.record_decision(day, part, self.stores, order)
            for arrival, *traits in self.crowd.arrivals(self.replication, day, part):
                yield self.env.process(self._customer(day, part, arrival, *traits))

    def _customer(
        self, day: int, part: int, hour: float, theta: float, freshest: float, *shocks: float
    ) -> Process:
        yield self._until(day, hour)
        stock, taste = self.stores.stock[0], self.crowd.taste
        marked, discount = self.stores.marked.item(), self.stores.discount.item()
        stocked = stocked_ages(stock.tolist())
        shelves = offer(stocked, marked, bool(freshest), taste.substitute, len(stock))
        outcome = choose(taste, shelves, discount, theta, *shocks)
        self.ledger.outcomes[day, 0, part, outcome] += 1
        age = price = off = None
        if outcome in (REGULAR, MARKDOWN):
            age, off = (shelves[0], 0.0) if outcome == REGULAR else (shelves[1], discount)
            price = taste.price * (1 - off)
            stock[age] -= 1
        if self.visits is not None:
            visit = Visit(day, hour, theta, bool(freshest), OUTCOMES[outcome], age, price, off)
            self.visits.append(visit)

    def _closing(self, day: int) -> Process:
        yield self._until(day, self.scenario.store.closes)
        self.ledger.record_closing(day, self.stores)
        overnight(self.stores)


def simulate(case: Case, key: np.uint64, paths: range, days: int) -> Ledger:
    """The ledger of the given replications."""
    crowd = Crowd(case.scenario, key)
    return Ledger.joined([Shop(case, crowd, path, days).run() for path in paths])


def trace(
    scenario: Scenario, policy: Policy, run: RunSettings | None = None, replication: int = 0
) -> "pd.DataFrame":
    """Every customer of one path, a row each, warm-up included."""
    case = Case(type(policy).__name__, scenario, prepared(policy, scenario))
    return trace_case(case, run or RunSettings(), replication)


def trace_case(case: Case, run: RunSettings, replication: int = 0) -> "pd.DataFrame":
    """`trace` for a policy that is already prepared."""
    import pandas as pd

    crowd = Crowd(case.scenario, draws.seed_key(run.seed))
    shop = Shop(case, crowd, replication, case.scenario.days(run)[1])
    shop.visits = []
    shop.run()
    return pd.DataFrame(shop.visits, columns=Visit._fields).astype({"age": "Int64"})
