"""From an item's rows in a stock file to moves of its log."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sim.retail.book import log
from sim.retail.book.log import Move
from sim.retail.read.dates import as_date
from sim.retail.read.stock import Count


class Terms(NamedTuple):
    """What it takes to read a count, in the sales file's unit."""

    life: int
    lead_time: int
    case: float
    price: float
    discounts: Sequence[float]


def moves_of(count: Count, terms: Terms, day: int, hour: float) -> tuple[list[Move], list[str]]:
    """The moves, and a note on anything odd."""
    moves, notes = [Move(day, hour, log.COUNTED)], list[str]()
    if count.in_cases and terms.case == 1:
        notes.append("The stock file counts cases, and supply.case_size is 1.")
    held, ordered = (terms.case if it in count.in_cases else 1 for it in ("units", "on_order"))
    for expiry, units, stated in count.batches:
        discount = _discount(stated, count.money_off, terms, notes)
        if units < 0:
            notes.append(f"A count of {units:g} is taken as 0.")
            continue
        if expiry - day >= terms.life:
            notes.append(
                f"Stock that expires on {as_date(expiry)} outlasts the shelf life of {terms.life} "
                "days, and is treated as delivered today."
            )
        moves.append(Move(day, hour, log.BATCH, expiry, units * held, discount))
    # After opening, what was due today is on the shelf, and has been counted there.
    orders = [it for it in _orders(count, terms.lead_time, day, notes) if it[0] > day or not hour]
    if orders or (count.states_orders and not count.on_order):
        moves.append(Move(day, hour, log.NONE_ON_ORDER))
    moves += [Move(day, hour, log.ON_ORDER, due, units * ordered) for due, units in orders]
    return moves, list(dict.fromkeys(notes))


def as_counted(stock: np.ndarray, off: np.ndarray, day: int, hour: float) -> list[Move]:
    """A count that finds these batches, by age."""
    batches = zip(
        range(day + len(stock) - 1, day - 1, -1), stock.tolist(), off.tolist(), strict=True
    )
    found = [
        Move(day, hour, log.BATCH, at, units, max(it, 0)) for at, units, it in batches if units
    ]
    return [Move(day, hour, log.COUNTED), *found]


def _discount(stated: float, is_money: bool, terms: Terms, notes: list[str]) -> float:
    if stated != stated:
        least = min(terms.discounts, default=0.0)
        notes.append(f"Marked stock has no stated discount, so {least:.0%} is assumed.")
        return least
    share = min(stated / (terms.price or 1), 0.99) if is_money else stated
    # A rounded sticker price is a discount such as 30.36%, which staff write as 30%.
    return next(
        (it for it in terms.discounts if share and abs(it - share) < 0.005), round(share, 4)
    )


def _orders(count: Count, lead_time: int, today: int, notes: list[str]) -> list[tuple[int, float]]:
    orders, found = count.on_order, []
    if len(orders) == len(count.rows) > 1 and len({str(each) for each in orders}) == 1:
        orders = orders[:1]
        notes.append("Every row repeats the same order, which is counted once.")
    for due, units in orders:
        wait = max(lead_time - 1, 0) if due != due else int(due) - today
        if due != due:
            notes.append(f"An order has no due date, and is expected on {as_date(today + wait)}.")
        elif wait < 0:
            notes.append(f"An order was due on {as_date(due)}, and is expected today.")
        found.append((today + max(wait, 0), units))
    return found
