"""One store that changes policy every week, and keeps its stock, stickers and orders."""

from collections.abc import Sequence

import numpy as np

from sim.engines.manager import Ask, for_paths
from sim.model.policy import NO_DISCOUNT, ArrayPolicy, Case, Decisions, Observations
from sim.model.scenario import Scenario
from sim.model.validation import WEEK


class Alternating(ArrayPolicy):
    """Case number `first` has the even weeks. A policy is not shown stickers that it inherits,
    which it may have no decision for. They stay on, and it may deepen them."""

    def __init__(self, scenario: Scenario, cases: Sequence[Case], first: int) -> None:
        self.markdown, self.first = scenario.markdown, first
        self.policies, self.asks = [case.policy for case in cases], list[Ask]()

    def decide_many(self, seen: Observations) -> Decisions:
        if not (seen.day or seen.review):  # New paths start with no memory.
            self.asks = [for_paths(policy, len(seen.marked)) for policy in self.policies]
        week, day = divmod(seen.day, WEEK)
        inherits = (seen.marked >> day + 1 != 0) & (week > 0)
        shown = seen._replace(
            marked=np.where(inherits, 0, seen.marked),
            discount=np.where(inherits, NO_DISCOUNT, seen.discount),
        ).having(discounts=np.where(inherits[:, None], NO_DISCOUNT, seen.discounts))
        asked = self.asks[(week + self.first) % 2](shown)
        return self._allowed(asked, seen) if inherits.any() or not self.markdown.reset else asked

    def _allowed(self, asked: Decisions, seen: Observations) -> Decisions:
        """No price rises."""
        ages = 1 << np.arange(seen.stock.shape[1])
        usual = np.where(asked.discount == NO_DISCOUNT, seen.discount, asked.discount)
        own = np.where(asked.mark[:, None] & ages, usual[:, None], NO_DISCOUNT)
        by_age = getattr(asked, "discounts", own)
        own = np.where(by_age == NO_DISCOUNT, own, by_age) if by_age.size else own
        own = np.maximum(own, seen.discounts)
        if self.markdown.ages == "oldest_first":
            own = np.where(seen.stock > 0, np.maximum.accumulate(own, axis=1), own)
        marks, deepest = (own != NO_DISCOUNT) @ ages, np.maximum(own.max(axis=1), seen.discount)
        decided = Decisions(asked.order, marks, deepest)
        return decided.having(discounts=own) if self.markdown.per_batch else decided
