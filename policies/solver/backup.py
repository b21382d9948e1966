"""One day of backward induction, with the certificate that lets later days skip orders."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from math import prod
from typing import NamedTuple

import numpy as np

from policies.solver.deciding import CHUNK, decide
from policies.solver.mishaps import Unloading, before_shrink
from policies.solver.problem import LOST_CUSTOMERS, Problem
from policies.solver.published import decide_as_published
from policies.solver.spans import change_bounds, largest
from policies.solver.trading import TradingStep, trade
from sim.model.choice import CHANCE_ERROR
from sim.runtime.threads import in_threads

# Values this close, relative to their scale, are a tie: rounding never picks the action.
TIE = 1e-12
_SETTLED = 0.01  # In ties: little more than rounding.
# In cell passes: the least work worth a thread, and the most before Ctrl-C gets its turn.
_LEAST_BATCH, _MOST_BATCH = 400_000, 1_000_000_000
_PASSES_PER_DECISION = 4
# Customers that a rough day may leave out. Fewer would save too little to risk one more sweep.
_LEAST_LEFT_OUT, _MOST_LEFT_OUT = 1e-9, 1e-2


class SolvedDay(NamedTuple):
    values: np.ndarray  # [layout, morning state]
    actions: list[np.ndarray]  # For each decision, [layout, state].
    error: float  # The most that cut tails, the quadrature and ties can have moved any value.


class Days(ABC):
    """Works out any day from the next morning's values, and counts the work."""

    def __init__(self, problem: Problem, threads: int) -> None:
        self.problem, self.threads = problem, threads
        self.evaluations = self.cell_passes = 0
        self.lost_customers = 0.0  # The most on any day.
        self.left_out = 0.0  # Mean customers that trading may leave out of each part, beyond those.

    def aim_within(self, money: float) -> bool:
        """Let the coming days err by about this much, if that saves time. Returns if they will."""
        return False

    @abstractmethod
    def day(self, day: int, tomorrow: np.ndarray, follow: np.ndarray | None = None) -> SolvedDay:
        """Best decisions, or with `follow`, those morning actions and the best reviews."""

    def _scale(self, day: int, tomorrow: np.ndarray, parts: list[TradingStep]) -> float:
        """No customer can move a value by more than this."""
        problem, weights = self.problem, self.problem.weights
        scale = 2 * largest(tomorrow) + weights.short * sum(len(part.pmf) for part in parts)
        return scale + problem.at_stake * sum(problem.shapes.on(day).stock)

    def _error(self, day: int, scale: float) -> float:
        problem = self.problem
        lost = sum(customers for _, customers in problem.counts(day))
        self.lost_customers = max(self.lost_customers, lost)
        misjudged = CHANCE_ERROR * problem.schedule.on(day).customers
        ties = len(problem.schedule.hours) * problem.layouts.longest_chain
        lost += self.left_out * len(problem.schedule.hours)
        return scale * (lost + misjudged + TIE * ties)


class Backups(Days):
    """Over full boxes of stock levels, in buffers that all days share."""

    def __init__(self, problem: Problem, pruning: str, threads: int, days: range) -> None:
        super().__init__(problem, threads)
        self.pruning, self.left_out = pruning, LOST_CUSTOMERS
        shapes, reviews = set(map(problem.shapes.on, days)), len(problem.schedule.hours) - 1
        self._layouts = layouts = problem.layouts.count
        self._post = np.empty(layouts * max(shape.cells for shape in shapes))
        self._review_values = np.empty(len(self._post) if reviews else 0)
        self._actions = np.empty(layouts * max(s.seen_at(reviews).cells for s in shapes), np.int32)
        self._stop = np.zeros(1, np.bool_)
        self._stages: dict[tuple, _Stage] = {}

    def aim_within(self, money: float) -> bool:
        customers = money / (self.problem.at_stake or 1) if self.pruning != "published" else 0
        is_rough = customers > _LEAST_LEFT_OUT
        self.left_out = min(customers, _MOST_LEFT_OUT) if is_rough else LOST_CUSTOMERS
        return bool(is_rough)

    def day(self, day: int, tomorrow: np.ndarray, follow: np.ndarray | None = None) -> SolvedDay:
        stage = self._stage(day)
        scale = self._scale(day, tomorrow, stage.trading)
        error = self._error(day, scale)
        if follow is None and (repeated := stage.repeated(tomorrow, TIE * scale)):
            return repeated
        post, values, actions = self._table(self._post, stage.shape.cells), tomorrow, []
        if shrink := self.problem.scenario.product.shrink:
            values = before_shrink(tomorrow, self.problem.shapes.on(day + 1).seen_at(0), shrink)
        for review in reversed(range(len(stage.trading))):
            orders = stage.orders_to_try(review, tomorrow, TIE * scale)
            self._trade(stage, review, orders, post, values)
            values, chosen = self._decide(stage, review, orders, post, (TIE * scale, error))
            codes = self._layouts * stage.shape.seen_at(review).orders
            actions.append(chosen.astype(np.min_scalar_type(codes - 1)))
        if follow is not None:
            actions[-1], values = follow, stage.values_of(follow, post, values)
        solved = SolvedDay(values, actions[::-1], error)
        stage.solved = solved if self.problem.scenario.horizon and stage.certified else None
        return solved

    def _stage(self, day: int) -> "_Stage":
        schedule, key = self.problem.schedule, self.problem.shapes.stage(day)
        # An unusual day never recurs, so nothing is kept. Nor does opening stock meet a mishap.
        scenario = self.problem.scenario
        is_spared = not day and scenario.supply.mishaps and scenario.opening[0]
        if schedule.on(day) != schedule.usual(day) or is_spared:
            return _Stage(self.problem, day, certified=False)
        if key not in self._stages:
            self._stages[key] = _Stage(self.problem, day, self.pruning == "certified")
        return self._stages[key]

    def _table(self, buffer: np.ndarray, cells: int) -> np.ndarray:
        return buffer[: self._layouts * cells].reshape(self._layouts, cells)

    def _trade(
        self, stage: "_Stage", review: int, orders: np.ndarray, post: np.ndarray, ends: np.ndarray
    ) -> None:
        step, work, odds = stage.trading[review], stage.work(review, orders), self.problem.odds
        unloading = None if review else stage.unloading
        step = unloading.trading if unloading else step
        post[stage.partial[review]] = -np.inf
        passes = int(work[:, 1:].prod(axis=1).sum()) * len(step.pmf)
        limits = self.left_out, self._stop
        done = self._share(lambda *it: trade((post, ends), step, odds, work, it, limits), passes)
        self.cell_passes += sum(done)
        if unloading:
            unloading.average(post, work)

    def _decide(
        self, stage: "_Stage", review: int, orders: np.ndarray, post: np.ndarray, margins: tuple
    ) -> tuple[np.ndarray, np.ndarray]:
        tie, error = margins
        step = stage.deciding[review]
        seen = stage.shape.seen_at(review)
        layouts = self.problem.layouts
        size, actions = (self._layouts, seen.cells), self._table(self._actions, seen.cells)
        values = self._table(self._review_values, seen.cells) if review else np.empty(size)
        if self.pruning == "published" and not review and stage.is_open:
            levels, sizes = (layouts.marks, layouts.by_age, layouts.floors), np.array(seen.stock)
            tables = post, values, actions
            self.evaluations += decide_as_published(tables, step, orders, tie, levels, sizes)
            return values, actions
        certify = stage.certified and not review

        def batch(*share: int) -> tuple[int, np.ndarray]:
            gaps = np.full((self._layouts * certify, seen.orders), np.inf)
            return decide((post, values, actions, gaps), step, orders, tie, share), gaps

        passes = int(orders.sum()) * seen.cells * _PASSES_PER_DECISION
        pairs, gaps = zip(*self._share(batch, passes, -(-seen.cells // CHUNK)), strict=True)
        self.evaluations += sum(pairs)
        if certify:
            stage.renew(orders, np.minimum.reduce(gaps) - 4 * error)
        return values, actions

    def _share(self, batch: Callable, passes: int, most: int = 1 << 30) -> list:
        """Run `batch(index, count)` over the threads, in pieces small enough to balance."""
        count = min(max(passes // _LEAST_BATCH, 1), self.threads, most)
        if count > 1:
            count = min(count * min(max(passes // (25 * _LEAST_BATCH * count), 1), 8), most)

        def everything() -> list:
            return in_threads(lambda index: batch(index, count), range(count), self.threads)

        if passes < _MOST_BATCH:
            return everything()
        with ThreadPoolExecutor(1) as aside:  # Python hears Ctrl-C only outside a kernel.
            try:
                return aside.submit(everything).result()
            except BaseException:
                self._stop[0] = True
                raise


class _Stage:
    """Days that differ only in the next morning's values.

    `slack` [layout, cases] is a proved least loss of that morning choice, in any state. When the
    next morning's values change, the loss of any choice against any other changes by at most the
    discounted span of that change. While slack stays positive, the choice is not worked out.
    """

    def __init__(self, problem: Problem, day: int, certified: bool) -> None:
        self.problem, self.shape = problem, problem.shapes.on(day)
        self.certified = certified and problem.restriction.base_stock is None
        today, count = problem.schedule.on(day), problem.layouts.count
        self.is_open, reviews = today.is_open, range(len(problem.schedule.hours))
        self.trading = [problem.trading_step(day, review) for review in reviews]
        self.deciding = [problem.decision_step(day, review) for review in reviews]
        self.unloading = None
        if problem.scenario.supply.mishaps:
            self.unloading = Unloading(problem.scenario, day, self.shape, self.trading[0])
        self.slack = np.full((count * self.certified, self.shape.orders), -np.inf)
        self._tomorrow: np.ndarray | None = None
        self.solved: SolvedDay | None = None  # From `_tomorrow`.
        self._work, self._orders, self.partial = [], [], []
        sizes_allowed = today.order_limit // problem.scenario.supply.case_size + 1
        ages, lanes = 1 << np.arange(problem.layouts.life), np.full(count, prod(self.shape.transit))
        for review, step in enumerate(self.trading):
            # Only the part of each layout's table that a decision can lead to is worked out.
            _, needed, barred = step.marks.T
            sizes = np.where(barred[:, None] & ages, 1, self.shape.stock)
            possible = needed & ((sizes > 1) @ ages) == needed
            if self.unloading and not review:
                sizes = np.where(self.unloading.trading.marks[:, 2:] & ages, 1, self.shape.stock)
            work = np.column_stack([np.arange(count), lanes, sizes])[possible]
            self._work.append(work)
            self._orders.append(possible * min(self.shape.seen_at(review).orders, sizes_allowed))
            self.partial.append(work[work[:, 1:].prod(axis=1) < self.shape.cells, 0])

    def repeated(self, tomorrow: np.ndarray, tie: float) -> SolvedDay | None:
        """The last day solved, if the next morning's values have all moved alike since. Far from
        the horizon they do, and then the same decisions are best."""
        if self.solved is None or self._tomorrow is None:
            return None
        bounds, (values, actions, error) = change_bounds(tomorrow, self._tomorrow), self.solved
        low, high = bounds[:, 0].min(), bounds[:, 1].max()
        if high - low > _SETTLED * tie:
            return None
        shift = self.problem.scenario.objective.discount * (low + high) / 2
        return SolvedDay(values + shift, [each.copy() for each in actions], error + high - low)

    def orders_to_try(self, review: int, tomorrow: np.ndarray, tie: float) -> np.ndarray:
        """For each layout, how many order sizes, from 0 up, may still hold the best."""
        if review or not self.certified:
            return self._orders[review]
        if self._tomorrow is not None:
            bounds = change_bounds(tomorrow, self._tomorrow)
            span = bounds[:, 1].max() - bounds[:, 0].min()
            self.slack -= self.problem.scenario.objective.discount * span + tie
        self._tomorrow = tomorrow
        in_doubt = (self.slack <= 1000 * tie) * np.arange(1, self.shape.orders + 1)
        return np.minimum(in_doubt.max(axis=1), self._orders[0])

    def renew(self, orders: np.ndarray, gaps: np.ndarray) -> None:
        np.copyto(self.slack, gaps, where=np.arange(self.shape.orders) < orders[:, None])

    def work(self, review: int, orders: np.ndarray) -> np.ndarray:
        """Rows for `trade` that cover these orders, largest first."""
        work = self._work[review]
        if not review:
            work = work[orders[work[:, 0]] > 0]
            tried = orders[work[:, 0]]
            if self.shape.transit:
                work[:, 1] = work[:, 1] // self.shape.orders * tried
            else:
                units = self.shape.held + (tried - 1) * self.problem.scenario.supply.case_size
                work[:, 2] = np.minimum(work[:, 2], units + 1)
        return work[np.argsort(-work[:, 1:].prod(axis=1), kind="stable")]

    def values_of(self, actions: np.ndarray, post: np.ndarray, best: np.ndarray) -> np.ndarray:
        """Morning values under given actions, written over `best`."""
        step, levels = self.deciding[0], self.problem.layouts.by_age
        states, cells = np.arange(best.shape[1]), np.arange(best.shape[1]) % len(step.pattern)
        for before, (row, codes) in enumerate(zip(best, actions, strict=True)):
            cases, layout = np.divmod(codes.astype(np.int64), len(post))
            cell = step.held + states * step.state_step + cases * step.order_step
            value = post[layout, cell] - step.order_costs[layout, cases]
            if len(step.stickers):
                repriced = levels[layout] != levels[step.lapsed[before, step.pattern[cells]]]
                value -= (repriced * step.stickers.T[cells]).sum(axis=1)
            np.copyto(row, value, where=row > -np.inf)
        return best
