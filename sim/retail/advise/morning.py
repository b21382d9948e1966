"""The one path from the records to the list. `today`, `recommend` and `replay` all take it.

    for item in foreseen(known, forecaster, today, beliefs):    # what we believe
        line = planned(item, hour)                              # one plan
        log = item.known.log.having(line.moves, [line.listed])  # for tomorrow's records

It is a function of its arguments alone. Amounts are in the sales file's unit.
"""

import zlib
from collections.abc import MutableMapping, Sequence
from typing import NamedTuple

import numpy as np

from sim.model.policy import NO_DISCOUNT
from sim.retail.advise.facts import Facts
from sim.retail.advise.futures import Moment
from sim.retail.advise.plan import Plan, Shelf
from sim.retail.advise.planning import Planner, days_to_plan
from sim.retail.book import log
from sim.retail.book.counts import as_counted
from sim.retail.book.log import Listed, Log, Move
from sim.retail.book.shelves import Shelves
from sim.retail.learn.forecast import spread
from sim.retail.learn.forecast.demand import Demand
from sim.retail.learn.forecast.forecaster import Forecast, Forecaster
from sim.retail.learn.level.presence import GONE_AFTER
from sim.retail.learn.shoppers.belief import Belief, price_effect
from sim.retail.learn.shoppers.hindsight import in_hindsight, shelves_on
from sim.retail.read.dates import as_date, weekday

_DAYS_SEEN = 70  # Beyond an item's life and lead time, so that a long closure's end is in view.
_EMPTY_DAYS, _YEAR = 6, 364


class Known(NamedTuple):
    """An item's records. One without facts only helps to forecast the others."""

    demand: Demand  # Before today.
    facts: Facts | None
    sales_end: int  # The day after the last for which its store's sales are in.
    log: Log = Log()  # Up to now, without any list that is being made again.
    sold_today: float = np.nan


class Foreseen(NamedTuple):
    known: Known  # Its demand is read in hindsight.
    facts: Facts
    today: int
    belief: Belief
    shelves: Shelves
    forecast: Forecast
    due: np.ndarray  # [day]: the day on which that morning's order would arrive, or -1.
    factor: float = 1.0  # As in `Listed`.
    is_stated: bool = False  # Its demand is, and only its dates are forecast.

    @property
    def is_gone(self) -> bool:
        return self.forecast.absent_for >= GONE_AFTER

    def having(self, moves: Sequence[Move], lists: Sequence[Listed] = ()) -> "Foreseen":
        """Later the same day."""
        known = self.known._replace(log=self.known.log.having(moves, lists))
        days = known.sales_end, self.today
        shelves = shelves_on(known.demand, known.log, self.facts.product.life, self.belief, days)
        return self._replace(known=known, shelves=shelves)


class Line(NamedTuple):
    """The advice on one item."""

    item: Foreseen
    hour: float
    passed: float  # As in `Moment`.
    shelf: Shelf
    due: int | None  # The day on which an order placed now arrives; None if there can be none.
    plan: Plan
    is_counted: bool  # At this very moment.

    @property
    def stock(self) -> np.ndarray:
        """By age, with an order that comes at once."""
        arrives_now = np.arange(len(self.shelf.stock)) == (0 if self.due == self.item.today else -1)
        return self.shelf.stock + self.plan.order * arrives_now

    @property
    def moves(self) -> list[Move]:
        today, life, plan = self.item.today, len(self.shelf.stock), self.plan
        moves = [
            Move(
                today,
                self.hour,
                log.STICKERED,
                today + life - 1 - age,
                self.stock[age],
                plan.off[age],
            )
            for age in np.flatnonzero(plan.off > self.shelf.off).tolist()
        ]
        if self.hour and not self.is_counted:
            moves += as_counted(self.shelf.stock, self.shelf.off, today, self.hour)
        if self.due is not None:
            moves.append(Move(today, self.hour, log.ORDERED, self.due, plan.order))
        return moves

    @property
    def listed(self) -> Listed:
        item, facts, forecast = self.item, self.item.facts, self.item.forecast
        order = np.nan if self.due is None else self.due, self.plan.order
        quantiles = forecast.quantiles[0, [spread.Q10, spread.Q50, spread.Q90]].tolist()
        money = facts.price, item.factor, facts.cost, facts.scenario.costs.waste / facts.portion
        demand = forecast.mean[0], forecast.variance[0], *quantiles
        return Listed._make(
            [item.today, self.hour, self.passed, self.is_counted, *order, *demand, *money]
        )


def foreseen(
    items: Sequence[Known],
    forecaster: Forecaster,
    today: int,
    beliefs: MutableMapping[str, Belief],
    opened: Sequence[bool] = (),
) -> list[Foreseen]:
    """For each item that has facts. `forecaster` was made for these items, `beliefs` keeps what is
    slow to learn, and `opened` says of each item's store that it is known to be open today."""
    advised = [(at, each, each.facts) for at, each in enumerate(items) if each.facts]
    demands, past = [each.demand for each in items], {}
    ends = _sales_ends(items, forecaster, today)
    for at, known, facts in advised:
        days = ends[at], today
        past[at] = in_hindsight(
            known.demand, known.log, facts.product.life, facts.belief, days, beliefs
        )
        demands[at] = past[at].demand
    forecaster.demands = demands
    reach = max((it.product.life + it.scenario.supply.lead_time for *_, it in advised), default=0)
    shut, dues = forecaster.closures(today, reach + _DAYS_SEEN), {}
    for at in np.flatnonzero(opened).tolist():
        shut[at][0] = ""
    for at, _, facts in advised:
        _close_as_stated(shut[at], facts, today)
        dues[at] = delivery_days(shut[at] != "", facts, today, past[at].shelves.coming)
    lengths = {at: min(days_to_plan(it.product, dues[at]), len(shut[at])) for at, _, it in advised}
    forecasts, found = forecaster.ahead(today, max(lengths.values(), default=1), shut), []
    supplied = forecaster.supplied
    for at, known, facts in advised:
        (demand, belief, shelves), forecast = past[at], forecasts[at].first_days(lengths[at])
        is_stated = facts.states_demand and not supplied[at]
        factor = 1.0 if is_stated or supplied[at] else _price_factor(known, facts, belief)
        forecast = _on_its_calendar(_as_stated(forecast, facts) if is_stated else forecast, facts)
        seen = belief, shelves, forecast.times(factor), dues[at], factor, is_stated
        found.append(
            Foreseen(known._replace(demand=demand, sales_end=ends[at]), facts, today, *seen)
        )
    return found


def _sales_ends(items: Sequence[Known], forecaster: Forecaster, today: int) -> list[int]:
    """No sales are awaited for the days on which a store was closed."""
    ends = [each.sales_end for each in items]
    if not (waiting := [end for end in ends if today - _DAYS_SEEN < end < today]):
        return ends
    forecaster.demands, first = [each.demand for each in items], min(waiting)
    shut = (np.append(each, "") for each in forecaster.closures(first, today - first))
    return [
        end + int((why[end - first :] == "").argmax()) if end >= first else end
        for end, why in zip(ends, shut, strict=True)
    ]


def as_ever(known: Known, today: int) -> Foreseen:
    """On its stated demand and its scenario's calendar alone."""
    facts, days = known.facts, (today, today)
    assert facts is not None
    shut = np.full(facts.product.life + facts.scenario.supply.lead_time + _DAYS_SEEN, "", object)
    shelves = shelves_on(known.demand, known.log, facts.product.life, facts.belief, days)
    _close_as_stated(shut, facts, today)
    due, ones = delivery_days(shut != "", facts, today, shelves.coming), np.ones(len(shut))
    plain = Forecast(today, ones, ones, ones, shut != "", shut, ones)
    forecast = _on_its_calendar(
        _as_stated(plain.first_days(days_to_plan(facts.product, due)), facts), facts
    )
    return Foreseen(known, facts, today, facts.belief, shelves, forecast, due, 1.0, True)


def _close_as_stated(shut: np.ndarray, facts: Facts, today: int) -> None:
    """A weekday on which a stated demand has customers is open, whatever the past shows."""
    days, scenario = today + np.arange(len(shut)), facts.scenario
    if facts.states_demand:
        weekly = np.char.startswith(shut.astype(str), "Closed on ")
        shut[weekly & (np.array(scenario.daily_sales)[weekday(days)] > 0)] = ""
    if closed := scenario.calendar.closed:
        listed = [weekday(day) in closed or as_date(day) in closed for day in days.tolist()]
        shut[listed & (shut == "")] = "Closed in its scenario's calendar"


def delivery_days(closed: np.ndarray, facts: Facts, today: int, coming: np.ndarray) -> np.ndarray:
    """`Foreseen.due`. A delivery that would find the store closed comes on its next open day, and
    is ordered on the last open day that leaves the supplier's lead time."""
    supply, length = facts.scenario.supply, len(closed)
    days, lead, due = np.arange(length), supply.lead_time, np.full(length, -1)
    order_days = (
        np.isin(weekday(today + days), supply.order_days) if supply.order_days else days >= 0
    )
    if not lead or not closed.any():
        return np.where(order_days & ~closed & (days + lead < length), days + lead, -1)
    opened = np.flatnonzero(~closed)
    arrivals = np.unique(np.searchsorted(opened, days[order_days] + lead))
    free = opened.tolist()
    for arrival in opened[arrivals[arrivals < len(opened)]][::-1].tolist():
        while free and free[-1] > arrival - lead:
            free.pop()
        if free:
            due[free.pop()] = arrival
    # Whoever asks on a closed day can still place an order that no earlier list has placed.
    if closed[0] and order_days[0] and not closed[lead] and np.isnan(coming[lead]):
        due[0] = lead
    return due


def _as_stated(found: Forecast, facts: Facts) -> Forecast:
    scenario, days = facts.scenario, found.first + np.arange(len(found.mean))
    usual, crowds = np.array(scenario.daily_sales), sum(scenario.customers.weekday_means)
    dispersion = 1 + (scenario.customers.dispersion - 1) * usual.sum() / max(crowds, 1e-9)
    mean = usual[weekday(days)] * found.moved * ~found.closed
    quantiles = spread.quantiles_of(mean + 1e-9, mean * dispersion + 1e-9, spread.SCORES)
    reason = np.where(np.char.startswith(found.reason.astype(str), "Not sold "), "", found.reason)
    parts = quantiles * (mean > 0)[:, None], 0 * mean, found.closed, reason, found.moved
    return Forecast(found.first, mean, *parts, past=found.past).times(facts.portion)


def _on_its_calendar(found: Forecast, facts: Facts) -> Forecast:
    if not (listed := dict(facts.scenario.calendar.demand)):
        return found
    factors = np.array(
        [listed.get(as_date(found.first + at), 1.0) for at in range(len(found.mean))]
    )
    reason = np.where((factors != 1) & ~found.closed, "In its scenario's calendar", found.reason)
    return found.times(factors)._replace(reason=reason, moved=found.moved * factors)


def _price_factor(known: Known, facts: Facts, belief: Belief) -> float:
    """A price that the till already charges shows in the sales. Only a newly stated one does
    not."""
    till, lists = known.demand.price, known.log.listed
    before, factor = (lists.price[-1], lists.factor[-1]) if len(lists.day) else (till, 1.0)
    is_new = "product.price" in facts.stated and not abs(facts.price - till) < 1e-6
    if is_new and before > 0 and facts.price != before and 0.5 <= facts.price / before <= 2:
        return float(factor * price_effect(belief.shoppers, facts.price / before))
    return float(factor)


def shelf_of(item: Foreseen, hour: float, passed: float) -> tuple[Shelf, bool]:
    """The shelf now, and whether it has just been counted."""
    moves, shelves = item.known.log.moves, item.shelves
    is_counted = bool((moves[:, :3] == (item.today, hour, log.COUNTED)).all(axis=1).any())
    stock = shelves.stock.copy()
    if not is_counted and item.forecast.absent_for and len(stock) > 1:
        stock[1:] = 0  # It has stopped selling, so what the list ordered never reached the shelf.
    if not is_counted and hour:
        sold = item.known.sold_today
        sold = sold if sold == sold else passed * item.forecast.mean[0]
        gone = shelves.parts.stock[shelves.parts.day == item.today][0].sum() - stock.sum()
        left = np.clip(np.cumsum(stock[::-1]) - max(sold - gone, 0), 0, stock[::-1])[::-1]
        stock = np.rint(left / item.facts.portion) * item.facts.portion
    coming = np.append(0.0, shelves.coming[1:])
    return Shelf(stock, np.where(stock > 0, shelves.off, NO_DISCOUNT), coming), is_counted


def planner_for(item: Foreseen, shelf: Shelf, due: np.ndarray, moment: Moment) -> Planner:
    """It counts in portions. Where sell-outs hide much of demand, it reckons with more."""
    portion, found = item.facts.portion, item.forecast.probed()
    if portion != 1:
        found, shelf = found.times(1 / portion), shelf.times(1 / portion)
    return Planner(item.facts.product, item.belief, shelf, found, due, moment)


def _is_worth_a_try(item: Foreseen, shelf: Shelf) -> bool:
    """An empty shelf never shows that demand is back. So an item that sells too few to be ordered
    gets a small order after a week, if it has sold enough for one before."""
    demand, facts = item.known.demand, item.facts
    latest = demand.stocked[-_EMPTY_DAYS:]
    if len(latest) < _EMPTY_DAYS or latest.any() or shelf.stock.any() or np.nansum(shelf.coming):
        return False
    smallest = max(facts.case, facts.product.least * facts.portion)
    usual_best = np.quantile(demand.sold[-_YEAR:], 0.9) * facts.product.life
    return bool(usual_best >= 2 * smallest and item.forecast.mean[item.due[0] :][:1].any())


def planned(item: Foreseen, asked: float | None = None, trials: bool = True) -> Line:
    """At opening, or at the hour that is `asked` for. `trials` allows both kinds of trial."""
    facts, on, due = item.facts, weekday(item.today), item.due.copy()
    hour = facts.hour(on, asked)
    moment = facts.moment(on, hour)
    shelf, is_counted = shelf_of(item, hour, moment.passed)
    if hour or item.is_gone:
        due[0] = -1
    luck = zlib.crc32(repr((*item.known.demand.label[:2], item.today, float(hour))).encode())
    trial = (luck * 0.6180339887 % 1, luck * 0.7548776662 % 1) if trials else None
    planner = planner_for(item, shelf, due, moment)
    plan = planner.plan(trial, trials and _is_worth_a_try(item, shelf)).times(facts.portion)
    arrives = item.today + int(due[0]) if due[0] >= 0 else None
    return Line(item, hour, moment.passed, shelf, arrives, plan, is_counted)
