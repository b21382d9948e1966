"""Fixed markdown rules. Each gets the best orders and discounts that the user leaves open."""

from typing import Any

from policies.planned import Planned
from policies.restriction import Restriction, Rule
from policies.solver.cost import Solver
from sim.model.errors import InputError
from sim.model.scenario import Scenario


class Ladder(Planned):
    """Fixed steps, such as `[{"days_left": 1, "discount": 0.3}]`, with the best orders."""

    def __init__(
        self, solver: Solver = None, seed: int = 0, steps: Any = None, base_stock: int | None = None
    ) -> None:
        super().__init__(solver, seed, rule="ladder", steps=steps, base_stock=base_stock)


class Practice(Planned):
    """What the scenario's `practice` block says that the shop does now."""

    def __init__(self, solver: Solver = None, seed: int = 0) -> None:
        super().__init__(solver, seed, rule="no_markdown")

    def widen(self, scenario: Scenario) -> Scenario:
        return _practice(scenario).widen(scenario)

    def check(self, scenario: Scenario) -> None:
        _practice(scenario).check(scenario)

    def prepare(self, scenario: Scenario) -> None:
        self.restriction = _practice(scenario)
        super().prepare(scenario)


def _practice(scenario: Scenario) -> Restriction:
    if not scenario.practice.stated:
        raise InputError(
            "The policy practice needs a practice block in the scenario, such as "
            "practice: {steps: [{days_left: 0, discount: 0.3}], base_stock: 20}."
        )
    return Restriction(**scenario.practice.restriction)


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
