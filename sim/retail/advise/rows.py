"""One item's advice as rows of the list, in the shop's units and words."""

from collections import defaultdict
from decimal import ROUND_HALF_UP, Decimal
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sim.model.clock import clock
from sim.model.errors import InputError
from sim.model.validation import WEEKDAYS
from sim.retail.advise import checks
from sim.retail.advise.morning import Line
from sim.retail.book import log
from sim.retail.learn.fit.cautions import ASSUMED_FACTS, CAUTIONS, OK
from sim.retail.learn.forecast import spread
from sim.retail.learn.forecast.effects import EXPECT
from sim.retail.learn.forecast.forecaster import Forecast
from sim.retail.read.dates import as_date, weekday
from sim.retail.read.labels import Label

BETWEEN_REMARKS = " | "
PLANNED = "planned"
_DAYS_NAMED, _WEEKS_SHOWN = 10, 4
_OFTEN = 5  # Sold-out days in the last seven.


class Sticker(NamedTuple):
    expiry_date: str
    units: float
    regular_price: float
    discount_before: float
    discount: float
    new_price: float
    trial: bool


class ToCount(NamedTuple):
    """A row of the next count: a batch that may be on the shelf, or an order on its way."""

    expiry: int | None = None
    discount: float | None = None
    on_order: float | None = None
    due: int | None = None


class ItemAdvice(NamedTuple):
    label: Label
    row: dict[str, Any]
    stickers: list[Sticker] = []
    to_count: list[ToCount] = [ToCount()]


def no_advice(label: Label, reason: str | Exception) -> ItemAdvice:
    """A plugin can raise anything, and the other items still need advice."""
    expected = isinstance(reason, str | InputError)
    status = " ".join(str(reason).split()) if expected else f"failed: {reason!r:.200}"
    return ItemAdvice(label, {"status": status})


class Rows:
    """`notes` and `doubts` are what else should stand beside the item."""

    def __init__(self, line: Line, past: checks.Past, notes: list[str], doubts: list[str]) -> None:
        self.line, self.past, self.notes, self.doubts = line, past, notes, doubts
        self.item, self.facts, self.plan = line.item, line.item.facts, line.plan
        self.today, self.forecast, self.life = (
            self.item.today,
            self.item.forecast,
            len(line.shelf.stock),
        )
        self.arrives = line.due or self.today + self.facts.scenario.supply.lead_time
        self.ahead = min(self.arrives - self.today, len(self.forecast.mean) - 1)
        moves = self.item.known.log.moves
        self.moves = moves[moves[:, 0] == self.today]

    def advice(self, label: Label, solved_by: str = PLANNED) -> ItemAdvice:
        line, plan, facts = self.line, self.plan, self.facts
        is_delivered = line.hour or (self.moves[:, 2] == log.DELIVERED).any()
        arriving = 0.0 if is_delivered else np.fmax(self.item.shelves.coming[0], 0)
        on_hand, stickers = line.shelf.stock.sum() - arriving, self._stickers()
        amounts = {
            "order_cases": plan.order / facts.case,
            "case_size": facts.case,
            "order_units": plan.order,
            "on_hand": on_hand,
            "on_order": arriving + np.nansum(line.shelf.coming),
            "expired": self._expired,
        }
        low, high = self.forecast.quantiles[self.ahead, [spread.Q10, spread.Q90]]
        expected = {
            "expected_sales": plan.sales,
            "expected_markdown_sales": plan.markdown_sales,
            "expected_waste": plan.waste.sum(),
            "expected_waste_today": plan.waste_today,
            **{"forecast": self.forecast.mean[self.ahead], "q10": low, "q90": high},
        }
        later = [each for each in facts.recounts(weekday(self.today)) if each > line.hour]
        looks_again = later and self.forecast.mean[0] > 1e-6 and line.stock.any()
        reason, recent = self._reason(), self._recent()
        row = {name: round(float(it), 6) for name, it in amounts.items()}
        row |= {name: round(float(it), 2) for name, it in expected.items()}
        texts = {
            "delivery_date": str(as_date(self.arrives)) if plan.order else "",
            "next_review": clock(later[0]) if looks_again else "",
            "assumed": "; ".join(it for it in facts.cautions if it in ASSUMED_FACTS.values()),
            "notes": " ".join([*self.notes, *self._notes(solved_by == PLANNED, reason, stickers)]),
            "warnings": BETWEEN_REMARKS.join([*self._warnings(stickers), *self.doubts]),
            "fit_warnings": "; ".join(facts.cautions),
            **{"reason": reason, "recent_sales": recent, "why": self._why(low, high, recent)},
            **{"supplier": facts.supplier, "solved_by": solved_by, "status": OK},
        }
        return ItemAdvice(label, row | texts, stickers, self._to_count())

    def _amount(self, units: float) -> str:
        digits = 1 if self.facts.portion < 1 or 0 < units < 1 else 0
        return f"{round(units, digits) + 0:,g}"

    @cached_property
    def _expired(self) -> float:
        now = log.Move(*self.moves[self.moves[:, 1] == self.line.hour].T)
        return float(np.sum(now.units, where=(now.kind == log.BATCH) & (now.date < self.today)))

    def _recent(self) -> str:
        """Sales on the last few weekdays like that of the delivery, latest first."""
        table = self.item.known.demand.table[-7 * 2 * _WEEKS_SHOWN :]
        alike = table[weekday(table["day"]) == weekday(self.arrives)][::-1][:_WEEKS_SHOWN]
        days = zip(alike["sold"].tolist(), alike["stocked"].tolist(), strict=True)
        return ", ".join(
            f"{round(sold, 2):g}" + " (sold out)" * (stocked != 1) for sold, stocked in days
        )

    def _why(self, low: float, high: float, recent: str) -> str:
        line, plan, name = self.line, self.plan, WEEKDAYS[weekday(self.arrives)]
        if self.forecast.closed[self.ahead]:
            return f"The shop is closed on {name}."
        said = [
            f"{'Today' if self.arrives == self.today else name} should sell about "
            f"{self._amount(self.forecast.mean[self.ahead])}: on 8 days in 10, between "
            f"{self._amount(low)} and {self._amount(high)}."
        ]
        said += [f"The last {name}s sold {recent}."] * bool(recent)
        there = line.shelf.stock.sum() + np.nansum(line.shelf.coming)
        said += [f"There are {self._amount(there)} in stock or on their way."] * bool(there)
        later = self.item.due[1:][self.item.due[1:] >= 0]
        covers = min(later[0] - self.ahead if len(later) else self.life, self.life)
        if plan.order and self.forecast.mean[self.ahead + 1 : self.ahead + covers].any():
            said.append(f"The order has to last {covers} days.")
        sells = self.forecast.mean[self.ahead] > 0.05 and self.facts.product.too_few > 0
        if line.due and sells and not (plan.order or there):
            said.append("That is too few to pay for an order.")
        if plan.is_raised:
            said.append(f"It is raised to meet {self.facts.product.availability:.0%} of demand.")
        if plan.order and self._tries_more():
            said.append("It has often sold out, so the order tries more.")
        if (waste := plan.waste.sum()) >= 0.5 * self.facts.portion:
            said.append(f"Expect to throw away about {self._amount(waste)} before it is all gone.")
        return " ".join(said)

    def _tries_more(self) -> bool:
        latest = self.item.known.demand.table[-7:]
        sold_out = latest["sold"][latest["stocked"] != 1]
        if len(sold_out) >= _OFTEN and 0 < sold_out.max() < self.plan.order:
            return True
        return bool(self.forecast.probed().mean[self.ahead] > self.forecast.mean[self.ahead])

    def _reason(self) -> str:
        """Why any day is unusual, from today until today's order expires."""
        found, days = self.forecast, defaultdict(list)
        for at, reason in enumerate(found.reason[: min(self.ahead + self.life, _DAYS_NAMED)]):
            # That a shop shuts every Sunday is news only on the day that an order is for.
            is_weekly = reason.startswith(("Closed on ", "Not sold on "))
            if reason and not (is_weekly and at not in (0, self.ahead)):
                days[reason].append(at)
        return BETWEEN_REMARKS.join(
            f"{_span(self.today + at[0], self.today + at[-1], self.today)}: "
            f"{reason}{'' if EXPECT in reason else _effect(found, at)}"
            for reason, at in days.items()
        )

    def _notes(self, is_planned: bool, reason: str, stickers: list[Sticker]) -> list[str]:
        line, plan, expired, on = self.line, self.plan, self._expired, weekday(self.today)
        order_days, doomed = self.facts.scenario.supply.order_days, plan.waste[: self.life].sum()
        is_glut = doomed > max(plan.sales / 2, 2 * self.facts.portion)
        could_mark = self.facts.product.discounts and plan.sales > 0 and not plan.markdown_sales
        holds = {
            f"{expired:g} {'unit has' if expired == 1 else 'units have'} expired: take "
            f"{'it' if expired == 1 else 'them'} off the shelf.": expired,
            f"It has no customers on {WEEKDAYS[on]}s: the shop is nearly always closed then, or "
            "does not offer it.": not self.forecast.mean[0] and not reason,
            "Demand is as its scenario states, and only holidays and events are forecast.": (
                is_planned and self.item.is_stated and self.past.sales is not None
            ),
            "This policy is made for an ordinary week, and does not know of the unusual days "
            "ahead.": not is_planned and reason,
            "The order is held to supply.capacity.": plan.is_capped,
            "Today is not one of its order days.": (
                not line.hour and line.due is None and order_days and on not in order_days
            ),
            "No discount pays: it would lose more on what sells anyway than it gains.": (
                could_mark and is_glut and (self.life > 1 or line.hour)
            ),
            "This discount is a trial, on stock that would not all sell anyway.": plan.is_trial,
            "This order is a trial: it has sold too few to stock, and may sell better by now.": (
                plan.is_order_tried
            ),
            "How shoppers answer a discount is assumed.": (
                is_planned and stickers and not self.item.belief.is_informed
            ),
        }
        return [note for note, true in holds.items() if true] + self._order_beside_waste()

    def _order_beside_waste(self) -> list[str]:
        line, binned = self.line, self.plan.waste_today
        if (
            self.life == 1
            or not self.plan.order
            or binned < max(2 * self.facts.portion, line.shelf.stock[-1] / 4)
        ):
            return []
        why = "for the days after, when that stock is out of date"
        if (
            self.arrives == self.today
            and self.item.due[1] == 1
            and not self.facts.product.weights.delivery
        ):
            why = "in case today is busy, and what is left of it keeps for tomorrow"
        return [f"About {self._amount(binned)} will expire unsold tonight. The order is {why}."]

    def _warnings(self, stickers: list[Sticker]) -> list[str]:
        line, facts, found = self.line, self.facts, self.forecast
        fresh = str(as_date(self.today + self.life - 1))
        marks_fresh = any(each.expiry_date == fresh for each in stickers)
        closes_next = self.life > 1 and found.closed[1 : self.life].all()
        explained = found.moved * ~found.closed * max(self.item.factor, 1)
        proposal = checks.Proposal(
            self.today,
            None if line.due is None else self.plan.order,
            range(self.arrives, self.arrives + self.life),
            line.shelf.stock.sum() + np.nansum(line.shelf.coming),
            *(facts.case, facts.portion, facts.price, facts.cost),
            marks_fresh and (self.life > 1 or not line.hour) and not closes_next,
            dict(enumerate(explained.tolist(), self.today)),
            self.item.is_gone,
        )
        grave = {"demand far above sales": self.plan.order > 0, "few promotions": marks_fresh}
        said = checks.warnings(proposal, self.past)
        said += [CAUTIONS[it] for it in facts.cautions if grave.get(it)]
        if missing := self.item.shelves.days.missing[-2:].sum() * (not line.is_counted):
            remedy = "The order takes the shelf as empty: count it to be sure."
            if self.life == 1:
                remedy = "Check that all that is ordered reaches the shelf."
            said.append(
                f"By the book, {self._amount(missing)} were left last night, but the sales suggest "
                f"that it sold out. {remedy}"
            )
        return said

    def _stickers(self) -> list[Sticker]:
        line, price, found = self.line, self.facts.price, []
        for age in np.flatnonzero(self.plan.off > line.shelf.off + 1e-9)[::-1].tolist():
            before, after = max(float(line.shelf.off[age]), 0.0), float(self.plan.off[age])
            batch = str(as_date(self.today + self.life - 1 - age)), round(float(line.stock[age]), 6)
            found.append(
                Sticker(*batch, price, before, after, reduced(price, after), self.plan.is_trial)
            )
        return [each for each in found if each.discount > 0 and each.units]

    def _to_count(self) -> list[ToCount]:
        """What tomorrow's count may find."""
        line = self.line
        batches = [
            ToCount(self.today + self.life - 1 - age, round(max(self.plan.off[age], 0), 4) or None)
            for age in np.flatnonzero(line.stock[:-1])[::-1].tolist()
        ]
        coming = np.fmax(line.shelf.coming, 0)
        coming[self.arrives - self.today] += self.plan.order
        days = np.flatnonzero(coming[1:]) + 1
        orders = [
            ToCount(None, None, round(coming[at], 6), self.today + at) for at in days.tolist()
        ]
        return (batches or [ToCount()]) + orders


def _span(first: int, last: int, today: int) -> str:
    start, end = (f"{it:%a} {it.day} {it:%b}" for it in map(as_date, (first, last)))
    start = "Today" if first == today else start
    return start if first == last else f"{start} to {end}"


def _effect(found: Forecast, days: list[int]) -> str:
    change = found.moved[days].mean() - 1
    if found.closed[days].any() or abs(change) < 0.05:
        return ""
    return f" (expect {abs(round(20 * change) / 20):.0%} {'more' if change > 0 else 'less'})"


def reduced(price: float, discount: float) -> float:
    """In decimal, so that half of 2.25 is 1.13 as on a till."""
    exact = Decimal(str(price)) * (1 - Decimal(str(discount)))
    return float(exact.quantize(Decimal("0.01"), ROUND_HALF_UP))
