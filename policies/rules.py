"""Fixed markdown rules. Each gets the best orders and discounts that the user leaves open."""

from typing import Any

from policies.planned import Planned
from policies.restriction import Rule
from policies.solver.cost import Solver


class Ladder(Planned):
    """Fixed steps, such as `[{"days_left": 1, "discount": 0.3}]`, with the best orders."""

    def __init__(
        self, solver: Solver = None, seed: int = 0, steps: Any = None, base_stock: int | None = None
    ) -> None:
        super().__init__(solver, seed, rule="ladder", steps=steps, base_stock=base_stock)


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
