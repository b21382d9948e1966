"""The simple rule: what it decides, and how it reads."""

from itertools import groupby
from math import ceil

import numpy as np

from policies.fixed import FixedRule
from policies.restriction import Restriction
from sim.model.ladder import Steps, ladder_rule
from sim.model.policy import Observations
from sim.model.scenario import Scenario
from sim.model.validation import WEEK, WEEKDAYS, Settings

BANDS = 3
QUARTERS = 4
_WORTH = ("nothing", "a quarter", "a half", "three quarters")


class Terms(Settings):
    """`levels` is by weekday. `quarters` is what a unit counts as in each of the `bands`."""

    levels: tuple[int, ...]
    quarters: tuple[int, ...]
    steps: Steps = ()

    @property
    def restriction(self) -> Restriction:
        return Restriction(**ladder_rule(self.steps))


def bands(scenario: Scenario) -> list[range]:
    """Days to expiry, from 0 for tonight, of the stock that may count as less than whole."""
    # Today's order is never counted, nor therefore the last day that it would sell on.
    days = scenario.product.shelf_life + scenario.supply.lead_time - 1
    ageing = np.arange(min(days, max(BANDS, ceil(0.6 * days))))
    return [range(band[0], band[-1] + 1) for band in np.array_split(ageing, BANDS) if len(band)]


class SimpleRule(FixedRule):
    def __init__(self, scenario: Scenario, terms: Terms) -> None:
        super().__init__(scenario, terms.restriction, "search")
        self.scenario, self.terms = scenario, terms
        self.uncounted = np.zeros(scenario.product.shelf_life + scenario.supply.lead_time, np.int64)
        for band, quarters in zip(bands(scenario), terms.quarters, strict=True):
            self.uncounted[band] = QUARTERS - quarters

    def levels(self, seen: Observations) -> np.ndarray:
        if seen.review:
            return super().levels(seen)
        by_expiry = np.column_stack([seen.stock[:, ::-1], seen.in_transit])
        days = min(by_expiry.shape[1], len(self.uncounted))  # A what-if may change the life.
        spared = (by_expiry[:, :days] @ self.uncounted[:days] + QUARTERS // 2) // QUARTERS
        return self.terms.levels[seen.weekday] + spared

    @property
    def sentences(self) -> list[str]:
        return [self._orders(), *self._counting(), *self.terms.restriction.sentences]

    def _orders(self) -> str:
        schedule, case = self.schedule, self.scenario.supply.case_size
        days = sorted(
            schedule.weekday(day) for day in range(WEEK) if schedule.usual(day).order_limit
        )
        levels = {day: self.terms.levels[day] for day in days}
        counted = "on hand and on order" if self.scenario.supply.lead_time else "on hand"
        start = f"Each morning, order enough to bring the stock {counted} up to"
        if not any(self.terms.quarters) and self.uncounted[:-1].all():
            start = "Each morning, order"
        end = f", rounded up to cases of {case}." if case > 1 else "."
        if (least := self.rules.smallest_order) > case:
            end += f" If you order at all, order at least {least}."
        if len(days) == WEEK and len(set(levels.values())) == 1:
            return f"{start} {levels[0]} units{end}"
        each = ", ".join(f"{WEEKDAYS[day][:3]} {level}" for day, level in levels.items())
        return f"{start} this many units: {each}{end}"

    def _counting(self) -> list[str]:
        if not any(self.terms.quarters) and self.uncounted[:-1].all():
            return []
        worths = []
        pairs = zip(bands(self.scenario), self.terms.quarters, strict=True)
        for quarters, alike in groupby(pairs, key=lambda pair: pair[1]):
            days = [day for band, _ in alike for day in band]
            if quarters < QUARTERS:
                worths.append(f"as {_WORTH[quarters]} if it expires {_when(days[0], days[-1])}")
        return [f"Count a unit {', and '.join(worths)}."] if worths else []


def _when(first: int, last: int) -> str:
    if last < 2:
        return " or ".join(("today", "tomorrow")[first : last + 1])
    if first == last:
        return f"in {first} days"
    return f"in {first} to {last} days" if first else f"within {last} days"
