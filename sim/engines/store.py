"""The SimPy store: a supplier, a manager, a door and the closing, on one clock.

The clock counts hours from the start of day 0. Customers walk in, overlap, and meet at the shelves.
"""

from collections.abc import Callable, Generator, Iterable, Sequence
from enum import IntEnum
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import simpy

from sim.engines.crowd import Crowd, Visit
from sim.engines.day import Sales, Shops
from sim.engines.ledger import Ledger
from sim.engines.manager import Ask, Manager, for_one_path, remembering
from sim.model.errors import InputError
from sim.model.policy import BuiltIn, Case
from sim.model.shelves import (
    MARKDOWN,
    NO_AGE,
    OUTCOMES,
    Tastes,
    among_prices,
    offer,
    serve,
    stocked_ages,
)
from sim.model.stock import discount_on, markdown_revenue, opening_stores

Process = Generator[simpy.Event, Any, None]
OwnProcess = Callable[["SimPyStore"], Process]

_WALK = 0.125  # Hours from the door to the shelves.
# Times are multiples of this, so that adding a delay never rounds, and equal times stay equal.
_TICK = 2.0**-30


class Turn(IntEnum):
    """The order of events at one instant. SimPy's plain timeouts come before all of these."""

    CLOSING = 2  # Yesterday's, where a store closes at the midnight at which it opens.
    DELIVERY = 3
    OWN = 4
    DECISION = 5
    CUSTOMER = 6


class _Moment(simpy.Event):
    """A timeout that has a turn."""

    def __init__(self, env: simpy.Environment, time: float, turn: Any) -> None:
        self.env, self.callbacks, self._value, self._ok = env, [], None, True
        now = env.now
        env.schedule(self, turn, time - now if time > now else 0.0)


class _Entering(simpy.Process):
    """A process that starts at a later time. It costs fewer events than a wait at the door."""

    def __init__(self, env: simpy.Environment, time: float, process: Process) -> None:
        self.env, self.callbacks, self._generator = env, [], process
        self._target = _Moment(env, time, Turn.CUSTOMER)
        self._target.callbacks = [self._resume]


def _time(day: int, hour: float) -> float:
    return 24 * day + round(hour / _TICK) * _TICK


class Shelves:
    """The stock that customers and processes meet at."""

    def __init__(self, shops: Shops, taste: Tastes, ledger: Ledger) -> None:
        self._shops, self._ledger, self._stock = shops, ledger, shops.stores.stock[0]
        # Python's own numbers, which it works with faster than with numpy's.
        self._taste = taste._replace(quality=taste.quality.tolist())
        self._outcomes, self._sold = [0] * len(OUTCOMES), np.zeros_like(self._stock)

    @property
    def stock(self) -> tuple[int, ...]:
        """Units by age, freshest first."""
        return tuple(self._stock.tolist())

    def spoil(self, ages: Iterable[int] | None = None, share: float = 1.0) -> int:
        """Throw away a share of these batches, or of all. Returns the units, which are waste."""
        life = len(self._stock)
        batches = set(range(life) if ages is None else ages)
        if not (0 <= share <= 1 and batches <= set(range(life))):
            raise InputError(f"spoil takes ages from 0 to {life - 1}, and a share from 0 to 1.")
        lost = [round(share * units) * (age in batches) for age, units in enumerate(self.stock)]
        self._stock -= lost
        self._ledger.spoiled[self._shops.day] += sum(lost)
        self.refresh()
        return sum(lost)

    def refresh(self) -> None:
        """Work out again what a customer sees, after stock or prices have changed."""
        stores, stocked = self._shops.stores, stocked_ages(self._stock.tolist())
        marked, shelf = stores.marked.item(), (self._taste.substitute, len(self._stock))
        self._offers = [offer(stocked, marked, freshest, *shelf) for freshest in (False, True)]
        self._discount, self._own = stores.discount.item(), stores.discounts[0].tolist()
        self._reduced = stocked & marked if self._own else 0

    def serve(self, customer: Any) -> tuple[int, int]:
        shelves, off = self._offers[customer[1] > 0], self._discount
        if self._reduced:
            shelves, off = among_prices(self._taste, shelves, self._reduced, self._own, customer)
        outcome, age = serve(self._taste, shelves, off, customer)
        self._outcomes[outcome] += 1
        if age != NO_AGE:
            self._stock[age] -= 1
            self._sold[age] += 1
            if not self._stock[age]:
                self.refresh()
        return outcome, age

    def cash_up(self) -> Sales:
        """What was sold since the last decision."""
        revenue = markdown_revenue(self._shops.stores, 0, self._taste.price, self._sold)
        sales = Sales(np.array([self._outcomes]), np.array([revenue]))
        self._outcomes, self._sold[:] = [0] * len(OUTCOMES), 0
        return sales


class SimPyStore:
    """One path. A process of the user's own is a generator function that takes this store."""

    def __init__(self, case: Case, crowd: Crowd, replication: int, days: int) -> None:
        self.scenario, self.replication, self.days = case.scenario, replication, days
        self.env = simpy.Environment()
        self.inside = 0  # Customers between the door and the shelves.
        self.visits: list[Visit] | None = None
        self._crowd, self._case = crowd, case
        self._shops = Shops(case.scenario, opening_stores(case.scenario, 1))
        self._ledger = Ledger.blank(case.scenario, days, 1)
        self.shelves = Shelves(self._shops, crowd.taste, self._ledger)

    def at(self, day: int, hour: float, turn: Turn = Turn.OWN) -> simpy.Event:
        """An event to wait for: after a delivery at that hour, and before a decision."""
        return _Moment(self.env, _time(day, hour), turn)

    @cached_property
    def random(self) -> np.random.Generator:
        """Luck for the user's processes: the same under every policy, and no customer's."""
        return np.random.default_rng([int(self._crowd.key), self.replication])

    def run(self, processes: Sequence[OwnProcess] = (), ask: Ask | None = None) -> Ledger:
        manager = Manager(self._case.name, ask or for_one_path(self._case.policy))
        for process in (self._supplier(), self._managing(manager), self._door()):
            self.env.process(process)
        for own in processes:
            self.env.process(own(self))
        self.env.run(self.env.process(self._closing()))
        return self._ledger

    def _supplier(self) -> Process:
        for day in range(1, self.days):
            yield self.at(day, self.scenario.store.opens, Turn.DELIVERY)
            self._shops.deliver()

    def _managing(self, manager: Manager) -> Process:
        shops, ledger = self._shops, self._ledger
        for day in range(self.days):
            for review, hour in enumerate(shops.schedule.hours):
                yield self.at(day, hour, Turn.DECISION)
                if review:
                    ledger.record_trading(day, review - 1, self.shelves.cash_up(), None)
                shops.review = review
                shops.lapse()
                if not review:
                    ledger.record_morning(day, shops)
                ledger.record_decision(day, shops, manager.decide(shops))
                self.shelves.refresh()

    def _door(self) -> Process:
        env, hours = self.env, (*self._shops.schedule.hours, self.scenario.store.closes)
        for day in range(self.days):
            for part, (start, end) in enumerate(pairwise(_time(day, hour) for hour in hours)):
                yield _Moment(env, start, Turn.CUSTOMER)
                for arrival in self._crowd.arrivals(self.replication, day, part):
                    # Strictly within their part, so that each customer meets that part's prices.
                    at_shelves = min(max(_time(day, arrival[0]), start + _TICK), end - _TICK)
                    _Entering(env, at_shelves - _WALK, self._customer(day, at_shelves, arrival))

    def _customer(self, day: int, at_shelves: float, arrival: list[float]) -> Process:
        self.inside += 1
        yield _Moment(self.env, at_shelves, Turn.CUSTOMER)
        outcome, age = self.shelves.serve(arrival[1:])
        self.inside -= 1
        if self.visits is not None:
            off = discount_on(self._shops.stores, 0, age) if outcome == MARKDOWN else 0.0
            self.visits.append(self._crowd.visit(day, arrival, outcome, age, off))

    def _closing(self) -> Process:
        for day in range(self.days):
            yield self.at(day, self.scenario.store.closes, Turn.CLOSING)
            part, sales = self._shops.review, self.shelves.cash_up()
            self._ledger.record_trading(day, part, sales, self._shops.close())


def simulate(
    case: Case, key: np.uint64, paths: range, days: int, processes: Sequence[OwnProcess] = ()
) -> Ledger:
    """The ledger of the given replications."""
    crowd = Crowd(case.scenario, key)
    # Ours alone: a plugin's `decide` may keep count of its calls.
    ask = remembering(for_one_path(case.policy)) if isinstance(case.policy, BuiltIn) else None
    return Ledger.joined([SimPyStore(case, crowd, it, days).run(processes, ask) for it in paths])
