"""What a fixed rule leaves open to the solver or the tuner."""

from typing import Literal

from sim.model.errors import InputError
from sim.model.scenario import Scenario
from sim.model.validation import Settings, Share, Whole

Rule = Literal["free", "no_markdown", "complete", "early", "delayed", "evening"]


class Restriction(Settings):
    """A markdown rule, and optionally a fixed discount and a fixed base-stock level."""

    rule: Rule = "free"
    discount: Share | None = None
    base_stock: Whole | None = None

    def discounts(self, scenario: Scenario) -> tuple[float, ...]:
        """The discounts left to choose from. With none, no rule marks anything."""
        listed = scenario.markdown.discounts
        if self.rule == "no_markdown":
            return ()
        if self.discount is None:
            return listed
        if self.discount not in listed:
            raise InputError(
                f"The fixed discount {self.discount:g} is not one of markdown.discounts "
                f"{list(listed)}. Add it there, or choose one of those."
            )
        return (self.discount,)

    def ages(self, scenario: Scenario, review: int) -> int | None:
        """The ages, as a bit mask, that are marked at this decision whenever they hold stock.

        No others are marked. None where the choice is free.
        """
        life, last_review = scenario.product.shelf_life, len(scenario.markdown.review_hours)
        if self.rule == "evening" and not last_review:
            raise InputError(
                "The evening rule marks stock at the last review, and this scenario has none. "
                "Set markdown.review_hours, for example to [19]."
            )
        if not self.discounts(scenario) or (self.rule == "evening" and review < last_review):
            return 0
        if self.rule == "free":
            return None
        freshest = {"complete": 0, "early": 1}.get(self.rule, life - 1)
        return (1 << life) - (1 << freshest)
