"""What to do about one item now: its policy's markdowns, and the order for the coming days."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sim.model.errors import InputError
from sim.model.groups import MAX_CAPACITY
from sim.model.policy import Policy, Restricted, prepared, solved_by
from sim.model.scenario import Scenario
from sim.model.stock import Stores
from sim.retail.advise.dated import Dated, OnTheDay, dated
from sim.retail.advise.outlook import Outlook, observed, outlook
from sim.retail.advise.pairing import Entry
from sim.retail.advise.planning import dated_schedule, plan_order
from sim.retail.advise.position import Interpreter, Position, position_of
from sim.retail.fit.opening import Hours
from sim.retail.read.dates import weekday
from sim.retail.read.stock import Count

_TASTES_ASSUMED = {"no markdowns seen", "few markdowns seen", "always marked down"}


class Request(NamedTuple):
    """What is asked of every item."""

    policy: Policy
    changes: Mapping[str, Any]
    today: int
    hour: float | None


class _Clock(NamedTuple):
    """A scenario has one day's hours. A shorter or longer day is that day squeezed or stretched."""

    usual: Hours
    today: Hours

    def in_scenario(self, hour: float | None) -> float | None:
        """None for the decision at opening."""
        if hour is not None and hour >= self.today[1]:
            raise InputError(f"hour={hour:g} is not before store.closes ({self.today[1]:g})")
        if hour is None or hour <= self.today[0]:
            return None
        return hour if self._agree(hour) else float(np.interp(hour, self.today, self.usual))

    def on_the_wall(self, hour: float) -> float:
        if self._agree(hour):
            return hour
        return float(np.ceil(4 * np.interp(hour, self.usual, self.today) - 1e-6) / 4)

    def _agree(self, hour: float) -> bool:
        return self.usual[1] == self.today[1] and hour > max(self.usual[0], self.today[0])


class Decision(NamedTuple):
    """In the scenario's portions."""

    policy: Policy
    position: Position
    seen: Outlook
    day_clock: _Clock
    hour: float | None  # In the scenario's day.
    may_order: bool
    has_customers: bool
    held_back: bool = False  # Its season is over, so the order that was `seen` is not placed.
    dated: Dated | None = None
    is_planned: bool = False  # The order is planned on the forecast.
    is_capped: bool = False

    @property
    def order(self) -> int:
        return 0 if self.held_back else self.seen.order


def decide(request: Request, entry: Entry, scenario: Scenario) -> Decision:
    day, day_clock = weekday(request.today), _clock(request, entry, scenario)
    hour, roomy = day_clock.in_scenario(request.hour), _roomy(request, entry, scenario)
    position = position_of(
        _in_portions(entry.stock or Count(), entry.portion), roomy, request.today
    )
    policy = prepared(request.policy, scenario)
    manager, stores = Interpreter(policy, scenario), position.stores
    # Without a forecast, as for a folder of the first release, the last check only warns.
    held_back = entry.forecast is not None and entry.past.is_over and not entry.is_supplied
    if entry.forecast is None or held_back:
        seen = outlook(manager, scenario, stores, day, hour)
        flags = hour is None and scenario.supply.order_limit(day) > 0, scenario.daily_sales[day] > 0
        return Decision(policy, position, seen, day_clock, hour, *flags, held_back)
    coming = dated(entry, scenario, entry.forecast)
    limit = dated_schedule(roomy, request.today, coming.forecast.closed).order_limit(0)
    order = None
    # On the scenario's own demand in an ordinary week, the policy's order is the best there is.
    if _chooses_orders(policy) and (coming.is_unusual or not coming.is_stated):
        order = plan_order(roomy, stores, coming.forecast) if hour is None else 0
        if hour is None and scenario.product.shelf_life > 1 and _knows_tastes(entry, coming):
            order = min(max(order + _for_tastes(manager, stores, coming), 0), limit)
    today = roomy.replace(coming.crowd | {"calendar.demand": {}, "calendar.closed": ()})
    seen = outlook(OnTheDay(manager, coming, order, limit), today, stores, day, hour)
    flags = hour is None and limit > 0, bool(coming.forecast.mean[0] > 1e-6)
    return Decision(policy, position, seen, day_clock, hour, *flags)._replace(
        dated=coming, is_planned=_chooses_orders(policy), is_capped=0 < limit == order
    )


def _knows_tastes(entry: Entry, coming: Dated) -> bool:
    """Whether the user has stated the customers, or their answer to markdowns has been seen."""
    guessed = entry.record and set(entry.record.warnings) & _TASTES_ASSUMED
    return coming.is_stated or not guessed


def _for_tastes(manager: Interpreter, stores: Stores, coming: Dated) -> int:
    """The plan knows the dates, but not that old stock sells worse, or better once it is marked.

    The saved policy knows that, so what it orders beyond the plan in an ordinary week is added.
    """
    scenario, found = manager.scenario, coming.forecast
    supply, seen = scenario.supply, observed(scenario, stores, weekday(int(found.first)))
    beyond = manager.decide_many(seen).order[0] - plan_order(scenario, stores, coming.ordinary)
    selling = slice(supply.lead_time, supply.lead_time + scenario.product.shelf_life)
    share = min(found.mean[selling].sum() / max(coming.usual[selling].sum(), 1e-9), 1)
    return round(beyond * share / supply.case_size) * supply.case_size


def _chooses_orders(policy: Policy) -> bool:
    """Whether it orders whatever is best, rather than by a rule that the user has asked for."""
    free = isinstance(policy, Restricted) and policy.restriction.base_stock is None
    return free and solved_by(policy) in ("exact", "tuned")


def _clock(request: Request, entry: Entry, scenario: Scenario) -> _Clock:
    usual, record = (scenario.store.opens, scenario.store.closes), entry.record
    own = record.hours[weekday(request.today)] if record and record.hours else None
    stated = request.changes.keys() & {"store.opens", "store.closes"}
    return _Clock(usual, (own[0], own[1]) if own and not stated else usual)


def _roomy(request: Request, entry: Entry, scenario: Scenario) -> Scenario:
    """A capacity that `calibrate` sized to ordinary days must not hold back a peak's order."""
    sized = entry.record.capacity if entry.record else None
    untouched = entry.sized if sized is None else sized == scenario.supply.capacity
    if entry.forecast is None or not untouched or "supply.capacity" in request.changes:
        return scenario
    return scenario.replace({"supply.capacity": MAX_CAPACITY})


def _in_portions(count: Count, portion: float) -> Count:
    if portion == 1:
        return count
    held, ordered = (1 if role in count.in_cases else portion for role in ("units", "on_order"))
    off = portion if count.money_off else 1
    return replace(
        count,
        batches=[
            batch._replace(units=round(batch.units / held), discount=batch.discount * off)
            for batch in count.batches
        ],
        on_order=[(due, units / ordered) for due, units in count.on_order],
    )
