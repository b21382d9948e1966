"""The morning's decision under the paper's Theorems 1 and 2, as written and unguarded.

1(i): stop raising the order once the value stops rising.
1(ii): with one more regular unit of any age, never order more.
2: where marking a batch beats not marking it, never leave a larger batch of that age unmarked.
"""

import numpy as np
from numba.extending import register_jitable

from policies.solver.deciding import Choice, lapse_marks
from policies.solver.layouts import Family, layout_of, marks_and_level
from sim.model.shelves import stocked_ages
from sim.runtime.kernels import kernel


@kernel
def decide_as_published(
    post: np.ndarray,
    values: np.ndarray,
    actions: np.ndarray,
    family: Family,
    choice: Choice,
    orders: np.ndarray,
    tie: float,
    sizes: np.ndarray,
) -> int:
    """As `decide`, for states whose stock axes have these `sizes`."""
    layouts, cells, pairs = len(values), len(choice.markable), 0
    strides = np.cumprod(sizes) // sizes
    best, cases = np.empty(layouts), np.zeros((layouts, cells), np.int32)
    scanned, worth_marking = np.zeros(layouts, np.int64), np.zeros((layouts, cells), np.int64)
    for state in range(values.shape[1]):
        cell = state % cells
        stocked, markable = stocked_ages(cell // strides % sizes), choice.markable[cell]
        for layout in range(layouts):
            regular, most = stocked & ~marks_and_level(family, layout)[0], orders[layout] - 1
            for age in range(family.life):
                if regular >> age & 1 and cases[layout, cell - strides[age]] >= 0:
                    most = min(most, cases[layout, cell - strides[age]])
            found = _scan(post[layout], choice, state, most, orders[layout], tie)
            best[layout], cases[layout, cell], scanned[layout] = found
        for layout in range(layouts):
            marked, level = marks_and_level(family, layout)
            if layout_of(family, marked & markable, level) != layout:
                continue
            regular, must = stocked & ~marked, 0
            for age in range(family.life):
                if regular >> age & 1:
                    must |= worth_marking[layout, cell - strides[age]] & 1 << age
            chosen, worth, tried = _best_layout(family, layout, must, best, scanned, tie)
            worth_marking[layout, cell], pairs = worth & regular, pairs + tried
            values[layout, state] = best[chosen] if tried else -np.inf
            actions[layout, state] = max(cases[chosen, cell], 0) * layouts + chosen
        lapse_marks(values, actions, family, choice.markable[cell:], state, state + 1)
    return pairs


@register_jitable
def _scan(
    table: np.ndarray, choice: Choice, state: int, most: int, orders: int, tie: float
) -> tuple[float, int, int]:
    """The first peak among orders up to `most`: its value, its cases, and the orders tried."""
    best, chosen, tried = -np.inf, -1, 0
    for cases in range(orders):
        value = table[choice.held + state * choice.state_step + cases * choice.order_step]
        if value == -np.inf or (len(choice.fixed_orders) and choice.fixed_orders[state] != cases):
            continue
        if tried and cases > most:
            break
        value, tried = value - cases * choice.case_cost, tried + 1
        if value <= best + tie:
            break
        best, chosen = value, cases
    return best, chosen, tried


@register_jitable
def _best_layout(
    family: Family, layout: int, must: int, best: np.ndarray, scanned: np.ndarray, tie: float
) -> tuple[int, int, int]:
    """The best layout that marks `must`, the ages that are worth marking, and the pairs tried."""
    marked, level = marks_and_level(family, layout)
    chosen, value, tried = layout, -np.inf, 0
    by_mark = np.full((family.life, 2), -np.inf)
    for other in range(layout, len(best)):
        marks, deeper = marks_and_level(family, other)
        if (marked | must) & ~marks or deeper < level or (marks == 0 and other != layout):
            continue
        tried += scanned[other]
        if best[other] > value + tie:
            chosen, value = other, best[other]
        for age in range(family.life):
            by_mark[age, marks >> age & 1] = max(by_mark[age, marks >> age & 1], best[other])
    worth = 0
    for age in range(family.life):
        worth |= (by_mark[age, 1] > by_mark[age, 0] + tie) << age
    return chosen, worth, tried
