"""The best decision in every state, from the values of the post-decision states.

First the best order for each layout, then the best layout that each state can reach. A decision
is stored as one number: cases ordered x layouts + the layout chosen.
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from sim.runtime.kernels import hot_loop, kernel

CHUNK = 256  # States decided together, so that every step finds them in the cache.


class DecisionStep(NamedTuple):
    """What stays the same each time a decision is worked out."""

    # State s with q cases ordered is post-decision cell held + s * state_step + q * order_step.
    held: int
    state_step: int
    order_step: int
    order_costs: np.ndarray  # [layout, cases], with the stickers on what arrives at once.
    allowed: np.ndarray  # [state]: the fewest and the most cases. Empty if the day's limit decides.
    pattern: np.ndarray  # For each cell of the stock axes: which ages can carry a mark already.
    lapsed: np.ndarray  # [layout, pattern]
    choosers: np.ndarray  # [layout, pattern]
    moves: np.ndarray  # These two from `Layouts.moves`.
    repriced: np.ndarray
    stickers: np.ndarray  # [age, cell]: what repricing the batch costs. Empty if nothing.


@kernel
def decide(tables: tuple, step: DecisionStep, orders: np.ndarray, tie: float, share: tuple) -> int:
    """From `post`, fill a batch of `values` and `actions` [layout, state], trying the first
    `orders[layout]` order sizes. Returns how many state-action pairs that covers.

    Unless empty, `gaps` [layout, cases] falls to the least that each choice loses in any state.
    """
    (post, values, actions, gaps), (batch, batches) = tables, share
    states, pairs = values.shape[1], 0
    pattern, cost = np.empty(CHUNK, np.int64), np.zeros(CHUNK)
    for start in range(batch * CHUNK, states, batches * CHUNK):
        end = min(start + CHUNK, states)
        for state in range(start, end):
            pattern[state - start] = step.pattern[state % len(step.pattern)]
        for layout in range(len(values) - 1, -1, -1):
            found = values[layout, start:end], actions[layout, start:end]
            tried = _best_order(post, found, step, (layout, orders[layout], start), tie)
            for state in range(len(tried)):
                pairs += tried[state] * step.choosers[layout, np.uint64(pattern[state])]
            for move, other in enumerate(step.moves[layout]):
                if other >= 0:
                    if len(step.stickers):
                        sticker_costs(step, step.repriced[layout, move], start, cost)
                    _keep_better(found, values[other, start:], actions[other, start:], cost, tie)
        lapse_marks(values, actions, step.lapsed, pattern, start, end)
        for layout in range(len(gaps)):
            own = post[layout], values[layout], step.order_costs[layout]
            _narrow(gaps[layout, : orders[layout]], own, step, start, end)
    return pairs


@hot_loop
def sticker_costs(step: DecisionStep, repriced: int, start: int, cost: np.ndarray) -> None:
    """What repricing these ages costs in the states from `start` on."""
    for state in range(len(cost)):
        cell, cost[state] = (start + state) % len(step.pattern), 0.0
        for age in range(len(step.stickers)):
            cost[state] += step.stickers[age, cell] * (repriced >> age & 1)


@hot_loop
def is_allowed(allowed: np.ndarray, state: int, cases: int) -> bool:
    return len(allowed) == 0 or allowed[state, 0] <= cases <= allowed[state, 1]


@register_jitable
def _best_order(
    post: np.ndarray, found: tuple, step: DecisionStep, task: tuple, tie: float
) -> np.ndarray:
    """Ties go to the smaller order. Returns how many orders were legal in each state."""
    (best, action), (layout, orders, start) = found, task
    tried, table = np.zeros(len(best), np.int64), post[layout]
    best[:], action[:] = -np.inf, layout
    allowed, stride = step.allowed, step.state_step
    for cases in range(orders):
        first = step.held + start * stride + cases * step.order_step
        cost, code = step.order_costs[layout, cases], cases * len(post) + layout
        for state in range(len(best)):
            value = table[np.uint64(first + state * stride)] - cost
            if not is_allowed(allowed, start + state, cases):
                value = -np.inf
            better = value > best[state] + tie
            best[state] = value if better else best[state]
            action[state] = code if better else action[state]
            tried[state] += value > -np.inf
    return tried


@hot_loop
def _keep_better(
    found: tuple, values: np.ndarray, codes: np.ndarray, cost: np.ndarray, tie: float
) -> None:
    best, action = found
    for state in range(len(best)):
        value = values[state] - cost[state]
        better = value > best[state] + tie
        best[state] = value if better else best[state]
        action[state] = codes[state] if better else action[state]


@hot_loop
def lapse_marks(
    values: np.ndarray,
    actions: np.ndarray,
    lapsed: np.ndarray,
    pattern: np.ndarray,
    start: int,
    end: int,
) -> None:
    """A state with a mark on an empty batch is the state without it."""
    for layout in range(1, len(values)):
        for state in range(start, end):
            same = lapsed[layout, np.uint64(pattern[state - start])]
            if same != layout:
                values[layout, state] = values[same, state]
                actions[layout, state] = actions[same, state]


@hot_loop
def _narrow(gaps: np.ndarray, own: tuple, step: DecisionStep, start: int, end: int) -> None:
    # Of the states that can choose a layout, the one already in it loses least by doing so.
    # docs/solver.md has the proof.
    table, values, order_costs = own
    for state in range(start, end):
        first, value = step.held + state * step.state_step, values[state]
        for cases in range(len(gaps)):
            gap = value + order_costs[cases] - table[np.uint64(first + cases * step.order_step)]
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
