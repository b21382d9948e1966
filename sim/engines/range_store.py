"""The SimPy store of a range. Each product has its own shelves, supplier, door and closing, and
customers walk between them on one clock."""

from collections.abc import Sequence

import numpy as np
import simpy

from sim.engines import draws
from sim.engines.crowd import Crowd
from sim.engines.ledger import Ledger
from sim.engines.range_manager import RangeLedger, RangeManager
from sim.engines.store import CROWD_ON_A_CLOCK, Chain, OwnProcess, Process, SimPyStore, Turn
from sim.model import walking
from sim.model.policy import ArrayPolicy, Case, Decisions, Observations
from sim.model.ranges import Range
from sim.model.shelves import SHORTAGE, Tastes, tastes
from sim.model.walking import IN_VAIN, NOWHERE, SWITCHED, TEMPTED
from sim.runtime.kernels import kernel


class _Told(ArrayPolicy):
    """Passes on to a product's staff what was decided for the whole range."""

    answer: Decisions

    def decide_many(self, seen: Observations) -> Decisions:
        return self.answer


class _WalkingCrowd(Crowd):
    """Each arrival's row goes on with whom they would visit BEFORE, and as what customer; then
    the same for AFTER."""

    def __init__(self, whole: "RangeChain", home: int, key: np.uint64) -> None:
        super().__init__(whole.products[home], key)
        self.whole, self.home = whole, home

    def arrivals(self, paths: range, day: int, part: int) -> tuple[np.ndarray, np.ndarray]:
        places, rows = super().arrivals(paths, day, part)
        index = np.arange(len(places)) - np.searchsorted(places, places)
        luck, links = (self.key, paths.start + places, index, day, part), self.whole.links
        visits = np.full((2, len(places), 5), float(NOWHERE))
        for when, link in np.argwhere(links.to[:, self.home] != NOWHERE).tolist():
            other = int(links.to[when, self.home, link])
            _draw_visits(
                luck, links, (when, self.home, other), self.whole.tastes[other], visits[when]
            )
        return places, np.hstack([rows, *visits])


@kernel
def _draw_visits(
    luck: tuple, links: walking.Links, link: tuple, taste: Tastes, rows: np.ndarray
) -> None:
    (key, paths, indices, day, part), (when, home, other) = luck, link
    for at in range(len(paths)):
        stream, row = draws.aside(draws.part_stream(key, paths[at], day, part), when), rows[at]
        rank = draws.uniform(stream, indices[at], draws.COUNT)
        if walking.neighbour(links, when, home, rank) == other:
            row[0] = other
            row[1], row[2], row[3], row[4] = draws.customer(stream, indices[at], taste)


class _Aisle(SimPyStore):
    """One product in one store, and the way of its own customers."""

    def __init__(self, whole: "RangeChain", home: int, row: int) -> None:
        super().__init__(whole.chains[home], row)
        self.whole, self.home = whole, home
        self.nearby = whole.shelves[row]

    def customer(self, day: int, at_shelves: float, arrival: list[float]) -> Process:
        self.inside += 1
        yield self.reaching_shelves(at_shelves)
        self.inside -= 1
        passed, second = int(arrival[5]), int(arrival[10])
        if passed != NOWHERE and self.nearby[passed].serve_visitor(arrival[6:10], passing=True):
            self._moved(day, TEMPTED, passed)
            return
        outcome, _ = self.shelves.serve(arrival[1:5])
        if outcome == SHORTAGE and second != NOWHERE:
            bought = self.nearby[second].serve_visitor(arrival[11:15], passing=False)
            self._moved(day, SWITCHED if bought else IN_VAIN, second)
            if bought:
                self.shelves.forget(SHORTAGE)

    def _moved(self, day: int, move: int, to: int) -> None:
        self.whole.moves[move, self.home, to] += day >= self.whole.days.start


class RangeChain:
    """A `Chain` for each product, on one clock and under one manager."""

    def __init__(self, case: Case, key: np.uint64, paths: range, days: range) -> None:
        assert isinstance(case.scenario, Range)
        self.products, self.days = list(case.scenario.trading.values()), days
        self.links, self.tastes = walking.links(case.scenario), list(map(tastes, self.products))
        self.manager, self.env = RangeManager(case, len(paths), days.start), simpy.Environment()
        self.moves = np.zeros(
            (len(walking.MOVES), len(self.products), len(self.products)), np.int64
        )
        self.told = {name: _Told() for name in self.manager.managers}
        self.chains = []
        for home, (name, told) in enumerate(self.told.items()):
            own = Case(self.manager.managers[name].name, self.products[home], told)
            crowd = _WalkingCrowd(self, home, draws.product_key(key, home))
            self.chains.append(Chain([own], crowd, paths, days.stop, self.env))
        self.shelves = list(zip(*(chain.floors[0].shelves for chain in self.chains), strict=True))
        for home, chain in enumerate(self.chains):
            chain.stores = [_Aisle(self, home, row) for row in range(len(paths))]

    def run(self, processes: Sequence[OwnProcess] = ()) -> RangeLedger:
        """Each of `processes` is started for every product."""
        self.env.process(self._manager())
        self.env.run(self.env.all_of([chain.start(processes) for chain in self.chains]))
        ledgers = [chain.floors[0].ledger for chain in self.chains]
        return RangeLedger(ledgers, self.moves, self.manager.scaled_down)

    def _manager(self) -> Process:
        hours = sorted({hour for it in self.products for hour in it.schedule.hours})
        for day in range(self.days.stop):
            for hour in hours:
                yield self.chains[0].at(day, hour, Turn.PLANNING)
                deciding = {}
                for name, chain in zip(self.told, self.chains, strict=True):
                    if hour in (own := chain.scenario.schedule.hours):
                        deciding[name] = chain.floors[0].before_deciding(own.index(hour))
                for name, answer in self.manager.answers(deciding).items():
                    self.told[name].answer = answer


def simulate(
    case: Case, key: np.uint64, paths: range, days: range, processes: Sequence[OwnProcess] = ()
) -> RangeLedger:
    """`days` are those that count. The store opens on day 0."""
    busiest = max(it.schedule.means.max() for it in case.scenario.each)
    together = 1 if processes else int(CROWD_ON_A_CLOCK / (busiest + 10)) + 1
    chains = (paths[first : first + together] for first in range(0, len(paths), together))
    ledgers, moves, scaled = zip(
        *(RangeChain(case, key, each, days).run(processes) for each in chains), strict=True
    )
    joined = [Ledger.joined(parts) for parts in zip(*ledgers, strict=True)]
    return RangeLedger(joined, np.sum(moves, axis=0), np.sum(scaled, axis=0))
