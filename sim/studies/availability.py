"""The most profitable policy that meets a target for the fill rate.

A policy is steered by a further, notional cost on each missed sale. The lowest such cost that meets
the target gives the most profit, and the cost is never taken off the money that is shown.
"""

from typing import Annotated, NamedTuple

from pydantic import Field

from sim.model.policy import Case, Policy, solved_by
from sim.model.scenario import Scenario
from sim.model.validation import Settings, Share
from sim.runtime import progress
from sim.studies.paired import Measuring, prepare_named

_HALVINGS, _ROUGH_HALVINGS = 8, 4
_GROWTH, _HIGHEST_MULTIPLE = 4, 5000


class Target(Settings):
    """The `target.*` keys."""

    waste_cut: Share | None = None
    fill_rate: Annotated[Share, Field(gt=0)] | None = None


class Steered(NamedTuple):
    penalty: float  # Added to costs.shortage.
    policy: Policy
    fill_rate: float
    objective: float


def steering(scenario: Scenario, penalty: float) -> Scenario:
    return scenario.mapped(lambda it: it.replace({"costs.shortage": it.costs.shortage + penalty}))


def meeting(fill_rate: float, free: Case, unprepared: Policy, how: Measuring) -> Steered:
    """The best that meets the target; or if none does, the one that comes nearest.

    `free` is `unprepared`, prepared with no regard to the target.
    """
    name, scenario, _ = free

    def measured(penalty: float, policy: Policy) -> Steered:
        row = how.quick().measure(Case(name, scenario, policy)).summary.iloc[0]
        return Steered(penalty, policy, row["fill_rate"], row["objective"])

    def steered(penalty: float) -> Steered:
        penalty = float(f"{penalty:.4g}")
        return measured(penalty, prepare_named(name, unprepared, steering(scenario, penalty)))

    best = measured(0.0, free.policy)
    unit = max(max(it.product.price, it.costs.order) for it in scenario.each) or 1
    low, high = 0.0, 0.0
    with progress.task("Meeting the fill rate", None):
        while best.fill_rate < fill_rate:
            if high > _HIGHEST_MULTIPLE * unit:
                return best
            low, high = high, max(_GROWTH * high, unit)
            best = max(best, steered(high), key=lambda each: each.fill_rate)
        for _ in range(
            bool(high) * (_HALVINGS if solved_by(free.policy) == "exact" else _ROUGH_HALVINGS)
        ):
            middle = steered((low + high) / 2)
            if middle.fill_rate < fill_rate:
                low = middle.penalty
            else:
                high, best = middle.penalty, max(best, middle, key=lambda each: each.objective)
    return best
