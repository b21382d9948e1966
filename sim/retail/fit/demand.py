"""One item from its lines to its fit, and to the demand behind each day's sales."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sim.retail.fit.history import History, Item
from sim.retail.fit.likelihood import Fit
from sim.retail.fit.portions import in_portions, keys_in_portions, portion_of
from sim.retail.fit.scenario_values import Values, fit_scenario


class Fitted(NamedTuple):
    """`values` and `fit` count in portions: 1, but for goods by weight."""

    values: Values
    fit: Fit
    portion: float


class DailyDemand(NamedTuple):
    """The store's trading days from the item's first sale on, in the sales file's units."""

    day: np.ndarray
    units: np.ndarray  # As recorded, net of returns.
    demand: np.ndarray  # At the regular price on a full shelf; NaN on a day that was not fitted.


def fit_item(
    item: Item, history: History, given: Mapping[str, Any], portion: float | None = None
) -> Fitted:
    """`given` holds validated scenario keys, for the sales file's unit."""
    portion = portion or portion_of(history)
    stated = keys_in_portions(given, portion)
    return Fitted(
        *fit_scenario(in_portions(history, portion), item.calendar.hours, stated), portion
    )


def daily_demand(item: Item, history: History, fitted: Fitted) -> DailyDemand:
    """Sales less what markdowns added, plus what stock-outs lost. A plain day's are unchanged."""
    found, day = fitted.fit, np.union1d(history.days, later_days(item, history))
    stocked = found.shelves.hours.sum(axis=2) @ found.footfall
    plain = found.sold * (stocked + 1e-9) / (found.days.exposure.sum(axis=0) + 1e-9)
    units, demand = np.zeros(len(day)), np.full(len(day), np.nan)
    units[: len(history.days)] = history.daily_units
    fitted_days = np.searchsorted(day, found.days.day)
    demand[fitted_days] = (plain + found.lost) * found.usual * fitted.portion
    return DailyDemand(day, units, demand)


def later_days(item: Item, history: History) -> np.ndarray:
    """The store's trading days after the item's last sale."""
    return item.calendar.trading[item.calendar.trading > history.days[-1]]
