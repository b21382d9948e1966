"""One item in a store for each way of ordering. All meet the recorded customers."""

from typing import NamedTuple

import numpy as np

from sim.engines.day import Shops
from sim.model.accounts import daily_accounts
from sim.model.policy import NO_DISCOUNT
from sim.model.scenario import Scenario
from sim.model.stock import Stores
from sim.retail.advise.facts import Facts
from sim.retail.advise.plan import Shelf
from sim.retail.learn.shoppers.belief import choices_of
from sim.retail.learn.shoppers.trade import sold_from

METHODS = ("sellby", "same_day_last_week", "weekday_mean", "hindsight", "own_orders")
SELLBY, LAST_WEEK, WEEKDAY_MEAN, HINDSIGHT, OWN = METHODS
_FLOWS = (
    *("order_units", "delivered", "sold", "sold_marked", "stickered", "missed", "wasted"),
    *("left", "position", "given_off", "discount"),
)
_LONGEST_WAIT = 200


class Trade(NamedTuple):
    """By replayed day, in the sales file's unit."""

    is_open: np.ndarray
    demand: np.ndarray  # At that day's price, on a full shelf.
    price: np.ndarray  # What customers paid: the regular price, or a promotion's. NaN if not known.
    recorded: np.ndarray
    marked: np.ndarray  # Of the recorded units, under the shop's own stickers,
    depth: np.ndarray  # and their discount.


class Rivals:
    """Every store opens empty. Amounts are in the sales file's unit, and flows are [day, store]."""

    def __init__(
        self, facts: Facts, trade: Trade, first: int, count: int, is_weighed: bool
    ) -> None:
        self.trade, self.first, self.life = trade, first, facts.product.life
        self.shoppers, days = facts.belief.shoppers, len(trade.demand)
        self.grains = 1000 if is_weighed or facts.case % 1 else 1  # The engines count whole units.
        self._smallest = 1 if is_weighed else self.grains
        by_age, nothing = (count, self.life), np.zeros(count, np.int64)
        shelves = np.zeros(by_age, np.int64), nothing, np.full(count, NO_DISCOUNT)
        stores = Stores(*shelves, np.zeros((count, 0), np.int64), np.full(by_age, NO_DISCOUNT))
        self.shops = Shops(facts.scenario, stores)
        self.coming = np.zeros((days + _LONGEST_WAIT, count))
        self.flows = {name: np.zeros((days, count)) for name in _FLOWS}
        self.scenarios: list[Scenario] = []  # Each day's, for its costs.
        self.marked_today: dict[float, float] = {}  # Sellby's units at each discount.
        self._passed = 0.0

    @property
    def day(self) -> int:
        return int(self.shops.day)

    def shelf(self, store: int) -> Shelf:
        stores = self.shops.stores
        coming = self.coming[self.day : self.day + _LONGEST_WAIT, store].copy()
        coming[0] = 0
        return Shelf(stores.stock[store] / self.grains, stores.discounts[store].copy(), coming)

    def open(self) -> None:
        self._receive(slice(None), self.coming[self.day])
        self._passed, self.marked_today = 0.0, {}

    def order(self, store: int, units: float, wait: int) -> None:
        self.flows["order_units"][self.day, store] += units
        self.coming[self.day + wait, store] += units
        if not wait:
            self._receive(store, units)

    def _receive(self, store: int | slice, units: np.ndarray | float) -> None:
        self.shops.stores.stock[store, 0] += np.rint(units * self.grains).astype(np.int64)
        self.flows["delivered"][self.day, store] += units

    def sticker(self, off: np.ndarray) -> None:
        """In Sellby's store."""
        stores, today = self.shops.stores, self.day
        self.flows["stickered"][today, 0] += (
            stores.stock[0] @ (off > stores.discounts[0]) / self.grains
        )
        self.flows["discount"][today, 0] = max(off.max(), self.flows["discount"][today, 0])
        stores.discounts[0] = off
        stores.marked[0] = (off != NO_DISCOUNT) @ (1 << np.arange(self.life))

    def trade_until(self, passed: float) -> None:
        """Sellby's store serves its customers, until this share of the day's have come."""
        demand = self.trade.demand[self.day] * self.grains / self._smallest
        wanted = (round(demand * passed) - round(demand * self._passed)) * self._smallest
        self._serve(0, wanted)
        self._passed = passed

    def close(self, scenario: Scenario) -> None:
        day, flows, trade = self.day, self.flows, self.trade
        self.trade_until(1.0)
        for store in range(1, len(self.coming.T)):
            is_own = METHODS[store] == OWN and trade.marked[day] > 0
            self._serve(
                store, round(max(trade.demand[day], is_own * trade.recorded[day]) * self.grains)
            )
            if is_own:  # The shop's stickers sold what the till says, once the rest had sold.
                beyond = flows["sold"][day, store] - trade.recorded[day] + trade.marked[day]
                marked = flows["sold_marked"][day, store] = min(max(beyond, 0), trade.marked[day])
                flows["given_off"][day, store] = marked * trade.depth[day]
                flows["discount"][day, store] = trade.depth[day]
        flows["wasted"][day], flows["left"][day] = np.array(self.shops.close()) / self.grains
        flows["position"][day] = flows["left"][day] + self.coming[day + 1 :].sum(axis=0)
        self.shops.lapse()
        self.scenarios.append(scenario)

    def _serve(self, store: int, wanted: int) -> None:
        stock = self.shops.stores.stock[store]
        off = self.shops.stores.discounts[store]
        day = self.day
        if not wanted:
            return
        is_marked = (off != NO_DISCOUNT) & (stock > 0)
        choices = choices_of(self.shoppers, self.life, tuple(np.unique(off[is_marked]).tolist()))
        flow, missed = sold_from(
            choices, stock, np.where(is_marked, off, NO_DISCOUNT), float(wanted)
        )
        # From 0 to 1, evenly over the dates. Rounding by it keeps small numbers' means.
        luck = 0.001 + 0.998 * ((self.first + day) * 0.6180339887 % 1)
        running = np.floor(np.cumsum(flow[::-1]) + luck).astype(np.int64)
        sold = np.minimum(np.diff(running, prepend=0)[::-1], stock)
        stock -= sold
        units = sold / self.grains
        amounts = (
            units.sum(),
            units @ is_marked,
            units @ (off * is_marked),
            np.floor(missed + luck) / self.grains,
        )
        for name, amount in zip(
            ("sold", "sold_marked", "given_off", "missed"), amounts, strict=True
        ):
            self.flows[name][day, store] += amount
        for age in np.flatnonzero(is_marked & (sold > 0)):
            self.marked_today[off[age]] = self.marked_today.get(off[age], 0.0) + units[age]
        self.shops.lapse()

    def money(self, price: np.ndarray, portion: float) -> dict[str, np.ndarray]:
        flows = {name: each / portion for name, each in self.flows.items()}
        # Takings all count as the markdown shelf's, whose price the scenario does not fix.
        ledger = {
            "revenue_markdown": (self.flows["sold"] - self.flows["given_off"]) * price[:, None],
            **{"units_regular": 0 * flows["sold"], "units_markdown": flows["sold"]},
            **{"units_ordered": flows["order_units"], "deliveries": np.sign(flows["order_units"])},
            **{"units_short": flows["missed"], "units_stickered": flows["stickered"]},
            **{"units_wasted": flows["wasted"], "units_left": flows["left"]},
            "units_held": flows["left"] + flows["wasted"],
        }
        money = {
            it: np.zeros(flows["sold"].shape) for it in ("profit", "net_profit", "stock_value")
        }
        for scenario in {id(each): each for each in self.scenarios}.values():
            days = np.array([each is scenario for each in self.scenarios])
            accounts = daily_accounts(scenario, {name: it[days] for name, it in ledger.items()})
            accounts["stock_value"] = scenario.costs.order * flows["position"][days]
            for name, column in money.items():
                column[days] = accounts[name]
        return money
