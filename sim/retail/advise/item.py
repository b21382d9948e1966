"""Advice on one item: from its scenario and its count to its rows of the list."""

from collections import defaultdict
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sim.config.scenario_files import read_scenario
from sim.model.clock import clock
from sim.model.errors import InputError
from sim.model.groups import Markdown
from sim.model.policy import BuiltIn, Restricted, WidensScenario, solved_by
from sim.model.scenario import Scenario
from sim.model.validation import WEEKDAYS
from sim.retail.advise import checks
from sim.retail.advise.decision import Decision, Request, decide
from sim.retail.advise.pairing import Entry
from sim.retail.fit.cautions import ASSUMED_FACTS, CAUTIONS, OK
from sim.retail.fit.portions import keys_in_portions
from sim.retail.forecast.forecaster import Forecast
from sim.retail.read.dates import as_date, weekday

BETWEEN_REMARKS = " | "
_DAYS_NAMED = 10
# A ladder that was fitted under other values of these may no longer be possible.
_OUTDATE_PRACTICE = {"product.shelf_life", "store.closes"}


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


def with_scenario(request: Request, entry: Entry) -> Entry:
    """The entry with its scenario loaded, or with the fault that keeps it from being advised on."""
    fault = entry.fault or (entry.stock.fault if entry.stock else "")
    if fault or entry.path is None:
        return entry._replace(fault=fault)
    try:
        return entry._replace(scenario=_scenario(request, entry.path, entry.portion))
    except Exception as error:
        return entry._replace(fault=_status(error))


def advise_item(request: Request, entry: Entry) -> ItemAdvice:
    row = {**entry.label._asdict(), "date": str(as_date(request.today))}
    row |= dict.fromkeys(("assumed", "notes", "warnings", "fit_warnings", "reason"), "")
    if entry.scenario is None:
        return ItemAdvice(row | {"status": entry.fault})
    try:
        decision = decide(request, entry, entry.scenario)
    except Exception as error:
        return ItemAdvice(row | {"status": _status(error)})
    loaded = isinstance(decision.policy, BuiltIn) and decision.policy.loaded
    rows = _Rows(request, entry, entry.scenario, decision)
    return ItemAdvice(row | rows.order_row(), rows.stickers(), rows.to_count(), loaded)


def _status(error: Exception) -> str:
    """A plugin can raise anything, and the other items still need advice."""
    expected = isinstance(error, InputError)
    return " ".join(str(error).split()) if expected else f"failed: {error!r:.200}"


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


@dataclass
class _Rows:
    """What the policy decided for an item, put in the shop's units and words."""

    request: Request
    entry: Entry
    scenario: Scenario
    decision: Decision

    def amount(self, portions: float) -> float:
        return portions if self.entry.portion == 1 else round(portions * self.entry.portion, 6)

    @property
    def price(self) -> float:
        return round(self.scenario.product.price / self.entry.portion, 9)

    def order_row(self) -> dict[str, Any]:
        supply, seen, position = self.scenario.supply, self.decision.seen, self.decision.position
        later = [
            each for each in self.scenario.markdown.review_hours if each > (self.decision.hour or 0)
        ]
        trades = self.decision.has_customers
        on_hand = sum(units for _, _, units, _ in position.shelved)
        expected = {"sales": seen.sales, "markdown_sales": seen.markdown_sales, "waste": seen.waste}
        looks_again = later and trades and not (self.decision.held_back and not on_hand)
        assumed = [ASSUMED_FACTS[it] for it in self.entry.assumed if it not in self.request.changes]
        return {
            "order_cases": self.decision.order // supply.case_size,
            "case_size": self.amount(supply.case_size),
            "order_units": self.amount(self.decision.order),
            "delivery_date": str(as_date(self.selling_days[0])) if self.decision.order else "",
            "on_hand": self.amount(on_hand),
            "on_order": self.amount(position.on_order),
            "expired": self.amount(position.expired),
            **{
                f"expected_{name}": np.nan
                if self.decision.held_back
                else round(self.amount(units), 2)
                for name, units in expected.items()
            },
            "next_review": clock(self.decision.day_clock.on_the_wall(later[0]))
            if looks_again
            else "",
            "solved_by": solved_by(self.decision.policy),
            "status": OK,
            "assumed": "; ".join(assumed),
            "notes": " ".join(self._notes()),
            "warnings": BETWEEN_REMARKS.join(self._warnings()),
            "fit_warnings": "; ".join(self._fit_warnings(assumed)),
            "reason": self._reason(),
            "forecast": self._forecast(),
        }

    def _forecast(self) -> float:
        """Demand on the day that today's order arrives."""
        dated, lead_time = self.decision.dated, self.scenario.supply.lead_time
        return round(self.amount(dated.forecast.mean[lead_time]), 2) if dated else np.nan

    def _reason(self) -> str:
        """Why any day is unusual, from today until today's order expires."""
        if not (dated := self.decision.dated):
            return ""
        found, today, days = dated.forecast, self.request.today, defaultdict(list)
        for at in range(min(self.selling_days[-1] - today + 1, len(found.mean), _DAYS_NAMED)):
            # That a shop shuts every Sunday is news only on the day that an order is for.
            weekly = found.closed[at] and not dated.usual[at]
            if found.reason[at] and not (
                weekly and today + at not in (today, self.selling_days[0])
            ):
                days[found.reason[at]].append(at)
        return BETWEEN_REMARKS.join(
            f"{_span(today + at[0], today + at[-1], today)}: {reason}{_effect(found, at)}"
            for reason, at in days.items()
        )

    @property
    def selling_days(self) -> range:
        """Of what is ordered today."""
        arrives = self.request.today + self.scenario.supply.lead_time
        return range(arrives, arrives + self.scenario.product.shelf_life)

    def _notes(self) -> list[str]:
        scenario, seen, day = self.scenario, self.decision.seen, weekday(self.request.today)
        free = (
            isinstance(self.decision.policy, Restricted)
            and self.decision.policy.restriction.rule == "free"
        )
        could_mark = free and scenario.markdown.discounts and seen.sales > 0
        expired = self.amount(self.decision.position.expired)
        dated = self.decision.dated
        holds = {
            f"{expired:g} {'unit has' if expired == 1 else 'units have'} expired: take "
            f"{'it' if expired == 1 else 'them'} off the shelf.": expired,
            "Not in the stock file: taken as sold out.": not self.entry.stock,
            "It has no markdown.review_hours, so its prices change only in the morning.": (
                self.decision.hour is not None and not scenario.markdown.review_hours
            ),
            f"It has no customers on {WEEKDAYS[day]}s: the shop is nearly always closed then, or "
            "does not offer it.": not self.decision.has_customers and not self._reason(),
            "Demand is as its scenario states, and only holidays and events are forecast.": (
                dated and dated.is_stated and self.entry.past.sales is not None
            ),
            "This policy orders by its own rule, which does not know of the unusual days ahead.": (
                dated and not self.decision.is_planned and self._reason()
            ),
            "The order is held to supply.capacity.": self.decision.is_capped,
            "Today is not one of its order days.": self.decision.hour is None
            and not scenario.supply.order_limit(day),
            "No discount pays: it would lose more on what sells anyway than it gains.": (
                could_mark and seen.markdown_sales == 0 and seen.waste > max(seen.sales, 2)
            ),
        }
        return self.decision.position.notes + [note for note, true in holds.items() if true]

    def _fit_warnings(self, assumed: list[str]) -> list[str]:
        """All of `calibrate`'s warnings, but for facts that have since been given."""
        fitted = self.entry.record.warnings if self.entry.record else []
        return assumed + [name for name in fitted if name not in ASSUMED_FACTS.values()]

    def _warnings(self) -> list[str]:
        scenario, position, life = (
            self.scenario,
            self.decision.position,
            self.scenario.product.shelf_life,
        )
        fresh = str(as_date(self.request.today + life - 1))
        marks_fresh = any(each.expiry_date == fresh for each in self.stickers())
        dated = self.decision.dated
        closes_next = bool(dated and life > 1 and dated.forecast.closed[1:life].all())
        proposal = checks.Proposal(
            self.request.today,
            self.amount(self.decision.order) if self.decision.may_order else None,
            self.selling_days,
            self.amount(sum(units for _, _, units, _ in position.shelved) + position.on_order),
            self.amount(scenario.supply.case_size),
            self.entry.portion,
            self.price,
            scenario.costs.order / self.entry.portion,
            marks_fresh and (life > 1 or self.decision.hour is None) and not closes_next,
            dated.explained if dated else {},
        )
        said = checks.warnings(proposal, self.entry.past)
        if self.decision.held_back and self.decision.seen.order:
            usual = self.amount(self.decision.seen.order)
            said[0] += f" Nothing is ordered. If it sells again as it did, order {usual:g}."
        fitted = self.entry.record.warnings if self.entry.record else []
        grave = {"demand far above sales": self.decision.order > 0, "few promotions": marks_fresh}
        return said + [CAUTIONS[name] for name in fitted if grave.get(name)]

    def _batches(self) -> list[tuple[int, int, float, float]]:
        """Expiry, units, and the discount before and after, of each batch on the shelf."""
        decided, batches = self.decision.seen.decided, list(self.decision.position.shelved)
        fresh = decided.stock[0] - sum(units for age, _, units, _ in batches if age == 0)
        if not self.scenario.supply.lead_time:
            fresh -= self.decision.seen.order - self.decision.order
        if fresh:
            batches.append(
                (0, self.request.today + self.scenario.product.shelf_life - 1, fresh, 0.0)
            )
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
        coming = dict(enumerate(self.decision.position.stores.in_transit[0].tolist(), today + 1))
        if self.selling_days[0] > today:
            coming[self.selling_days[0]] += self.decision.order
        for due, units in count.on_order if count else ():
            if due > self.selling_days[0]:  # Beyond the model's pipeline, so not in `coming`.
                in_cases = count and "on_order" in count.in_cases
                size = self.scenario.supply.case_size if in_cases else 1 / self.entry.portion
                coming[int(due)] = coming.get(int(due), 0) + round(units * size)
        rows += [ToCount(None, None, self.amount(n), due) for due, n in coming.items() if n]
        return rows if batches else [ToCount(), *rows]


def _span(first: int, last: int, today: int) -> str:
    start, end = (f"{it:%a} {it.day} {it:%b}" for it in map(as_date, (first, last)))
    start = "Today" if first == today else start
    return start if first == last else f"{start} to {end}"


def _effect(found: Forecast, days: list[int]) -> str:
    change = found.moved[days].mean() - 1
    if found.closed[days].any() or abs(change) < 0.05:
        return ""
    return f" (expect {abs(round(20 * change) / 20):.0%} {'more' if change > 0 else 'less'})"


def _reduced(price: float, discount: float) -> float:
    """In decimal, so that half of 2.25 is 1.13 as on a till."""
    exact = Decimal(str(price)) * (1 - Decimal(str(discount)))
    return float(exact.quantize(Decimal("0.01"), ROUND_HALF_UP))
