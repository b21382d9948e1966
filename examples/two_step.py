"""A policy of your own: last-day stock is 30% off by day, and 60% off late in the evening."""

from sim import Decision, Observation, Scenario


class TwoStep:
    def __init__(self, level: int = 20, by_day: float = 0.3, late: float = 0.6) -> None:
        self.level, self.by_day, self.late = level, by_day, late

    def prepare(self, scenario: Scenario) -> None:
        self.case_size, self.schedule = scenario.supply.case_size, scenario.schedule
        self.last_review = len(scenario.markdown.review_hours)

    def decide(self, seen: Observation) -> Decision:
        order = 0
        if seen.review == 0:
            wanted = max(self.level - sum(seen.stock) - sum(seen.in_transit), 0)
            order = min(wanted - wanted % self.case_size, self.schedule.order_limit(seen.day))
        oldest = len(seen.stock) - 1
        if not seen.stock[oldest]:
            return Decision(order)
        is_late = 0 < seen.review == self.last_review
        return Decision(order, mark=[oldest], discount=self.late if is_late else self.by_day)
