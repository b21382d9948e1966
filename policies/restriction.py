"""What a fixed rule leaves open to the solver or the tuner."""

from typing import Any, Literal, Self

from pydantic import model_validator

from sim.model.errors import InputError
from sim.model.ladder import Steps, check_steps, due_discounts
from sim.model.scenario import Scenario
from sim.model.validation import Settings, Share, Whole

Rule = Literal["free", "no_markdown", "complete", "early", "delayed", "evening", "ladder"]


class Restriction(Settings):
    """A markdown rule, and optionally a fixed discount and a fixed base-stock level."""

    rule: Rule = "free"
    discount: Share | None = None
    base_stock: Whole | None = None
    steps: Steps | None = None  # Of the ladder.

    @model_validator(mode="after")
    def _ladder_has_steps(self) -> Self:
        if (self.rule == "ladder") != (self.steps is not None):
            raise ValueError(
                "A ladder, and no other rule, needs steps, such as policy.steps="
                "[{days_left:1,discount:0.3},{days_left:0,from_hour:20,discount:0.6}]."
            )
        if self.rule == "ladder" and self.discount is not None:
            raise ValueError("A ladder's discounts are in its steps. Remove policy.discount.")
        return self

    def key(self) -> dict[str, Any]:
        """What names a saved policy. Those of the first format have no steps."""
        return self.model_dump(exclude={"steps"} if self.steps is None else None)

    @property
    def sentences(self) -> list[str]:
        """The markdowns, in the order in which a batch meets them, where nothing is left open."""
        if self.rule == "no_markdown":
            return ["Mark nothing down."]
        steps = sorted(self.steps or (), key=lambda step: (-step.days_left, step.from_hour or 0))
        return list(map(str, steps))

    def widen(self, scenario: Scenario) -> Scenario:
        """With the ladder's hours and discounts, and a price for each batch if it needs two."""
        if not self.steps:
            return scenario
        check_steps(self.steps, scenario.product, scenario.store, "policy.steps")
        markdown, opens = scenario.markdown, scenario.store.opens
        hours = {step.from_hour or opens for step in self.steps} | {opens}
        due = (due_discounts(self.steps, scenario.product.shelf_life, hour) for hour in hours)
        prices = [set(each) - {None} for each in due]
        if len(set().union(*prices)) > 1 and not markdown.reset:
            raise InputError("A ladder with several discounts needs markdown.reset=true.")
        changes = {
            "markdown.review_hours": [*markdown.review_hours, *(h for h in hours if h > opens)],
            "markdown.discounts": [*markdown.discounts, *(step.discount for step in self.steps)],
            "markdown.pricing": "per_batch" if max(map(len, prices)) > 1 else markdown.pricing,
        }
        try:
            return scenario.replace(changes)
        except InputError as error:
            raise InputError(
                f"The ladder adds its hours and prices to the scenario: {error}"
            ) from None

    def check(self, scenario: Scenario) -> None:
        """Refuse a scenario in which the rule cannot be followed."""
        self.ages(scenario, 0)
        if self.widen(scenario) != scenario:
            raise InputError(
                "The scenario lacks the ladder's hours, discounts or price for each batch. "
                "sim.compare adds them; elsewhere, use scenario = policy.widen(scenario)."
            )

    def ladder(self, scenario: Scenario, review: int) -> tuple[float | None, ...]:
        """The ladder's discount for each age at this decision, or None."""
        hour = scenario.schedule.hours[review]
        due = due_discounts(self.steps or (), scenario.product.shelf_life, hour)
        return tuple(each and scenario.rounded(each) for each in due)

    def discounts(self, scenario: Scenario) -> tuple[float, ...]:
        """The discounts left to choose from. With none, no rule marks anything."""
        listed = scenario.markdown.discounts
        if self.rule == "no_markdown":
            return ()
        if self.steps is not None:
            return tuple(sorted({scenario.rounded(step.discount) for step in self.steps}))
        if self.discount is None:
            return listed
        if scenario.rounded(self.discount) not in listed:
            raise InputError(
                f"The fixed discount {self.discount:g} is not one of markdown.discounts "
                f"{list(listed)}. Add it there, or choose one of those."
            )
        return (scenario.rounded(self.discount),)

    def leaves_discounts(self, scenario: Scenario) -> bool:
        """Whether there is a discount to choose."""
        return self.steps is None and len(self.discounts(scenario)) > 1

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
        if self.rule == "ladder":
            due = self.ladder(scenario, review)
            return sum(1 << age for age, discount in enumerate(due) if discount is not None)
        if self.rule == "free":
            return None
        freshest = {"complete": 0, "early": 1}.get(self.rule, life - 1)
        return (1 << life) - (1 << freshest)
