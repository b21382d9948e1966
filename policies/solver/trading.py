"""The expected value of every post-decision state over one part of a day.

With T the effect of one customer, the part is the sum of P(N = k) T^k on the values at its end: a
pass for each k, in Horner's form. Revenue needs no term in a pass, as it is the price of the stock
at the start less that of the stock at the end. Customers who would buy from no shelf need no pass.
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from policies.solver.buyers import buyers
from policies.solver.vector import blend
from sim.engines.boxes import ALL, ANY, USUAL_SALES, WIDTH, Box, Runs, find_runs, lay_out, row_sums
from sim.model.choice import Odds
from sim.runtime.kernels import hot_loop, kernel

# Small boxes are widened to this many cells with lanes, so that their runs fill vectors.
LANE_CELLS = 2048
# Passes advance together over as many slabs as fit this many cells, to stay in the L2 cache.
CACHE_CELLS = 40_000


class TradingStep(NamedTuple):
    """What stays the same each time a part of a day is worked out."""

    strides: np.ndarray  # By age, in the table being filled.
    lane_cells: int
    # Where the values at the end of the part are, their weight, and what closing charges per unit.
    end_layouts: np.ndarray
    end_strides: np.ndarray
    end_lanes: np.ndarray
    end_weight: float
    end_charges: np.ndarray
    # By layout: its marks, then the ages that must have stock and must have none for a decision to
    # lead there.
    marks: np.ndarray
    discounts: np.ndarray  # [layout, age]
    prices: np.ndarray  # [layout, age], as the objective weighs them.
    pmf: np.ndarray
    shortage_cost: float


@kernel
def trade(
    tables: tuple, part: TradingStep, odds: Odds, work: np.ndarray, share: tuple, limits: tuple
) -> int:
    """From the values at the end of the part, fill batch number `share`[0] of `share`[1] of the
    post-decision values [layout, cell]; -inf where no decision leads.

    A row of `work` is a layout, its number of lanes, then its axis lengths by age. `limits` are the
    mean customers that may be left out, and a flag to stop. Returns the cell passes.
    """
    (post, ends), (batch, batches), (lost, stop) = tables, share, limits
    task, passes, scratch, bits = 0, 0, np.zeros(0), np.empty(len(part.strides), np.int64)
    for age in range(len(bits)):
        bits[age] = 1 << age
    for item in range(len(work)):
        layout, lanes, sizes = work[item, 0], work[item, 1], work[item, 2:]
        stock_cells = 1
        for size in sizes:
            stock_cells *= size
        width = max(1, min(lanes, LANE_CELLS // stock_cells))
        first, task = (batch - task) % batches * width, task + -(-lanes // width)
        if first >= lanes:
            continue
        marked, rule = part.marks[layout, 0], (part.marks[layout, 1], part.marks[layout, 2])
        box = lay_out(sizes, marked, odds.taste.freshest_share, width)
        runs = find_runs(box, sizes, marked, part.discounts[layout], odds)
        cells = box.slabs * box.slab_cells
        pmf, customers = buyers(part.pmf, runs.chances, lost, stock_cells * lanes)
        if len(scratch) < 3 * cells + WIDTH:
            scratch = np.zeros(3 * cells + WIDTH)
        aligned = scratch[np.int64(scratch.ctypes.data) // -8 % WIDTH :]
        prices = part.prices[layout]
        reading = _rows(box, sizes, part.end_strides, prices + part.end_charges)
        writing, stocked = _rows(box, sizes, part.strides, prices), row_sums(box, sizes, bits, ANY)
        for lane in range(first, lanes, batches * width):
            used, end = min(width, lanes - lane), ends[part.end_layouts[layout]]
            for slot in range(used):
                _read(aligned, slot, end, part.end_lanes[lane + slot], part.end_weight, reading)
            result = _serve(aligned, box, runs, (pmf, customers, part.shortage_cost), stop)
            passes += used * stock_cells * len(pmf)
            for slot in range(used):
                start = (lane + slot) * part.lane_cells
                _write(aligned[result + slot :], post[layout, start:], writing, stocked, rule)
    return passes


class Rows(NamedTuple):
    """The rows of a box: where each is in the box and in a table, and the worth of its stock."""

    in_box: np.ndarray
    in_table: np.ndarray
    worth: np.ndarray
    age: int  # Along a row: its age, its length, and the steps of the three above.
    length: int
    box_step: int
    table_step: int
    price: float


@register_jitable
def _rows(box: Box, sizes: np.ndarray, strides: np.ndarray, prices: np.ndarray) -> Rows:
    age = box.axes[-1]
    in_box = row_sums(box, sizes, box.strides, ALL)
    in_table = row_sums(box, sizes, strides, ALL)
    worth = row_sums(box, sizes, prices, ALL)
    return Rows(in_box, in_table, worth, age, sizes[age], box.lanes, strides[age], prices[age])


@hot_loop
def _read(
    cells: np.ndarray, to: int, table: np.ndarray, start: int, weight: float, rows: Rows
) -> None:
    # Unsigned indices spare numba's test for negative ones.
    for row in range(len(rows.in_box)):
        target, source, worth = to + rows.in_box[row], start + rows.in_table[row], rows.worth[row]
        for units in range(rows.length):
            value = weight * table[np.uint64(source + units * rows.table_step)]
            cells[np.uint64(target + units * rows.box_step)] = value - worth - units * rows.price


@hot_loop
def _write(
    cells: np.ndarray, table: np.ndarray, rows: Rows, stocked: np.ndarray, rule: tuple[int, int]
) -> None:
    needed, barred = rule
    for row in range(len(rows.in_box)):
        source, target = rows.in_box[row], rows.in_table[row]
        legal = stocked[row] & (needed | barred) == needed
        table[target] = cells[source] + rows.worth[row] if legal else -np.inf
        legal = (stocked[row] | 1 << rows.age) & (needed | barred) == needed
        worth = rows.worth[row] if legal else -np.inf
        for units in range(1, rows.length):
            value = cells[np.uint64(source + units * rows.box_step)] + worth + units * rows.price
            table[np.uint64(target + units * rows.table_step)] = value


@hot_loop
def _serve(cells: np.ndarray, box: Box, runs: Runs, crowd: tuple, stop: np.ndarray) -> int:
    """`cells` holds the end values, then two buffers. Returns where the result starts."""
    pmf, customers, cost = crowd
    size, passes = box.slabs * box.slab_cells, len(pmf) - 1
    for at in range(0, size, WIDTH):
        blend(cells, at, size, 0.0, (0 * size,), (pmf[passes],))
    depth = max(1, CACHE_CELLS // (3 * box.slab_cells) - 1) if 3 * size > CACHE_CELLS else 1
    # A cell needs only its own slab and the one below, so a pass can trail the last by one slab.
    for done in range(0, passes, depth):
        together = min(depth, passes - done)
        for front in range(box.slabs + together - 1):
            for behind in range(max(0, front - box.slabs + 1), min(together, front + 1)):
                step = done + behind
                source, target = (1 + step % 2) * size, (2 - step % 2) * size
                served, slab = passes - 1 - step, front - behind
                _pass(cells, runs, slab, (source, target), (pmf[served], cost * customers[served]))
        if stop[0]:
            break
    return (1 + passes % 2) * size


@register_jitable(inline="always")
def _pass(cells: np.ndarray, runs: Runs, slab: int, buffers: tuple, customer: tuple) -> None:
    """One customer. A vector that overruns a run is put right by the next run."""
    (source, target), (last, cost) = buffers, customer
    spans, chance, offset = runs.spans, runs.chances, runs.offsets
    for index in range(runs.first_of_slab[slab], runs.first_of_slab[slab + 1]):
        run = np.uint64(index)
        start, end, effect = spans[run, 0], spans[run, 1], np.uint64(spans[run, 2])
        base, first, second = -cost * runs.shortage[effect], chance[effect, 0], chance[effect, 1]
        sources = (0 * source, source, source - offset[effect, 0], source - offset[effect, 1])
        where = (start, end, target)
        if first == 1:  # Everyone buys, from the one shelf.
            _run(cells, where, base, (sources[0], sources[2]), (last, first))
            continue
        if second == 0:
            _run(cells, where, base, sources[:3], (last, 1 - first, first))
            continue
        if chance[effect, 2] == 0:
            _run(cells, where, base, sources, (last, 1 - first - second, first, second))
            continue
        # Customers reach for both ends of a shelf, or choose among several prices.
        third, fourth, sale = chance[effect, 2], chance[effect, 3], USUAL_SALES
        weights = (last, 1 - first - second - third - fourth, first, second, third, fourth)
        more = (source - offset[effect, 2], source - offset[effect, 3])
        _run(cells, where, base, sources + more, weights)
        while chance[effect, sale] != 0:
            for cell in range(start, end):
                change = cells[source + cell - offset[effect, sale]] - cells[source + cell]
                cells[target + cell] += chance[effect, sale] * change
            sale += 1


@register_jitable(inline="always")
def _run(cells: np.ndarray, where: tuple, base: float, sources: tuple, weights: tuple) -> None:
    # After the first, vectors start on a cache line: one that straddles two costs double.
    start, end, target = where
    blend(cells, start, target, base, sources, weights)
    for at in range((start | WIDTH - 1) + 1, end, WIDTH):
        blend(cells, at, target, base, sources, weights)
