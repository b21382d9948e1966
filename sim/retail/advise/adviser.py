"""The daily list as a policy, so that the simulated store can measure it against the optimum.

`Shopkeeper` keeps one item's records in memory and takes the path of `today` each morning. It is
made from what a shop knows and from till lines, so it cannot see the crowd or the tastes.
"""

import datetime as dt
from collections.abc import Sequence
from copy import deepcopy
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from sim.engines.simulation import Simulation
from sim.model.decisions import largest_order, order_for_level, rules
from sim.model.errors import InputError
from sim.model.groups import Costs, Supply
from sim.model.ladder import due_discounts
from sim.model.policy import NO_DISCOUNT, Decision, Observation, TillLine, till_lines
from sim.model.scenario import Scenario
from sim.model.statement import flatten
from sim.model.validation import Settings, Whole
from sim.retail.advise.facts import facts_from
from sim.retail.advise.morning import Foreseen, Known, foreseen, planned
from sim.retail.book import log
from sim.retail.book.counts import as_counted
from sim.retail.book.lines import Lines, between, joined
from sim.retail.book.log import Log, Move
from sim.retail.learn import correction
from sim.retail.learn.fit.history import items_before
from sim.retail.learn.forecast.forecaster import Forecaster
from sim.retail.learn.forecast.settings import Forecasting
from sim.retail.learn.item import learnt_from
from sim.retail.learn.shoppers.belief import TASTE_KEYS, belief_in, lift
from sim.retail.read.dates import as_day
from sim.retail.read.labels import Label

TOLD = (
    *("product.price", "product.shelf_life", "store.opens", "store.closes", "calendar.closed"),
    *("calendar.start", "objective.name", "objective.alpha", "objective.waste_penalty"),
    *(f"costs.{it}" for it in Costs.model_fields),
    *(f"supply.{it}" for it in Supply.model_fields if it != "mishaps"),
    *(f"markdown.{it}" for it in ("discounts", "review_hours", "pricing")),
)
_LABEL = Label("", "item", "item")
_MONDAY = dt.date(2025, 3, 3)  # Day 0, where the scenario has no dates.
_HISTORY_PATH = 2**31  # A replication that no run reaches, so the past has customers of its own.


class _Keys(Settings):
    history: Annotated[Whole, Field(ge=7, le=1500)]
    till: Literal["timed", "daily"]
    trials: bool


class Shopkeeper:
    """`told` has the scenario keys in TOLD, and `history` the till lines before day 0."""

    def __init__(
        self, told: dict[str, Any], history: Sequence[TillLine], is_timed: bool, trials: bool
    ) -> None:
        self.told, self.is_timed, self.trials = told, is_timed, trials
        start = told["calendar.start"]
        self.first = as_day(dt.date.fromisoformat(start) if start else _MONDAY)
        self.lines = self._as_exported(history, range(min(it.day for it in history), 0))
        self.learnt = learnt_from(
            items_before({_LABEL: self.lines}, self.first, True)[_LABEL], told
        )
        self.forecaster = Forecaster([self.learnt.demand], Forecasting(), lessons=dict[str, Any]())
        self.log = Log()
        self.item: Foreseen  # This morning's.
        self._rung_up: list[TillLine] = []
        self._ordered: dict[int, float] = {}  # By the day of delivery.

    def read_till(self, lines: Sequence[TillLine]) -> None:
        self._rung_up += lines

    def _as_exported(self, lines: Sequence[TillLine], days: range) -> Lines:
        day, hour, price, discount = np.array(lines, float).reshape(-1, 4).T
        columns = {
            "day": day.astype(np.int64) + self.first,
            "price": price.round(9),
            "marked": discount > 0,
        }
        if self.is_timed:
            columns |= {"second": (3600 * hour).astype(np.int64), "units": np.ones(len(day))}
        else:
            _, first, units = np.unique(day + discount, return_index=True, return_counts=True)
            columns = {name: it[first] for name, it in columns.items()} | {"units": units + 0.0}
        if len(days) == 1 and not len(day):  # The till still closes its day.
            return {"day": np.array([days[0] + self.first]), "units": np.zeros(1)}
        return columns

    def advise(self, seen: Observation) -> tuple[float, np.ndarray]:
        """The order to place now, and each batch's discount."""
        today, hour = self.first + seen.day, seen.hour * bool(seen.review)
        stock, lead_time = np.array(seen.stock, float), len(seen.in_transit)
        off = np.array([each or NO_DISCOUNT for each in seen.discounts])
        if hour and not stock.any():
            return 0.0, off
        moves = as_counted(stock, off, today, hour)
        if hour:
            item = self.item._replace(known=self.item.known._replace(log=self.log)).having(moves)
        else:
            moves += [Move(today, 0.0, log.DELIVERED, np.nan, stock[0])] * bool(lead_time)
            item = self.item = self._morning(seen.day, self.log.having(moves))
        line = planned(item, hour, self.trials)
        self.log = item.known.log.having(line.moves, [line.listed])
        if line.due is not None:
            self._ordered[line.due] = self._ordered.get(line.due, 0) + line.plan.order
        # Before a closure the list orders early, and the model's supplier takes it on the usual
        # day.
        return self._ordered.pop(today + lead_time, 0.0) if not hour else 0.0, line.plan.off

    def _morning(self, day: int, known: Log) -> Foreseen:
        today = self.first + day
        if self.log.lists.size:
            yesterday, self._rung_up = self._as_exported(self._rung_up, range(day - 1, day)), []
            self.lines = between(joined([self.lines, yesterday]), today - 1 - correction.PRICE_DAYS)
            demand = correction.extended(self.learnt.demand, self.lines, today - 1)
            self.learnt = self.learnt._replace(demand=demand)
        demands = [self.learnt.demand]
        (demand,) = correction.on_open_days(demands, correction.open_days(demands))
        item = Known(demand, facts_from(self.learnt, self.told), today, known)
        lessons: Any = self.forecaster.lessons
        return foreseen([item], self.forecaster, today, lessons)[0]


class Adviser:
    """The list of `sellby today`, followed every day. It starts from `history` days of sales, as
    `timed` till lines or `daily` totals. `trials` allows trial discounts."""

    solved_by = "learnt"

    def __init__(
        self, history: int = 56, till: str = "timed", trials: bool = True, seed: int = 0
    ) -> None:
        self.keys = _Keys.parse({"history": history, "till": till, "trials": trials}, "policy.")
        self.seed = seed

    def check_range(self, scenario: Any) -> None:
        raise InputError(
            "The adviser runs one product at a time. Give it a scenario without `products`."
        )

    for_range = check_range

    def separately(self) -> "Adviser":
        return self

    def prepare(self, scenario: Scenario) -> None:
        keys = flatten(scenario.model_dump(mode="json"))
        if not (history := _history(scenario, self.keys.history, self.seed)):
            raise InputError(
                "The adviser has nothing to learn from: nothing sold in "
                f"policy.history={self.keys.history} days."
            )
        told = {key: keys[key] for key in TOLD}
        self.keeper = Shopkeeper(told, history, self.keys.till == "timed", self.keys.trials)
        self._rules, self._schedule = rules(scenario), scenario.schedule

    def read_till(self, lines: Sequence[TillLine]) -> None:
        self.keeper.read_till(lines)

    def beliefs(self, scenario: Scenario, days: int, seed: int = 0) -> pd.DataFrame:
        """What a copy of it believes after so many `days` of the first path, beside the truth."""
        own, store = deepcopy(self), Simulation(scenario, seed=seed)
        while store.observation.day < days and not store.done:
            own.read_till(till_lines(store.step(own.decide(store.observation))[1].visits))
        ours = own.keeper.item.belief.shoppers
        true = belief_in(scenario, TASTE_KEYS, False).shoppers
        life, listed = scenario.product.shelf_life, own.keeper.log.listed
        weeks = listed.mean[listed.hour == 0][-28:].mean() / ours.usual
        is_open = [scenario.schedule.usual(day).is_open for day in range(7)]
        sales = np.array(scenario.daily_sales)[scenario.schedule.weekday(np.arange(7))] * is_open
        rows: dict[str, tuple] = {"Demand a day": (weeks, sales.mean())}
        if life > 1:
            rows["Share who take the freshest"] = ours.freshest, true.freshest
            rows["Worth of a last-day unit, beside a fresh one"] = tuple(
                it.quality[-1] / (it.quality[0] or 1) for it in (ours, true)
            )
        for off in scenario.markdown.discounts:
            rows[f"Sales at {off:.0%} off, as a multiple"] = (
                lift(ours, life, off),
                lift(true, life, off),
            )
        return pd.DataFrame(
            [(what, *it) for what, it in rows.items()], columns=["what", "believed", "true"]
        )

    def decide(self, seen: Observation) -> Decision:
        """The list's advice, as far as the supplier and the labels allow it."""
        order, off = self.keeper.advise(seen)
        held = sum(seen.stock) + sum(seen.in_transit)
        order = min(
            round(order), largest_order(self._rules, self._schedule.order_limit(seen.day), held)
        )
        order *= order >= self.keeper.told["supply.min_order"]
        stocked = [
            units or (age == 0 and order and not seen.in_transit)
            for age, units in enumerate(seen.stock)
        ]
        marks = {age: it for age, it in enumerate(off.tolist()) if it > 0 and stocked[age]}
        if self.keeper.told["markdown.pricing"] == "per_batch" or not marks:
            return Decision(order, (), marks or None)
        return Decision(order, list(marks), max(*marks.values(), seen.discount or 0))


class _Before:
    """The shop before it had an adviser: its `practice`, or a level that covers a busy spell."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.sales = scenario, np.array(scenario.daily_sales)

    def decide(self, seen: Observation) -> Decision:
        scenario = self.scenario
        schedule = self.scenario.schedule
        supply = self.scenario.supply
        order = 0
        if not seen.review:
            days = supply.lead_time + schedule.days_to_next_order(
                seen.day, scenario.product.shelf_life
            )
            mean = self.sales[schedule.weekday(seen.day + np.arange(days))].sum()
            level = scenario.practice.base_stock or round(mean + np.sqrt(mean))
            held = sum(seen.stock) + sum(seen.in_transit)
            order = order_for_level(rules(scenario), schedule.order_limit(seen.day), held, level)
        steps = (scenario.practice.steps or ()) if schedule.is_open(seen.day) else ()
        due = zip(
            due_discounts(steps, len(seen.stock), seen.hour),
            seen.discounts,
            seen.stock,
            strict=True,
        )
        marks = {
            age: max(off, now or 0) for age, (off, now, units) in enumerate(due) if off and units
        }
        return Decision(order, (), marks or None)


def _history(scenario: Scenario, days: int, seed: int) -> list[TillLine]:
    """What the true store's till rang up in the `days` before day 0."""
    steps, store, weeks = scenario.practice.steps or (), scenario.store, -(-days // 7)
    changes: dict[str, Any] = {"horizon": None, "calendar.demand": {}}
    changes["calendar.closed"] = [
        each for each in scenario.calendar.closed if isinstance(each, int)
    ]
    if steps:
        hours = [each.from_hour for each in steps if (each.from_hour or 0) > store.opens]
        changes |= {
            "markdown.discounts": [each.discount for each in steps],
            "markdown.price_ending": None,
        }
        changes |= {"markdown.pricing": "per_batch", "markdown.ages": "any", "markdown.reset": True}
        changes |= {"markdown.review_hours": hours, "customers.substitute": True}
        changes |= {"customers.max_arrivals": None} if hours else {}
    past = scenario.replace(changes)
    lived = Simulation(past, seed=seed, replication=_HISTORY_PATH).follow(_Before(past), 7 * weeks)
    lines = [
        each._replace(day=each.day - 7 * weeks)
        for step in lived
        for each in till_lines(step.visits)
    ]
    return [each for each in lines if each.day >= -days]
