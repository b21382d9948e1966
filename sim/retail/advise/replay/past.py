"""An item's past as it was known at the time: no day's demand or price rests on a later day."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sim.model.errors import InputError
from sim.model.groups import MAX_CAPACITY
from sim.model.scenario import Scenario
from sim.retail.fit.cautions import ASSUMED_FACTS
from sim.retail.fit.demand import Fitted, fit_item
from sim.retail.fit.history import Item, history_of
from sim.retail.fit.likelihood import LEAST_DAYS
from sim.retail.fit.opening import Calendar, calendar_of
from sim.retail.fit.scenario_values import ASSUMED, FITTED, scenario_of
from sim.retail.forecast import correction
from sim.retail.forecast.demand import Demand
from sim.retail.read.dates import weekday
from sim.retail.read.sales import DAILY, Sales, too_coarse

REFIT_DAYS = 91
_SEVERAL_ITEMS = 4


class StorePast(NamedTuple):
    opened: np.ndarray
    calendars: dict[int, Calendar]  # By the day on which each was known.
    last_sale: np.ndarray  # The hour, on each day that it opened; 24 if too few items tell.


class Past(NamedTuple):
    demand: Demand
    first: int  # The first day that is replayed.
    price: np.ndarray  # Of a portion, on each day from then, as known that morning.
    scenario: Scenario  # In portions, as on the first day.
    assumed: frozenset[str]  # Scenario keys.
    cautions: list[str]  # As in `CAUTIONS`.

    def at_price(self, price: float) -> Scenario:
        """Costs that were only assumed from the price move with it."""
        scenario, changes = self.scenario, {"product.price": price}
        if "costs.order" in self.assumed and scenario.product.price:
            for name in ("order", "holding", "waste"):
                if f"costs.{name}" in self.assumed:
                    cost = getattr(scenario.costs, name)
                    changes[f"costs.{name}"] = cost * price / scenario.product.price
        return scenario if price == scenario.product.price else scenario.replace(changes)


def _refit_days(first: int, since: int, last: int) -> list[int]:
    """From `first` to `last`, as the history `since` that day doubles, and then at even steps."""
    days = [first]
    while (day := days[-1] + min(days[-1] - since, REFIT_DAYS)) <= last:
        days.append(day)
    return days


def store_past(lines: pd.DataFrame, sales: Sales, start: int, last: int) -> StorePast:
    """From one store's `lines`. A day without a sale was open only if earlier such days were."""
    day = lines["day"].to_numpy()
    selling, listed = np.unique(day[lines["units"].to_numpy() > 0]), np.unique(day)
    first, calendars = max(start, int(listed[0]) + LEAST_DAYS), {}
    for cut in _refit_days(first, int(listed[0]), last):
        known = lines[day < cut]
        calendars[cut] = calendar_of(known, sales.grain, known["item"].nunique(), sales.single_days)
    before, later = calendars[first], np.arange(first, listed[-1] + 1)
    quiet = np.isin(np.setdiff1d(before.trading, selling), listed)
    like_those = np.where(np.isin(later, listed), quiet.any(), not quiet.all())
    also = later[like_those & ~np.isin(weekday(later), before.closed)]
    opened = np.unique(np.concatenate([before.trading, selling, also])).astype(np.int64)
    last_sale = np.full(len(opened), 24.0)
    if sales.grain != DAILY:
        by_day = lines[lines["units"] > 0].groupby("day")
        hours = (by_day["second"].max() / 3600).where(by_day["item"].nunique() >= _SEVERAL_ITEMS)
        last_sale = hours.reindex(opened).fillna(24).to_numpy()
    return StorePast(opened, calendars, last_sale)


def past_of(item: Item, given: Mapping[str, Any], store: StorePast, last: int) -> Past:
    """An item joins the replay once it can be fitted, which takes a week of sales."""
    sold_on = item.lines["day"][item.lines["units"] > 0].to_numpy()
    if not len(sold_on):
        raise InputError("it has no sales")
    if item.calendar.period:
        raise too_coarse("its store", item.calendar.period)
    start, failure = min(store.calendars), f"it needs {LEAST_DAYS} days on sale before its last"
    for first in range(max(start, int(sold_on[0]) + LEAST_DAYS), last + 1, LEAST_DAYS):
        earlier = _before(item, store, first)
        try:
            history = history_of(earlier)
            fitted = fit_item(earlier, history, given)
        except (ArithmeticError, ValueError) as error:
            failure = str(error)
            continue
        demand = correction.demand_of(earlier, history, fitted)
        demand, price = _carried_on(demand, item, given, store, range(first, last + 1))
        return _with_facts(demand, first, price, fitted)
    raise InputError(failure)


def _before(item: Item, store: StorePast, day: int) -> Item:
    calendar = store.calendars[max(cut for cut in store.calendars if cut <= day)]
    calendar = calendar._replace(trading=store.opened[store.opened < day])
    return item._replace(lines=item.lines[item.lines["day"] < day], calendar=calendar)


def _carried_on(
    demand: Demand, item: Item, given: Mapping[str, Any], store: StorePast, days: range
) -> tuple[Demand, np.ndarray]:
    """Demand through `days`, and each one's regular price as it was known that morning."""
    assert demand.habits is not None
    prices = np.append(demand.habits.price, np.full(len(days), np.nan))
    cuts = [*_refit_days(days.start, int(demand.days[0]), days[-1]), days.stop]
    for cut, following in zip(cuts, cuts[1:], strict=False):
        if cut > days.start:
            demand = _refitted(demand, _before(item, store, cut), given)
        block = (store.opened >= cut) & (store.opened < following)
        if len(opened := store.opened[block]):
            sold, units, price = correction.later(item, opened, demand, store.last_sale[block])
            demand = demand.followed_by(demand._replace(days=opened, sold=sold, units=units))
            prices[opened - days.start + 1] = price
    return demand, pd.Series(prices[:-1]).ffill().to_numpy()


def _refitted(demand: Demand, earlier: Item, given: Mapping[str, Any]) -> Demand:
    """With newer habits for the days to come. The days so far stay as they were read."""
    history = history_of(earlier)
    if demand.habits and correction.shows_only_sales(history):
        return demand._replace(habits=demand.habits._replace(price=history.regular_price[-1]))
    try:
        fitted = fit_item(earlier, history, given, demand.portion)
    except (ArithmeticError, ValueError):
        return demand
    return demand._replace(habits=correction.habits_of(fitted))


def _with_facts(demand: Demand, first: int, price: np.ndarray, fitted: Fitted) -> Past:
    values, history = fitted.values, fitted.fit.history
    assumed = frozenset(key for key, each in values.items() if each.source == ASSUMED)
    # A capacity that was sized to ordinary days is no supplier's limit, and would cap a holiday.
    changes: dict[str, Any] = (
        {"supply.capacity": MAX_CAPACITY} if "supply.capacity" in assumed else {}
    )
    changes |= {"markdown.discounts": ()} if "markdown.discounts" in assumed else {}
    scenario = scenario_of(values).replace(changes)
    price = price * demand.portion
    if values["product.price"].source != FITTED:
        price[:] = scenario.product.price
    cautions = [caution for key, caution in ASSUMED_FACTS.items() if key in assumed]
    cautions += ["stock-outs unseen"] * (history.grain == DAILY and history.stockout is None)
    cautions += ["no margin"] * (scenario.costs.order >= scenario.product.price)
    return Past(demand, first, price.round(9), scenario, assumed, cautions)
