"""The compiled simulator of a range: each product's own day, with all customers in order of time.

Arrays hold all products, and each product's `Shops` works on its own part of them.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from sim.engines import draws, walks
from sim.engines.crowd import Crowd
from sim.engines.day import Luck, Sales, Shops
from sim.engines.ledger import Ledger
from sim.engines.range_manager import RangeLedger, RangeManager
from sim.engines.shop_floor import markdown_revenues
from sim.model import walking
from sim.model.policy import Case
from sim.model.ranges import Range
from sim.model.shelves import OUTCOMES
from sim.model.stock import Stores, opening_stores


class _Aisle(NamedTuple):
    """One product. `sold` and `outcomes` are since its last decision."""

    shops: Shops
    crowd: Crowd
    sold: np.ndarray
    outcomes: np.ndarray


def simulate(case: Case, key: np.uint64, paths: range, days: range) -> RangeLedger:
    """`days` are those that count. The store opens on day 0."""
    store = RangeStore(case, key, paths, days.start)
    return RangeLedger(store.trade(days.stop), store.moves, store.manager.scaled_down)


class RangeStore:
    """A store for each path, at the start of a day."""

    def __init__(self, case: Case, key: np.uint64, paths: range, first_day: int) -> None:
        assert isinstance(case.scenario, Range)
        products, count = case.scenario.trading, len(paths)
        self.paths, self.first_day, self.day = paths, first_day, 0
        self.manager = RangeManager(case, count, first_day)
        self.links = walking.links(case.scenario)
        self.moves = np.zeros((len(walking.MOVES), len(products), len(products)), np.int64)
        crowds = [Crowd(it, draws.product_key(key, at)) for at, it in enumerate(products.values())]
        self.floor, opened = _floor([opening_stores(it, count) for it in products.values()])
        self.people = _people(crowds)
        self.aisles = {
            name: _Aisle(
                Shops(it, stores, luck=Luck.of(crowd.key, paths.start, count)), crowd, *till
            )
            for (name, it), crowd, (stores, *till) in zip(
                products.items(), crowds, opened, strict=True
            )
        }
        hours = {hour for it in products.values() for hour in it.schedule.hours}
        self.hours = (*sorted(hours), case.scenario.each[0].store.closes)

    def trade(self, days: int) -> list[Ledger]:
        """Each product's ledger of the next days."""
        ledgers = {
            name: Ledger.blank(it.shops.scenario, days, len(self.paths))
            for name, it in self.aisles.items()
        }
        for row in range(days):
            self._run_day(ledgers, row)
            self.day += 1
        return list(ledgers.values())

    def _run_day(self, ledgers: dict[str, Ledger], row: int) -> None:
        deciding = {name: aisle.shops for name, aisle in self.aisles.items()}
        undelivered: dict[str, Any] = {}
        for name, shops in deciding.items():
            ledgers[name].record_morning(row, shops)
        for start, end in pairwise(self.hours):
            for name, answer in self.manager.answers(deciding).items():
                shops = deciding[name]
                decided = self.manager.managers[name].carry_out(shops, answer)
                ledgers[name].record_decision(row, shops, decided)
                undelivered[name] = 0 if shops.review else shops.unload()
            self._serve(start, end)
            deciding = {}
            for name, (shops, crowd, sold, outcomes) in self.aisles.items():
                if end == self.hours[-1] or end in shops.schedule.hours:
                    deciding[name], part = shops, shops.review
                    sales = Sales(
                        outcomes, markdown_revenues(shops.stores, crowd.taste.price, sold)
                    )
                    ledgers[name].record_trading(
                        row, part, sales, *shops.move_on(undelivered[name])
                    )
                    sold[:], outcomes[:] = 0, 0

    def _serve(self, start: float, end: float) -> None:
        aisles = self.aisles.values()
        curves = [it.crowd.curve(self.day, it.shops.review) for it in aisles]
        parts = walks.Parts(
            np.array([it.shops.review for it in aisles]),
            np.concatenate(curves),
            np.cumsum([0, *map(len, curves)]),
        )
        moves = self.moves if self.day >= self.first_day else np.zeros_like(self.moves)
        when = (self.paths.start, self.day, float(start), float(end))
        walks.serve_range(self.floor, self.people, self.links, parts, when, moves)


def _floor(opening: Sequence[Stores]) -> tuple[walks.Floor, list[tuple]]:
    """The joint arrays; and for each product, views of its stores, units sold and outcomes."""
    lives, paths = np.array([it.stock.shape[1] for it in opening]), len(opening[0].marked)
    priced = np.array([it.discounts.shape[1] for it in opening])
    starts = np.cumsum([0, *lives]) * paths
    floor = walks.Floor(
        stock=np.concatenate([it.stock.ravel() for it in opening]),
        sold=np.zeros(starts[-1], np.int64),
        discounts=np.full(starts[-1], opening[0].discount[0]),
        starts=starts,
        lives=lives,
        per_batch=priced > 0,
        marked=np.array([it.marked for it in opening]),
        discount=np.array([it.discount for it in opening]),
        outcomes=np.zeros((len(opening), paths, len(OUTCOMES)), np.int64),
    )
    views = []
    for at, stores in enumerate(opening):
        stock, sold, own = (it[starts[at] : starts[at + 1]].reshape(paths, -1) for it in floor[:3])
        own = own if priced[at] else stores.discounts
        stores = Stores(stock, floor.marked[at], floor.discount[at], stores.in_transit, own)
        views.append((stores, sold, floor.outcomes[at]))
    return floor, views


def _people(crowds: Sequence[Crowd]) -> walks.People:
    def padded(rows: Sequence[np.ndarray]) -> np.ndarray:
        return np.array([np.pad(row, (0, max(map(len, rows)) - len(row)), "edge") for row in rows])

    return walks.People(
        np.array([it.key for it in crowds]),
        padded([it.taste.quality for it in crowds]),
        np.array([it.taste[1:] for it in crowds], float),
        padded([it.schedule.part_bounds for it in crowds]),
        padded([it.schedule.footfall[0] for it in crowds]),
        padded([it.schedule.footfall[1] for it in crowds]),
    )
