"""One decision in one store, and what the rest of its day is then expected to bring."""

from itertools import count
from typing import NamedTuple

from sim.engines.simulation import Simulation
from sim.model.policy import Observation, Observations, Policy
from sim.model.scenario import Scenario
from sim.model.stock import Stores

# Past any days that a policy treats apart as the first of a run.
_SETTLED_DAY = 700


class Outlook(NamedTuple):
    order: int
    decided: Observation  # Just after the decision.
    sales: float
    markdown_sales: float
    waste: float


def outlook(
    policy: Policy, scenario: Scenario, stores: Stores, weekday: int, hour: float | None
) -> Outlook:
    """Decide at opening, or at `hour`. Later reviews that day are left to the policy.

    `scenario` is today's, and the policy must take any shelf, as an `Interpreter` does.
    """
    today, review = _today(scenario, stores, hour), int(hour is not None)
    seen = next(observed(today, stores, weekday, review).rows())
    expected = Simulation.resume(today, seen).outlook(policy)
    totals = expected.totals
    return Outlook(
        round(totals["units_ordered"]),
        expected.decided,
        totals["units_regular"] + totals["units_markdown"],
        totals["units_markdown"],
        totals["units_wasted"],
    )


def observed(scenario: Scenario, stores: Stores, weekday: int, review: int = 0) -> Observations:
    """The shelves, on an ordinary day of that weekday."""
    schedule = scenario.schedule
    days = count(schedule.dated_days + _SETTLED_DAY)
    day = next(day for day in days if schedule.weekday(day) == weekday)
    seen = Observations(day, review, schedule.hours[review], *stores[:4]).having(weekday=weekday)
    return seen.having(discounts=stores.discounts) if scenario.markdown.per_batch else seen


def _today(scenario: Scenario, stores: Stores, hour: float | None) -> Scenario:
    """The scenario, widened to allow the shelves as they really are."""
    markdown = scenario.markdown
    in_force = [each for each in (*stores.discount, *stores.discounts[0]) if each > 0]
    changes = {
        "markdown.discounts": (*markdown.discounts, *in_force),
        "markdown.ages": "any",
        "markdown.price_ending": None,
        "supply.max_stock": None,
    }
    if hour is not None:
        later = [each for each in markdown.review_hours if each > hour]
        changes |= {"markdown.review_hours": (hour, *later), "customers.max_arrivals": None}
        changes |= {"customers.arrivals_pmf": None}
    return scenario.replace(changes)
