"""A part of a day and the best order before it, where cells are found by lookup, not by offset.

The sum is that of `policies.solver.trading`. Each layout's post-decision values are used as soon as
they are known, so that only one is in memory at a time.
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from policies.solver.bounded.space import Numbering, stock_cell
from policies.solver.trading import TradingStep
from sim.model.choice import Odds, sale_chances
from sim.model.decisions import Rules, largest_order
from sim.runtime.kernels import hot_loop, kernel

_SURE = 1e-13


class Links(NamedTuple):
    """How a day's post-decision cells lead to one another, and to the tables on both sides."""

    space: Numbering
    stock: np.ndarray  # These three by stock cell: units by age, the stocked ages,
    stocked: np.ndarray
    below: np.ndarray  # and the cell after a sale of each age.
    overnight: np.ndarray  # These three by cell: tomorrow's state,
    state: np.ndarray  # the morning's state that an order leads here from, or -1,
    cases: np.ndarray  # and that order.


@kernel
def link_sales(table: np.ndarray, stock: np.ndarray) -> np.ndarray:
    below, units = np.zeros(stock.shape, np.uint32), np.empty(stock.shape[1], np.int64)
    for cell in range(len(stock)):
        for age in range(len(units)):
            units[age] = stock[cell, age]
        for age in range(len(units)):
            if units[age]:
                units[age] -= 1
                below[cell, age] = stock_cell(table, units)
                units[age] += 1
    return below


@kernel
def link_days(spaces: tuple, stock: np.ndarray, rules: Rules, limit: int) -> tuple:
    """The last three of Links, from the morning's, the day's and tomorrow morning's Numbering."""
    morning, today, tomorrow = spaces
    cells, life, sizes = today.lane_starts[-1], stock.shape[1], today.transit_sizes
    overnight, state = np.empty(cells, np.int32), np.full(cells, -1, np.int32)
    cases, units = np.zeros(cells, np.int16), np.empty(life + 1, np.int64)
    for lane in range(len(today.lane_starts) - 1):
        on_order, rest = 0, lane
        for size in sizes:
            on_order, rest = on_order + rest % size * rules.case_size, rest // size
        later, delivered = divmod(lane, sizes[0] if len(sizes) else 1)
        ordered, earlier = divmod(lane, len(morning.lane_starts) - 1)
        for cell in range(today.lane_starts[lane], today.lane_starts[lane + 1]):
            own, position = cell - today.lane_starts[lane], on_order
            units[0] = delivered * rules.case_size
            for age in range(life):
                units[age + 1] = stock[own, age]
                position += stock[own, age]
            overnight[cell] = tomorrow.lane_starts[later] + stock_cell(
                tomorrow.within, units[:life]
            )
            order = ordered * rules.case_size if len(sizes) else units[1] - morning.held
            if (
                0 <= order <= largest_order(rules, limit, position - order)
                and not order % rules.case_size
            ):
                if not len(sizes):
                    units[1] = 0
                    own = stock_cell(morning.within, units[1:])
                state[cell] = morning.lane_starts[earlier] + own
                cases[cell] = order // rules.case_size
    return overnight, state, cases


@kernel
def trade(tables: tuple, part: TradingStep, odds: Odds, links: Links, task: tuple) -> int:
    """From `ends`, fill `best` and `cases` [state] for one layout and some lanes, in rising order
    of the order that leads to them. Returns the cell passes.

    `order_costs` [cases] is empty at a review, where each cell is its own state.
    """
    (ends, best, cases, order_costs), (layout, lanes, closes, tie) = tables, task
    needed, barred = part.marks[layout, 1], part.marks[layout, 2]
    if needed & barred:  # No stock is both there and absent, so the rule never leads here.
        return 0
    starts, prices, passes = links.space.lane_starts, part.prices[layout], 0
    longest = starts[lanes[0] + 1] - starts[lanes[0]]
    ages, chances, always_buy = _effects(part.marks[layout, 0], part.discounts[layout], odds)
    sources, worth, charged = _by_cell(links, longest, ages, prices, part.end_charges)
    end, values, shortage = np.empty(longest), np.zeros(longest), chances[:, 0].copy()
    for lane in lanes:
        first, count = starts[lane], starts[lane + 1] - starts[lane]
        if not count or (len(order_costs) and links.state[first] < 0 and len(starts) > 2):
            continue
        for cell in range(count):
            place = links.overnight[first + cell] if closes else first + cell
            end[cell] = part.end_weight * ends[place] - charged[cell]
            values[cell] = part.pmf[-1] * end[cell]
        room = np.searchsorted(links.space.within[0], count)
        more = 0.0  # The chance that more than `served` come.
        for served in range(len(part.pmf) - 2, -1, -1):
            more += part.pmf[served + 1]
            # Where every customer buys, no more than this is left once so many have been served.
            reach = links.space.within[0, max(room - served, 0)] if always_buy else count
            for pattern in range(len(chances)):
                chances[pattern, 0] = -part.shortage_cost * more * shortage[pattern]
            _pass(values[:reach], end, (links.stocked, sources), chances, part.pmf[served])
            passes += reach
        for cell in range(count):
            state = links.state[first + cell] if len(order_costs) else first + cell
            if state >= 0 and links.stocked[cell] & (needed | barred) == needed:
                order = links.cases[first + cell] if len(order_costs) else 0
                value = (
                    values[cell] + worth[cell] - (order_costs[order] if len(order_costs) else 0.0)
                )
                if value > best[state] + tie:
                    best[state], cases[state] = value, order
    return passes


@register_jitable
def _effects(marked: int, discounts: np.ndarray, odds: Odds) -> tuple:
    """By pattern of stocked ages: the ages that sell; and the chances of a shortage, of no sale,
    and of each of those ages. Also whether every customer who finds stock buys."""
    life, most, always_buy = len(discounts), 2, True
    ages, chances = np.zeros((1 << life, life + 2), np.int64), np.zeros((1 << life, life + 4))
    sales = np.empty(life)
    for stocked in range(1 << life):
        chances[stocked, 0] = sale_chances(odds, stocked, marked, discounts, sales)
        used = 0
        stays = 1.0
        for age in range(life):
            if sales[age] > 0:
                ages[stocked, used], chances[stocked, 2 + used] = age, sales[age]
                used, stays = used + 1, stays - sales[age]
        chances[stocked, 1], most = stays, max(most, used)
        always_buy &= not stocked or abs(stays) < _SURE
    most += most == 3
    return ages[:, :most].copy(), chances[:, : most + 2].copy(), always_buy


@register_jitable
def _by_cell(
    links: Links, cells: int, ages: np.ndarray, prices: np.ndarray, charges: np.ndarray
) -> tuple:
    """Where each sale leads, the price of the stock, and that price with the closing charges."""
    sources = np.empty((cells, ages.shape[1]), np.uint32)
    worth, charged = np.zeros(cells), np.zeros(cells)
    for cell in range(cells):
        for sale in range(ages.shape[1]):
            sources[cell, sale] = links.below[cell, ages[links.stocked[cell], sale]]
        for age in range(len(prices)):
            worth[cell] += prices[age] * links.stock[cell, age]
            charged[cell] += (prices[age] + charges[age]) * links.stock[cell, age]
    return sources, worth, charged


@hot_loop
def _pass(
    values: np.ndarray, end: np.ndarray, cells: tuple, chances: np.ndarray, last: float
) -> None:
    """One customer, in place: downwards, as a sale reads a lower cell."""
    (stocked, sources), width = cells, chances.shape[1]
    # The usual numbers of sales get loops of their own, which the compiler unrolls.
    if width == 4:
        _pass_of(2, values, end, (stocked, sources), chances, last)
    elif width == 6:
        _pass_of(4, values, end, (stocked, sources), chances, last)
    else:
        _pass_of(width - 2, values, end, (stocked, sources), chances, last)


@register_jitable(_nrt=False, forceinline=True, fastmath={"contract"})
def _pass_of(
    sales: int, values: np.ndarray, end: np.ndarray, cells: tuple, chances: np.ndarray, last: float
) -> None:
    # Flat arrays and unsigned indices spare a multiplication and a test on every read.
    stocked = cells[0]
    sources = cells[1].reshape(cells[1].size)
    flat = chances.reshape(chances.size)
    for index in range(len(values)):
        cell = np.uint64(len(values) - 1 - index)
        row, first = np.int64(stocked[cell]) * (sales + 2), np.int64(cell) * sales
        value = last * end[cell] + flat[np.uint64(row)] + flat[np.uint64(row + 1)] * values[cell]
        for sale in range(sales):
            value += flat[np.uint64(row + 2 + sale)] * values[sources[np.uint64(first + sale)]]
        values[cell] = value
