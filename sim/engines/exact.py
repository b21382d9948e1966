"""Expected metrics without sampling: carry the chance of every state forward, day by day."""

from collections import deque
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from sim.engines.boxes import MOST_SALES, Runs, find_runs, lay_out
from sim.engines.desk import Ask, Desk, lapse, one_by_one, overnight
from sim.engines.ledger import Ledger
from sim.model.arrivals import chances_of_more, count_chances, cut_tail
from sim.model.choice import choice_chances
from sim.model.errors import IllegalDecision, TooLarge
from sim.model.policy import Case, Decisions, Observations, Policy
from sim.model.shelves import MARKDOWN, NOTHING, REGULAR, SHORTAGE, tastes
from sim.model.stock import Stores, opening_stores
from sim.runtime import progress
from sim.runtime.kernels import kernel

_LOST_CUSTOMERS = 1e-13
_NEGLIGIBLE = 1e-18
_SETTLED = 1e-12


class Spread(NamedTuple):
    """The states that the store may be in, a row each, and their chances."""

    stores: Stores
    chance: np.ndarray

    def mean(self, values: np.ndarray) -> np.ndarray:
        # Not a matrix product: its rounding would depend on the number of threads.
        return np.einsum("i,i...->...", self.chance, values)


def expect(case: Case, days: int, max_memory_gb: float = 4.0) -> Ledger:
    """A ledger of expectations. The policy must decide from the observation alone.

    A policy's `weekly_from` is the day from which it depends on the weekday but not the date.
    Once the chances repeat too, later days are copied.
    """
    scenario = case.scenario
    desk, trading = Desk(case, _without_memory(case.policy)), Trading(case, max_memory_gb)
    ledger = Ledger.blank(scenario, days, 1, float)
    spread = Spread(opening_stores(scenario, 1), np.ones(1))
    weekly_from = getattr(case.policy, "weekly_from", None)
    past: deque[Spread] = deque(maxlen=2)
    with progress.task(f"Evaluating {case.name}", days) as advance:
        for day in range(days):
            spread = _merged(spread, scenario.markdown.reset)
            if weekly_from is not None and day >= weekly_from and day % 7 == 0:
                past.append(deepcopy(spread))
                if len(past) == 2 and _distance(*past) < _SETTLED:
                    for column in ledger.columns():
                        column[day:] = column[day - 7 + np.arange(days - day) % 7]
                    break
            spread = _one_day(day, spread, desk, trading, ledger)
            advance(1)
    return ledger


def _one_day(day: int, spread: Spread, desk: Desk, trading: "Trading", ledger: Ledger) -> Spread:
    scenario = desk.scenario
    ledger.stock[day] = spread.mean(spread.stores.stock)
    ledger.in_transit[day] = spread.mean(spread.stores.in_transit).sum()
    for part in range(len(scenario.decision_hours)):
        spread = _merged(spread, scenario.markdown.reset) if part else spread
        order = desk.decide(spread.stores, day, part)
        ledger.ordered[day] += spread.mean(order)
        ledger.full_order[day] += spread.mean(order == scenario.supply.largest_order)
        ledger.on_sale[day, 0, part] = spread.mean(spread.stores.marked != 0)
        spread, outcomes, ledger.revenue_markdown[day, 0, part] = trading.trade(spread, day, part)
        ledger.outcomes[day, 0, part] = outcomes
    closing = spread.mean(spread.stores.stock)
    ledger.wasted[day], ledger.left[day] = closing[-1], closing[:-1].sum()
    overnight(spread.stores)
    return spread


def _without_memory(policy: Policy) -> Ask:
    if hasattr(policy, "decide_many"):
        return policy.decide_many
    forwards, backwards = one_by_one([deepcopy(policy)]), one_by_one([deepcopy(policy)])

    def ask(seen: Observations) -> Decisions:
        answers = forwards(seen)
        again = backwards(Observations(*seen[:3], *(column[::-1] for column in seen[3:])))
        if not all(np.array_equal(a, b[::-1]) for a, b in zip(answers, again, strict=True)):
            raise IllegalDecision(
                "it gave two answers for one state, so it has memory or draws lots. "
                "engine=exact cannot follow that: use engine=fast"
            )
        return answers

    return ask


def _keys(*columns: np.ndarray) -> np.ndarray:
    """One number for each row of these tables, equal where the rows are."""
    keys, room = np.zeros(len(columns[0]), np.int64), 1
    for table in columns:
        for column in table.reshape(len(keys), table.size // len(keys)).T:
            if column.dtype.kind == "f" or column.max() > 1 << 20:
                column = np.searchsorted(np.unique(column), column)
            size = int(column.max()) + 1
            if room * size > 1 << 62:
                keys, room = np.unique(keys, return_inverse=True)[1], len(keys)
            keys, room = keys * size + column, room * size
    return keys


def _merged(spread: Spread, reset: bool) -> Spread:
    """Marks lapsed, and one row for each state."""
    lapse(spread.stores, reset)
    _, rows, state = np.unique(_keys(*spread.stores), return_index=True, return_inverse=True)
    chance = np.bincount(state, spread.chance)
    return Spread(Stores(*(column[rows] for column in spread.stores)), chance / chance.sum())


def _distance(one: Spread, other: Spread) -> float:
    keys = _keys(*(np.concatenate(pair) for pair in zip(one.stores, other.stores, strict=True)))
    state = np.unique(keys, return_inverse=True)[1]
    return float(np.abs(np.bincount(state, np.append(one.chance, -other.chance))).sum())


class Trading:
    """One part of a day, for all states. Those that differ only in stock share a box."""

    def __init__(self, case: Case, max_memory_gb: float) -> None:
        scenario = case.scenario
        self.name, self.max_memory_gb, self.taste = case.name, max_memory_gb, tastes(scenario)
        self.discounts = np.array(scenario.markdown.discounts or (0.0,))
        self.chances = choice_chances(self.taste, self.discounts.tolist())
        self.counts = [
            [cut_tail(pmf, _LOST_CUSTOMERS)[0] for pmf in count_chances(scenario, day)]
            for day in range(scenario.cycle)
        ]

    def trade(self, spread: Spread, day: int, part: int) -> tuple[Spread, np.ndarray, float]:
        """The spread after trading, the expected outcomes, and the markdown revenue."""
        stores, pmf = spread.stores, self.counts[day % len(self.counts)][part]
        keys = _keys(stores.marked, stores.discount, stores.in_transit)
        order = np.argsort(keys, kind="stable")
        starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        stock, leaders = stores.stock[order], order[starts]
        sizes = np.maximum.reduceat(stock, starts) + 1
        cells = self._cells(sizes, stores)
        levels = np.searchsorted(self.discounts, stores.discount[leaders])
        after, chance, group, shortage, sold = _trade_boxes(
            (stock, spread.chance[order], np.append(starts, len(order))),
            (sizes, stores.marked[leaders], levels, cells),
            (pmf, chances_of_more(pmf)),
            (self.chances, self.taste.freshest_share, self.taste.substitute),
        )
        outcomes = np.zeros(4)
        outcomes[[REGULAR, MARKDOWN]], outcomes[SHORTAGE] = sold.sum(axis=0), shortage
        outcomes[NOTHING] = chances_of_more(pmf).sum() - outcomes.sum()
        revenue = self.taste.price * ((1 - self.discounts[levels]) * sold[:, 1]).sum()
        rest = (column[leaders[group]] for column in stores[1:])
        return Spread(Stores(after, *rest), chance), outcomes, float(revenue)

    def _cells(self, sizes: np.ndarray, stores: Stores) -> int:
        cells = sizes.astype(float).prod(axis=1).sum()
        # A state is held three times over while rows are sorted and merged.
        needed = cells * 8 * (3 * (sizes.shape[1] + stores.in_transit.shape[1]) + 12) / 2**30
        if needed > self.max_memory_gb:
            raise TooLarge(
                f"engine=exact needs over {needed:.3g} GB to follow {self.name} in this scenario, "
                f"and solver.max_memory_gb is {self.max_memory_gb:g}. Use engine=fast."
            )
        return int(cells)


@kernel
def _trade_boxes(states: tuple, groups: tuple, counts: tuple, customers: tuple) -> tuple:
    stock, chance, starts = states
    sizes, marked, levels, most = groups
    chances, freshest_share, substitute = customers
    life, found, shortage = stock.shape[1], 0, 0.0
    after, weight = np.zeros((most, life), np.int64), np.empty(most)
    group_of, sold = np.empty(most, np.int64), np.zeros((len(sizes), 2))
    for group in range(len(sizes)):
        marks = marked[group]
        box = lay_out(sizes[group], marks, freshest_share, 1)
        odds = chances[levels[group]]
        runs = find_runs(box, sizes[group], marks, odds, freshest_share, substitute)
        mass = np.zeros(box.slabs * box.slab_cells)
        for row in range(starts[group], starts[group + 1]):
            cell = 0
            for age in box.axes:
                cell += stock[row, age] * box.strides[age]
                sold[group, marks >> age & 1] += chance[row] * stock[row, age]
            mass[cell] += chance[row]
        closing, short = _serve(mass, runs, counts[0], counts[1])
        shortage += short
        for cell in range(len(closing)):
            if closing[cell] > _NEGLIGIBLE:
                rest = cell
                for age in box.axes:
                    after[found, age], rest = divmod(rest, box.strides[age])
                    sold[group, marks >> age & 1] -= closing[cell] * after[found, age]
                weight[found], group_of[found] = closing[cell], group
                found += 1
    return after[:found], weight[:found], group_of[:found], shortage, sold


@kernel
def _serve(mass: np.ndarray, runs: Runs, pmf: np.ndarray, more: np.ndarray) -> tuple:
    """Serve customers one at a time, setting aside the chance that each was the last."""
    closing, shortage = np.zeros(len(mass)), 0.0
    for served in range(len(pmf)):
        # In place: a sale moves mass to a lower cell, which this pass has already visited.
        for run in range(len(runs.spans)):
            effect, present = runs.spans[run, 2], 0.0
            for cell in range(runs.spans[run, 0], runs.spans[run, 1]):
                here = mass[cell]
                if here < 1e-30:
                    continue
                closing[cell] += pmf[served] * here
                present += here
                for slot in range(MOST_SALES):
                    moved = runs.chances[effect, slot] * here
                    if moved == 0:
                        break
                    mass[cell] -= moved
                    mass[cell - runs.offsets[effect, slot]] += moved
            shortage += more[served] * runs.shortage[effect] * present
    return closing, shortage
