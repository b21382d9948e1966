"""From sales to demand: less what markdowns added, plus what stock-outs lost.

The fit corrects the days that it has seen. Later days are corrected one by one with its `Habits`,
which is quick, and lets no day change an earlier one.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sim.model.errors import InputError
from sim.retail.fit import level as levels
from sim.retail.fit.demand import Fitted, daily_demand, fit_item, later_days
from sim.retail.fit.history import History, Item, history_of
from sim.retail.fit.portions import portion_of
from sim.retail.fit.prices import SLIGHT, UNKNOWN_DEPTH, find_markdowns
from sim.retail.forecast.demand import Demand, Habits
from sim.retail.read.dates import weekday
from sim.retail.read.labels import Label
from sim.retail.read.sales import DAILY, HOURLY, too_coarse

# A smaller correction, as a share of the day's sales, is the fit's doubt and no event.
_NEGLIGIBLE = 0.04
_SOLD_OUT = 0.5  # The chance from which a day counts as that.
_PRICE_DAYS = 21
_HOURS_KNOWN_AFTER = 60  # Days.
_DISCOUNTS = ("marked", "share_off", "amount_off")


class Later(NamedTuple):
    """Days after a fit, in the sales file's units."""

    sold: np.ndarray
    units: np.ndarray
    price: np.ndarray  # The regular one, as known that evening.


def label_of(item: Item) -> Label:
    return Label(item.store, item.item, item.name or item.item)


def shows_only_sales(history: History) -> bool:
    """Whether the file has no sign of a stock-out or a markdown to correct for."""
    flagged = history.stockout is not None and history.stockout.any()
    return history.grain == DAILY and not flagged and not history.marked.any()


def corrected(item: Item, given: Mapping[str, Any]) -> Demand:
    """`given` holds validated scenario keys. An item too new to be fitted keeps its sales."""
    history, fitted = history_of(item), None
    if history.period:
        raise too_coarse("its store", history.period)
    if not shows_only_sales(history):
        with suppress(InputError, ArithmeticError, ValueError):
            fitted = fit_item(item, history, given)
    return demand_of(item, history, fitted)


def demand_of(item: Item, history: History, fitted: Fitted | None) -> Demand:
    days = np.union1d(history.days, later_days(item, history)).astype(np.int64)
    sold = np.pad(history.daily_units.clip(0), (0, len(days) - len(history.days)))
    if fitted is None:
        return Demand(label_of(item), days, sold, sold, portion_of(history))
    habits, units = habits_of(fitted), sold
    if not shows_only_sales(history):
        units = daily_demand(item, history, fitted).demand
        if (old := np.isnan(units) & (sold > 0)).any():
            units[old] = _by_habit(history, habits, fitted.portion)[old[: len(history.days)]]
        units = _or_as_sold(units, sold)
    return Demand(label_of(item), days, sold, units, fitted.portion, habits)


def _or_as_sold(units: np.ndarray, sold: np.ndarray) -> np.ndarray:
    return np.where(np.abs(units - sold) > _NEGLIGIBLE * sold + 0.01 * sold.mean(), units, sold)


def habits_of(fitted: Fitted) -> Habits:
    fit, depths = fitted.fit, len(fitted.fit.trade.depths)
    # [both shelves or the markdown shelf alone, depth, shelf]
    rates, sales = (each[1:-1].reshape(2, depths, 2) for each in (fit.rates, fit.shelves.sales))
    weights = sales[..., 1] + 1e-6 * np.array([[1.0], [fit.trade.whole_price]])
    extra = ((rates.sum(axis=2) - 1) / rates[..., 1] * weights).sum(axis=0) / weights.sum(axis=0)
    sells_out = np.average(fit.lost > 0.1 * fit.sold, weights=fit.days.weights)
    footfall = fit.trade.open_now * fit.footfall
    if np.ptp(fit.days.day) < _HOURS_KNOWN_AFTER and fit.history.stockout is None:
        # Too soon to tell an early closing from a sell-out, so each day ends with its latest sale.
        sold = np.eye(7)[weekday(fit.days.day)].T @ fit.trade.by_hour
        footfall *= sold[:, ::-1].cumsum(axis=1)[:, ::-1] > 0
        sells_out *= np.ptp(fit.days.day) >= _HOURS_KNOWN_AFTER / 3
    numbers = (
        fit.history.regular_price[-1] / fitted.portion,
        *(fit.trade.depths, extra.clip(0, 0.9), sells_out, fit.trade.hours),
        *(footfall, fit.week, fit.level.excess),
    )
    return Habits(*(np.round(each, 8).tolist() for each in numbers))


def extended(demand: Demand, item: Item | None, opened: np.ndarray) -> Demand:
    """With a newer file's days on which the store `opened`; `item` is None if it sold none."""
    days = opened[opened > demand.days[-1]].astype(np.int64)
    if item is None or not len(days):
        return demand.followed_by(demand._replace(days=days, sold=0.0 * days, units=0.0 * days))
    sold, units, _ = later(item, days, demand)
    return demand.followed_by(demand._replace(days=days, sold=sold, units=units))


def later(item: Item, days: np.ndarray, known: Demand, closing: Any = 24.0) -> Later:
    """Each of `days` by its own lines, the prices before it, and the habits that are `known`.

    `closing` is the hour of the store's last sale on each, where that shows when it shut.
    """
    habits, on = known.habits, item.lines["day"].to_numpy()
    at = np.flatnonzero(np.isin(on, days))
    lines, day = item.lines.iloc[at], np.searchsorted(days, on[at])
    price, marked, depth = _marks_as_known(item.lines, days, habits.price if habits else np.nan)
    hour = lines["second"].to_numpy() / 3600 if "second" in lines else np.zeros(len(at))
    stockout = lines["stockout"].to_numpy() if "stockout" in lines else None
    by_line = day, hour, lines["units"].to_numpy(), marked[at], depth[at], stockout
    history = History(item.grain, (), days, price, *by_line)
    sold = history.daily_units.clip(0)
    if habits is None:
        return Later(sold, sold, price)
    return Later(sold, _by_habit(history, habits, known.portion, closing), price)


def _marks_as_known(lines: pd.DataFrame, days: np.ndarray, price: float) -> tuple:
    """As `find_markdowns`, which looks a week ahead, and so must be shown each day in turn."""
    on, prices = lines["day"].to_numpy(), np.full(len(days), price)
    marked, depth = np.zeros(len(on), bool), np.full(len(on), np.nan)
    paid = [lines[it].to_numpy(float) for it in ("price", "regular_price") if it in lines]
    told = [lines[it].to_numpy(float) for it in _DISCOUNTS if it in lines]
    for at, day in enumerate(days.tolist()):
        first, start, stop = np.searchsorted(on, (day - _PRICE_DAYS, day, day + 1))
        usual = all(np.abs(it[start:stop] - price).max(initial=0) < 1e-6 for it in paid)
        if not usual or any((it[start:stop] > 0).any() for it in told):
            listed, index = np.unique(on[first:stop], return_inverse=True)
            regular, *marks = find_markdowns(lines.iloc[first:stop], index, len(listed))
            marked[start:stop], depth[start:stop] = (it[start - first :] for it in marks)
            price = regular[-1] if np.isfinite(regular[-1]) else price
        prices[at] = price
    return prices, marked, depth


def _by_habit(history: History, habits: Habits, portion: float, closing: Any = 24.0) -> np.ndarray:
    depth = np.where(np.isnan(history.depth), UNKNOWN_DEPTH, history.depth)
    extra = history.marked * (depth > SLIGHT) * np.interp(depth, habits.depths, habits.extra)
    count, usual = len(history.days), np.array(habits.week)[weekday(history.days)]
    units = np.bincount(history.day, history.units * (1 - extra), count).clip(0) / portion
    if history.grain != DAILY:
        stocked = _stocked(history, habits, closing)
        # The day's pace so far and the usual day each count by how sure they are.
        pace = (units + usual / habits.excess) / (stocked + 1 / habits.excess)
        return (units + (1 - stocked) * pace) * portion
    if history.stockout is not None:
        out = (np.bincount(history.day, history.stockout, count) > 0) & (usual > 0)
        days = levels.Days(history.days, units[None], np.ones((1, count)), np.ones(1), out, usual)
        units = levels.completed(days, levels.Level(usual, habits.excess))[0]
    return units * portion


def _stocked(history: History, habits: Habits, closing: Any) -> np.ndarray:
    """The share of each day's customers who came while there was stock."""
    count, footfall = len(history.days), np.array(habits.footfall)[weekday(history.days)] + 1e-9
    shares = footfall / footfall.sum(axis=1, keepdims=True)
    (opens, closes), width = habits.hours, shares.shape[1]
    time = (history.hour + 0.5 * (history.grain == HOURLY) - opens) / (closes - opens) * width
    part, selling = np.clip(time, 0, width - 1e-9), history.units > 0
    if history.stockout is not None:
        out, sold = np.zeros((2, count, width), bool)
        for cells, lines in ((out, history.stockout & (time == part)), (sold, selling)):
            cells[history.day[lines], part[lines].astype(int)] = True
        return 1 - (shares * out * np.where(sold, 0.5, 1)).sum(axis=1)
    # Only a long silence before closing betrays a stock-out.
    last, rows = np.zeros(count), np.arange(count)
    np.maximum.at(last, history.day[selling], part[selling])
    end = (closing + (history.grain == HOURLY) - opens) / (closes - opens) * width
    both = np.array([last, np.clip(end, last, width - 1e-9)])
    hour = both.astype(int)
    come = shares.cumsum(axis=1)[rows, hour] - (hour + 1 - both) * shares[rows, hour]
    passed = come[0] / (come[1] + 1e-12)
    visits = np.bincount(
        history.day, selling * (history.units if history.grain == HOURLY else 1), count
    )
    beforehand = habits.sells_out / (1.001 - habits.sells_out) / np.maximum(visits, 1)
    sold_out = beforehand / (beforehand + passed.clip(0) ** visits + 1e-300)
    return np.where(
        (sold_out > _SOLD_OUT) & (visits > 0), passed + (1 - sold_out) * (1 - passed), 1
    )
