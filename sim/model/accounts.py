"""Money: from a day's units to profit, net profit and the objective."""

from collections.abc import Mapping
from typing import Any, NamedTuple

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
    "cost_sticker",
    "cost_delivery",
    "salvage",
    "units_stickered",
    "cash_profit",
    "units_undelivered",
    "units_lost",
)


class Weights(NamedTuple):
    """What the objective gains per unit of revenue, and loses per unit of the rest."""

    revenue: float
    ordered: float
    held: float
    short: float
    wasted: float
    left_at_end: float
    stickered: float
    delivery: float


def objective_weights(scenario: Scenario) -> Weights:
    costs, objective = scenario.costs, scenario.objective
    return Weights(
        revenue=objective.alpha,
        ordered=costs.order,
        held=costs.holding,
        short=costs.shortage,
        wasted=_waste_price(scenario) - costs.salvage,
        left_at_end=0.0 if scenario.horizon is None else costs.holding + costs.waste,
        stickered=costs.sticker,
        delivery=costs.delivery,
    )


def aim(scenario: Scenario) -> str:
    """The metric that the objective amounts to: `profit`, `net_profit`, or else itself."""
    objective = scenario.objective
    if objective.alpha == 1 and objective.discount == 1:
        if not any(it.objective.waste_penalty for it in scenario.each):
            return "profit"
        if all(it.objective.waste_penalty == it.costs.waste for it in scenario.each):
            return "net_profit"
    return "objective"


def _waste_price(scenario: Scenario) -> float:
    objective = scenario.objective
    return (1 - objective.alpha) * scenario.costs.waste + objective.waste_penalty


def daily_accounts(scenario: Scenario, flows: Mapping[str, Any]) -> dict[str, Any]:
    """Every metric, undiscounted, from the `units_*` flows, `revenue_markdown` and `deliveries`.

    `units_held` is all that is there at closing, and `units_left` what is carried overnight.
    """
    none = 0 * flows["units_ordered"]
    costs, days = scenario.costs, {"units_undelivered": none, "units_lost": none, **flows}
    days["revenue_regular"] = scenario.product.price * flows["units_regular"]
    days["cost_order"] = costs.order * (flows["units_ordered"] - days["units_undelivered"])
    days["cost_holding"] = costs.holding * flows["units_held"]
    days["cost_shortage"] = costs.shortage * flows["units_short"]
    days["cost_waste"] = costs.waste * flows["units_wasted"]
    days["cost_sticker"] = costs.sticker * flows["units_stickered"]
    days["cost_delivery"] = costs.delivery * flows["deliveries"]
    days["salvage"] = costs.salvage * flows["units_wasted"]
    revenue = days["revenue_regular"] + flows["revenue_markdown"]
    operating = days["cost_order"] + days["cost_holding"] + days["cost_shortage"]
    operating = operating + days["cost_sticker"] + days["cost_delivery"] - days["salvage"]
    days["profit"] = revenue - operating
    days["net_profit"] = days["profit"] - days["cost_waste"]
    days["cash_profit"] = days["net_profit"] + days["cost_shortage"]  # Which no till ever pays.
    penalty = _waste_price(scenario) * flows["units_wasted"]
    days["objective"] = scenario.objective.alpha * revenue - operating - penalty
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
