"""Reasons for advice that a manager would not expect, from the scenario's own numbers."""

from collections.abc import Iterator

from sim.model.scenario import Scenario
from sim.report.compare.findings import Findings
from sim.report.compare.words import mean_discount
from sim.report.kit.assumptions import off
from sim.report.kit.style import clock, number, percent
from sim.studies.doubts import last_day_lift

_NOTICED = 0.005


def surprises(found: Findings, name: str) -> Iterator[tuple[str, str]]:
    """Questions about the policy called `name`, each with its answer."""
    scenario, summary = found.scenario, found.summary
    row = summary.loc[name]
    base = summary.loc[found.baseline] if found.advice.is_a_change else row
    deepest = max(scenario.markdown.discounts, default=0)
    is_timid = mean_discount(found, name) < deepest - _NOTICED and row["waste_rate"] > _NOTICED
    if is_timid and row["solved_by"] != "given" and (reason := _why_timid(scenario, deepest)):
        yield "Why not take more off, when stock is thrown away?", reason
    more_sold = (
        row[["units_regular", "units_markdown"]].sum()
        - base[["units_regular", "units_markdown"]].sum()
    )
    more_wasted = row["units_wasted"] - base["units_wasted"]
    sold, wasted = (number(abs(found.a_year(units)), 0) for units in (more_sold, more_wasted))
    costs = scenario.costs
    margin, loss = scenario.product.price - costs.order, costs.order - costs.salvage
    stakes = f"A full-price sale earns {margin:,.2f}, and a wasted unit loses at least {loss:,.2f}."
    if row["waste_rate"] > base["waste_rate"] + _NOTICED and min(more_sold, more_wasted) > 0:
        yield (
            "Why accept more waste?",
            f"It sells {sold} more units a year, and wastes {wasted} more. {stakes}",
        )
    if row["fill_rate"] < base["fill_rate"] - _NOTICED and max(more_sold, more_wasted) < 0:
        yield (
            "Why let the shelf run empty more often?",
            f"It sells {sold} fewer units a year, and wastes {wasted} fewer. {stakes} To hold "
            "availability, add a target such as target.fill_rate=0.97.",
        )


def _why_timid(scenario: Scenario, deepest: float) -> str:
    lift, needed = last_day_lift(scenario, deepest), 1 / (1 - deepest)
    if lift >= needed:
        return ""
    reason = (
        "A discount also goes to those who would have paid the full price. At "
        f"{off(deepest)} off, sales must be {needed:.1f} times as high just to take the same "
        f"money, and these customers buy only {lift:.1f} times as much."
    )
    if hours := scenario.markdown.review_hours:
        left = percent(1 - scenario.schedule.part_bounds[-2], 0)
        reason += (
            f" And by {clock(hours[-1])}, only {left} of the day's customers are still to come."
        )
    return f"{reason} Ordering less is the cheaper cure for waste."
