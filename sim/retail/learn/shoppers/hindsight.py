"""The days since an item's log began, read with their shelves: which sold out, what demand was
behind the sales, and what that teaches about the shoppers."""

import hashlib
from collections.abc import MutableMapping
from typing import NamedTuple

import numpy as np

from sim.model.policy import NO_DISCOUNT
from sim.retail.book import missing_stock
from sim.retail.book.log import Log
from sim.retail.book.shelves import LASTED, SOLD_OUT, UNKNOWN, Shelves, Till, lived
from sim.retail.learn.forecast.demand import Demand
from sim.retail.learn.level.sold_out import UNTIMED
from sim.retail.learn.shoppers.belief import Belief, choices_of
from sim.retail.learn.shoppers.evidence import Trading, demand_behind, revised
from sim.retail.read.dates import weekday

RELEARN = 14  # The shoppers are learnt on fixed dates, so many days apart, from the days before.
_SETTLED_AFTER = 140  # Days, from which they are learnt a third as often.
_WINDOW = 364
_LONGEST_EMPTY = 14  # Open days. A shelf that stays empty for longer is no longer being stocked.
_PICKING = np.linspace(0, 1, 11)
_PICKING_SPREAD = 0.7


class Hindsight(NamedTuple):
    demand: Demand
    belief: Belief
    shelves: Shelves  # From the day before its log's first, to today.


def in_hindsight(
    demand: Demand,
    log: Log,
    life: int,
    belief: Belief,
    days: tuple[int, int],
    learnt: MutableMapping[str, Belief],
) -> Hindsight:
    """`days` are the one after the store's last sales, and today. `learnt` keeps beliefs."""
    first = _first(log, days[1])
    cut = days[1] - days[1] % (RELEARN if days[1] - first < _SETTLED_AFTER else 3 * RELEARN)
    if cut > log.start:
        earlier, known = log.before(cut), demand.between(first, cut)
        digest = hashlib.sha256(repr((belief, life, demand.portion, min(days[0], cut))).encode())
        for each in (
            *earlier,
            known.days,
            known.sold,
            known.table["marked"],
            known.table["flagged"],
        ):
            digest.update(each.tobytes())
        if (key := digest.hexdigest()) not in learnt:
            till = _till(known, earlier, first, (min(days[0], cut), cut))
            learnt[key] = _relearnt(belief, earlier, till, first, life, demand.portion)
        belief = learnt[key]
    shelves = shelves_on(demand, log, life, belief, days)
    if log.start < days[1]:
        demand = _corrected(demand, log, shelves, first, belief)
    return Hindsight(demand, belief, shelves)


def shelves_on(
    demand: Demand, log: Log, life: int, belief: Belief, days: tuple[int, int]
) -> Shelves:
    first = _first(log, days[1])
    return lived(log.moves, first, _till(demand, log, first, days), life, belief.shoppers.freshest)


def _first(log: Log, today: int) -> int:
    return int(min(log.start, today)) - 1


def _till(demand: Demand, log: Log, first: int, days: tuple[int, int]) -> Till:
    """A day whose sales are not in yet is taken to have sold as its weekday lately has."""
    (sold, marked), own = np.zeros((2, days[1] + 1 - first)), demand.between(first, days[1])
    at, listed = own.days - first, log.listed
    sold[at], marked[at] = own.sold, own.table["marked"]
    if days[0] < days[1]:
        recent, later = demand.between(days[0] - 28), np.arange(max(days[0], first), days[1])
        weeks = np.clip(np.ptp(recent.days) // 7 + 1, 1, 4) if len(recent.table) else 1
        usual = np.bincount(weekday(recent.days), recent.sold, 7) / weeks
        sold[later - first], marked[later - first] = usual[weekday(later)], np.nan
    covered, is_known = np.zeros((2, len(sold)), bool)
    named = np.concatenate([listed.day, listed.due, log.moves[:, 0]]) - first
    covered[named[named < len(sold)].astype(int)] = True
    is_known[at] = covered[at]
    is_flagged, (mean, variance) = np.zeros(len(sold), bool), np.full((2, len(sold)), np.nan)
    is_flagged[at], mornings = own.table["flagged"] > 0, listed.hour == 0
    on = listed.day[mornings].astype(int) - first
    mean[on], variance[on] = listed.mean[mornings], listed.variance[mornings]
    step = missing_stock.step_for(mean, demand.portion)
    return Till(sold, marked, is_known, is_flagged, mean, variance, step)


def _relearnt(
    belief: Belief, log: Log, till: Till, first: int, life: int, portion: float
) -> Belief:
    shelves = lived(log.moves, first, till, life, belief.shoppers.freshest)
    telling = (shelves.days.at_stake > 0) & np.isfinite(shelves.days.surplus)
    if telling.any() and not belief.is_picking_stated:
        tried = [lived(log.moves, first, till, life, share).days for share in _PICKING]
        variance = portion * (0.3 * shelves.days.at_stake[telling] + 0.3 * portion)
        misses = np.array([each.surplus[telling] ** 2 / variance for each in tried])
        cost = np.minimum(misses, 25).sum(axis=1) + (_PICKING / _PICKING_SPREAD) ** 2
        share = round(float(_PICKING[cost.argmin()]), 2)
        belief = belief._replace(shoppers=belief.shoppers._replace(freshest=share))
        shelves = lived(log.moves, first, till, life, share)
    return revised(belief, _trading(shelves, log, first, portion))


def _trading(shelves: Shelves, log: Log, first: int, portion: float) -> Trading:
    """The parts of the latest days on which every list rested on known stock."""
    parts, listed = shelves.parts, log.listed
    moments, made = parts.day * 24 + parts.hour, listed.day * 24 + listed.hour
    line = np.searchsorted(made, moments).clip(0, max(len(made) - 1, 0))
    day = (parts.day - first).astype(int)
    if not len(made):
        return Trading(parts.stock[:0], parts.off[:0], *np.zeros((5, 0)))
    unsound = (made[line] != moments) | ((parts.hour > 0) & (listed.is_counted[line] == 0))
    kept = (shelves.days.outcome[day] != UNKNOWN) & (np.bincount(day, unsound)[day] == 0)
    passed, is_last = listed.passed[line], np.append(np.diff(day) > 0, True)
    share = np.where(is_last, 1, np.append(passed[1:], 1)) - passed
    mean, variance = (each[line] * share for each in (listed.mean, listed.variance))
    kept &= (mean > 0.05 * portion) & parts.stock.any(axis=1) & (day > day[-1] - _WINDOW)
    kept &= (parts.sold >= 0) & (parts.sold <= parts.stock.sum(axis=1) + 1e-6)
    gap = np.diff(day[kept], prepend=-9)
    amounts = (
        each[kept] / portion for each in (parts.sold, parts.marked, mean, variance / portion)
    )
    found = Trading._make(
        [parts.stock[kept] / portion, parts.off[kept], *amounts, (2.0 - gap).clip(0)]
    )
    # The shop's own stickers, which no list asked for, are not among the known shelves.
    own = found.marked > (found.stock * (found.off != NO_DISCOUNT)).sum(axis=1) + 1e-6
    return Trading(*(each[~own] for each in found))


def _corrected(demand: Demand, log: Log, shelves: Shelves, first: int, belief: Belief) -> Demand:
    table, parts, life = demand.table.copy(), shelves.parts, len(shelves.stock)
    own = table[np.searchsorted(table["day"], first) :]
    at, day = own["day"] - first, (parts.day - first).astype(int)
    outcome, is_marked = shelves.days.outcome[at], parts.off != NO_DISCOUNT
    if is_marked.any() or len(belief.shoppers.quality) > 1:
        discounts = tuple(np.unique(parts.off[is_marked]).tolist())
        behind = demand_behind(choices_of(belief.shoppers, life, discounts), *parts[2:5])
        stickered = np.bincount(day, is_marked.any(axis=1))[at] > 0
        known = (outcome != UNKNOWN) & (stickered | ~(own["marked"] > 0))
        own["units"][known] = np.bincount(day, behind)[at][known].round(6)
    # The last sale's time says how much of the day was missed, unless nothing was sold.
    timed = np.where(own["passed"] > 0, np.minimum(own["passed"], 1), UNTIMED) * (own["sold"] > 0)
    selling = np.maximum.accumulate(np.where(own["sold"] > 0, np.arange(len(own)), -1))
    is_recent = np.arange(len(own)) - selling <= _LONGEST_EMPTY
    ran_out = (outcome == SOLD_OUT) & (own["flagged"] == 0) & is_recent
    own["stocked"][ran_out] = timed[ran_out]
    own["stocked"][(outcome == LASTED) & (own["flagged"] == 0)] = 1
    if len(log.lists) and (log.listed.factor != 1).any():
        latest = np.searchsorted(log.listed.day, own["day"], "right") - 1
        own["units"] /= np.where(latest < 0, 1, log.listed.factor[latest])
    return demand._replace(table=table)
