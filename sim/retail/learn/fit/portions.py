"""Goods sold by weight. The model's customers buy one unit each, so its unit must be a portion."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sim.retail.learn.fit.history import History
from sim.retail.read.sales import TILL

_PORTIONS = (1.0, 0.5, 0.25, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001)
# More portions a day than this would slow the solver, and hardly sharpen an order.
_ENOUGH_A_DAY = 20
_MONEY = (
    *("product.price", "product.quality", "customers.mu", "customers.base_utility"),
    *("costs.order", "costs.holding", "costs.shortage", "costs.waste", "costs.salvage"),
    *("objective.waste_penalty", "product.weight_kg"),
)
_CROWDS = ("customers.arrivals", "customers.daily_sales")
_AMOUNTS = (
    "supply.case_size",
    "supply.capacity",
    "supply.max_stock",
    "supply.min_order",
    "practice.base_stock",
)


def portion_of(history: History, case: float = 0.0) -> float:
    """The model's unit as a share of the file's: a round figure near what a customer takes, and
    one of which a `case` holds a whole number."""
    fitting = [each for each in _PORTIONS if abs(case / each - round(case / each)) < 1e-6]
    sold, fitting = history.units[history.units > 0], fitting or [_PORTIONS[-1]]
    if np.mean(np.abs(sold - np.rint(sold)) > 1e-6) <= 0.1:
        return fitting[0]
    daily = np.maximum(history.daily_units[-112:], 0)
    if history.grain == TILL or len(daily) < 2 or not daily.any():
        taken = float(sold.mean())
    else:  # Sales that come in portions have a variance of a portion times their mean, or more.
        taken = min(np.mean(np.diff(daily) ** 2) / 2 / daily.mean(), daily.mean() / 4)
    wanted = max(taken, daily.mean() / _ENOUGH_A_DAY)
    return next((each for each in fitting if each <= wanted), fitting[-1])


def in_portions(history: History, portion: float) -> History:
    return history._replace(
        units=history.units / portion, regular_price=history.regular_price * portion
    )


def keys_in_portions(keys: Mapping[str, Any], portion: float) -> dict[str, Any]:
    """Scenario keys that a user states for the file's unit, such as a cost for a kilogram.

    The inverse of `portion` turns them back, with amounts left as fractions.
    """
    scaled = dict(keys)
    for key, value in keys.items():
        if key in (*_MONEY, *_AMOUNTS, *_CROWDS) and value is not None and portion != 1:
            factor = portion if key in _MONEY else 1 / portion
            scaled[key] = np.round(np.array(value, float) * factor, 9).tolist()
        if key in _AMOUNTS and value is not None and portion <= 1:
            scaled[key] = max(round(scaled[key]), int(value > 0))
    return scaled
