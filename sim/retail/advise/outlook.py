"""One decision in one store, and what the rest of its day is then expected to bring."""

from copy import deepcopy
from typing import NamedTuple

import numpy as np

from sim.engines import draws, exact, fast
from sim.engines.desk import Desk, lapse
from sim.model.policy import Case, Policy
from sim.model.scenario import Scenario
from sim.model.shelves import MARKDOWN, REGULAR, tastes
from sim.model.stock import Stores
from sim.retail.advise.position import Interpreter

# Beyond this many ways for the shelves to stand, the day is simulated instead of summed.
_MOST_STATES = 100_000
_PATHS = 2000
# A whole number of weeks, past any days that a policy treats apart as the first of a run.
_SETTLED_DAY = 700


class Outlook(NamedTuple):
    order: int
    decided: Stores  # Just after the decision.
    sales: float
    markdown_sales: float
    waste: float


def outlook(
    policy: Policy, scenario: Scenario, stores: Stores, weekday: int, hour: float | None
) -> Outlook:
    """Decide at opening, or at `hour`. Later reviews that day are left to the policy."""
    day, first = _SETTLED_DAY + weekday, int(hour is not None)
    today = _today(scenario, stores, weekday, hour)
    case = Case(type(policy).__name__, today, policy)
    desk = Desk(case, Interpreter(policy, scenario).decide_many)
    decided = deepcopy(stores)
    order = int(desk.decide(decided, day, first)[0])
    small = np.prod(decided.stock + 1.0) <= _MOST_STATES
    outcomes, closing = (_summed if small else _simulated)(case, desk, decided, day, first)
    sales = outcomes[REGULAR] + outcomes[MARKDOWN]
    return Outlook(order, decided, sales, outcomes[MARKDOWN], closing[-1])


def _today(scenario: Scenario, stores: Stores, weekday: int, hour: float | None) -> Scenario:
    """The scenario, widened to allow the shelves as they really are."""
    markdown, in_force = scenario.markdown, [each for each in stores.discount if each > 0]
    changes = {
        "customers.arrivals": scenario.customers.weekday_means[weekday],
        "markdown.discounts": (*markdown.discounts, *in_force),
        "markdown.ages": "any",
    }
    if hour is not None:
        later = [each for each in markdown.review_hours if each > hour]
        changes |= {"markdown.review_hours": (hour, *later), "customers.max_arrivals": None}
        changes |= {"customers.arrivals_pmf": None}
    return scenario.replace(changes)


def _summed(case: Case, desk: Desk, decided: Stores, day: int, first: int) -> tuple:
    trading, outcomes = exact.Trading(case, max_memory_gb=1.0), np.zeros(4)
    spread = exact.Spread(deepcopy(decided), np.ones(1))
    for part in range(first, len(case.scenario.decision_hours)):
        if part > first:
            lapse(spread.stores, case.scenario.markdown.reset)
            desk.decide(spread.stores, day, part)
        spread, more, _ = trading.trade(spread, day, part)
        outcomes += more
    return outcomes, spread.mean(spread.stores.stock)


def _simulated(case: Case, desk: Desk, decided: Stores, day: int, first: int) -> tuple:
    scenario = case.scenario
    stores = Stores(*(np.repeat(column, _PATHS, axis=0) for column in decided))
    curves, key = draws.count_curves(scenario)[day % 7], draws.seed_key(0)
    outcomes = np.zeros((_PATHS, len(curves), 4), np.int64)
    for part in range(first, len(curves)):
        if part > first:
            lapse(stores, scenario.markdown.reset)
            desk.decide(stores, day, part)
        fast.trade(stores, key, 0, day, part, curves[part], tastes(scenario), outcomes)
    return outcomes.sum(axis=1).mean(axis=0), stores.stock.mean(axis=0)
