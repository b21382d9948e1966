"""A scenario and a restriction, in the form that the tuner's kernels read."""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from policies.restriction import Restriction
from sim.model.accounts import objective_weights
from sim.model.arrivals import count_chances
from sim.model.choice import choice_chances
from sim.model.scenario import Scenario
from sim.model.shelves import NO_AGE, tastes

FREE = -1
ENDLESS = 1 << 62
AGE_GROUPS, TRANSIT_GROUPS = 12, 6

# For the inner loops, which allocate nothing: counting references would take most of their time.
inner = register_jitable(_nrt=False, forceinline=True, fastmath=True, error_model="numpy")
# The same for long functions with several callers, which inlining would compile many times over.
outer = register_jitable(_nrt=False, fastmath=True, error_model="numpy")


class Plan(NamedTuple):
    chances: np.ndarray  # As from choice_chances, for `discounts`.
    discounts: np.ndarray  # Those left to choose from; an index into them is a "level".
    ahead: np.ndarray  # [weekday, part, k]: mean customers from then until k closings have passed.
    cover: np.ndarray  # [weekday]: closings until the next order after today's is delivered.
    most_cases: np.ndarray  # [weekday]: the largest order worth a look.
    rule_ages: np.ndarray  # [part]: the ages that the rule marks, or FREE.
    age_group: np.ndarray  # Long lives and lead times reach the network in groups.
    transit_group: np.ndarray
    horizon: int
    memory: int  # Days that it takes the store to forget a decision.
    weekly: bool
    case_size: int
    base_stock: int  # Or FREE.
    oldest_first: bool
    # The discount never resets. Then none in force is as good as the shallowest, and shown so.
    ratchet: bool
    freshest_share: float
    substitute: bool
    dispersion: float
    buys: float  # The chance that a customer buys from a fresh regular shelf.
    daily_sales: float
    margin: float  # What the objective gains from a full-price sale, less the unit's cost.
    price: float  # As the objective weighs it.


def make_plan(scenario: Scenario, restriction: Restriction) -> Plan:
    life, supply, weights = (
        scenario.product.shelf_life,
        scenario.supply,
        objective_weights(scenario),
    )
    # A rule that marks nothing still needs a legal discount for stock that it finds marked.
    discounts = restriction.discounts(scenario) or scenario.markdown.discounts[:1] or (0.0,)
    taste = tastes(scenario)
    chances = choice_chances(taste, discounts)
    means, dispersion = _crowds(scenario)
    gaps = np.array([_days_to_next_order(scenario, day) for day in range(7)])
    rule_ages = [restriction.ages(scenario, part) for part in range(means.shape[1])]
    marks = any(ages != 0 for ages in rule_ages)
    keenest = chances.sum(axis=3).max() if marks else chances[0, :, NO_AGE, 0].max()
    buys = max(chances[0, 0, NO_AGE, 0], keenest / 4, 1e-9)
    peak = keenest * means.sum(axis=1).max()
    spread = np.sqrt(peak * dispersion * (supply.lead_time + gaps))
    useful = peak * np.minimum(gaps + 1, life) + 4 * spread + 1
    limits = np.array([supply.order_limit(day) for day in range(7)])
    if restriction.base_stock is None:
        limits = np.minimum(limits, useful)
    return Plan(
        chances=chances,
        discounts=np.array(discounts, float),
        ahead=_customers_ahead(means, life + supply.lead_time + 8),
        cover=supply.lead_time + gaps,
        most_cases=np.ceil(limits / supply.case_size).astype(np.int64),
        rule_ages=np.array([FREE if ages is None else ages for ages in rule_ages], np.int64),
        age_group=_groups(life, AGE_GROUPS),
        transit_group=_groups(supply.lead_time, TRANSIT_GROUPS),
        horizon=scenario.horizon or ENDLESS,
        memory=life + supply.lead_time + int(gaps.max()),
        weekly=scenario.cycle == 7,
        case_size=supply.case_size,
        base_stock=FREE if restriction.base_stock is None else min(restriction.base_stock, ENDLESS),
        oldest_first=scenario.markdown.ages == "oldest_first",
        ratchet=not scenario.markdown.reset,
        freshest_share=float(taste.freshest_share),
        substitute=taste.substitute,
        dispersion=dispersion,
        buys=float(buys),
        daily_sales=float(max(1.0, min(buys * means.sum() / 7, supply.largest_order))),
        margin=float(weights.revenue * taste.price - weights.ordered),
        price=float(weights.revenue * taste.price),
    )


def _crowds(scenario: Scenario) -> tuple[np.ndarray, float]:
    """Mean customers [weekday, part], and their variance over their mean, after any cap."""
    moments = np.array(
        [
            [
                [(pmf * np.arange(len(pmf), dtype=float) ** power).sum() for power in (1, 2)]
                for pmf in count_chances(scenario, day % scenario.cycle)
            ]
            for day in range(7)
        ]
    )
    means = moments[..., 0]
    variance = (moments[..., 1] - means**2).sum()
    return means, max(float(variance / means.sum()), 0.5) if means.any() else 1.0


def _customers_ahead(means: np.ndarray, days: int) -> np.ndarray:
    rest_of_day = np.cumsum(means[:, ::-1], axis=1)[:, ::-1]
    ahead = np.zeros((*means.shape, days + 1))
    ahead[..., 1] = rest_of_day
    ahead[..., 2:] = rest_of_day[(np.arange(7)[:, None] + np.arange(1, days)) % 7, 0][:, None]
    return np.cumsum(ahead, axis=2)


def _days_to_next_order(scenario: Scenario, day: int) -> int:
    return next(gap for gap in range(1, 8) if scenario.supply.order_limit(day + gap))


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
    level = 0
    while level < len(plan.discounts) - 1 and plan.discounts[level] < discount:
        level += 1
    return level
