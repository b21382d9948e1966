"""What was on the shelves, which no till records.

At any moment an item is on the regular shelf, on both, on the markdown shelf, or on neither. A
hidden Markov chain follows that through each day: stock is marked at some hours more than others,
and a shelf can run out at any sale. A sale then counts against the time that its shelf was really
stocked. That is what separates a markdown's effect from the evening crowd that it is offered to.
"""

from typing import NamedTuple

import numpy as np

from sim.runtime.kernels import hot_loop, kernel

# STALE is the regular shelf alone, with a last-day batch in front.
REGULAR_ONLY, BOTH, MARKDOWN_ONLY, STALE, EMPTY = range(5)
STATES = 5
WAIT, REGULAR_SALE, MARKDOWN_SALE = range(3)
# The prior count of a move that is allowed, but never learnt. A shelf that could learn to refill
# would explain every pause as a stock-out.
RARE = 1e-3


class Steps(NamedTuple):
    """Each day as a run of steps: a wait, then a sale or the start of a time slot."""

    starts: np.ndarray  # Each day's first step.
    middle: np.ndarray  # Of the wait, in hours from opening.
    hour: np.ndarray  # The same, rounded down.
    length: np.ndarray  # Of the wait, in hours, less any stock-out that the file shows.
    kind: np.ndarray
    size: np.ndarray  # Of the sale.
    depth: np.ndarray  # Which of `Trade.depths` is on offer, if the markdown shelf has stock.
    move: np.ndarray  # Which matrix of chances moves the state on afterwards.


class Trade(NamedTuple):
    """An item's history as the fit sees it."""

    steps: Steps
    prior_moves: np.ndarray  # Pseudo-counts [move, from, to]; 0 rules a move out.
    depths: np.ndarray
    marked_units: np.ndarray  # [day, depth]
    by_hour: np.ndarray  # Sales [day, hour].
    parts: np.ndarray  # [part, hour]: the hours before the shop marks down, and those after.
    slot_hours: np.ndarray
    whole_price: bool  # Markdowns are price cuts on all stock, a day at a time.
    stale: bool  # The chain tells a regular shelf with a last-day batch from one without.
    basket: float  # Units to each sale that is counted.
    # As `by_hour`, had each of those been of that size: a bulk buyer is one customer, not a crowd.
    evened: np.ndarray
    open: np.ndarray  # [day, hour]: the share of it for which the store was open.
    open_now: np.ndarray  # The same [weekday, hour], as the store trades now.
    hours: tuple[float, float]  # What the hours span on the clock.

    @property
    def has_regular(self) -> bool:
        """Whether enough was sold unmarked to compare markdowns with."""
        return bool(self.marked_units.sum() < 0.98 * self.by_hour.sum())


class Shelves(NamedTuple):
    """What the chain expects. A state's cell is 0 for the regular shelf alone, then one for each
    depth with both shelves, then one for each with the markdown shelf alone; the last is STALE."""

    hours: np.ndarray  # [day, hour, cell]: time spent.
    sales: np.ndarray  # [cell, shelf]: units, with days weighted.
    moves: np.ndarray  # [move, from, to]: counts, with days weighted.


def follow(
    trade: Trade,
    moves: np.ndarray,
    rates: np.ndarray,
    footfall: np.ndarray,
    demand: np.ndarray,
    weights: np.ndarray,
) -> Shelves:
    """`rates` [cell, shelf] are relative to the regular shelf alone, as is `demand` [part, day]."""
    chances = moves * (trade.prior_moves > RARE) + trade.prior_moves
    chances = chances / chances.sum(axis=2, keepdims=True)
    found = Shelves(np.zeros((*trade.by_hour.shape, len(rates))), 0 * rates, 0 * chances)
    evened, sold = (trade.parts @ each.T + trade.basket for each in (trade.evened, trade.by_hour))
    crowd = (demand * evened / sold).T @ trade.parts * footfall / trade.basket
    with np.errstate(divide="ignore"):
        paces = rates.sum(axis=1), np.log(rates)
    _forward_backward(trade.steps, chances, paces, np.ascontiguousarray(crowd), weights, found)
    return found._replace(sales=found.sales * trade.basket)


@kernel
def _forward_backward(
    steps: Steps,
    chances: np.ndarray,
    rates: tuple,
    crowd: np.ndarray,
    weights: np.ndarray,
    found: Shelves,
) -> None:
    longest = 0
    for day in range(len(crowd)):
        longest = max(longest, steps.starts[day + 1] - steps.starts[day])
    # For each step: the chance of each state given the day so far, and of the step in each state.
    ahead, fits = np.empty((longest, STATES)), np.empty((longest, STATES))
    one, other = np.empty(STATES), np.empty(STATES)
    for day in range(len(crowd)):
        _forward(steps, day, chances, rates, crowd[day], (ahead, fits, one))
        _backward(steps, day, chances, weights[day], (ahead, fits, one, other), found)


@hot_loop
def _cell(state: int, depth: int, cells: int) -> int:
    if BOTH <= state <= MARKDOWN_ONLY:
        return 1 + (state - 1) * (cells // 2 - 1) + depth
    return 0 if state == REGULAR_ONLY else cells - 1


@hot_loop
def _forward(
    steps: Steps, day: int, chances: np.ndarray, rates: tuple, crowd: np.ndarray, tables: tuple
) -> None:
    (either_shelf, log_rates), (ahead, fits, belief) = rates, tables
    for state in range(STATES):
        belief[state] = state == REGULAR_ONLY
    for row in range(steps.starts[day + 1] - steps.starts[day]):
        step = np.uint64(steps.starts[day] + row)
        kind, count, total = steps.kind[step], steps.size[step], 0.0
        due = min(crowd[steps.hour[step]] * steps.length[step], 1e6)
        # In logs and relative to the best state: a busy hour's chances underflow.
        fits[row, EMPTY] = best = 0.0 if kind == WAIT else -np.inf
        for state in range(EMPTY):
            cell = _cell(state, steps.depth[step], len(log_rates))
            fits[row, state] = -due * either_shelf[cell]
            if kind != WAIT:
                fits[row, state] += count * log_rates[cell, kind - 1]
            best = max(best, fits[row, state])
        for state in range(STATES):
            fit = fits[row, state]
            if fit == best or fit == -np.inf:  # Two of the five need no exponential.
                fits[row, state] = fit > -np.inf
            else:
                fits[row, state] = np.exp(max(fit - best, -40.0))
            # A sale that no state can reach, such as one of each kind at once, restarts the chain.
            ahead[row, state] = (belief[state] + 1e-60) * fits[row, state]
            total += ahead[row, state]
        moves = chances[steps.move[step]]
        for state in range(STATES):
            ahead[row, state] /= total
        for then in range(STATES):
            chance = 0.0
            for state in range(STATES):
                chance += ahead[row, state] * moves[state, then]
            belief[then] = chance


@hot_loop
def _backward(
    steps: Steps, day: int, chances: np.ndarray, weight: float, tables: tuple, found: Shelves
) -> None:
    (ahead, fits, behind, onward), first = tables, steps.starts[day]
    for state in range(STATES):
        behind[state] = 1.0
    for step in range(steps.starts[day + 1] - 1, first - 1, -1):
        row, move, kind, total, scale = step - first, steps.move[step], steps.kind[step], 0.0, 0.0
        moves, counted = chances[move], found.moves[move]
        for state in range(STATES):
            chance = 0.0
            for then in range(STATES):
                chance += moves[state, then] * behind[then]
            onward[state] = chance
            total += ahead[row, state] * onward[state]
            scale += fits[row, state] * onward[state]
        for state in range(STATES):
            share = ahead[row, state] / total
            for then in range(STATES):
                counted[state, then] += weight * (share * moves[state, then] * behind[then])
            if state != EMPTY:
                cell = _cell(state, steps.depth[step], len(found.sales))
                chance = share * onward[state]
                found.hours[day, steps.hour[step], cell] += chance * steps.length[step]
                if kind != WAIT:
                    found.sales[cell, kind - 1] += weight * chance * steps.size[step]
        for state in range(STATES):
            behind[state] = fits[row, state] * onward[state] / scale + 1e-60


def from_daily_rows(
    trade: Trade, rates: np.ndarray, demand: np.ndarray, weights: np.ndarray
) -> Shelves:
    """Without times there is no chain to follow. A price cut lasts the day; a markdown shelf is
    taken to have lasted as long as its sales needed."""
    marked, depths = trade.marked_units, len(trade.depths)
    regular = np.maximum(trade.by_hour[:, 0] - marked.sum(axis=1), 0)
    cells = slice(1 + depths, -1) if trade.whole_price else slice(1, 1 + depths)
    needed = marked / (demand[:, None] * rates[cells, 1] + 1e-300)
    lasted = needed.sum(axis=1, keepdims=True)
    whole_day = trade.whole_price & (regular[:, None] < 1e-6)
    hours = np.zeros((len(demand), len(rates)))
    hours[:, cells] = needed / np.where(whole_day, lasted + 1e-300, np.maximum(lasted, 1))
    hours[:, 0] = np.maximum(1 - hours.sum(axis=1), 1e-3 * (regular > 1e-6))
    shares = hours * rates[:, 0]
    sales = np.zeros_like(rates)
    sales[:, 0] = weights * regular @ (shares / (shares.sum(axis=1, keepdims=True) + 1e-300))
    sales[cells, 1] = weights @ marked
    return Shelves(hours[:, None], sales, 0 * trade.prior_moves)
