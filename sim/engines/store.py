"""The SimPy store: a supplier, a manager, a door and the closing, on one clock.

The clock counts hours from the start of day 0. Customers walk in, overlap, and meet at the shelves.
"""

from collections.abc import Callable, Generator, Iterable, Sequence
from enum import IntEnum
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
import simpy

from sim.engines.crowd import Crowd, Visit
from sim.engines.day import Sales, Shops
from sim.engines.ledger import Ledger
from sim.engines.manager import Manager, for_one_path
from sim.model.errors import InputError
from sim.model.policy import BuiltIn, Case, DecidesMany
from sim.model.shelves import (
    MARKDOWN,
    NO_AGE,
    OUTCOMES,
    Offer,
    among_prices,
    offer,
    serve,
    stocked_ages,
)
from sim.model.stock import Stores, discount_on, markdown_revenue, opening_stores
from sim.runtime.kernels import kernel

Process = Generator[simpy.Event, Any, None]
OwnProcess = Callable[["SimPyStore"], Process]

_WALK = 0.125  # Hours from the door to the shelves.
# Times are multiples of this, so that adding a delay never rounds, and equal times stay equal.
_TICK = 2.0**-30
# Customers a day on one clock. More stores share the day's fixed work, but lengthen the queue.
_CROWD_ON_A_CLOCK = 1000


class Turn(IntEnum):
    """The order of events at one instant. SimPy's plain timeouts come before all of these."""

    CLOSING = 2  # Yesterday's, where a store closes at the midnight at which it opens.
    DELIVERY = 3
    OWN = 4
    DECISION = 5
    CUSTOMER = 6


_CUSTOMER = Turn.CUSTOMER.value  # The queue compares plain numbers sooner.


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
        self._target = _Moment(env, time, _CUSTOMER)
        self._target.callbacks = [self._resume]


def _time(day: int, hour: Any) -> Any:
    return 24 * day + np.rint(hour / _TICK) * _TICK


@lru_cache(4096)
def _offers(stocked: int, marked: int, substitute: bool, life: int) -> list[Offer]:
    return [offer(stocked, marked, freshest, substitute, life) for freshest in (False, True)]


class Shelves:
    """One store's stock, which customers and processes meet at."""

    def __init__(self, chain: "Chain", row: int) -> None:
        self._shops, self._taste = chain.shops, chain.taste
        self._spoiled = chain.ledger.spoiled[:, row]
        # Views that give Python's own numbers, which it works with faster than with numpy's.
        tables = (chain.shops.stores.stock, chain.sold, chain.outcomes)
        self._stock, self._sold, self._outcomes = (table[row].data for table in tables)
        self.price(0, 0.0, [])

    @property
    def stock(self) -> tuple[int, ...]:
        """Units by age, freshest first."""
        return tuple(self._stock)

    def spoil(self, ages: Iterable[int] | None = None, share: float = 1.0) -> int:
        """Throw away a share of these batches, or of all. Returns the units, which are waste."""
        life = len(self._stock)
        batches = set(range(life) if ages is None else ages)
        if not (0 <= share <= 1 and batches <= set(range(life))):
            raise InputError(f"spoil takes ages from 0 to {life - 1}, and a share from 0 to 1.")
        lost = [round(share * units) * (age in batches) for age, units in enumerate(self.stock)]
        for age, units in enumerate(lost):
            self._stock[age] -= units
        self._spoiled[self._shops.day] += sum(lost)
        self._refresh()
        return sum(lost)

    def price(self, marked: int, discount: float, by_age: list[float]) -> None:
        """Show what the manager has decided."""
        self._marked, self._discount, self._own = marked, discount, by_age
        self._refresh()

    def _refresh(self) -> None:
        stocked = stocked_ages(self._stock)
        self._offers = _offers(stocked, self._marked, self._taste.substitute, len(self._stock))
        self._reduced = stocked & self._marked if self._own else 0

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
                self._refresh()
        return outcome, age


class SimPyStore:
    """One path. A process of the user's own is a generator function that takes this store."""

    def __init__(self, chain: "Chain", row: int) -> None:
        self.scenario, self.days, self.env = chain.shops.scenario, chain.days, chain.env
        self.replication, self.shelves = chain.paths[row], Shelves(chain, row)
        self.inside = 0  # Customers between the door and the shelves.
        self.visits: list[Visit] | None = None
        self._crowd, self._stock, self._row = chain.crowd, chain.shops.stores, row

    def at(self, day: int, hour: float) -> simpy.Event:
        """An event to wait for: after a delivery at that hour, and before a decision."""
        return _Moment(self.env, float(_time(day, hour)), Turn.OWN)

    @cached_property
    def random(self) -> np.random.Generator:
        """Luck for the user's processes: the same under every policy, and no customer's."""
        return np.random.default_rng([int(self._crowd.key), self.replication])

    def customer(self, day: int, at_shelves: float, arrival: list[float]) -> Process:
        self.inside += 1
        yield _Moment(self.env, at_shelves, _CUSTOMER)
        outcome, age = self.shelves.serve(arrival[1:])
        self.inside -= 1
        if self.visits is not None:
            off = discount_on(self._stock, self._row, age) if outcome == MARKDOWN else 0.0
            self.visits.append(self._crowd.visit(day, arrival, outcome, age, off))


class Chain:
    """A store for each path, on one clock. They share the staff, but no stock and no customer."""

    def __init__(self, case: Case, crowd: Crowd, paths: range, days: int) -> None:
        self.crowd, self.paths, self.days, self.env = crowd, paths, days, simpy.Environment()
        self.taste = crowd.taste._replace(quality=crowd.taste.quality.tolist())
        self.shops = Shops(case.scenario, opening_stores(case.scenario, len(paths)))
        self.ledger = Ledger.blank(case.scenario, days, len(paths))
        # Since the last decision: units by age, and customers by outcome.
        self.sold = np.zeros_like(self.shops.stores.stock)
        self.outcomes = np.zeros((len(paths), len(OUTCOMES)), np.int64)
        self.stores = [SimPyStore(self, row) for row in range(len(paths))]
        self._case = case

    def run(self, processes: Sequence[OwnProcess] = ()) -> Ledger:
        for process in (self._supplier(), self._manager(), self._door()):
            self.env.process(process)
        for store in self.stores:
            for own in processes:
                self.env.process(own(store))
        self.env.run(self.env.process(self._closing()))
        return self.ledger

    def _at(self, day: int, hour: float, turn: Turn) -> simpy.Event:
        return _Moment(self.env, float(_time(day, hour)), turn)

    def _supplier(self) -> Process:
        for day in range(1, self.days):
            yield self._at(day, self.shops.scenario.store.opens, Turn.DELIVERY)
            self.shops.deliver()

    def _manager(self) -> Process:
        shops, ledger, (name, _, policy) = self.shops, self.ledger, self._case
        in_bulk = len(self.paths) > 1 and isinstance(policy, DecidesMany)
        manager = Manager(name, policy.decide_many if in_bulk else for_one_path(policy))
        for day in range(self.days):
            for review, hour in enumerate(shops.schedule.hours):
                yield self._at(day, hour, Turn.DECISION)
                if review:
                    ledger.record_trading(day, review - 1, self._cash_up(), None)
                shops.review = review
                shops.lapse()
                if not review:
                    ledger.record_morning(day, shops)
                ledger.record_decision(day, shops, manager.decide(shops))
                _, marked, discount, _, by_age = (column.tolist() for column in shops.stores)
                for store, *prices in zip(self.stores, marked, discount, by_age, strict=True):
                    store.shelves.price(*prices)

    def _door(self) -> Process:
        env, stores = self.env, self.stores
        hours = np.array((*self.shops.schedule.hours, self.shops.scenario.store.closes))
        for day in range(self.days):
            for part, (start, end) in enumerate(pairwise(_time(day, hours).tolist())):
                yield _Moment(env, start, _CUSTOMER)
                rows, arrivals = self.crowd.arrivals(self.paths, day, part)
                # Strictly within their part, so that each customer meets that part's prices.
                times = np.clip(_time(day, arrivals[:, 0]), start + _TICK, end - _TICK)
                coming = zip(rows.tolist(), times.tolist(), arrivals.tolist(), strict=True)
                for row, at_shelves, who in coming:
                    _Entering(env, at_shelves - _WALK, stores[row].customer(day, at_shelves, who))

    def _closing(self) -> Process:
        for day in range(self.days):
            yield self._at(day, self.shops.scenario.store.closes, Turn.CLOSING)
            part, sales = self.shops.review, self._cash_up()
            self.ledger.record_trading(day, part, sales, self.shops.close())

    def _cash_up(self) -> Sales:
        revenues = _markdown_revenues(self.shops.stores, self.taste.price, self.sold)
        sales = Sales(self.outcomes.copy(), revenues)
        self.outcomes[:], self.sold[:] = 0, 0
        return sales


@kernel
def _markdown_revenues(stores: Stores, price: float, sold: np.ndarray) -> np.ndarray:
    revenues = np.empty(len(sold))
    for row in range(len(sold)):
        revenues[row] = markdown_revenue(stores, row, price, sold[row])
    return revenues


def simulate(
    case: Case, key: np.uint64, paths: range, days: int, processes: Sequence[OwnProcess] = ()
) -> Ledger:
    """The ledger of the given replications."""
    crowd, together = Crowd(case.scenario, key), 1
    # A user's policy or process may keep state of its own, so it meets one path at a time.
    if isinstance(case.policy, BuiltIn) and not processes:
        together = int(_CROWD_ON_A_CLOCK / (case.scenario.schedule.means.max() + 10)) + 1
    chains = (paths[first : first + together] for first in range(0, len(paths), together))
    return Ledger.joined([Chain(case, crowd, it, days).run(processes) for it in chains])
