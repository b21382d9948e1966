"""One item's days lived again, in a store for each way of ordering."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from sim.engines.day import Shops
from sim.model.accounts import daily_accounts
from sim.model.stock import opening_stores
from sim.retail.advise.planning import Planner, dated_schedule
from sim.retail.advise.replay.past import Past
from sim.retail.advise.replay.rivals import same_weekdays
from sim.retail.advise.replay.stickers import Stickers
from sim.retail.advise.rollout import serve
from sim.retail.forecast.forecaster import Forecast
from sim.retail.forecast.forecasting import forecast_columns

SELLBY, LAST_WEEK, WEEKDAY_MEAN, HINDSIGHT, OWN = METHODS = (
    *("sellby", "same_day_last_week", "weekday_mean", "hindsight", "own_orders"),
)
_FLOWS = (
    *("units_ordered", "delivered", "units_regular", "units_markdown", "units_stickered"),
    *("discount", "units_short", "units_wasted", "units_left", "position"),
)


class Task(NamedTuple):
    past: Past
    forecasts: Forecast  # From each morning, in the sales file's units.
    own_orders: np.ndarray | None


class _Replay:
    """Flows are [day, method]. Every store opens empty.

    Orders are in whole portions. Stock and flows count in `grains` of one, so that goods by weight
    sell what was recorded.
    """

    def __init__(self, task: Task) -> None:
        past, demand = self.past, _ = task.past, task.past.demand
        self.forecasts = task.forecasts.in_units_of(demand.portion)
        self.own_orders, self.mornings = task.own_orders, task.forecasts.first
        count, ahead = self.forecasts.mean.shape
        self.recorded, self.exact = np.zeros((2, count))
        replayed = demand.since(past.first)
        self.recorded[replayed.days - past.first] = replayed.sold
        self.exact[replayed.days - past.first] = replayed.units
        # Hindsight ends with the file, and then has to go by the forecast.
        known = np.append(self.exact / demand.portion, self.forecasts.mean[-1, 1:])
        earlier = demand.sold[demand.days < past.first]
        self.grains = 1000 if np.abs(earlier - earlier.round()).max() > 1e-6 else 1
        self.demand = np.rint(known * self.grains).astype(np.int64)
        closed = np.append(~np.isin(self.mornings, demand.days), self.forecasts.closed[-1, 1:])
        schedule = dated_schedule(past.scenario, past.first, closed)
        slots = schedule.slot(np.arange(len(closed)))
        self.limits, self.is_open = schedule.order_limits[slots], schedule.open_days[slots]
        self.thumb = [same_weekdays(demand, self.mornings, ahead, weeks) for weeks in (1, 4)]
        self.planner = cache(lambda price: Planner(past.at_price(price)))
        self.stickers = Stickers(past.scenario) if past.scenario.markdown.discounts else None
        self.methods = METHODS[: 4 + (task.own_orders is not None)]
        self.shops = Shops(past.scenario, opening_stores(past.scenario, len(self.methods)))
        self.flows = {name: np.zeros((count, len(self.methods))) for name in _FLOWS}

    def orders(self, day: int) -> list[int]:
        planner, forecast = self.planner(self.past.price[day]), self.forecasts.at(day)
        window = slice(day, day + planner.length)
        stores = self.shops.stores
        stores = stores._replace(
            stock=self._whole(stores.stock), in_transit=self._whole(stores.in_transit)
        )
        store = [stores.rows(np.array([at])) for at in range(4)]
        limits, is_open = self.limits[window], self.is_open[window]
        # A unit too many is only lost if it stays unsold for its whole life, which is far rarer.
        too_few, too_many = max(planner.too_few, 0), planner.too_many / planner.life**2
        safety = ndtri(np.clip(too_few / (too_few + too_many + 1e-12), 0.01, 0.99))
        last_week, usual = (
            planner.days(mean[day] * is_open, variance[day] * is_open, limits)
            for mean, variance in self.thumb
        )
        orders = [
            planner.order(store[0], forecast, limits),
            planner.order_up_to(store[1], last_week, 0.0),
            planner.order_up_to(store[2], usual, safety),
            planner.order_knowing(store[3], self._whole(self.demand[window]), limits),
        ]
        if self.own_orders is not None:
            orders.append(self.own_orders[day] / self.past.demand.portion)
        return [round(each * self.grains) for each in orders]

    def _whole(self, grains: np.ndarray) -> np.ndarray:
        return (grains + self.grains // 2) // self.grains

    def live(self, day: int) -> None:
        stores, today = self.shops.stores, {name: flow[day] for name, flow in self.flows.items()}
        orders = np.array(self.orders(day))
        (stores.in_transit[:, -1] if stores.in_transit.size else stores.stock[:, 0])[:] += orders
        today["units_ordered"][:], today["delivered"][:] = orders, stores.stock[:, 0]
        for row, shelf in enumerate(stores.stock):
            wanted = int(self.demand[day])
            if row == 0 and self.stickers and self.is_open[day]:
                wanted = self._mark_down(self.stickers, day, shelf, today)
            sold = self._serve(shelf, wanted, day)
            today["units_regular"][row] += sold
            today["units_short"][row] += wanted - sold
        today["units_wasted"][:], today["units_left"][:] = self.shops.close()
        today["position"][:] = stores.stock.sum(axis=1) + stores.in_transit.sum(axis=1)
        self.shops.deliver()

    def _serve(self, shelf: np.ndarray, wanted: int, day: int) -> int:
        share = self.past.scenario.customers.freshest_share
        return wanted - int(serve(shelf[None], np.array([wanted]), share, self._luck(day)))

    def _luck(self, day: int) -> float:
        """From 0 to 1, evenly over the dates. Rounding by it keeps small numbers' means."""
        return float(self.mornings[day] * 0.6180339887 % 1)

    def _mark_down(self, stickers: Stickers, day: int, shelf: np.ndarray, today: dict) -> int:
        """Trade until the stickers go on, and sell those. Returns what else is still wanted."""
        early = round(self.demand[day] * stickers.day_gone)
        today["units_regular"][0] = self._serve(shelf, early, day)
        today["units_short"][0], later = early - today["units_regular"][0], self.demand[day] - early
        weights = self.planner(self.past.price[day]).terms.weights
        level = stickers.choose(shelf, self.forecasts.quantiles[day, 0] * self.grains, weights)
        if level is None:
            return int(later)
        marked, wanted = (
            int(it + self._luck(day)) for it in stickers.response(shelf, level, later)
        )
        today["units_stickered"][0], today["units_markdown"][0] = shelf[-1], marked
        today["discount"][0], shelf[-1] = stickers.discounts[level], shelf[-1] - marked
        # Those who still want the regular shelf have passed the stickers by.
        sold = self._serve(shelf[:-1], wanted, day)
        today["units_regular"][0] += sold
        today["units_short"][0] += wanted - sold
        return 0

    def money(self) -> dict[str, np.ndarray]:
        flows, prices = {name: it / self.grains for name, it in self.flows.items()}, self.past.price
        flows["units_held"] = flows["units_left"] + flows["units_wasted"]
        flows["deliveries"] = np.sign(flows["units_ordered"])
        flows["revenue_markdown"] = (
            flows["units_markdown"] * (1 - self.flows["discount"]) * prices[:, None]
        )
        shape = flows["position"].shape
        money = {name: np.zeros(shape) for name in ("profit", "net_profit", "stock_value")}
        for price in np.unique(prices):
            scenario, days = self.past.at_price(price), prices == price
            accounts = daily_accounts(scenario, {name: it[days] for name, it in flows.items()})
            accounts["stock_value"] = scenario.costs.order * flows["position"][days]
            for name, column in money.items():
                column[days] = accounts[name]
        return money


def lived(task: Task) -> dict[str, np.ndarray]:
    """replay.csv's columns for one item, by date and then by method."""
    replay, portion = _Replay(task), task.past.demand.portion
    count, grain = len(replay.mornings), portion / replay.grains
    for day in range(count):
        replay.live(day)
    flows, today = replay.flows, Forecast(None, *(each[:, 0] for each in task.forecasts[1:]))
    units = {
        "demand": replay.demand[:count, None],
        "order_units": flows["units_ordered"],
        "delivered": flows["delivered"],
        "sold": flows["units_regular"] + flows["units_markdown"],
        "wasted": flows["units_wasted"],
        "missed": flows["units_short"],
        "sold_marked": flows["units_markdown"],
    }
    by_day = {
        "date": replay.mornings.astype("datetime64[D]"),
        **forecast_columns(today),
        "closed": ~np.isin(replay.mornings, task.past.demand.days),
        "reason": today.reason,
        "recorded": replay.recorded,
        "modelled": np.abs(replay.demand[:count] * grain - replay.recorded) > grain / 2 + 1e-9,
        "price": task.past.price / portion,
    }
    columns = {name: np.round(each * grain, 9) for name, each in units.items()}
    columns |= {name: each.round(9) + 0.0 for name, each in replay.money().items()}
    columns |= {name: each[:, None] for name, each in by_day.items()}
    columns |= {"method": np.array(replay.methods, object), "discount": flows["discount"]}
    shape = flows["discount"].shape
    return {name: np.broadcast_to(each, shape).ravel() for name, each in columns.items()}
