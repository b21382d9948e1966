"""The exact solution behind a prepared policy, of one product or of a range."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from sim.model.policy import BuiltIn, DecidesRanges, PerProduct, Tabulated
from sim.model.scenario import Scenario

_SUMMED = ("value", "error_bound", "states", "evaluations", "iterations", "seconds")


def solution_of(policy: Any, scenario: Scenario) -> Any:
    """It has `facts()`, `states` and `tables()`. None if the policy was not solved exactly."""
    if isinstance(policy, BuiltIn):
        return policy.solution
    if isinstance(policy, PerProduct) and policy.solved_by == "exact":
        # A dropped product has no solution, and yet its shortages count.
        each = {name: getattr(it, "solution", None) for name, it in policy.policies.items()}
        return _Apart(each) if len(each) == len(scenario.each) and all(each.values()) else None
    is_joint = isinstance(policy, DecidesRanges) and isinstance(policy, Tabulated)
    return policy if is_joint and hasattr(policy, "facts") else None


class _Apart:
    """Products that do not affect each other."""

    def __init__(self, solutions: Mapping[str, Any]) -> None:
        self.solutions, self.states = solutions, sum(it.states for it in solutions.values())

    def facts(self) -> dict[str, Any]:
        each = [it.facts() for it in self.solutions.values()]
        return {key: sum(it[key] for it in each) for key in _SUMMED} | {
            "method": "each product apart"
        }

    def tables(self) -> Iterator[pd.DataFrame]:
        columns = dict.fromkeys(
            name for it in self.solutions.values() for name in next(it.tables())
        )
        for product, solution in self.solutions.items():
            for table in solution.tables():
                yield table.assign(product=product).reindex(columns=["product", *columns])
