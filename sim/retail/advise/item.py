"""Advice on one item: from its scenario and its count to its rows of the list."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import ROUND_HALF_UP, Decimal
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sim.config.scenario_files import read_scenario
from sim.model.clock import clock
from sim.model.errors import InputError
from sim.model.groups import Markdown
from sim.model.policy import BuiltIn, Policy, Restricted, WidensScenario, prepared, solved_by
from sim.model.scenario import WEEKDAYS, Scenario
from sim.retail.advise import checks
from sim.retail.advise.outlook import Outlook, outlook
from sim.retail.advise.pairing import Entry
from sim.retail.advise.position import Position, position_of
from sim.retail.fit.cautions import ASSUMED_FACTS, CAUTIONS, OK
from sim.retail.fit.opening import Hours
from sim.retail.fit.portions import keys_in_portions
from sim.retail.read.dates import as_date, weekday
from sim.retail.read.stock import Count

BETWEEN_WARNINGS = " | "
# A ladder that was fitted under other values of these may no longer be possible.
_OUTDATE_PRACTICE = {"product.shelf_life", "store.closes"}


class Request(NamedTuple):
    """What is asked of every item."""

    policy: Policy
    changes: Mapping[str, Any]
    today: int
    hour: float | None


class Sticker(NamedTuple):
    expiry_date: str
    units: float
    regular_price: float
    discount_before: float
    discount: float
    new_price: float


class ToCount(NamedTuple):
    """A row of the next count: a batch that may be on the shelf, or an order on its way."""

    expiry: int | None = None
    discount: float | None = None
    on_order: float | None = None
    due: int | None = None


class ItemAdvice(NamedTuple):
    row: dict[str, Any]
    stickers: list[Sticker] = []
    to_count: list[ToCount] = [ToCount()]
    policy_loaded: bool = False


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


def advise_item(request: Request, entry: Entry) -> ItemAdvice:
    row = {**entry.label._asdict(), "date": str(as_date(request.today))}
    row |= dict.fromkeys(("assumed", "notes", "warnings", "fit_warnings", "reason"), "")
    fault = entry.fault or (entry.stock.fault if entry.stock else "")
    if fault or entry.path is None:
        return ItemAdvice(row | {"status": fault})
    try:
        decision = _decide(request, entry, _scenario(request, entry.path, entry.portion))
    except InputError as error:
        return ItemAdvice(row | {"status": " ".join(str(error).split())})
    except Exception as error:  # A plugin can raise anything, and other items still need advice.
        return ItemAdvice(row | {"status": f"failed: {error!r:.200}"})
    loaded = isinstance(decision.policy, BuiltIn) and decision.policy.loaded
    return ItemAdvice(row | decision.row(), decision.stickers(), decision.to_count(), loaded)


def _scenario(request: Request, path: Path, portion: float) -> Scenario:
    """Nothing of today's enters it, so that one saved policy serves every day."""
    file, policy = read_scenario(path), request.policy
    changes = keys_in_portions(request.changes, portion) | {"horizon": None, "opening_stock": ()}
    if changes.keys() & _OUTDATE_PRACTICE and "practice.steps" not in changes:
        changes["practice.steps"] = None
    ending = (file.keys | changes).get("markdown.price_ending")
    if ending is None or portion == 1:
        scenario = file.scenario(changes)
    else:  # The ending is for the price on the label, not for that of a portion.
        scenario = file.scenario(changes | {"markdown.price_ending": None})
        label, price = Markdown.parse({"price_ending": ending}), scenario.product.price / portion
        discounts = [label.rounded(each, price) for each in scenario.markdown.discounts]
        scenario = scenario.replace({"markdown.discounts": discounts})
    return policy.widen(scenario) if isinstance(policy, WidensScenario) else scenario


def _decide(request: Request, entry: Entry, scenario: Scenario) -> "_Decision":
    count = _in_portions(entry.stock or Count(), entry.portion)
    position = position_of(count, scenario, request.today)
    usual, day = (scenario.store.opens, scenario.store.closes), weekday(request.today)
    own = entry.record.hours[day] if entry.record and entry.record.hours else None
    stated = request.changes.keys() & {"store.opens", "store.closes"}
    day_clock = _Clock(usual, (own[0], own[1]) if own and not stated else usual)
    hour = day_clock.in_scenario(request.hour)
    policy = prepared(request.policy, scenario)
    seen = outlook(policy, scenario, position.stores, day, hour)
    return _Decision(request, entry, scenario, position, policy, seen, day_clock, hour)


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


@dataclass
class _Decision:
    """What the policy decided for an item, put in the shop's units and words."""

    request: Request
    entry: Entry
    scenario: Scenario
    position: Position
    policy: Policy
    seen: Outlook
    day_clock: _Clock
    hour: float | None  # In the scenario's day.

    def amount(self, portions: float) -> float:
        return portions if self.entry.portion == 1 else round(portions * self.entry.portion, 6)

    @property
    def price(self) -> float:
        return round(self.scenario.product.price / self.entry.portion, 9)

    @property
    def held_back(self) -> bool:
        return self.entry.holds_back and self.entry.past.is_over

    @property
    def order(self) -> int:
        return 0 if self.held_back else self.seen.order

    def row(self) -> dict[str, Any]:
        supply, seen, position = self.scenario.supply, self.seen, self.position
        later = [each for each in self.scenario.markdown.review_hours if each > (self.hour or 0)]
        trades = self.scenario.customers.weekday_means[weekday(self.request.today)] > 0
        on_hand = sum(units for _, _, units, _ in position.shelved)
        expected = {"sales": seen.sales, "markdown_sales": seen.markdown_sales, "waste": seen.waste}
        looks_again = later and trades and not (self.held_back and not on_hand)
        assumed = [ASSUMED_FACTS[it] for it in self.entry.assumed if it not in self.request.changes]
        return {
            "order_cases": self.order // supply.case_size,
            "case_size": self.amount(supply.case_size),
            "order_units": self.amount(self.order),
            "delivery_date": str(as_date(self.selling_days[0])) if self.order else "",
            "on_hand": self.amount(on_hand),
            "on_order": self.amount(position.on_order),
            "expired": self.amount(position.expired),
            **{
                f"expected_{name}": np.nan if self.held_back else round(self.amount(units), 2)
                for name, units in expected.items()
            },
            "next_review": clock(self.day_clock.on_the_wall(later[0])) if looks_again else "",
            "solved_by": solved_by(self.policy),
            "status": OK,
            "assumed": "; ".join(assumed),
            "notes": " ".join(self._notes()),
            "warnings": BETWEEN_WARNINGS.join(self._warnings()),
            "fit_warnings": "; ".join(self._fit_warnings(assumed)),
        }

    @property
    def selling_days(self) -> range:
        """Of what is ordered today."""
        arrives = self.request.today + self.scenario.supply.lead_time
        return range(arrives, arrives + self.scenario.product.shelf_life)

    @property
    def may_order(self) -> bool:
        limit = self.scenario.supply.order_limit(weekday(self.request.today))
        return self.hour is None and limit > 0

    def _notes(self) -> list[str]:
        scenario, seen, day = self.scenario, self.seen, weekday(self.request.today)
        free = isinstance(self.policy, Restricted) and self.policy.restriction.rule == "free"
        could_mark = free and scenario.markdown.discounts and seen.sales > 0
        expired = self.amount(self.position.expired)
        holds = {
            f"{expired:g} {'unit has' if expired == 1 else 'units have'} expired: take "
            f"{'it' if expired == 1 else 'them'} off the shelf.": expired,
            "Not in the stock file: taken as sold out.": not self.entry.stock,
            "It has no markdown.review_hours, so its prices change only in the morning.": (
                self.hour is not None and not scenario.markdown.review_hours
            ),
            f"It has no customers on {WEEKDAYS[day]}s: the shop is nearly always closed then, or "
            "does not offer it.": not scenario.customers.weekday_means[day],
            "Today is not one of its order days.": self.hour is None and not self.may_order,
            "No discount pays: it would lose more on what sells anyway than it gains.": (
                could_mark and seen.markdown_sales == 0 and seen.waste > max(seen.sales, 2)
            ),
        }
        return self.position.notes + [note for note, true in holds.items() if true]

    def _fit_warnings(self, assumed: list[str]) -> list[str]:
        """All of `calibrate`'s warnings, but for facts that have since been given."""
        fitted = self.entry.record.warnings if self.entry.record else []
        return assumed + [name for name in fitted if name not in ASSUMED_FACTS.values()]

    def _warnings(self) -> list[str]:
        scenario, position, life = self.scenario, self.position, self.scenario.product.shelf_life
        fresh = str(as_date(self.request.today + life - 1))
        marks_fresh = any(each.expiry_date == fresh for each in self.stickers())
        proposal = checks.Proposal(
            self.request.today,
            self.amount(self.order) if self.may_order else None,
            self.selling_days,
            self.amount(sum(units for _, _, units, _ in position.shelved) + position.on_order),
            self.amount(scenario.supply.case_size),
            self.entry.portion,
            self.price,
            scenario.costs.order / self.entry.portion,
            marks_fresh and (life > 1 or self.hour is None),
        )
        said = checks.warnings(proposal, self.entry.past)
        if self.held_back and self.seen.order:
            usual = self.amount(self.seen.order)
            said[0] += f" Nothing is ordered. If it sells again as it did, order {usual:g}."
        fitted = self.entry.record.warnings if self.entry.record else []
        grave = {"demand far above sales": self.order > 0, "few promotions": marks_fresh}
        return said + [CAUTIONS[name] for name in fitted if grave.get(name)]

    def _batches(self) -> list[tuple[int, int, float, float]]:
        """Expiry, units, and the discount before and after, of each batch on the shelf."""
        decided, batches = self.seen.decided, list(self.position.shelved)
        fresh = decided.stock[0] - sum(units for age, _, units, _ in batches if age == 0)
        if not self.scenario.supply.lead_time:
            fresh -= self.seen.order - self.order
        if fresh:
            batches.append((0, self.request.today + self.scenario.product.shelf_life - 1, fresh, 0))
        return [
            (expiry, units, before, decided.discounts[age] or 0.0)
            for age, expiry, units, before in batches
        ]

    def stickers(self) -> list[Sticker]:
        return [
            Sticker(str(as_date(expiry)), self.amount(units), self.price, before, after, price)
            for expiry, units, before, after in self._batches()
            if after > before + 1e-9
            for price in [_reduced(self.price, after)]
        ]

    def to_count(self) -> list[ToCount]:
        """What tomorrow's count may find."""
        today, count = self.request.today, self.entry.stock
        batches = {
            (expiry, round(max(before, after), 4) or None)
            for expiry, _, before, after in self._batches()
            if expiry > today
        }
        rows = [ToCount(*each) for each in sorted(batches, key=lambda it: (it[0], it[1] or 0))]
        coming = dict(enumerate(self.position.stores.in_transit[0].tolist(), today + 1))
        if self.selling_days[0] > today:
            coming[self.selling_days[0]] += self.order
        for due, units in count.on_order if count else ():
            if due > self.selling_days[0]:  # Beyond the model's pipeline, so not in `coming`.
                in_cases = count and "on_order" in count.in_cases
                size = self.scenario.supply.case_size if in_cases else 1 / self.entry.portion
                coming[int(due)] = coming.get(int(due), 0) + round(units * size)
        rows += [ToCount(None, None, self.amount(n), due) for due, n in coming.items() if n]
        return rows if batches else [ToCount(), *rows]


def _reduced(price: float, discount: float) -> float:
    """In decimal, so that half of 2.25 is 1.13 as on a till."""
    exact = Decimal(str(price)) * (1 - Decimal(str(discount)))
    return float(exact.quantize(Decimal("0.01"), ROUND_HALF_UP))
