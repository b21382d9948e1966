"""The last check: advice against the item's own recent sales, whatever the fit believes."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from sim.retail.fit.diagnostics import lapsed
from sim.retail.fit.prices import SLIGHT
from sim.retail.fit.spells import listed_days
from sim.retail.forecast.demand import Demand
from sim.retail.read.dates import as_date, weekday

STALE_AFTER_DAYS = 21
# After this long without a sale, an item's season is taken to be over.
OVER_AFTER_DAYS = 14
_COMPARABLE_DAYS = 56
_LATEST_DAYS = 14
_FALLING_DAYS, _FALLEN_BY = 4, 12
# An order may exceed the best comparable days by this factor and one portion, but not double them.
_BEYOND = 1.5
# A date explains no more than this many times the best day, unless the item once sold as much.
_MOST_EXPLAINED = 4
_TOO_LITTLE = 0.25
_LEAST_COST_SHARE = 0.05


class Proposal(NamedTuple):
    """Advice on one item, in the sales file's units."""

    today: int
    order: float | None  # None if nothing can be ordered now.
    selling_days: range  # Those of today's order.
    stock: float  # On hand and on order.
    case: float
    portion: float
    price: float
    cost: float
    marks_fresh_stock: bool
    expected: Mapping[int, float] = {}  # By day: the factor that a holiday or an event explains.


class Past(NamedTuple):
    """What the till has recorded of the item. Any of it may be unknown."""

    sales: Demand | None = None
    price: float | None = None
    last_day: int | None = None
    closed: tuple[int, ...] = ()
    new_price: float | None = None  # In sales that are newer than the fit.

    @property
    def last_sale(self) -> int | None:
        """Its day, if the item has not sold since for longer than chance allows."""
        if self.sales is None:
            return None
        day, units = self.sales.days, self.sales.sold
        usual = ~np.isin(weekday(day), self.closed)
        gone = (units > 0).any() and lapsed(day[usual], units[usual])
        return int(day[units > 0][-1]) if gone else None

    @property
    def is_over(self) -> bool:
        last = self.last_sale
        return last is not None and (self.last_day or last) - last >= OVER_AFTER_DAYS


def warnings(proposal: Proposal, past: Past) -> list[str]:
    """A sentence for each reason to doubt the advice."""
    said = []
    if (last := past.last_sale) is not None:
        said.append(f"Not sold lately: its last sale was on {as_date(last)}. Is it still stocked?")
    elif past.sales is not None and proposal.order is not None:
        said += _size(proposal, proposal.order, _on_sale(past.sales, past.closed), past.closed)
    said += _money(proposal, past)
    if proposal.marks_fresh_stock:
        said.append("This stickers fresh stock, which seldom pays. Check the count and the price.")
    if past.last_day is not None and (age := proposal.today - past.last_day) > STALE_AFTER_DAYS:
        said.append(
            f"The fit is {age:,} days old: its sales end on {as_date(past.last_day)}. Calibrate "
            "again with newer sales."
        )
    return said


def _money(proposal: Proposal, past: Past) -> Iterator[str]:
    price, cost = proposal.price, proposal.cost
    if cost >= price:
        yield (
            f"No margin: it costs {cost:,.2f} and sells at {price:,.2f}. Check that the cost is "
            "for one unit, not a case."
        )
    elif cost < _LEAST_COST_SHARE * price:
        yield (
            f"A margin of {1 - cost / price:.1%} is hard to believe: it costs {cost:,.2f} and "
            f"sells at {price:,.2f}. Check that both are in the same money, not pence and pounds."
        )
    till = past.new_price or past.price
    moved = (
        past.price and till and min(abs(till / it - 1) for it in (past.price, price or 1)) > SLIGHT
    )
    if till and (moved or not 0.5 <= price / till <= 2):
        yield f"The advice uses a price of {price:,.2f}, but the till charged {till:,.2f}."


class _Recent(NamedTuple):
    day: np.ndarray
    units: np.ndarray
    record: float  # The most sold on any day, however long ago.


def _on_sale(sales: Demand, closed: tuple[int, ...]) -> _Recent:
    """The last eight weeks in which the item was on sale."""
    usual = ~np.isin(weekday(sales.days), closed)
    listed = listed_days(sales.sold[usual])
    day, units = sales.days[usual][listed], sales.sold[usual][listed]
    elapsed = np.cumsum(np.minimum(np.diff(day, append=day[-1:]), 7)[::-1])[::-1]
    recent = elapsed < _COMPARABLE_DAYS
    return _Recent(day[recent], units[recent], units.max(initial=0))


def _size(proposal: Proposal, order: float, sales: _Recent, closed: tuple) -> Iterator[str]:
    if not len(sales.day):
        return
    # Beyond one case, more than two weeks' sales are too many however long they keep.
    days = proposal.selling_days[: _LATEST_DAYS if order > proposal.case else None]
    factors = [proposal.expected.get(day, 1.0) for day in days]
    best = [0.0 if weekday(day) in closed else _best_day(sales, day) for day in days]
    rises, fall = np.maximum(factors, np.sign(factors)), _fall(sales, proposal.portion)
    believable = np.maximum(_MOST_EXPLAINED * np.array(best), sales.record)
    most = float(np.minimum(rises * best, believable).sum()) * fall
    if order > min(_BEYOND * most + proposal.portion, 2 * most) + 1e-9:
        span = "on a day like this" if len(days) == 1 else f"in the {len(days)} days after delivery"
        yield (
            f"An order of {order:g} is far above the most that it has lately sold {span}, which is "
            f"{float(f'{most:.3g}'):g}. Check before ordering."
        )
    alike = sales.units[weekday(sales.day) == weekday(days[0])][-4:]
    usual = alike.min() * min(factors[0], fall) if len(alike) > 1 and best[0] else 0
    short = usual >= 4 * proposal.portion and order + proposal.stock < _TOO_LITTLE * usual
    if short and proposal.cost < proposal.price:
        yield (
            f"An order of {order:g} leaves the shelf nearly empty, yet days like this sell "
            f"{usual:.3g} or more. Check its costs and case size."
        )


def _fall(sales: _Recent, portion: float) -> float:
    """Below 1 if each of the last days sold under half of its weekday's usual, beyond chance."""
    on, last = weekday(sales.day), sales.units[-_FALLING_DAYS:]
    before = [
        sales.units[:-_FALLING_DAYS][on[:-_FALLING_DAYS] == each] for each in on[-len(last) :]
    ]
    if min(map(len, before)) < 2:
        return 1.0
    usual = np.array([np.median(each) for each in before])
    fallen = (last <= usual / 2).all() and (usual - last).sum() >= _FALLEN_BY * portion
    return float((last.sum() + 2 * portion) / usual.sum()) if fallen else 1.0


def _best_day(sales: _Recent, day: int) -> float:
    """The most sold on this weekday, unless that was a freak or sales have since fallen away."""
    alike = np.sort(sales.units[weekday(sales.day) == weekday(day)])
    latest = sales.units[sales.day >= min(sales.day[-1] - _LATEST_DAYS + 1, sales.day[-4:][0])]
    if len(alike) < 3:
        return float(latest.max())
    best = min(alike[-1], 2 * max(alike[-2], latest.mean()), latest.max())
    return float(max(best, min(latest.mean(), 2 * alike[-1] + 1)))
