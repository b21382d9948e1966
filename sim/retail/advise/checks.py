"""The last check: advice against the item's own recent sales, whatever the fit believes."""

from collections.abc import Iterator, Mapping
from statistics import median
from typing import NamedTuple

import numpy as np

from sim.retail.learn.fit.prices import SLIGHT
from sim.retail.learn.forecast.demand import Demand
from sim.retail.learn.level.presence import presence_on
from sim.retail.read.dates import as_date, weekday

STALE_AFTER_DAYS = 21
# A file of one item ends with its last sale. So many days and portions since may be its season's
# end.
_SILENT_DAYS, _SILENT_PORTIONS = 4, 30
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
    is_gone: bool = False  # Nothing is ordered, as it no longer sells.


class Past(NamedTuple):
    """What the till has recorded of the item. Any of it may be unknown."""

    sales: Demand | None = None
    last_day: int | None = None
    price: float | None = None
    new_price: float | None = None  # In sales that are newer than the fit.
    is_alone: bool = False  # No other item shows whether the store went on trading.
    is_fit: bool = True  # They are in a fit folder, and not in a book.


class _Recent(NamedTuple):
    day: np.ndarray
    units: np.ndarray
    record: float  # The most sold on any day, however long ago.
    sells_out: bool  # On most of its last days, so that more could have sold.


def warnings(proposal: Proposal, past: Past) -> list[str]:
    """A sentence for each reason to doubt the advice."""
    said = [*(_against_sales(proposal, past.sales, past.is_alone) if past.sales else ())]
    said += _money(proposal, past)
    if proposal.marks_fresh_stock:
        said.append("This stickers fresh stock, which seldom pays. Check the count and the price.")
    if past.last_day is not None and (age := proposal.today - past.last_day) > STALE_AFTER_DAYS:
        holder, remedy = ("fit", "Calibrate again with") if past.is_fit else ("book", "Add")
        said.append(
            f"The {holder} is {age:,} days old: its sales end on {as_date(past.last_day)}. "
            f"{remedy} "
            "newer sales."
        )
    return said


def _against_sales(proposal: Proposal, sales: Demand, is_alone: bool) -> Iterator[str]:
    closed = tuple(
        sales.days_off | (set(range(7)) - set(weekday(sales.days[-28:]).tolist()))
        if len(sales.days) >= 7
        else ()
    )
    is_open = np.array([each not in closed for each in range(7)])
    offered = (sales.stocked != 0) & is_open[weekday(sales.days)]
    day, units = sales.days[offered], sales.sold[offered]
    if not units.any():
        return
    there, last = presence_on(day, units / proposal.portion), as_date(day[units > 0][-1])
    day, units = day[there.on_sale > 0.5], units[there.on_sale > 0.5]
    lately = np.cumsum(np.minimum(np.diff(day, append=day[-1:]), 7)[::-1])[::-1] < _COMPARABLE_DAYS
    sells_out = (sales.stocked[offered][-_FALLING_DAYS:] != 1).mean() > 0.5
    recent = _Recent(day[lately], units[lately], units.max(), bool(sells_out))
    silent = np.arange(sales.days[-1] + 1, min(proposal.today, sales.days[-1] + STALE_AFTER_DAYS))
    missed = is_open[weekday(silent)].sum() * is_alone
    is_silent = (
        missed >= _SILENT_DAYS
        and missed * recent.units.mean() >= _SILENT_PORTIONS * proposal.portion
    )
    if there.absent_for or (is_silent and proposal.today - sales.days[-1] <= STALE_AFTER_DAYS):
        alike = recent.units[weekday(recent.day) == weekday(proposal.selling_days[0])][-4:]
        usual = f" If it sells again as it did, order {alike.mean():.3g}." if len(alike) else ""
        said = f"Not sold lately: its last sale was on {last}. Is it still stocked?"
        yield said + f" Nothing is ordered.{usual}" * proposal.is_gone
    elif proposal.order is not None:
        yield from _size(proposal, proposal.order, recent, closed)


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


def _size(proposal: Proposal, order: float, sales: _Recent, closed: tuple) -> Iterator[str]:
    # Beyond one case, more than two weeks' sales are too many however long they keep.
    days = proposal.selling_days[: _LATEST_DAYS if order > proposal.case else None]
    factors = [proposal.expected.get(day, 1.0) for day in days]
    fall = _fall(sales, proposal.portion)
    best = [0.0 if weekday(day) in closed else _best_day(sales, day, fall) for day in days]
    rises = np.maximum(factors, np.sign(factors))
    believable = np.maximum(_MOST_EXPLAINED * np.array(best), sales.record * fall)
    most = float(np.minimum(rises * best, believable).sum())
    beyond = 2 if sales.sells_out else _BEYOND
    if order > min(beyond * most + proposal.portion, 2 * most) + 1e-9:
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
    usual = np.zeros(len(last))
    for at, day in enumerate(on[-len(last) :]):
        before = sales.units[:-_FALLING_DAYS][on[:-_FALLING_DAYS] == day].tolist()
        if len(before) < 2 or last[at] > (middle := median(before)) / 2:
            return 1.0
        usual[at] = middle
    fallen = (usual - last).sum() >= _FALLEN_BY * portion
    return float((last.sum() + 2 * portion) / usual.sum()) if fallen else 1.0


def _best_day(sales: _Recent, day: int, fall: float) -> float:
    """The most sold on this weekday, unless that was a freak or sales have since fallen away."""
    alike = np.sort(sales.units[weekday(sales.day) == weekday(day)])
    latest = sales.units[sales.day >= min(sales.day[-1] - _LATEST_DAYS + 1, sales.day[-4:][0])]
    if len(alike) < 3:
        return float(latest.max()) * fall
    best = min(alike[-1], 2 * max(alike[-2], latest.mean()), latest.max())
    best = max(best, min(latest.mean(), 2 * alike[-1] + 1))
    return float(best if fall == 1 else min(best, fall * alike[-1]))
