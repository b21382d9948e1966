"""The literature's baseline: order up to one level, found by search."""

from collections.abc import Callable
from functools import cache

import numpy as np

from policies.fixed import FixedRule, trial
from policies.planned import Planned
from policies.restriction import Restriction, Rule
from policies.saved import Record
from policies.solver.cost import Solver, estimate
from sim.model.errors import InputError
from sim.model.scenario import Scenario
from sim.runtime import progress

_SEARCH_VERSION = 1
_GRID = 9
_VISITS = 1_000_000
# Levels are scored exactly where a solve of the same tables would take no longer than this.
_EXACT_SECONDS = 0.1


class BaseStock(Planned):
    """Each order day, order the fewest cases that lift stock on hand and on order to `level`.

    With no level given it takes the best, and under a markdown rule the best single discount.
    """

    def __init__(
        self,
        solver: Solver = None,
        seed: int = 0,
        level: int | None = None,
        rule: Rule = "no_markdown",
        discount: float | None = None,
    ) -> None:
        super().__init__(solver, seed, rule=rule, discount=discount, base_stock=level)
        if rule == "free":
            raise InputError("policy.rule must be a fixed rule for base_stock, such as delayed.")
        self.level, self.discount = level, discount

    def prepare(self, scenario: Scenario) -> None:
        self.check(scenario)
        given = self.restriction
        searched = given.base_stock is None or len(given.discounts(scenario)) > 1
        best = given
        if searched:
            best = self._saved(
                scenario,
                {"base_stock_search": _SEARCH_VERSION, "seed": self.seed},
                lambda: self._search(scenario),
                lambda found: Record(found.model_dump(), {}),
                lambda record: Restriction.parse(record.facts),
            )
        self.level, self.discount = best.base_stock, (*best.discounts(scenario), None)[0]
        self.plan = FixedRule(scenario, best, "search" if searched else "given")

    @property
    def sentences(self) -> list[str]:
        return self.within(rule=self.restriction.rule, base_stock=self.level).sentences

    @property
    def notes(self) -> list[str]:
        if self.solved_by != "search":
            return []
        off = "" if self.discount is None else f", with {self.discount:.0%} off"
        return [f"The best base-stock level found is {self.level}{off}."]

    def _search(self, scenario: Scenario) -> Restriction:
        given, supply = self.restriction, scenario.supply
        exactly = estimate(scenario, self.solver, given).seconds <= _EXACT_SECONDS
        scoring = trial(scenario, self.seed, 0 if exactly else _VISITS)
        # Beyond this the level no longer limits any order.
        highest = supply.largest_order * (scenario.product.shelf_life + supply.lead_time)
        highest += sum(scenario.opening)
        with progress.task("Searching base-stock levels", None) as advance:

            @cache
            def score(level: int, discount: float | None) -> float:
                advance(1)
                rule = Restriction(rule=given.rule, discount=discount, base_stock=level)
                return scoring.score(FixedRule(scenario, rule))[0]

            def best_level(discount: float | None) -> int:
                if given.base_stock is not None:
                    return given.base_stock
                return _peak(lambda level: score(level, discount), highest)

            pairs = [(best_level(each), each) for each in given.discounts(scenario) or (None,)]
            level, discount = max(pairs, key=lambda pair: score(*pair))
        return Restriction(rule=given.rule, discount=discount, base_stock=level)


def _peak(score: Callable[[int], float], highest: int) -> int:
    """The best level from 0 to `highest`, by narrowing a grid round its best point."""
    low, high = 0, highest
    while True:
        grid = sorted(set(np.linspace(low, high, _GRID).round().astype(int).tolist()))
        best = max(range(len(grid)), key=lambda index: score(grid[index]))
        if len(grid) == high - low + 1:
            return grid[best]
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
