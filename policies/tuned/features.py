"""What the networks see of a store: its stock, its calendar, and a rough forecast of its sales.

The forecast only has to point the right way. The networks learn whatever it misses.
"""

from math import log, sqrt

import numpy as np

from policies.tuned.plan import (
    AGE_GROUPS,
    ENDLESS,
    TRANSIT_GROUPS,
    Plan,
    days_left,
    inner,
    level_of,
    slot,
)
from sim.model.scenario import Scenario
from sim.model.shelves import NO_AGE, reach
from sim.model.stock import Stores, discount_on
from sim.model.validation import WEEK
from sim.runtime.kernels import kernel

_TODAY, _OUTLOOK, _PER_AGE, _LAST_DAYS = 13, 8, 4, 6
_AGES = _TODAY + _OUTLOOK
_DAYS_AHEAD = 6  # Of a calendar: the crowd, whether one can order, and whether the store is open.


def width(scenario: Scenario) -> int:
    """How many numbers describe a store."""
    per_age, schedule = _PER_AGE + 2 * scenario.markdown.per_batch, scenario.schedule
    stock = per_age * min(scenario.product.shelf_life, AGE_GROUPS)
    transit = min(scenario.supply.lead_time, TRANSIT_GROUPS)
    calendar = WEEK * (schedule.cycle > 1) + (_LAST_DAYS + 1) * (scenario.horizon is not None)
    return _AGES + stock + transit + calendar + 3 * _DAYS_AHEAD * (schedule.dated_days > 0)


@kernel
def describe_all(plan: Plan, days: np.ndarray, part: int, stores: Stores, rows: np.ndarray) -> None:
    levels = np.empty(stores.stock.shape[1], np.int64)
    for row in range(len(days)):
        discount = stores.discount[row]
        level = level_of(plan, discount) if discount >= 0 else -1
        read_levels(plan, stores, row, levels)
        store = (stores.stock[row], stores.in_transit[row], stores.marked[row], level, levels)
        describe(plan, days[row], part, store, rows[row])


@inner
def read_levels(plan: Plan, stores: Stores, row: int, levels: np.ndarray) -> None:
    """Each batch's level, or -1."""
    for age in range(len(levels)):
        is_marked = stores.marked[row] >> age & 1 and stores.stock[row, age] > 0
        levels[age] = level_of(plan, discount_on(stores, row, age)) if is_marked else -1


@inner
def describe(plan: Plan, day: int, part: int, store: tuple, out: np.ndarray) -> None:
    """Fill `out` for a store: (stock, in transit, marks, deepest level or -1, levels by age)."""
    stock, in_transit, marked, level, levels = store
    for column in range(len(out)):
        out[column] = 0.0
    left, today, scale = days_left(plan, day), slot(day, plan.days.dated), 1 / plan.daily_sales
    demand = _today(plan, plan.days.ahead[today, part, 1], stock, marked, level, out)
    _by_age(plan, stock, marked, demand, out)
    _outlook(plan, (today, part, left), stock, in_transit, out)
    groups = plan.age_group[-1] + 1
    column = _AGES + _PER_AGE * groups
    for due in range(len(in_transit)):
        out[column + plan.transit_group[due]] += in_transit[due] * scale
    column += min(len(in_transit), TRANSIT_GROUPS)
    if plan.weekly:
        out[column + slot(day, 0)] = 1.0
        column += WEEK
    if plan.horizon != ENDLESS:
        out[column] = log(np.float32(min(left, 8 * plan.memory))) - 2
        if left <= _LAST_DAYS:
            out[column + left] = 1.0
        column += _LAST_DAYS + 1
    if plan.per_batch:
        for age in range(len(stock)):
            depth = 3 * plan.odds.discounts[max(levels[age], 0)] * (levels[age] >= 0)
            out[column + 2 * plan.age_group[age]] += depth * stock[age] * scale
            out[column + 2 * plan.age_group[age] + 1] = depth
        column += 2 * groups
    if plan.days.dated:
        _dates(plan, day, out[column:])


@inner
def _dates(plan: Plan, day: int, out: np.ndarray) -> None:
    """How each coming day differs from a usual one."""
    days = plan.days
    for later in range(_DAYS_AHEAD):
        dated, usual = slot(day + later, days.dated), slot(day + later, 0)
        more = days.ahead[dated, 0, 1] - days.ahead[usual, 0, 1]
        out[3 * later] = more * plan.buys / plan.daily_sales
        out[3 * later + 1] = days.most_cases[dated] == 0 < days.most_cases[usual]
        out[3 * later + 2] = days.is_open[dated] != days.is_open[usual]


@inner
def _unsold(plan: Plan, units: float, demand: float) -> float:
    """About E max(units - D, 0), for a count D whose mean is `demand`."""
    blur, excess = 1.6 * sqrt(plan.dispersion * demand) + 1e-6, units - demand
    near = min(max(excess + blur, 0.0), 2 * blur)
    return min(near * near / (4 * blur) + max(excess - blur, 0.0), units)


@inner
def _today(
    plan: Plan, crowd: float, stock: np.ndarray, marked: int, level: int, out: np.ndarray
) -> tuple[float, float, float, float]:
    """Demand on each shelf until closing, and what each will have left."""
    stocked, regular, reduced = 0, 0.0, 0.0
    for age in range(len(stock)):
        stocked |= (1 if stock[age] > 0 else 0) << age
        reduced += stock[age] * (marked >> age & 1)
        regular += stock[age] * (~marked >> age & 1)
    # Each shelf's chance of a sale, beside the other and alone.
    full, full_alone, cheap, cheap_alone, index = 0.0, 0.0, 0.0, 0.0, max(level, 0)
    for freshest in (False, True):
        share = plan.odds.taste.freshest_share if freshest else 1 - plan.odds.taste.freshest_share
        one, other = reach(stocked & ~marked, freshest), reach(stocked & marked, freshest)
        full += share * plan.odds.chances[index, one, other, 0]
        cheap += share * plan.odds.chances[index, one, other, 1]
        full_alone += share * plan.odds.chances[index, one, NO_AGE, 0]
        cheap_alone += share * plan.odds.chances[index, NO_AGE, other, 1]
    cheap_lasts = (reduced - _unsold(plan, reduced, crowd * cheap)) / (crowd * cheap + 1e-9)
    full_demand = crowd * (full_alone + min(cheap_lasts, 1.0) * (full - full_alone))
    full_left = _unsold(plan, regular, full_demand)
    full_lasts = min((regular - full_left) / (full_demand + 1e-9), 1.0)
    cheap_demand = crowd * (cheap_alone + full_lasts * (cheap - cheap_alone))
    cheap_left = _unsold(plan, reduced, cheap_demand)
    scale, depth = 1 / plan.daily_sales, plan.odds.discounts[index] * (level >= 0)
    full_sold, cheap_sold = (regular - full_left) * scale, (reduced - cheap_left) * scale
    out[0], out[1], out[2] = 1.0, marked != 0, 3 * depth
    out[3], out[4], out[5] = full_sold, cheap_sold, 4 * depth * cheap_sold
    out[6], out[7] = full / plan.buys, cheap / plan.buys
    out[8], out[9] = full_lasts, cheap_lasts
    out[10] = (1 - full_lasts) * crowd * plan.buys * scale * (1 - (marked & 1) * cheap_lasts)
    out[11], out[12] = 2 * depth * cheap_left * scale, crowd * plan.buys * scale
    return full_demand, full_left, cheap_demand, cheap_left


@inner
def _by_age(plan: Plan, stock: np.ndarray, marked: int, demand: tuple, out: np.ndarray) -> None:
    """Units on each shelf, whether there are any to speak of, and those left at closing."""
    full_demand, full_left, cheap_demand, cheap_left = demand
    scale, oldest_share = 1 / plan.daily_sales, 1 - plan.odds.taste.freshest_share
    regular, reduced, regular_left, reduced_left = 0.0, 0.0, 0.0, 0.0
    for age in range(len(stock) - 1, -1, -1):
        units, before = stock[age], regular_left + reduced_left
        if units == 0:
            continue
        column = _AGES + _PER_AGE * plan.age_group[age]
        if marked >> age & 1:
            reduced += units
            reduced_left = min(_unsold(plan, reduced, cheap_demand * oldest_share), cheap_left)
        else:
            regular += units
            regular_left = min(_unsold(plan, regular, full_demand * oldest_share), full_left)
        out[column + (marked >> age & 1)] += units * scale
        out[column + 2] += units / (units + 0.5 + 0.1 * plan.daily_sales)
        out[column + 3] += (regular_left + reduced_left - before) * scale


@inner
def _outlook(
    plan: Plan, moment: tuple, stock: np.ndarray, in_transit: np.ndarray, out: np.ndarray
) -> None:
    """Stock on hand and on order, against the demand that it must cover or can reach."""
    today, part, left = moment
    life, scale = len(stock), 1 / plan.daily_sales
    units, expiring, expiring_slowly, on_hand = 0.0, 0.0, 0.0, 0.0
    for closings in range(1, life + len(in_transit) + 1):
        units += stock[life - closings] if closings <= life else in_transit[closings - life - 1]
        on_hand = units if closings <= life else on_hand
        demand = plan.buys * plan.days.ahead[today, part, min(closings, left)]
        expiring = max(expiring, units - demand)
        expiring_slowly = max(expiring_slowly, units - 0.6 * demand)
    to_cover = plan.buys * plan.days.ahead[today, part, min(plan.days.cover[today], left)]
    spare = _unsold(plan, units, to_cover)
    out[_TODAY] = expiring * scale
    out[_TODAY + 1] = expiring_slowly * scale
    out[_TODAY + 2] = spare * scale
    out[_TODAY + 3] = (to_cover - units + spare) * scale
    out[_TODAY + 4] = on_hand * scale / 2
    tomorrow = plan.days.ahead[today, part, min(2, left)] - plan.days.ahead[today, part, 1]
    out[_TODAY + 5] = tomorrow * plan.buys * scale
    out[_TODAY + 6] = part == 0
    out[_TODAY + 7] = part > 0 and part == len(plan.rule_ages) - 1
