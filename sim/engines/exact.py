"""Expected metrics without sampling: carry the chance of every state forward, day by day."""

from copy import deepcopy
from functools import lru_cache

import numpy as np

from sim.engines.boxes import Runs, find_runs, lay_out
from sim.engines.day import Sales, Shops
from sim.engines.ledger import Ledger
from sim.engines.manager import Ask, Manager, one_by_one
from sim.model.arrivals import chances_of_more, cut_tail
from sim.model.choice import Odds, odds_of
from sim.model.errors import IllegalDecision, TooLarge
from sim.model.mishaps import survivors
from sim.model.policy import Case, DecidesMany, Decisions, Observations, Policy, weekly_from
from sim.model.scenario import Scenario
from sim.model.shelves import MARKDOWN, NOTHING, OUTCOMES, REGULAR, SHORTAGE, tastes
from sim.model.stock import Stores, opening_stores
from sim.runtime import progress
from sim.runtime.kernels import kernel

_LOST_CUSTOMERS = 1e-13
_NEGLIGIBLE = 1e-18
_SETTLED = 1e-12


class LikelyShops(Shops):
    """One store, as a row for each state that it may be in, and the chance of each."""

    def __init__(self, scenario: Scenario, stores: Stores, day: int = 0, review: int = 0) -> None:
        super().__init__(scenario, stores, day, review)
        self.chance = np.ones(1)

    def measure(self, values: np.ndarray) -> np.ndarray:
        # Not a matrix product: its rounding would depend on the number of threads.
        return np.einsum("i,i...->...", self.chance, values)

    def lapse(self) -> None:
        """Rows that lapsed marks or closing have made equal become one."""
        super().lapse()
        self._merge()

    def keys(self, first_column: int = 0) -> np.ndarray:
        """Equal for rows that are alike from this column of the stores on."""
        return _keys(*self.stores[first_column:], *[] if self.late is None else [self.late])

    def _keep(self, rows: np.ndarray, chance: np.ndarray) -> None:
        self.stores, self.chance = self.stores.rows(rows), chance
        self.late = None if self.late is None else self.late[rows]

    def _merge(self) -> None:
        _, rows, state = np.unique(self.keys(), return_index=True, return_inverse=True)
        chance = np.bincount(state, self.chance)
        self._keep(rows, chance / chance.sum())

    def _draw_fates(self) -> np.ndarray:
        """Each state meets every fate."""
        ways = len(self.fates.chance)
        rows, fate = np.divmod(np.arange(len(self.chance) * ways), ways)
        self.ordered = self.ordered[rows]
        self._keep(rows, self.chance[rows] * self.fates.chance[fate])
        return fate

    def _lose(self, chance: float) -> np.ndarray:
        lost = chance * self.measure(self.stores.stock.sum(axis=1))
        for age in np.flatnonzero(self.stores.stock.any(axis=0)):
            self._merge()
            held = self.stores.stock[:, age]
            odds = survivors(int(held.max()), chance)[held] * self.chance[:, None]
            rows, left = np.nonzero(odds > _NEGLIGIBLE)
            self._keep(rows, odds[rows, left])
            self.stores.stock[:, age] = left
        return lost

    def distance(self, stores: Stores, chance: np.ndarray) -> float:
        keys = _keys(*(np.concatenate(pair) for pair in zip(self.stores, stores, strict=True)))
        state = np.unique(keys, return_inverse=True)[1]
        return float(np.abs(np.bincount(state, np.append(self.chance, -chance))).sum())


def expect(case: Case, days: int, max_memory_gb: float = 4.0) -> Ledger:
    """A ledger of expectations. The policy must decide from the observation alone.

    Once the calendar, the policy and the chances all repeat weekly, later days are copied.
    """
    scenario, schedule = case.scenario, case.scenario.schedule
    manager, till = Manager(case.name, _without_memory(case.policy)), Till(case, max_memory_gb)
    shops = LikelyShops(scenario, opening_stores(scenario, 1))
    ledger = Ledger.blank(scenario, days, 1, float)
    repeats = weekly_from(case.policy)
    week_ago = None
    settles = days if repeats is None else max(repeats, schedule.dated_days)
    with progress.task(f"Evaluating {case.name}", days) as advance:
        for day in range(days):
            if day >= settles and schedule.weekday(day) == 0:
                if week_ago and shops.distance(*week_ago) < _SETTLED:
                    ledger.repeat_last_week(day)
                    break
                week_ago = deepcopy((shops.stores, shops.chance))
            manager.run_day(shops, till.serve, ledger, day)
            advance(1)
    return ledger


def _without_memory(policy: Policy) -> Ask:
    if isinstance(policy, DecidesMany):
        return policy.decide_many
    forwards, backwards = one_by_one([deepcopy(policy)]), one_by_one([deepcopy(policy)])

    def ask(seen: Observations) -> Decisions:
        answers = forwards(seen)
        again = backwards(seen.take(slice(None, None, -1)))
        pairs = zip((*answers, answers.discounts), (*again, again.discounts), strict=True)
        if not all(np.array_equal(one, other[::-1]) for one, other in pairs):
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


class Till:
    """Serves all states at once. Those that differ only in stock share a box."""

    def __init__(self, case: Case, max_memory_gb: float) -> None:
        scenario = case.scenario
        self.name, self.max_memory_gb = case.name, max_memory_gb
        self.odds = odds_of(tastes(scenario), scenario.markdown.discounts or (0.0,))
        self.counts = lru_cache(32)(
            lambda mean: [
                cut_tail(pmf, _LOST_CUSTOMERS)[0] for pmf in scenario.schedule.counts(mean)
            ]
        )

    def serve(self, shops: LikelyShops) -> Sales:
        stores = shops.stores
        pmf = self.counts(shops.schedule.on(shops.day).customers)[shops.review]
        keys = shops.keys(first_column=1)
        order = np.argsort(keys, kind="stable")
        starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        stock, groups = stores.stock[order], stores.rows(order[starts])
        sizes = np.maximum.reduceat(stock, starts) + 1
        discounts = (
            groups.discounts if groups.discounts.size else groups.discount[:, None] + 0 * sizes
        )
        after, shops.chance, group, shortage, sold = _trade_boxes(
            (stock, shops.chance[order], np.append(starts, len(order))),
            (sizes, groups.marked, discounts, self._cells(sizes, stores)),
            (pmf, chances_of_more(pmf)),
            self.odds,
        )
        shops.stores = Stores(after, *(column[group] for column in groups[1:]))
        shops.late = None if shops.late is None else shops.late[order[starts][group]]
        reduced = sold * (groups.marked[:, None] >> np.arange(sold.shape[1]) & 1)
        outcomes = np.zeros(len(OUTCOMES))
        outcomes[[REGULAR, MARKDOWN, SHORTAGE]] = (sold - reduced).sum(), reduced.sum(), shortage
        outcomes[NOTHING] = chances_of_more(pmf).sum() - outcomes.sum()
        return Sales(outcomes, self.odds.taste.price * ((1 - discounts) * reduced).sum())

    def _cells(self, sizes: np.ndarray, stores: Stores) -> int:
        cells = sizes.astype(float).prod(axis=1).sum()
        # A state is held three times over while rows are sorted and merged.
        width = sizes.shape[1] + stores.in_transit.shape[1] + stores.discounts.shape[1]
        needed = cells * 8 * (3 * width + 12) / 2**30
        if needed > self.max_memory_gb:
            raise TooLarge(
                f"engine=exact needs over {needed:.3g} GB to follow {self.name} in this scenario, "
                f"and solver.max_memory_gb is {self.max_memory_gb:g}. Use engine=fast."
            )
        return int(cells)


@kernel
def _trade_boxes(states: tuple, groups: tuple, counts: tuple, odds: Odds) -> tuple:
    stock, chance, starts = states
    sizes, marked, discounts, most = groups
    life, found, shortage = stock.shape[1], 0, 0.0
    after, weight = np.zeros((most, life), np.int64), np.empty(most)
    group_of, sold = np.empty(most, np.int64), np.zeros(sizes.shape)
    for group in range(len(sizes)):
        box = lay_out(sizes[group], marked[group], odds.taste.freshest_share, 1)
        runs = find_runs(box, sizes[group], marked[group], discounts[group], odds)
        mass = np.zeros(box.slabs * box.slab_cells)
        for row in range(starts[group], starts[group + 1]):
            cell = 0
            for age in box.axes:
                cell += stock[row, age] * box.strides[age]
                sold[group, age] += chance[row] * stock[row, age]
            mass[cell] += chance[row]
        closing, short = _serve(mass, runs, counts[0], counts[1])
        shortage += short
        for cell in range(len(closing)):
            if closing[cell] > _NEGLIGIBLE:
                rest = cell
                for age in box.axes:
                    after[found, age], rest = divmod(rest, box.strides[age])
                    sold[group, age] -= closing[cell] * after[found, age]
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
                for slot in range(runs.chances.shape[1]):
                    moved = runs.chances[effect, slot] * here
                    if moved == 0:
                        break
                    mass[cell] -= moved
                    mass[cell - runs.offsets[effect, slot]] += moved
            shortage += more[served] * runs.shortage[effect] * present
    return closing, shortage
