"""One item through the replay: what Sellby is told each morning, and what comes of its list."""

from typing import Any

import numpy as np

from sim.retail.advise.facts import facts_from
from sim.retail.advise.futures import Moment
from sim.retail.advise.morning import Foreseen, Known, delivery_days, planned, planner_for
from sim.retail.advise.rows import reduced
from sim.retail.book import log
from sim.retail.book.counts import as_counted
from sim.retail.book.lines import Lines, between, joined
from sim.retail.book.log import Log, Move
from sim.retail.learn import correction
from sim.retail.learn.forecast.demand import Demand
from sim.retail.learn.forecast.forecasting import forecast_columns
from sim.retail.learn.item import Learnt
from sim.retail.read.dates import weekday
from sim.retail.replay.rivals import Placed, Weekdays, safety_for
from sim.retail.replay.stores import METHODS, Rivals, Trade

_PROMOTED = 0.9  # A day on which this share sold at a cut price, in a shop without stickers.


class Replayed:
    """`record` is its demand as the whole file has it, and `lines` its sales."""

    def __init__(
        self, learnt: Learnt, given: dict[str, Any], lines: Lines, days: range, sees_demand: bool
    ) -> None:
        self.learnt, self.given, self.days, self.sees_demand = learnt, given, days, sees_demand
        self.record = correction.extended(
            learnt.demand, between(lines, days.start - correction.PRICE_DAYS), days.start
        )
        self.lines = between(lines, days.start - correction.PRICE_DAYS, days.start)
        self.facts, self.log = facts_from(learnt, given), Log()
        self.shown: dict[str, np.ndarray] = {
            name: np.zeros(len(days)) for name in ("mean", "q10", "q50", "q90")
        }
        self.shown["reason"] = np.full(len(days), "", object)
        self.left_out = np.zeros(len(days), bool)
        self._first_delivery = np.inf

    def begin(self, record: Demand, whole: np.ndarray, placed: Placed | None) -> None:
        """With the record on its store's open days, and its demand with the sell-outs completed."""
        table, habits, first = record.table, record.habits, self.days.start
        earlier, is_later = table["sold"][table["day"] < first], table["day"] >= first
        is_weighed = bool(np.abs(earlier - earlier.round()).max() > 1e-6)
        marked = np.nan_to_num(table["marked"])
        promoted = (
            (marked > 0)
            & (marked >= _PROMOTED * table["sold"])
            & (not (habits and habits.stickers))
        )
        wanted = whole * np.where(promoted, table["sold"] / np.maximum(table["units"], 1e-9), 1)
        paid = table["price"] * (
            1 - promoted * marked * table["depth"] / np.maximum(table["sold"], 1e-9)
        )
        columns = np.zeros((6, len(self.days)))
        columns[2] = np.nan
        by_day = (
            np.ones(len(paid)),
            wanted.round(3 * is_weighed),
            paid.round(9),
            table["sold"],
            marked * ~promoted,
            table["depth"],
        )
        columns[:, table["day"][is_later] - first] = np.array(by_day)[:, is_later]
        self.trade, self.record, self.placed = Trade(columns[0] > 0, *columns[1:]), record, placed
        self.price = np.zeros(len(self.days))
        self.stores = Rivals(self.facts, self.trade, first, 4 + (placed is not None), is_weighed)
        self.whole = dict(zip(table["day"].tolist(), whole.tolist(), strict=True))
        self.thumb = [
            Weekdays(table["day"][~is_later], whole[~is_later], weeks) for weeks in (1, 4)
        ]

    def demand_before(self, today: int) -> Demand:
        return self.record.between(-np.inf, today) if self.sees_demand else self.learnt.demand

    def open(self, demand: Demand, sales_end: int, hours: list) -> Known:
        """Its records this morning, with a count before the day's delivery is put out."""
        at, stores = self.stores.day, self.stores
        today, shelf = self.days[at], stores.shelf(0)
        self.facts = facts_from(self.learnt._replace(demand=demand), self.given)._replace(
            hours=hours
        )
        moves = as_counted(shelf.stock, shelf.off, today, 0.0) if len(shelf.stock) > 1 else []
        if self.sees_demand:
            coming, self.log = stores.coming[at:, 0], Log()
            moves += [
                Move(today, 0.0, log.ON_ORDER, today + it, coming[it])
                for it in np.flatnonzero(coming).tolist()
            ]
        stores.open()
        if self.placed:
            stores.order(4, self.placed.units[at], self.placed.wait[at])
            is_short = stores.shelf(4).stock.sum() < self.trade.recorded[at] - 1e-6
            self.left_out[at] = is_short and self.placed.is_silent[at]
        if not self.trade.is_open[at]:
            return Known(demand, None, sales_end)
        self.log = self.log.having(moves)
        return Known(demand, self.facts, sales_end, self.log)

    def live(self, item: Foreseen | None, trials: bool) -> None:
        """`item` is None if the store is closed."""
        at, facts = self.stores.day, self.facts
        if item:
            for name, column in (
                forecast_columns(item.forecast) | {"reason": item.forecast.reason}
            ).items():
                self.shown[name][at] = column[0]
            self._rivals_order(item)
            self._follow(item, trials)
        is_told = "product.price" not in facts.stated and self.trade.price[at] > 0
        self.price[at] = self.trade.price[at] if is_told else facts.price
        self.stores.close(facts.scenario)
        if item:
            self._record(at, item.is_gone)

    def _follow(self, item: Foreseen, trials: bool) -> None:
        stores, today, on = self.stores, item.today, weekday(item.today)
        for hour in (0.0, *item.facts.recounts(on)):
            if hour:
                stores.trade_until(item.facts.moment(on, hour).passed)
                if not (shelf := stores.shelf(0)).stock.any():
                    break
                item = item._replace(known=item.known._replace(log=self.log))
                item = item.having(as_counted(shelf.stock, shelf.off, today, hour))
            line = planned(item, hour, trials)
            if line.due is not None:
                stores.order(0, line.plan.order, line.due - today)
                self._first_delivery = min(self._first_delivery, line.due)
            stores.sticker(line.plan.off)
            self.log = item.known.log.having(line.moves, [line.listed])

    def _rivals_order(self, item: Foreseen) -> None:
        stores, at, portion, found = self.stores, self.stores.day, item.facts.portion, item.forecast
        planner, length = planner_for(item, stores.shelf(0), item.due, Moment()), len(found.mean)
        for store, safety in (
            ((1, 0.0), (2, safety_for(item.facts.product))) if item.due[0] >= 0 else ()
        ):
            mean, variance = self.thumb[store - 1].ahead(item.today, length)
            order = planner.with_shelf(stores.shelf(store).times(1 / portion)).order_up_to(
                mean / portion, variance / portion**2, safety
            )
            stores.order(store, round(order * portion, 9), item.due[0])
        # Hindsight ends with the file, and then has to go by the forecast.
        known = self.trade.demand[at : at + length]
        demand = np.append(known, found.mean[len(known) :])
        closed = found.closed.copy()
        due = item.due
        closed[: len(known)] = ~self.trade.is_open[at : at + length]
        if (closed != found.closed).any():
            beyond = ~self.trade.is_open[at + length : at + len(due)]
            shut = np.concatenate([closed, beyond, np.zeros(len(due) - length - len(beyond), bool)])
            due = delivery_days(shut, item.facts, item.today, item.shelves.coming)
            planner = planner_for(
                item._replace(forecast=found._replace(closed=closed)),
                stores.shelf(0),
                due,
                Moment(),
            )
        if due[0] >= 0:
            order = planner.with_shelf(stores.shelf(3).times(1 / portion)).order_knowing(
                np.rint(demand / portion)
            )
            stores.order(3, round(order * portion, 9), due[0])

    def _record(self, at: int, is_gone: bool) -> None:
        """Each store's till. An item that is off the list is stocked by the shop, as recorded."""
        today, sold = self.days[at], self.stores.flows["sold"][at]
        is_recorded = self.sees_demand or is_gone or today < self._first_delivery
        for store, thumb in enumerate(self.thumb, 1):
            thumb.add(today, self.whole[today] if is_recorded else sold[store])
        if self.sees_demand:
            return
        marked = self.stores.marked_today
        units = np.array(
            [
                self.trade.recorded[at] if is_gone else sold[0] - sum(marked.values()),
                *marked.values(),
            ]
        )
        lines = {"day": np.full(len(units), today), "units": units.round(6)}
        if self.trade.price[at] > 0:
            lines["price"] = np.array(
                [self.price[at], *(reduced(self.price[at], it) for it in marked)]
            )
        elif marked:
            lines["share_off"] = np.array([0, *marked])
        self.lines = between(joined([self.lines, lines]), today - correction.PRICE_DAYS)
        self.learnt = self.learnt._replace(
            demand=correction.extended(self.learnt.demand, self.lines, today)
        )

    def columns(self) -> dict[str, np.ndarray]:
        """replay.csv's, by date and then by method."""
        trade, flows = self.trade, self.stores.flows
        names = ("order_units", "delivered", "sold", "wasted", "missed", "sold_marked", "discount")
        columns = {name: flows[name] for name in names} | self.stores.money(
            self.price, self.record.portion
        )
        columns = {name: each.round(9) + 0.0 for name, each in columns.items()}
        by_day = {
            "date": np.array(self.days).astype("datetime64[D]"),
            **{"demand": trade.demand, "recorded": trade.recorded, "price": self.price},
            **{"closed": ~trade.is_open, "modelled": np.abs(trade.demand - trade.recorded) > 6e-4},
        }
        columns |= {name: each[:, None] for name, each in (by_day | self.shown).items()}
        methods = np.array(METHODS[: flows["sold"].shape[1]], object)
        columns |= {"method": methods, "left_out": self.left_out[:, None] & (methods == METHODS[4])}
        return {
            name: np.broadcast_to(each, flows["sold"].shape).ravel()
            for name, each in columns.items()
        }
