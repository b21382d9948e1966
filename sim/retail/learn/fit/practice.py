"""The shop's own ladder of markdowns, as far as the times and prices of its sales show one.

No till records a unit's age. The deepest discount is taken to be for the last selling day, and a
shallower one that goes on selling beside it for the day before.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import xlogy

from sim.retail.learn.fit import spells
from sim.retail.learn.fit.history import History
from sim.retail.learn.fit.opening import Hours
from sim.retail.learn.fit.prices import SLIGHT
from sim.retail.read.sales import DAILY

_LATEST_DAYS = 182
_MOST_STEPS = 3
# A step needs this many days, and this share of the marked sales.
_LEAST_DAYS, _LEAST_SHARE = 7, 0.04
# Price endings blur a step: discounts this close to it count as it.
_BLUR = 0.055
# A step starts at an hour if its share of the sales is then this many times what it was before.
_JUMP = 5


class _Rung(NamedTuple):
    discount: float
    start: float | None
    lines: np.ndarray  # Flags the sales at this discount.


def steps_of(history: History, hours: Hours, shelf_life: int) -> list[dict[str, Any]]:
    """The value of `practice.steps`; empty if the sales show no ladder."""
    if history.grain == DAILY:
        return []
    plain = history.days > history.days[-1] - _LATEST_DAYS
    for spell in spells.promotions(history):
        plain[spell] = False
    history = history.on(plain)
    placed: list[tuple[int, _Rung]] = []
    for rung in sorted(_rungs(history, hours), key=lambda each: -each.discount):
        days_left, deeper = placed[-1] if placed else (0, None)
        if deeper and _sell_side_by_side(history, rung, deeper):
            # In the morning, the cheaper batch may merely hide this one until it sells out.
            hidden = (deeper.start or 0) < (rung.start or 0) < sum(hours) / 2
            earlier = days_left + 1, rung._replace(start=None) if hidden else rung
            placed += [earlier] * (days_left + 1 < shelf_life)
        elif not deeper or (rung.start or 0) < (deeper.start or 0) - 0.5:
            placed.append((days_left, rung))
        elif rung.lines.sum() > deeper.lines.sum():  # One step, whose depth varies by the day.
            placed[-1] = days_left, rung
    return [
        {"days_left": days_left}
        | ({} if rung.start is None else {"from_hour": rung.start})
        | {"discount": rung.discount}
        for days_left, rung in reversed(placed)
    ]


def _rungs(history: History, hours: Hours) -> list[_Rung]:
    marked = history.marked & (history.depth > SLIGHT) & (history.units > 0)
    left, found = marked.copy(), list[_Rung]()
    while left.any() and len(found) < _MOST_STEPS:
        twentieths = np.rint(np.clip(history.depth[left], 0.05, 0.95) * 20).astype(int)
        discount = int(np.bincount(twentieths).argmax()) / 20
        lines = left & (np.abs(np.clip(history.depth, 0.05, 0.95) - discount) < _BLUR)
        left &= ~lines
        often = len(np.unique(history.day[lines])) >= _LEAST_DAYS
        if often and lines.sum() >= _LEAST_SHARE * marked.sum():
            found.append(_Rung(discount, _start(history, lines, hours), lines))
    return found


def _start(history: History, lines: np.ndarray, hours: Hours) -> float | None:
    """The half hour that best splits the day into before and after; None for opening."""
    slot, sold = (2 * history.hour).astype(int), np.maximum(history.units, 0)
    starts = np.arange(int(2 * hours[0]) + 1, int(np.ceil(2 * hours[1])))
    own, every = (np.cumsum(np.bincount(slot, each, 48)) for each in (sold * lines, sold))
    own, every = (np.array([it[starts - 1], it[-1] - it[starts - 1]]) for it in (own, every))
    share = own / (every + 1e-9)
    likelihood = (xlogy(own, share) + xlogy(every - own, 1 - share)).sum(axis=0)
    # Before it, several such sales must have been due: few come in the first minutes anyway.
    jumps = (share[1] > _JUMP * share[0]) & (every[0] * share[1] >= 10)
    if not jumps.any():
        return None
    # Among equals, as rows by the hour give, the latest is the full hour.
    best = np.flatnonzero(jumps & (likelihood >= likelihood[jumps].max() - 1e-9))[-1]
    return float(starts[best] / 2)


def _sell_side_by_side(history: History, shallower: _Rung, deeper: _Rung) -> bool:
    """A batch's price never rises, so a shallower discount after a deeper one is another batch."""
    first = np.full(len(history.days), np.inf)
    np.minimum.at(first, history.day[deeper.lines], history.hour[deeper.lines])
    after = shallower.lines & (history.hour > first[history.day])
    days = [len(np.unique(history.day[each])) for each in (after, shallower.lines, deeper.lines)]
    return days[0] >= max(3, 0.08 * min(days[1:]))
