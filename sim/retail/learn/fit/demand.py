"""One item from its lines to its fit, and to the demand behind each day's sales."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sim.retail.learn.fit.history import History, Item
from sim.retail.learn.fit.likelihood import Fit
from sim.retail.learn.fit.portions import in_portions, keys_in_portions, portion_of
from sim.retail.learn.fit.scenario_values import Values, fit_scenario


class Fitted(NamedTuple):
    """`values` and `fit` count in portions: 1, but for goods by weight."""

    values: Values
    fit: Fit
    portion: float


def fit_item(
    item: Item, history: History, given: Mapping[str, Any], portion: float | None = None
) -> Fitted:
    """`given` holds validated scenario keys, for the sales file's unit."""
    portion = portion or portion_of(history, given.get("supply.case_size", 0))
    stated = keys_in_portions(given, portion)
    return Fitted(
        *fit_scenario(in_portions(history, portion), item.calendar.hours, stated), portion
    )


def later_days(item: Item, history: History) -> np.ndarray:
    """The store's trading days after the item's last sale, but for those flagged as out of
    stock."""
    later = item.calendar.trading[item.calendar.trading > history.days[-1]]
    return later[~item.flagged_on(later)]
