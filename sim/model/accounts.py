"""Money: from a day's units to profit, net profit and the objective."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sim.model.scenario import Scenario

METRICS = (
    "objective",
    "profit",
    "net_profit",
    "revenue_regular",
    "revenue_markdown",
    "units_ordered",
    "units_regular",
    "units_markdown",
    "units_wasted",
    "units_short",
    "units_left",
    "cost_order",
    "cost_holding",
    "cost_shortage",
    "cost_waste",
)


class Weights(NamedTuple):
    """What the objective gains per unit of revenue, and loses per unit of the rest."""

    revenue: float
    ordered: float
    held: float
    short: float
    wasted: float
    left_at_end: float


def objective_weights(scenario: Scenario) -> Weights:
    costs, objective = scenario.costs, scenario.objective
    wasted = (1 - objective.alpha) * costs.waste + objective.waste_penalty
    left_at_end = 0.0 if scenario.horizon is None else costs.holding + costs.waste
    return Weights(objective.alpha, costs.order, costs.holding, costs.shortage, wasted, left_at_end)


def daily_accounts(scenario: Scenario, flows: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Every metric for each day, undiscounted, from the `units_*` flows and `revenue_markdown`.

    `units_left` is what is carried overnight, after waste.
    """
    costs, weights = scenario.costs, objective_weights(scenario)
    days = dict(flows)
    days["revenue_regular"] = scenario.product.price * flows["units_regular"]
    days["cost_order"] = costs.order * flows["units_ordered"]
    days["cost_holding"] = costs.holding * (flows["units_left"] + flows["units_wasted"])
    days["cost_shortage"] = costs.shortage * flows["units_short"]
    days["cost_waste"] = costs.waste * flows["units_wasted"]
    revenue = days["revenue_regular"] + flows["revenue_markdown"]
    operating = days["cost_order"] + days["cost_holding"] + days["cost_shortage"]
    days["profit"] = revenue - operating
    days["net_profit"] = days["profit"] - days["cost_waste"]
    days["objective"] = (
        weights.revenue * revenue - operating - weights.wasted * flows["units_wasted"]
    )
    return {metric: days[metric] for metric in METRICS}


def path_totals(scenario: Scenario, days: Mapping[str, np.ndarray], first_day: int) -> np.ndarray:
    """Totals [path, metric] of accounts [path, day]. Only the objective is discounted."""
    counted = {metric: days[metric][:, first_day:] for metric in METRICS}
    totals = {metric: values.sum(axis=1) for metric, values in counted.items()}
    left = totals["units_left"] = counted["units_left"][:, -1]
    weight = scenario.objective.discount ** np.arange(counted["objective"].shape[1] + 1)
    closing_charge = weight[-1] * objective_weights(scenario).left_at_end * left
    totals["objective"] = (counted["objective"] * weight[:-1]).sum(axis=1) - closing_charge
    return np.column_stack([totals[metric] for metric in METRICS])
