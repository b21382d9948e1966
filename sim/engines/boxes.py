"""A box of stock levels, laid out so that one customer's effect is a few contiguous streams.

A cell is the stock of every age, under fixed marks and discount. Selling a unit of one age is a
fixed offset in the flat box. The batches that sell first get the slowest axes, so the offsets and
their chances stay the same over long runs of cells.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from sim.model.choice import Odds, sale_chances
from sim.model.shelves import NO_AGE, reach

WIDTH = 8  # Cells in one vector instruction.
# For `row_sums`. Numba would compile it again for each plain number.
ANY: Any = np.int64(1)
ALL: Any = np.int64(1 << 62)
USUAL_SALES = 4  # The oldest and the freshest batch of each shelf. More prices bring more.


class Box(NamedTuple):
    axes: np.ndarray  # Ages that can hold stock, slowest axis first.
    strides: np.ndarray  # By age.
    lanes: int  # Copies side by side, for orders in transit, which no sale changes.
    slabs: int  # Steps of the slowest axis, each padded so that a vector may overrun its end.
    slab_cells: int


class Runs(NamedTuple):
    """Stretches of cells in which a customer has the same effect, in ascending order."""

    spans: np.ndarray  # [run]: first cell, end, effect.
    first_of_slab: np.ndarray
    shortage: np.ndarray  # [effect]
    chances: np.ndarray  # [effect, sale]; unused sales, and always the last, have chance 0.
    offsets: np.ndarray  # [effect, sale]


@register_jitable
def lay_out(sizes: np.ndarray, marked: int, freshest_share: float, lanes: int) -> Box:
    """A box for stock from 0 to `sizes` - 1 of each age."""
    life, waiting = len(sizes), 0
    for age in range(life):
        waiting |= (sizes[age] > 1) << age
    waiting = max(waiting, 1)
    axes, count, freshest = np.empty(life, np.int64), 0, freshest_share > 0.5
    while waiting:
        for shelf in (~marked, marked):
            age = reach(waiting & shelf, freshest)
            if age != NO_AGE:
                axes[count] = age
                waiting, count = waiting & ~(1 << age), count + 1
        if 0 < freshest_share < 1:
            freshest = not freshest
    strides, cells = np.zeros(life, np.int64), lanes
    sliced = count > 2  # Below that, padding would outweigh the cells.
    for axis in range(count - 1, 0 if sliced else -1, -1):
        strides[axes[axis]] = cells
        cells *= sizes[axes[axis]]
    slab_cells = (cells + 2 * WIDTH - 2) // WIDTH * WIDTH
    if sliced:
        strides[axes[0]] = slab_cells
    return Box(axes[:count], strides, lanes, sizes[axes[0]] if sliced else 1, slab_cells)


@register_jitable
def row_sums(box: Box, sizes: np.ndarray, steps: np.ndarray, most: int) -> np.ndarray:
    """For each row along the fastest axis, the sum over ages of step x min(stock, `most`)."""
    rows = 1
    for age in box.axes[:-1]:
        rows *= sizes[age]
    sums, done = np.empty(rows, steps.dtype), 1
    sums[0] = 0
    for axis in range(len(box.axes) - 2, -1, -1):
        age = box.axes[axis]
        for units in range(1, sizes[age]):
            for row in range(done):
                sums[units * done + row] = sums[row] + min(units, most) * steps[age]
        done *= sizes[age]
    return sums


@register_jitable
def find_runs(box: Box, sizes: np.ndarray, marked: int, discounts: np.ndarray, odds: Odds) -> Runs:
    effect_of, shortage, sale, offsets = _effects(box, marked, discounts, odds)
    bits = np.zeros(len(sizes), np.int64)
    for axis in range(len(box.axes)):
        bits[box.axes[axis]] = 1 << axis
    starts, patterns = row_sums(box, sizes, box.strides, ALL), row_sums(box, sizes, bits, ANY)
    inner = box.axes[-1]
    spans, count = np.empty((2 * len(starts), 3), np.int64), 0
    first_of_slab, slab = np.zeros(box.slabs + 1, np.int64), 0
    for row in range(len(starts)):
        if starts[row] >= (slab + 1) * box.slab_cells:
            slab += 1
            first_of_slab[slab] = count
        # A row is its sold-out cell, then the cells with stock.
        for stocked in range(min(2, sizes[inner])):
            start = starts[row] + stocked * box.lanes
            end = starts[row] + (sizes[inner] if stocked else 1) * box.lanes
            effect = effect_of[patterns[row] | stocked * bits[inner]]
            if not (count and spans[count - 1, 1] == start and spans[count - 1, 2] == effect):
                spans[count, 0], spans[count, 2] = start, effect
                count += 1
            spans[count - 1, 1] = end
    first_of_slab[-1] = count
    return Runs(spans[:count], first_of_slab, shortage, sale, offsets)


@register_jitable
def _effects(
    box: Box, marked: int, discounts: np.ndarray, odds: Odds
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The distinct effects of a customer, and which belongs to each pattern of stocked axes."""
    patterns, slots = 1 << len(box.axes), max(len(box.axes), USUAL_SALES) + 1
    effect_of, shortage = np.empty(patterns, np.int64), np.empty(patterns)
    sale, offsets = np.empty((patterns, slots)), np.empty((patterns, slots), np.int64)
    by_age, count = np.empty(len(box.strides)), 0
    for pattern in range(patterns):
        stocked = 0
        for axis in range(len(box.axes)):
            stocked |= (pattern >> axis & 1) << box.axes[axis]
        shortage[count] = sale_chances(odds, stocked, marked, discounts, by_age)
        used = 0
        for slot in range(slots):
            sale[count, slot], offsets[count, slot] = 0.0, 0
        for age in box.axes:
            if by_age[age] > 0:
                sale[count, used], offsets[count, used] = by_age[age], box.strides[age]
                used += 1
        for effect in range(count + 1):
            same = shortage[effect] == shortage[count]
            for slot in range(slots):
                same &= sale[effect, slot] == sale[count, slot]
                same &= offsets[effect, slot] == offsets[count, slot]
            if same:
                break
        effect_of[pattern] = effect
        count += effect == count
    return effect_of, shortage[:count], sale[:count], offsets[:count]
