"""Order up to the demand that an order must cover, and mark by a fixed rule."""

import numpy as np

from policies.restriction import Restriction
from sim.model.choice import choice_chances
from sim.model.errors import IllegalDecision
from sim.model.policy import NO_DISCOUNT, ArrayPolicy, Decisions, Observations
from sim.model.scenario import Scenario
from sim.model.shelves import NO_AGE, tastes
from sim.model.stock import order_up_to

METHOD_VERSION = 0


class TunedPolicy(ArrayPolicy):
    solved_by = "tuned"

    def __init__(self, scenario: Scenario, restriction: Restriction, level: np.ndarray) -> None:
        self.scenario, self.restriction, self.level = scenario, restriction, level
        self.weekly_from = 0 if scenario.horizon is None else None

    def to_arrays(self) -> dict[str, np.ndarray]:
        return {"level": self.level}

    @classmethod
    def from_arrays(
        cls, scenario: Scenario, restriction: Restriction, arrays: dict[str, np.ndarray]
    ) -> "TunedPolicy":
        return cls(scenario, restriction, arrays["level"])

    def decide_many(self, seen: Observations) -> Decisions:
        supply, life = self.scenario.supply, self.scenario.product.shelf_life
        if (seen.stock.shape[1], seen.in_transit.shape[1]) != (life, supply.lead_time):
            raise IllegalDecision("it was tuned for another shelf life or lead time")
        limit = 0 if seen.review else supply.order_limit(seen.day)
        positions = (seen.stock.sum(axis=1) + seen.in_transit.sum(axis=1)).tolist()
        level = int(self.level[0])
        order = np.array([order_up_to(level, each, supply.case_size, limit) for each in positions])
        stocked = (seen.stock > 0) @ (1 << np.arange(life))
        stocked |= (order > 0) & (supply.lead_time == 0)
        ages = self.restriction.ages(self.scenario, seen.review)
        mark = stocked & (1 << life - 1 if ages is None else ages)
        shallowest = (*self.restriction.discounts(self.scenario), NO_DISCOUNT)[0]
        return Decisions(order, mark, np.maximum(seen.discount, shallowest))


def tune(
    scenario: Scenario, restriction: Restriction, seed: int = 0, threads: int | None = None
) -> TunedPolicy:
    buys = choice_chances(tastes(scenario), [0.0])[0, 0, NO_AGE, 0]
    cover = buys * np.mean(scenario.customers.weekday_means) * (scenario.supply.lead_time + 1)
    level = cover + 2 * cover**0.5 if restriction.base_stock is None else restriction.base_stock
    return TunedPolicy(scenario, restriction, np.array([round(level)]))
