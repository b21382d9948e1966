"""The morning's decision under the paper's Theorems 1 and 2, as written and unguarded.

1(i): stop raising the order once the value stops rising.
1(ii): with one more regular unit of any age, never order more.
2: where marking a batch beats not marking it, never leave a larger batch of that age unmarked.
"""

import numpy as np
from numba.extending import register_jitable

from policies.solver.deciding import DecisionStep, is_allowed, lapse_marks, sticker_costs
from sim.model.shelves import stocked_ages
from sim.runtime.kernels import kernel


@kernel
def decide_as_published(
    tables: tuple,
    step: DecisionStep,
    orders: np.ndarray,
    tie: float,
    layouts: tuple,
    sizes: np.ndarray,
) -> int:
    """As `decide`, for states whose stock axes have these `sizes`. `layouts` holds their marks,
    their levels by age and their floors."""
    (post, values, actions), marks = tables, layouts[0]
    count, cells, pairs = len(values), len(step.pattern), 0
    strides = np.cumprod(sizes) // sizes
    best, cases = np.empty(count), np.zeros((count, cells), np.int32)
    scanned, worth_marking = np.zeros(count, np.int64), np.zeros((count, cells), np.int64)
    for state in range(values.shape[1]):
        cell = state % cells
        stocked = stocked_ages(cell // strides % sizes)
        for layout in range(count):
            most = orders[layout] - 1
            for age in range(len(sizes)):
                if (stocked & ~marks[layout]) >> age & 1 and cases[
                    layout, cell - strides[age]
                ] >= 0:
                    most = min(most, cases[layout, cell - strides[age]])
            found = _scan(post[layout], step, (layout, state), most, orders[layout], tie)
            best[layout], cases[layout, cell], scanned[layout] = found
        for layout in range(count):
            if step.lapsed[layout, step.pattern[cell]] != layout:
                continue
            regular, must = stocked & ~marks[layout], 0
            for age in range(len(sizes)):
                if regular >> age & 1:
                    must |= worth_marking[layout, cell - strides[age]] & 1 << age
            where = (layout, state, must)
            chosen, value, worth, tried = _best_layout(layouts, step, where, (best, scanned), tie)
            worth_marking[layout, cell], pairs = worth & regular, pairs + tried
            values[layout, state] = value
            actions[layout, state] = max(cases[chosen, cell], 0) * count + chosen
        lapse_marks(values, actions, step.lapsed, step.pattern[cell:], state, state + 1)
    return pairs


@register_jitable
def _scan(
    table: np.ndarray, step: DecisionStep, where: tuple, most: int, orders: int, tie: float
) -> tuple[float, int, int]:
    """The first peak among orders up to `most`: its value, its cases, and the orders tried."""
    (layout, state), best, chosen, tried = where, -np.inf, -1, 0
    for cases in range(orders):
        value = table[step.held + state * step.state_step + cases * step.order_step]
        value -= step.order_costs[layout, cases]
        if value == -np.inf or not is_allowed(step.allowed, state, cases):
            continue
        if tried and cases > most:
            break
        tried += 1
        if value <= best + tie:
            break
        best, chosen = value, cases
    return best, chosen, tried


@register_jitable
def _best_layout(
    layouts: tuple, step: DecisionStep, where: tuple, scans: tuple, tie: float
) -> tuple[int, float, int, int]:
    """The best layout that marks `must`, its value, the ages worth marking, and the pairs tried."""
    (marks, levels, floors), (layout, state, must), (best, scanned) = layouts, where, scans
    chosen, most, tried, life = layout, -np.inf, 0, levels.shape[1]
    by_mark, cost = np.full((life, 2), -np.inf), np.zeros(1)
    for other in range(layout, len(best)):
        legal = floors[other] >= floors[layout] and (marks[other] != 0 or other == layout)
        repriced = 0
        for age in range(life):
            legal &= levels[other, age] >= levels[layout, age]
            repriced |= (levels[other, age] != levels[layout, age]) << age
        if not legal or must & ~marks[other]:
            continue
        sticker_costs(step, repriced, state, cost)
        value, tried = best[other] - cost[0], tried + scanned[other]
        if value > most + tie:
            chosen, most = other, value
        for age in range(life):
            by_mark[age, marks[other] >> age & 1] = max(
                by_mark[age, marks[other] >> age & 1], value
            )
    worth = 0
    for age in range(life):
        worth |= (by_mark[age, 1] > by_mark[age, 0] + tie) << age
    return chosen, most, worth, tried
