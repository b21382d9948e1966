"""The best decision in every state, from the values of the post-decision states.

First the best order for each layout, then the best layout that each state can reach. A decision
is stored as one number: cases ordered x layouts + the layout chosen.
"""

from typing import NamedTuple

import numpy as np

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
    tried, own = np.empty(CHUNK, np.int64), np.empty(CHUNK)
    for start in range(batch * CHUNK, states, batches * CHUNK):
        end = min(start + CHUNK, states)
        for state in range(start, end):
            pattern[state - start] = step.pattern[state % len(step.pattern)]
        for layout in range(len(values) - 1, -1, -1):
            found = values[layout, start:end], actions[layout, start:end]
            _best_order(post, (*found, tried, own), step, (layout, orders[layout], start), tie)
            for state in range(end - start):
                pairs += tried[state] * step.choosers[layout, np.uint64(pattern[state])]
            for move, other in enumerate(step.moves[layout]):
                if other >= 0:
                    if len(step.stickers):
                        sticker_costs(step, step.repriced[layout, move], start, cost)
                    _keep_better(found, values[other, start:], actions[other, start:], cost, tie)
        lapse_marks(values, actions, step.lapsed, pattern, start, end)
        for layout in range(len(gaps)):
            rows = post[layout], values[layout, start:end], step.order_costs[layout]
            _narrow(gaps[layout, : orders[layout]], rows, step, start, own)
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


@hot_loop
def _gather(table: np.ndarray, step: DecisionStep, start: int, cases: int, own: np.ndarray) -> None:
    """One order's values, side by side, so that the loops over them fill vectors."""
    first = step.held + start * step.state_step + cases * step.order_step
    if step.state_step == 1:
        for state in range(len(own)):
            own[state] = table[np.uint64(first + state)]
    else:
        for state in range(len(own)):
            own[state] = table[np.uint64(first + state * step.state_step)]


@hot_loop
def _best_order(
    post: np.ndarray, found: tuple, step: DecisionStep, task: tuple, tie: float
) -> None:
    """Ties go to the smaller order. Counts in `tried` the orders that were legal in each state."""
    (best, action, tried, own), (layout, orders, start) = found, task
    for state in range(len(best)):
        best[state], action[state], tried[state] = -np.inf, layout, 0
    for cases in range(orders):
        _gather(post[layout], step, start, cases, own[: len(best)])
        for state in range(len(best) if len(step.allowed) else 0):
            if not is_allowed(step.allowed, start + state, cases):
                own[state] = -np.inf
        cost, code = step.order_costs[layout, cases], cases * len(post) + layout
        for state in range(len(best)):
            value, held, taken = own[state] - cost, best[state], action[state]
            better = value > held + tie
            best[state], action[state] = value if better else held, code if better else taken
            tried[state] += value > -np.inf


@hot_loop
def _keep_better(
    found: tuple, values: np.ndarray, codes: np.ndarray, cost: np.ndarray, tie: float
) -> None:
    best, action = found
    for state in range(len(best)):
        value = values[state] - cost[state]
        held = best[state]
        code = codes[state]
        taken = action[state]
        better = value > held + tie
        best[state], action[state] = value if better else held, code if better else taken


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
def _narrow(gaps: np.ndarray, rows: tuple, step: DecisionStep, start: int, own: np.ndarray) -> None:
    # Of the states that can choose a layout, the one already in it loses least by doing so.
    # docs/solver.md has the proof.
    table, values, order_costs = rows
    for cases in range(len(gaps)):
        _gather(table, step, start, cases, own[: len(values)])
        least, cost, narrower = gaps[cases], order_costs[cases], False
        for state in range(len(values)):  # Unlike a running minimum, this test fills vectors.
            narrower |= values[state] + cost - own[state] < least
        for state in range(len(values) if narrower else 0):
            gap = values[state] + cost - own[state]
            least = gap if gap < least else least
        gaps[cases] = least
