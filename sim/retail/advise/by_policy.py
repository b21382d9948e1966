"""A policy's advice on a real shelf, for a user who asks for that policy."""

from itertools import count

import numpy as np

from sim.engines.manager import for_paths
from sim.engines.simulation import Simulation
from sim.model.policy import (
    NO_DISCOUNT,
    ArrayPolicy,
    BuiltIn,
    Decisions,
    Observation,
    Observations,
    Policy,
    Tabulated,
)
from sim.model.scenario import Scenario
from sim.model.stock import Stores, opening_stores
from sim.retail.advise.morning import Foreseen, Line, shelf_of
from sim.retail.advise.plan import Plan, Shelf
from sim.retail.read.dates import weekday

# Past any days that a policy treats apart as the first of a run.
_SETTLED_DAY = 700


def by_policy(policy: Policy, item: Foreseen, asked: float | None) -> tuple[Line, list[str]]:
    """Its decision, with later reviews that day left to it too; and notes on the shelf."""
    facts, scenario, on = item.facts, item.facts.scenario, weekday(item.today)
    hour, lead, portion = facts.hour(on, asked), scenario.supply.lead_time, facts.portion
    moment, closed = facts.moment(on, hour), item.forecast.closed
    counted, is_counted = shelf_of(item, hour, moment.passed)
    whole = (np.rint(each / portion) * portion for each in (counted.stock, counted.coming))
    shelf = Shelf(next(whole), counted.off, next(whole))
    stores = _stores(scenario, shelf, portion)
    may_order = bool(
        not hour and scenario.supply.order_limit(on) and not closed[min(lead, len(closed) - 1)]
    )
    manager = Interpreter(policy, scenario, may_order and not item.is_gone, not closed[0])
    today = _today(scenario, stores, facts.clock(on).in_scenario(hour) if hour else None)
    expected = Simulation.resume(today, _observed(today, stores, on, int(hour > 0))).outlook(
        manager
    )
    totals, after = expected.totals, expected.decided.discounts
    order, off = round(totals["units_ordered"]), np.array([it or NO_DISCOUNT for it in after])
    marked, waste = totals["units_markdown"], totals["units_wasted"]
    today_only = totals["units_regular"] + marked, marked, waste
    sales, marked, waste = (0, 0, stores.stock[0, -1]) if closed[0] else today_only
    plan = Plan(order, off, sales, marked, waste, np.array([waste])).times(portion)
    line = Line(
        item, hour, moment.passed, shelf, item.today + lead if may_order else None, plan, is_counted
    )
    return line, _notes(scenario, stores, counted, hour) + [
        f"A count of {found:g} is rounded to {taken:g}."
        for found, taken in zip(counted.stock, shelf.stock, strict=True)
        if portion == 1 and found != taken
    ]


def _stores(scenario: Scenario, shelf: Shelf, portion: float) -> Stores:
    stores, lead_time = opening_stores(scenario, 1), scenario.supply.lead_time
    stores.stock[0] = np.rint(shelf.stock / portion)
    stores.in_transit[0] = np.rint(np.nan_to_num(shelf.coming[1 : lead_time + 1]) / portion)
    off = np.where(stores.stock[0] > 0, shelf.off, NO_DISCOUNT)
    stores.marked[0], stores.discount[0] = (off > 0) @ (1 << np.arange(len(off))), off.max()
    stores.discounts[0] = off[: stores.discounts.shape[1]]  # Empty where all share one price.
    return stores


def _notes(scenario: Scenario, stores: Stores, shelf: Shelf, hour: float) -> list[str]:
    markdown, in_force = scenario.markdown, np.unique(shelf.off[shelf.off > 0])
    holds = {
        "A batch is larger than supply.capacity, the largest usual order. The excess is set "
        "against "
        "the order.": stores.stock.max() > scenario.supply.capacity,
        "The markdown shelf has one price, so marked batches all go to the deepest.": (
            len(in_force) > 1 and not markdown.per_batch
        ),
        "An order is due after today's would arrive, and is not counted on.": (
            np.nansum(shelf.coming[scenario.supply.lead_time + 1 :])
        ),
        "It has no markdown.review_hours, so its prices change only in the morning.": (
            hour and not markdown.review_hours
        ),
    }
    return [note for note, true in holds.items() if true] + [
        f"The discount in force, {100 * off:.3g}%, is not one of markdown.discounts. It stays "
        "unless a deeper one is better."
        for off in in_force
        if not np.isclose(markdown.discounts, off).any()
    ]


def _observed(scenario: Scenario, stores: Stores, on: int, review: int) -> Observation:
    """The shelves, on an ordinary day of that weekday."""
    schedule = scenario.schedule
    days = count(schedule.dated_days + _SETTLED_DAY)
    day = next(day for day in days if schedule.weekday(day) == on)
    seen = Observations(day, review, schedule.hours[review], *stores[:4]).having(weekday=on)
    return next(
        (seen.having(discounts=stores.discounts) if scenario.markdown.per_batch else seen).rows()
    )


def _today(scenario: Scenario, stores: Stores, hour: float | None) -> Scenario:
    """The scenario, widened to allow the shelves as they really are."""
    markdown = scenario.markdown
    in_force = [each for each in (*stores.discount, *stores.discounts[0]) if each > 0]
    changes = {
        "markdown.discounts": (*markdown.discounts, *in_force),
        "markdown.ages": "any",
        "markdown.price_ending": None,
        "supply.max_stock": None,
    }
    if hour is not None:
        later = [each for each in markdown.review_hours if each > hour]
        changes |= {"markdown.review_hours": (hour, *later), "customers.max_arrivals": None}
        changes |= {"customers.arrivals_pmf": None}
    return scenario.replace(changes)


def _asked(answer: Decisions, before: np.ndarray) -> np.ndarray:
    """[store, age]: each batch's discount once the answer is carried out."""
    listed = answer.mark[:, None] >> np.arange(before.shape[1]) & 1 > 0
    single = np.where(answer.discount == NO_DISCOUNT, before.max(axis=1), answer.discount)[:, None]
    to_all = (answer.mark == 0)[:, None] & (before != NO_DISCOUNT)
    stated = answer.discount[:, None] != NO_DISCOUNT
    asked = np.where(
        (listed & (stated | (before == NO_DISCOUNT))) | (to_all & stated), single, before
    )
    if answer.discounts.shape[1]:
        asked = np.where(answer.discounts != NO_DISCOUNT, answer.discounts, asked)
    return asked


class Interpreter(ArrayPolicy):
    """Puts a real shelf to a policy, and the policy's answer back onto that shelf.

    A solved policy knows only batches that its order days can have delivered, up to the capacity,
    under the listed discounts. It is shown the nearest such state.
    """

    def __init__(self, policy: Policy, scenario: Scenario, may_order: bool, is_open: bool) -> None:
        self.ask, self.scenario = for_paths(policy, 1), scenario
        self.may_order, self.is_open = may_order, is_open
        solved = isinstance(policy, BuiltIn) and policy.solution is not None
        self.has_tables = solved or isinstance(policy, Tabulated)

    def decide_many(self, seen: Observations) -> Decisions:
        scenario, supply = self.scenario, self.scenario.supply
        review = self._review(seen)
        if review is None:
            nothing = np.zeros(len(seen.marked), np.int64)
            return Decisions(nothing, nothing, seen.discount)
        place, stock, transit, spare = self._nearest(seen, review)
        by_age = self._shown_discounts(seen, place, stock)
        bits, hour = 1 << np.arange(len(place)), scenario.decision_hours[review]
        marked, deepest = (by_age != NO_DISCOUNT) @ bits, by_age.max(axis=1)
        known = Observations(seen.day, review, hour, stock, marked, deepest, transit)
        answer = self.ask(known.having(weekday=seen.weekday, discounts=by_age))
        order = np.maximum(np.rint((answer.order - spare) / supply.case_size), 0).astype(np.int64)
        order *= supply.case_size * self.may_order
        stocked = seen.stock > 0
        stocked[:, 0] |= (order > 0) & (supply.lead_time == 0)
        # A batch delivered today is shown as part of the order, so it gets the order's price.
        shown_as = np.where(place.any(axis=1), place.argmax(axis=1), -1)
        shown_as[0] = max(shown_as[0], 0)
        asked = np.pad(_asked(answer, by_age), ((0, 0), (0, 1)), constant_values=NO_DISCOUNT)
        asked = np.where(stocked & self.is_open, asked[:, shown_as], NO_DISCOUNT)
        mark = (asked != NO_DISCOUNT) @ bits
        if not scenario.markdown.per_batch:
            deeper = np.where(asked.max(axis=1) > deepest, asked.max(axis=1), NO_DISCOUNT)
            return Decisions(order, mark, np.maximum(deeper, seen.discount))
        deeper = np.where(asked > self._listed(seen.discounts), asked, NO_DISCOUNT)
        own = np.maximum(deeper, seen.discounts)
        return Decisions(order, mark, own.max(axis=1)).having(discounts=own)

    def _listed(self, discounts: np.ndarray) -> np.ndarray:
        """The nearest of the scenario's discounts to each."""
        listed = np.array(self.scenario.markdown.discounts or [NO_DISCOUNT])
        nearest = listed[np.abs(discounts[..., None] - listed).argmin(axis=-1)]
        return np.where(discounts == NO_DISCOUNT, NO_DISCOUNT, nearest)

    def _shown_discounts(
        self, seen: Observations, place: np.ndarray, stock: np.ndarray
    ) -> np.ndarray:
        """[store, age]"""
        moved = np.where(place > 0, self._listed(seen.discounts)[:, :, None], NO_DISCOUNT)
        by_age = moved.max(axis=1)
        if self.scenario.markdown.ages == "oldest_first":
            by_age = np.maximum.accumulate(by_age, axis=1)
        return np.where(stock > 0, by_age, NO_DISCOUNT)

    def _review(self, seen: Observations) -> int | None:
        """The policy's decision that is nearest in time; None if it makes none after opening."""
        reviews = np.array(self.scenario.markdown.review_hours)
        if not seen.review:
            return 0
        return 1 + int(np.abs(reviews - seen.hour).argmin()) if len(reviews) else None

    def _nearest(self, seen: Observations, review: int) -> tuple[np.ndarray, ...]:
        """Where each age is shown [age, as age], the stock and the orders that are shown, and the
        units left out that today's order need not bring."""
        supply, life = self.scenario.supply, self.scenario.product.shelf_life
        lead_time, case, schedule = supply.lead_time, supply.case_size, self.scenario.schedule
        stock, transit = seen.stock, seen.in_transit.copy()
        spare, place = np.zeros(len(stock), np.int64), np.eye(life, dtype=np.int64)
        if not review and lead_time:  # Someone has ordered today already.
            spare, transit[:, -1] = transit[:, -1].copy(), 0
        elif not review:
            spare, place[0] = stock[:, 0].copy(), 0
        if not self.has_tables:
            return place, stock @ place, transit, spare
        room = np.array([schedule.order_limit(seen.day - age - lead_time) for age in range(life)])
        room[0] *= place[0, 0]
        if len(held := np.flatnonzero(room)):
            for age in np.flatnonzero(place.diagonal() * (room == 0)):
                place[age] = np.arange(life) == held[np.abs(held - age - 0.1).argmin()]
        place *= room > 0
        shown = np.minimum(stock @ place, room)
        left_out = (stock @ place - shown) + stock * ~place.any(axis=1) * (
            np.arange(life) >= (not lead_time)
        )
        placed = range(seen.day + 1 - lead_time, seen.day + 1)
        limits = [schedule.order_limit(day) for day in placed]
        due = np.minimum((transit + case // 2) // case * case, np.array(limits, np.int64))
        spare += left_out[:, : max(life - lead_time, 0)].sum(axis=1) + (transit - due).sum(axis=1)
        return place, shown, due, np.maximum(spare, 0)
