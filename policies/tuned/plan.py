"""A scenario and a restriction, in the form that the tuner's kernels read."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from policies.restriction import Restriction
from sim.model import decisions, schedule
from sim.model.accounts import objective_weights
from sim.model.choice import Odds, odds_of
from sim.model.decisions import Rules
from sim.model.scenario import Scenario
from sim.model.shelves import NO_AGE, tastes
from sim.model.validation import WEEK

FREE = -1
ENDLESS = 1 << 62
AGE_GROUPS, TRANSIT_GROUPS = 12, 6

# For the inner loops, which allocate nothing: counting references would take most of their time.
inner = register_jitable(_nrt=False, forceinline=True, fastmath=True, error_model="numpy")
# The same for long functions with several callers, which inlining would compile many times over.
outer = register_jitable(_nrt=False, fastmath=True, error_model="numpy")
slot = inner(schedule.slot)


class Days(NamedTuple):
    """Tables by the schedule's slot."""

    dated: int
    ahead: np.ndarray  # [slot, part, k]: mean customers from then until k closings have passed.
    cover: np.ndarray  # Closings until the next order after today's is delivered.
    most_cases: np.ndarray  # The largest order worth a look.
    is_open: np.ndarray


class Plan(NamedTuple):
    odds: Odds  # For the discounts that are left to choose from.
    rules: Rules
    days: Days
    rule_ages: np.ndarray  # [part]: the ages that the rule marks, or FREE.
    ladder: np.ndarray  # Levels [part, age]. Empty unless the rule is a ladder.
    age_group: np.ndarray  # Long lives and lead times reach the network in groups.
    transit_group: np.ndarray
    horizon: int
    memory: int  # Days that it takes the store to forget a decision.
    weekly: bool
    base_stock: int  # Or FREE.
    per_batch: bool
    # The discount never resets. Then none in force is as good as the shallowest, and shown so.
    ratchet: bool
    dispersion: float
    buys: float  # The chance that a customer buys from a fresh regular shelf.
    daily_sales: float
    step: float  # Training varies orders by about this many units.
    money: float  # What that puts at stake, which is the networks' unit of value.
    sticker: float  # These two costs are known at the decision, so no network has to learn them.
    delivery: float


def make_plan(scenario: Scenario, restriction: Restriction) -> Plan:
    life = scenario.product.shelf_life
    supply = scenario.supply
    weights = objective_weights(scenario)
    # A rule that marks nothing still needs a legal discount for stock that it finds marked.
    discounts = restriction.discounts(scenario) or scenario.markdown.discounts[:1] or (0.0,)
    odds = odds_of(tastes(scenario), discounts, rough=True)
    parts = range(len(scenario.schedule.hours))
    means, dispersion = _crowds(scenario)
    rule_ages = [restriction.ages(scenario, part) for part in parts]
    plain = odds.chances[0, :, NO_AGE, 0]
    keenest = odds.chances.sum(axis=3).max() if any(it != 0 for it in rule_ages) else plain.max()
    buys = max(plain[0], keenest / 4, 1e-9)
    days = _days(
        scenario, means, keenest, None if restriction.base_stock is not None else dispersion
    )
    daily_sales = float(max(1.0, min(buys * means[:WEEK].sum() / WEEK, supply.largest_order)))
    step = max(0.7 * (daily_sales * dispersion) ** 0.5, 0.1 * daily_sales)
    stakes = max(weights.revenue * scenario.product.price, weights.ordered)
    stakes = stakes + weights.short + weights.wasted + weights.held
    money = 0.5 * max(step, supply.case_size / 2) * (stakes or 1.0)
    due = [restriction.ladder(scenario, part) for part in parts if restriction.steps]
    ladder = [[-1 if it is None else discounts.index(it) for it in each] for each in due]
    return Plan(
        odds=odds,
        rules=decisions.rules(scenario),
        days=days,
        rule_ages=np.array([FREE if ages is None else ages for ages in rule_ages], np.int64),
        ladder=np.array(ladder, np.int64).reshape(-1, life),
        age_group=_groups(life, AGE_GROUPS),
        transit_group=_groups(supply.lead_time, TRANSIT_GROUPS),
        horizon=scenario.horizon or ENDLESS,
        memory=life + int(days.cover[:WEEK].max()),
        weekly=scenario.schedule.cycle > 1,
        base_stock=FREE if restriction.base_stock is None else min(restriction.base_stock, ENDLESS),
        per_batch=scenario.markdown.per_batch,
        ratchet=not scenario.markdown.reset,
        dispersion=dispersion,
        buys=float(buys),
        daily_sales=daily_sales,
        step=step,
        money=money,
        sticker=weights.stickered / money,
        delivery=weights.delivery / money,
    )


def _crowds(scenario: Scenario) -> tuple[np.ndarray, float]:
    """Mean customers [slot, part], and a usual week's variance over its mean, after any cap."""

    @cache
    def moments(mean: float) -> list[list[float]]:
        counts = ((pmf, np.arange(len(pmf), dtype=float)) for pmf in scenario.schedule.counts(mean))
        return [[(pmf * count**power).sum() for power in (1, 2)] for pmf, count in counts]

    means, squares = np.moveaxis(np.array(list(map(moments, scenario.schedule.means))), 2, 0)
    variance, total = (squares - means**2)[:WEEK].sum(), means[:WEEK].sum()
    return means, max(float(variance / total), 0.5) if total else 1.0


def _days(scenario: Scenario, means: np.ndarray, keenest: float, dispersion: float | None) -> Days:
    """With no `dispersion`, every order that the day allows is worth a look."""
    calendar = scenario.schedule
    life = scenario.product.shelf_life
    lead_time = scenario.supply.lead_time
    # A day of each slot: the usual ones are taken from after the last date.
    dated = calendar.dated_days
    days = np.append(np.arange(WEEK) + WEEK * -(-dated // WEEK), np.arange(dated))
    coming = calendar.slot(days[:, None] + np.arange(life + lead_time + WEEK + 1))
    rest_of_day = np.cumsum(means[:, ::-1], axis=1)[:, ::-1]
    ahead = np.zeros((*means.shape, coming.shape[1] + 1))
    ahead[..., 1], ahead[..., 2:] = rest_of_day, rest_of_day[coming[:, 1:], 0][:, None]
    gaps = np.array([calendar.days_to_next_order(day, life + WEEK) for day in days.tolist()])
    limits = calendar.order_limits
    if dispersion is not None:
        peak = keenest * means.sum(axis=1)[coming].max(axis=1)
        # A charge for each delivery can make it pay to order for the whole shelf life at once.
        served = life if scenario.costs.delivery else np.minimum(gaps + 1, life)
        spread = np.sqrt(peak * dispersion * (lead_time + gaps))
        enough = peak * served + 4 * spread + 1
        limits = np.minimum(limits, np.maximum(enough, scenario.supply.smallest_order))
    most_cases = np.ceil(limits / scenario.supply.case_size).astype(np.int64)
    return Days(dated, np.cumsum(ahead, axis=2), lead_time + gaps, most_cases, calendar.open_days)


def _groups(count: int, most: int) -> np.ndarray:
    """A group for each of `count` days, with the finest groups at both ends."""
    if count <= most:
        return np.arange(count)
    widths = np.minimum(np.arange(most), np.arange(most)[::-1]) ** 2.0
    edges = np.arange(1, most + 1) + np.round((count - most) * np.cumsum(widths) / widths.sum())
    return np.searchsorted(edges, np.arange(count), side="right")


@inner
def days_left(plan: Plan, day: int) -> int:
    """Closings still to come. Past its horizon, the policy acts as it did at the start."""
    return plan.horizon - day if 0 <= day < plan.horizon else plan.horizon


@inner
def level_of(plan: Plan, discount: float) -> int:
    """The shallowest level that is at least `discount`, or else the deepest."""
    return min(decisions.level_of(plan.odds.discounts, discount), len(plan.odds.discounts) - 1)
