"""Fixed markdown rules. Each gets the best orders and discounts that the user leaves open."""

import numpy as np

from policies.planned import Planned
from policies.restriction import Restriction, Rule
from policies.solver.cost import Solver
from sim.model.policy import NO_DISCOUNT, ArrayPolicy, Decisions, Observations
from sim.model.scenario import Scenario
from sim.model.shelves import stocked_ages
from sim.model.stock import order_up_to
from sim.runtime.kernels import kernel


class FixedRule(ArrayPolicy):
    """A rule with nothing left to choose: a base-stock level and at most one discount."""

    weekly_from = 0

    def __init__(
        self, scenario: Scenario, restriction: Restriction, solved_by: str = "given"
    ) -> None:
        self.supply, self.level, self.solved_by = scenario.supply, restriction.base_stock, solved_by
        self.discount = (*restriction.discounts(scenario), NO_DISCOUNT)[0]
        self.ages = [restriction.ages(scenario, n) for n in range(len(scenario.decision_hours))]

    def decide_many(self, seen: Observations) -> Decisions:
        limit = 0 if seen.review else self.supply.order_limit(seen.day)
        ages = self.ages[min(seen.review, len(self.ages) - 1)]
        ordering = self.level, self.supply.case_size, limit
        order, mark = _follow(seen.stock, seen.in_transit, ages, *ordering)
        return Decisions(order, mark, np.full(len(order), self.discount))


@kernel
def _follow(
    stock: np.ndarray, in_transit: np.ndarray, ages: int, level: int, case_size: int, limit: int
) -> tuple[np.ndarray, np.ndarray]:
    order, mark = np.empty(len(stock), np.int64), np.empty(len(stock), np.int64)
    for row in range(len(stock)):
        order[row] = order_up_to(level, stock[row].sum() + in_transit[row].sum(), case_size, limit)
        arrives_now = order[row] > 0 and in_transit.shape[1] == 0
        mark[row] = ages & (stocked_ages(stock[row]) | arrives_now)
    return order, mark


class _MarkdownRule(Planned):
    rule: Rule

    def __init__(
        self,
        solver: Solver = None,
        seed: int = 0,
        discount: float | None = None,
        base_stock: int | None = None,
    ) -> None:
        super().__init__(solver, seed, rule=self.rule, discount=discount, base_stock=base_stock)

    def prepare(self, scenario: Scenario) -> None:
        restriction = self.restriction
        if restriction.base_stock is None or len(restriction.discounts(scenario)) > 1:
            super().prepare(scenario)
        else:
            self.plan = FixedRule(scenario, restriction)


class NoMarkdown(_MarkdownRule):
    """Marks nothing."""

    rule = "no_markdown"

    def __init__(self, solver: Solver = None, seed: int = 0, base_stock: int | None = None) -> None:
        super().__init__(solver, seed, None, base_stock)


class Complete(_MarkdownRule):
    """Marks every batch."""

    rule = "complete"


class Early(_MarkdownRule):
    """Marks every batch but the freshest."""

    rule = "early"


class Delayed(_MarkdownRule):
    """Marks a batch on the morning of its last day."""

    rule = "delayed"


class Evening(_MarkdownRule):
    """Marks a batch at the last review of its last day."""

    rule = "evening"
