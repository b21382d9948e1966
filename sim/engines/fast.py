"""The compiled simulator: the SimPy store's customers and ledger, without its event queue.

All paths of a block advance together, so a policy is asked once per decision, not once per path.
"""

import numpy as np

from sim.engines import draws
from sim.engines.desk import Desk, for_paths, lapse, overnight
from sim.engines.ledger import Ledger
from sim.model.policy import Case
from sim.model.shelves import MARKDOWN, REGULAR, Tastes, choose, offer, stocked_ages, tastes
from sim.model.stock import Stores, opening_stores
from sim.runtime.kernels import kernel


def simulate(case: Case, key: np.uint64, paths: range, days: int) -> Ledger:
    """The ledger of the given replications."""
    scenario = case.scenario
    desk = Desk(case, for_paths(case.policy, len(paths)))
    taste, curves = tastes(scenario), draws.count_curves(scenario)
    stores, ledger = opening_stores(scenario, len(paths)), Ledger.blank(scenario, days, len(paths))
    for day in range(days):
        for part, curve in enumerate(curves[day % 7]):
            lapse(stores, scenario.markdown.reset)
            if part == 0:
                ledger.record_morning(day, stores)
            ledger.record_decision(day, part, stores, desk.decide(stores, day, part))
            trade(stores, key, paths.start, day, part, curve, taste, ledger.outcomes[day])
        ledger.record_closing(day, stores)
        overnight(stores)
    return ledger.completed(scenario)


@kernel
def trade(
    stores: Stores,
    key: np.uint64,
    first_path: int,
    day: int,
    part: int,
    curve: np.ndarray,
    taste: Tastes,
    outcomes: np.ndarray,
) -> None:
    """Serve one part of a day in each store, adding to `outcomes` [store, part, outcome]."""
    stock, life = stores.stock, stores.stock.shape[1]
    for row in range(len(stock)):
        stream = draws.part_stream(key, first_path + row, day, part)
        marked, discount = stores.marked[row], stores.discount[row]
        stocked, changed = stocked_ages(stock[row]), True
        for index in range(draws.customer_count(stream, curve)):
            if changed:  # The shelves look the same until a batch sells out.
                oldest_units = offer(stocked, marked, False, taste.substitute, life)
                freshest_units = offer(stocked, marked, True, taste.substitute, life)
                changed = False
            theta, freshest, regular_shock, markdown_shock = draws.customer(stream, index, taste)
            shelves = freshest_units if freshest else oldest_units
            outcome = choose(taste, shelves, discount, theta, regular_shock, markdown_shock)
            outcomes[row, part, outcome] += 1
            if outcome in (REGULAR, MARKDOWN):
                age = shelves[0] if outcome == REGULAR else shelves[1]
                stock[row, age] -= 1
                if stock[row, age] == 0:
                    stocked, changed = stocked & ~(1 << age), True
