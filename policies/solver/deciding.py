"""The best decision in every state, from the values of the post-decision states.

First the best order for each layout, then the best layout that each state can reach. A decision
is stored as one number: cases ordered x layouts + the layout chosen.
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from policies.solver.layouts import Family, choosers, layout_of, marks_and_level
from sim.runtime.kernels import hot_loop, kernel

CHUNK = 256  # States decided together, so that every step finds them in the cache.


class Choice(NamedTuple):
    """What stays the same each time a decision is worked out."""

    # State s with q cases ordered is post-decision cell held + s * state_step + q * order_step.
    held: int
    state_step: int
    order_step: int
    case_cost: float
    markable: np.ndarray  # For each cell of the stock axes, the ages that can already be marked.
    fixed_orders: np.ndarray  # Cases for each state under a base-stock level; else empty.
    steps: np.ndarray  # From `next_steps`.


@kernel
def decide(
    post: np.ndarray,
    values: np.ndarray,
    actions: np.ndarray,
    gaps: np.ndarray,
    family: Family,
    choice: Choice,
    orders: np.ndarray,
    tie: float,
    batch: int,
    batches: int,
) -> int:
    """Fill this batch's share of `values` and `actions` [layout, state], trying the first
    `orders[layout]` order sizes. Returns how many state-action pairs that covers.

    Unless empty, `gaps` [layout, cases] falls to the least that each choice loses in any state.
    """
    states, pairs = values.shape[1], 0
    markable = np.empty(CHUNK, np.int64)
    for start in range(batch * CHUNK, states, batches * CHUNK):
        end = min(start + CHUNK, states)
        for state in range(start, end):
            markable[state - start] = choice.markable[state % len(choice.markable)]
        for layout in range(len(values) - 1, -1, -1):
            best, action = values[layout, start:end], actions[layout, start:end]
            tried = _best_order(post, best, action, choice, layout, orders[layout], start, tie)
            pairs += _pairs(family, layout, tried, markable)
            for other in choice.steps[layout]:
                if other >= 0:
                    _keep_better(best, action, values[other, start:], actions[other, start:], tie)
        lapse_marks(values, actions, family, markable, start, end)
        for layout in range(len(gaps)):
            _narrow(
                gaps[layout, : orders[layout]], post[layout], values[layout], choice, start, end
            )
    return pairs


@register_jitable
def _best_order(
    post: np.ndarray,
    best: np.ndarray,
    action: np.ndarray,
    choice: Choice,
    layout: int,
    orders: int,
    start: int,
    tie: float,
) -> np.ndarray:
    """Ties go to the smaller order. Returns how many orders were legal in each state."""
    tried, table = np.zeros(len(best), np.int64), post[layout]
    best[:], action[:] = -np.inf, layout
    fixed, step = choice.fixed_orders, choice.state_step
    for cases in range(orders):
        first = choice.held + start * step + cases * choice.order_step
        cost, code = cases * choice.case_cost, cases * len(post) + layout
        for state in range(len(best)):
            value = table[np.uint64(first + state * step)] - cost
            if len(fixed) and fixed[start + state] != cases:
                value = -np.inf
            better = value > best[state] + tie
            best[state] = value if better else best[state]
            action[state] = code if better else action[state]
            tried[state] += value > -np.inf
    return tried


@hot_loop
def _pairs(family: Family, layout: int, tried: np.ndarray, markable: np.ndarray) -> int:
    marked, level = marks_and_level(family, layout)
    pairs, ages, states = 0, -1, 0
    for state in range(len(tried)):
        if markable[state] != ages:
            ages = markable[state]
            states = choosers(family, marked, level, ages)
        pairs += tried[state] * states
    return pairs


@hot_loop
def _keep_better(
    best: np.ndarray, action: np.ndarray, value: np.ndarray, code: np.ndarray, tie: float
) -> None:
    for state in range(len(best)):
        better = value[state] > best[state] + tie
        best[state] = value[state] if better else best[state]
        action[state] = code[state] if better else action[state]


@hot_loop
def lapse_marks(
    values: np.ndarray,
    actions: np.ndarray,
    family: Family,
    markable: np.ndarray,
    start: int,
    end: int,
) -> None:
    """A state with a mark on an empty batch is the state without it."""
    for layout in range(family.unmarked, len(values)):
        marked, level = marks_and_level(family, layout)
        ages, same = -1, layout
        for state in range(start, end):
            if markable[state - start] != ages:
                ages = markable[state - start]
                same = layout_of(family, marked & ages, level)
            values[layout, state], actions[layout, state] = (
                values[same, state],
                actions[same, state],
            )


@hot_loop
def _narrow(
    gaps: np.ndarray, table: np.ndarray, own: np.ndarray, choice: Choice, start: int, end: int
) -> None:
    # Of the states that can choose a layout, the one already in it has the fewest options, so
    # the lowest value and the smallest gap.
    for state in range(start, end):
        first, value = choice.held + state * choice.state_step, own[state]
        for cases in range(len(gaps)):
            cell = np.uint64(first + cases * choice.order_step)
            gap = value + cases * choice.case_cost - table[cell]
            gaps[cases] = gap if gap < gaps[cases] else gaps[cases]


@kernel
def change_bounds(new: np.ndarray, old: np.ndarray) -> np.ndarray:
    """The least and the greatest of new - old in each layout, over states that have a value."""
    bounds = np.empty((len(new), 2))
    for layout in range(len(new)):
        low, high = np.inf, -np.inf
        for state in range(new.shape[1]):
            change = new[layout, state] - old[layout, state]
            if abs(change) < np.inf:
                low, high = min(low, change), max(high, change)
        bounds[layout, 0], bounds[layout, 1] = low, high
    return bounds


@kernel
def largest(values: np.ndarray) -> float:
    """The greatest magnitude among states that have a value."""
    most = 0.0
    for value in values.ravel():
        if most < abs(value) < np.inf:
            most = abs(value)
    return most
