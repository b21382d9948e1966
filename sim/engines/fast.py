"""The compiled simulator: the SimPy store's customers and ledger, without its event queue.

All paths of a block advance together, so a policy is asked once per decision, not once per path.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from sim.engines import draws
from sim.engines.crowd import Crowd, Visit
from sim.engines.day import Luck, Sales, Serve, Shops
from sim.engines.ledger import Ledger
from sim.engines.manager import Manager, for_paths
from sim.model.policy import Case, ReadsTill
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
from sim.model.stock import Stores, discount_on, markdown_revenue, opening_stores
from sim.runtime.kernels import hot_loop, kernel

_UNLOGGED = np.empty((0, 2), np.int64)


def simulate(case: Case, key: np.uint64, paths: range, days: int) -> Ledger:
    """The ledger of the given replications."""
    scenario = case.scenario
    luck = Luck.of(key, paths.start, len(paths))
    shops = Shops(scenario, opening_stores(scenario, len(paths)), luck=luck)
    ledger, till = Ledger.blank(scenario, days, len(paths)), Till(Crowd(scenario, key), paths.start)
    if isinstance(case.policy, ReadsTill):  # Its paths come one at a time.
        manager = Manager.of_one_path(case.name, case.policy)
        serving: Serve = partial(till.serve_and_tell, manager.hear)
    else:
        manager, serving = Manager(case.name, for_paths(case.policy, len(paths))), till.serve
    for day in range(days):
        manager.run_day(shops, serving, ledger, day)
    return ledger


class Till:
    """Serves each store its own replication's customers, one by one."""

    def __init__(self, crowd: Crowd, first_path: int) -> None:
        self.crowd, self.first_path = crowd, first_path

    def serve(self, shops: Shops, log: np.ndarray = _UNLOGGED) -> Sales:
        """`log` [customer] gets each outcome and age bought, of a lone store."""
        crowd, count = self.crowd, len(shops.stores.marked)
        sales = Sales(np.zeros((count, len(OUTCOMES)), np.int64), np.empty(count))
        luck = (crowd.key, self.first_path, shops.day, shops.review)
        serve_stores(
            shops.stores, luck, crowd.curve(shops.day, shops.review), crowd.taste, sales, log
        )
        return sales

    def serve_and_tell(self, hear: Callable[[list[Visit]], None], shops: Shops) -> Sales:
        """Serve a lone store, and pass on what each customer did."""
        day, priced, path = shops.day, shops.stores.repeated(1), self.first_path
        arrivals = self.crowd.arrivals(range(path, path + 1), day, shops.review)[1].tolist()
        sales = self.serve(shops, log := np.empty((len(arrivals), 2), np.int64))
        hear(
            [
                self.crowd.visit(
                    day, who, did, age, discount_on(priced, 0, age) if did == MARKDOWN else 0.0
                )
                for who, (did, age) in zip(arrivals, log.tolist(), strict=True)
            ]
        )
        return sales


@kernel
def serve_stores(
    stores: Stores, luck: tuple, curve: np.ndarray, taste: Tastes, sales: Sales, log: np.ndarray
) -> None:
    key, first_path, day, part = luck
    sold = np.empty(stores.stock.shape[1], np.int64)
    for row in range(len(stores.stock)):
        stream = draws.part_stream(key, first_path + row, day, part)
        crowd = (stream, draws.customer_count(stream, curve), taste)
        _serve_store(stores, row, crowd, (sales.outcomes[row], sold, log))
        sales.revenue_markdown[row] = markdown_revenue(stores, row, taste.price, sold)


@hot_loop
def _serve_store(stores: Stores, row: int, crowd: tuple, records: tuple) -> None:
    (stream, count, taste), (outcomes, sold, log) = crowd, records
    stock, marked, discount = stores.stock[row], stores.marked[row], stores.discount[row]
    stocked, changed, own = stocked_ages(stock), True, stores.discounts[row]
    for age in range(len(sold)):
        sold[age] = 0
    for index in range(count):
        if changed:  # The shelves look the same until a batch sells out.
            oldest_units = offer(stocked, marked, False, taste.substitute, len(stock))
            freshest_units = offer(stocked, marked, True, taste.substitute, len(stock))
            changed = False
        customer = draws.customer(stream, index, taste)
        shelves = freshest_units if customer[1] else oldest_units
        if len(own) and stocked & marked:
            shelves, discount = among_prices(taste, shelves, stocked & marked, own, customer)
        outcome, age = serve(taste, shelves, discount, customer)
        outcomes[outcome] += 1
        if index < len(log):
            log[index, 0], log[index, 1] = outcome, age
        if age != NO_AGE:
            stock[age] -= 1
            sold[age] += 1
            if stock[age] == 0:
                stocked, changed = stocked & ~(1 << age), True
