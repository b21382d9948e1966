"""The SimPy store: a supplier, a manager, a door and the closing, on one clock.

The clock counts hours from the start of day 0. Customers walk in, overlap, and meet at the shelves.
"""

from collections.abc import Callable, Generator, Sequence
from enum import IntEnum
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import simpy

from sim.engines.crowd import Crowd, Visit
from sim.engines.day import Luck
from sim.engines.ledger import Ledger
from sim.engines.manager import Manager
from sim.engines.shop_floor import ShopFloor
from sim.model.policy import BuiltIn, Case
from sim.model.shelves import MARKDOWN
from sim.runtime import progress

Process = Generator[simpy.Event, Any, None]
OwnProcess = Callable[["SimPyStore"], Process]

_WALK = 0.125  # Hours from the door to the shelves.
# Times are multiples of this, so that adding a delay never rounds, and equal times stay equal.
_TICK = 2.0**-30
# Customers a day on one clock. More stores share the day's fixed work, but lengthen the queue.
CROWD_ON_A_CLOCK = 1000
# Work, in customers, below which starting worker processes costs more than it saves.
WORTH_PROCESSES = 400_000
_VISITS_A_MINUTE = 5_000_000  # On one core, roughly.


class Turn(IntEnum):
    """The order of events at one instant. SimPy's plain timeouts come before all of these."""

    LATE_DELIVERY = 2
    CLOSING = 3  # Yesterday's, where a store closes at the midnight at which it opens.
    DELIVERY = 4
    OWN = 5
    PLANNING = 6  # For all the products of a range.
    DECISION = 7
    UNLOADING = 8
    CUSTOMER = 9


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


class SimPyStore:
    """One path. A process of the user's own is a generator function that takes this store."""

    def __init__(self, chain: "Chain", row: int) -> None:
        self.scenario, self.days, self.env = chain.scenario, chain.days, chain.env
        self._under_each_policy = [floor.shelves[row] for floor in chain.floors]
        self.replication, self.shelves = chain.paths[row], self._under_each_policy[0]
        self.inside = 0  # Customers between the door and the shelves.
        self.visits: list[Visit] | None = None
        self._crowd = chain.crowd

    def at(self, day: int, hour: float) -> simpy.Event:
        """An event to wait for: after a delivery at that hour, and before a decision."""
        return _Moment(self.env, float(_time(day, hour)), Turn.OWN)

    @cached_property
    def random(self) -> np.random.Generator:
        """Luck for the user's processes: the same under every policy, and no customer's."""
        return np.random.default_rng([int(self._crowd.key), self.replication])

    def reaching_shelves(self, time: float) -> simpy.Event:
        return _Moment(self.env, time, _CUSTOMER)

    def customer(self, day: int, at_shelves: float, arrival: list[float]) -> Process:
        self.inside += 1
        yield _Moment(self.env, at_shelves, _CUSTOMER)
        customer = arrival[1:]
        for shelves in self._under_each_policy:
            outcome, age = shelves.serve(customer)
        self.inside -= 1
        if self.visits is not None:
            off = shelves.discount_on(age) if outcome == MARKDOWN else 0.0
            self.visits.append(self._crowd.visit(day, arrival, outcome, age, off))


class Chain:
    """A store for each path, on one clock. They share the staff, but no stock and no customer.

    Cases have one scenario. Each customer meets the shelves that each case's policy has led to.
    """

    def __init__(
        self, cases: Sequence[Case], crowd: Crowd, paths: range, days: int, env: Any = None
    ) -> None:
        self.scenario, self.crowd, self.paths, self.days = cases[0].scenario, crowd, paths, days
        self.env = env or simpy.Environment()
        luck = Luck.of(crowd.key, paths.start, len(paths))
        self.floors = [ShopFloor(case, luck, days) for case in cases]
        self.stores = [SimPyStore(self, row) for row in range(len(paths))]
        self._heard = 0

    def run(self, processes: Sequence[OwnProcess] = ()) -> list[Ledger]:
        self.env.run(self.start(processes))
        return [floor.ledger for floor in self.floors]

    def start(self, processes: Sequence[OwnProcess]) -> simpy.Process:
        """Returns the process that ends with the last closing."""
        for process in (self._supplier(), self._manager(), self._door()):
            self.env.process(process)
        for store in self.stores:
            for own in processes:
                self.env.process(own(store))
        return self.env.process(self._closing())

    def at(self, day: int, hour: float, turn: Turn) -> simpy.Event:
        return _Moment(self.env, float(_time(day, hour)), turn)

    def _supplier(self) -> Process:
        store, supply = self.scenario.store, self.scenario.supply
        for day in range(self.days):
            if day:
                yield self.at(day, store.opens, Turn.DELIVERY)
                for floor in self.floors:
                    floor.shops.deliver()
            if supply.mishaps:
                yield self.at(day, store.opens, Turn.UNLOADING)
                for floor in self.floors:
                    floor.unload()
            if supply.comes_late:
                yield self.at(day, store.closes, Turn.LATE_DELIVERY)
                for floor in self.floors:
                    floor.unload_late()

    def _manager(self) -> Process:
        for day in range(self.days):
            for review, hour in enumerate(self.scenario.schedule.hours):
                yield self.at(day, hour, Turn.DECISION)
                for floor in self.floors:
                    self._cash_up(floor.manager)
                    floor.decide(review)

    def _cash_up(self, manager: Manager) -> None:
        """A policy that reads its till has a lone store."""
        if manager.reader:
            store = self.stores[0]
            visits = store.visits = [] if store.visits is None else store.visits
            manager.hear(visits[self._heard :])
            self._heard = len(visits)

    def _door(self) -> Process:
        env, stores = self.env, self.stores
        hours = np.array((*self.scenario.schedule.hours, self.scenario.store.closes))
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
            yield self.at(day, self.scenario.store.closes, Turn.CLOSING)
            for floor in self.floors:
                floor.close()


def announce_wait(visits: float) -> None:
    """Of this many customers for each worker, if it is long."""
    if (minutes := visits / _VISITS_A_MINUTE) > 1.5:
        progress.notice(
            f"SimPy may take about {minutes:,.0f} min. engine=fast gives the same, far sooner."
        )


def _may_share(case: Case, processes: Sequence[OwnProcess]) -> bool:
    """A user's policy or process may keep state of its own, so it meets one path at a time."""
    return isinstance(case.policy, BuiltIn) and not processes


def companies(cases: Sequence[Case], processes: Sequence[OwnProcess]) -> list[list[Case]]:
    """The cases in their order, with neighbours together that can meet the same customers."""
    found = [[cases[0]]]
    for last, case in pairwise(cases):
        alike = case.scenario == last.scenario
        if not (alike and _may_share(case, processes) and _may_share(last, processes)):
            found.append([])
        found[-1].append(case)
    return found


def simulate(
    cases: Sequence[Case], key: np.uint64, paths: range, days: int, processes: Sequence[OwnProcess]
) -> list[Ledger]:
    """The ledgers of the given replications, for one of `companies`."""
    crowd, together = Crowd(cases[0].scenario, key), 1
    if _may_share(cases[0], processes):
        together = int(CROWD_ON_A_CLOCK / (crowd.schedule.means.max() + 10)) + 1
    chains = (paths[first : first + together] for first in range(0, len(paths), together))
    ledgers = [Chain(cases, crowd, each, days).run(processes) for each in chains]
    return [Ledger.joined(parts) for parts in zip(*ledgers, strict=True)]
