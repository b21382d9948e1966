"""From a stock count to a state of the model, and from there to one that a policy knows."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sim.engines.manager import for_paths
from sim.model.policy import (
    NO_DISCOUNT,
    ArrayPolicy,
    BuiltIn,
    Decisions,
    Observations,
    Policy,
    Tabulated,
)
from sim.model.scenario import Scenario
from sim.model.stock import Stores, opening_stores
from sim.retail.read.dates import as_date
from sim.retail.read.stock import Count


class Position(NamedTuple):
    stores: Stores  # Of one row.
    on_order: int
    expired: int
    shelved: list[tuple[int, int, int, float]]  # Age, expiry day, units and discount in force.
    notes: list[str]


def position_of(count: Count, scenario: Scenario, today: int) -> Position:
    life, stores = scenario.product.shelf_life, opening_stores(scenario, 1)
    notes: list[str] = []
    batches: dict[tuple[int, float], float] = {}
    count = _in_units(count, scenario.supply.case_size, notes)
    for expiry, units, stated in count.batches:
        key = expiry, _discount(stated, count.money_off, scenario, notes)
        batches[key] = batches.get(key, 0) + units
    shelved, expired = [], 0
    for (expiry, discount), counted in sorted(batches.items()):
        units, age = round(counted), life - 1 - (expiry - today)
        if abs(units - counted) > 1e-6:
            notes.append(f"A count of {counted:g} is rounded to {units}.")
        if units < 0:
            notes.append(f"A count of {units} is taken as 0.")
        elif expiry < today:
            expired += units
        elif units:
            if age < 0:
                notes.append(
                    f"Stock that expires on {as_date(expiry)} outlasts the shelf life of {life} "
                    "days, and is treated as delivered today."
                )
            shelved.append((max(age, 0), expiry, units, discount))
    for age, _, units, discount in shelved:
        stores.stock[0, age] += units
        if discount:
            stores.marked[0] |= 1 << age
            stores.discount[0] = max(stores.discount[0], discount)
            own = stores.discounts[0, age : age + 1]  # Empty where all share one price.
            own[:] = np.maximum(own, discount)
    notes += _irregular(stores, scenario, shelved)
    on_order = _add_orders(count, stores, today, notes)
    return Position(stores, on_order, expired, shelved, list(dict.fromkeys(notes)))


def _discount(stated: float, is_money: bool, scenario: Scenario, notes: list[str]) -> float:
    listed = scenario.markdown.discounts
    if stated != stated:
        least = min(listed, default=0.0)
        notes.append(f"Marked stock has no stated discount, so {least:.0%} is assumed.")
        return least
    share = min(stated / (scenario.product.price or 1), 0.99) if is_money else stated
    # A rounded sticker price is a discount such as 30.36%, which staff write as 30%.
    return next((it for it in listed if share and abs(it - share) < 0.005), round(share, 4))


def _in_units(count: Count, case: int, notes: list[str]) -> Count:
    if count.in_cases and case == 1:
        notes.append("The stock file counts cases, and supply.case_size is 1.")
    held, ordered = (case if role in count.in_cases else 1 for role in ("units", "on_order"))
    return replace(
        count,
        batches=[batch._replace(units=batch.units * held) for batch in count.batches],
        on_order=[(due, units * ordered) for due, units in count.on_order],
    )


def _irregular(stores: Stores, scenario: Scenario, shelved: list) -> list[str]:
    notes, life, capacity = [], scenario.product.shelf_life, scenario.supply.capacity
    if stores.stock.max() > capacity:
        notes.append(
            "A batch is larger than supply.capacity, the largest usual order. The excess is set "
            "against the order."
        )
    in_force = stores.discounts[0] if scenario.markdown.per_batch else stores.discount.repeat(life)
    notes += [
        f"The discount in force, {100 * off:.3g}%, is not one of markdown.discounts. It stays "
        "unless a deeper one is better."
        for off in np.unique(in_force[in_force > 0])
        if not np.isclose(scenario.markdown.discounts, off).any()
    ]
    if any(stores.marked[0] >> age & 1 and off != in_force[age] for age, _, _, off in shelved):
        notes.append(
            "Units of one date have one price, so they all go to their deepest discount."
            if scenario.markdown.per_batch
            else "The markdown shelf has one price, so marked batches all go to the deepest."
        )
    return notes


def _add_orders(count: Count, stores: Stores, today: int, notes: list[str]) -> int:
    orders, lead_time = count.on_order, stores.in_transit.shape[1]
    if len(orders) == len(count.rows) > 1 and len({str(each) for each in orders}) == 1:
        orders = orders[:1]
        notes.append("Every row repeats the same order, which is counted once.")
    for due, units in orders:
        wait = max(lead_time - 1, 0) if due != due else int(due) - today
        if due != due:
            notes.append(f"An order has no due date, and is expected on {as_date(today + wait)}.")
        elif wait < 0:
            notes.append(f"An order was due on {as_date(due)}, and is expected today.")
        if wait > lead_time:
            notes.append(f"An order due on {as_date(due)} is beyond today's delivery date.")
        elif wait > 0:
            stores.in_transit[0, wait - 1] += round(units)
        else:
            stores.stock[0, 0] += round(units)
    return sum(round(units) for _, units in orders)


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

    def __init__(self, policy: Policy, scenario: Scenario) -> None:
        self.ask, self.scenario = for_paths(policy, 1), scenario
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
        order *= supply.case_size
        stocked = seen.stock > 0
        stocked[:, 0] |= (order > 0) & (supply.lead_time == 0)
        # A batch delivered today is shown as part of the order, so it gets the order's price.
        shown_as = np.where(place.any(axis=1), place.argmax(axis=1), -1)
        shown_as[0] = max(shown_as[0], 0)
        asked = np.pad(_asked(answer, by_age), ((0, 0), (0, 1)), constant_values=NO_DISCOUNT)
        asked = np.where(stocked, asked[:, shown_as], NO_DISCOUNT)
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
