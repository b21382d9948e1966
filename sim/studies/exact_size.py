"""Refuse `engine=exact` before any policy is tuned, where it clearly cannot fit.

The engine holds the chance of every combination of stocks by age that a policy can reach. So its
memory depends on a policy that does not exist yet. A cautious rule stands in for it, and a short
simulation shows the commonest of that rule's states.
"""

from statistics import NormalDist

import numpy as np

from sim.engines.evaluate import evaluate
from sim.model.decisions import order_for_level, rules
from sim.model.errors import TooLarge
from sim.model.policy import ArrayPolicy, Case, Decisions, Observations
from sim.model.scenario import Scenario
from sim.model.settings import RunSettings
from sim.model.validation import WEEK
from sim.studies.doubts import buying_share, doubts

_PATHS = 1000
_CLEARLY = 10  # Times the limit: the real policy may hold less stock than its stand-in.


class _Lean(ArrayPolicy):
    """Marks nothing, and orders as if whatever is left at the next delivery were wasted."""

    def __init__(self, scenario: Scenario) -> None:
        self.schedule, self.rules = scenario.schedule, rules(scenario)
        sales = buying_share(scenario) * np.mean(scenario.customers.weekday_means)
        gap = WEEK / sum(day.order_limit > 0 for day in self.schedule.week)
        wanted = sales * (scenario.supply.lead_time + min(gap, scenario.product.shelf_life))
        gain, costs = _gain_on_a_sale(scenario), scenario.costs
        loss = costs.order + costs.holding + costs.waste + scenario.objective.waste_penalty
        safety = NormalDist().inv_cdf(min(gain / (gain + loss), 0.8))
        self.level = int(wanted + safety * (wanted * scenario.customers.dispersion) ** 0.5)

    def decide_many(self, seen: Observations) -> Decisions:
        limit = 0 if seen.review else self.schedule.order_limit(seen.day)
        positions = (seen.stock.sum(axis=1) + seen.in_transit.sum(axis=1)).tolist()
        orders = [order_for_level(self.rules, limit, held, self.level) for held in positions]
        return Decisions(np.array(orders), seen.marked, seen.discount)


def _gain_on_a_sale(scenario: Scenario) -> float:
    costs = scenario.costs
    return scenario.objective.alpha * scenario.product.price + costs.shortage - costs.order


def check_exact_size(scenario: Scenario, run: RunSettings, max_memory_gb: float) -> None:
    """For a policy that chooses its own orders. Raises TooLarge."""
    life, supply = scenario.product.shelf_life, scenario.supply
    slots = life + supply.lead_time
    gb_a_state = 8 * (3 * slots + 12) / 2**30  # As the engine reckons it.
    if slots * np.log(supply.capacity + 1) <= np.log(max_memory_gb / gb_a_state):
        return
    if _gain_on_a_sale(scenario) <= 0 or doubts(scenario):
        return  # The shelves may stay empty.
    days = min(2 * slots + 14, scenario.days(run)[1])
    short = scenario.replace({"horizon": days})
    trial = RunSettings(replications=_PATHS, workers=1)
    daily = evaluate([Case("lean", short, _Lean(short))], "fast", trial).daily
    ages = [f"stock_age_{age}" for age in range(life)]
    most = daily.groupby(["day", "in_transit", "units_ordered"])[ages].max()
    states = (most + 1.0).prod(axis=1).groupby("day").sum().max()
    if states * gb_a_state > _CLEARLY * max_memory_gb:
        raise TooLarge(
            f"engine=exact would need about {states * gb_a_state:.2g} GB or more for this "
            f"scenario, and solver.max_memory_gb is {max_memory_gb:g}. Use engine=fast."
        )
