"""One day of backward induction, with the certificate that lets later days skip orders."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from math import prod
from typing import NamedTuple

import numpy as np

from policies.solver.deciding import CHUNK, change_bounds, decide, largest
from policies.solver.layouts import Family
from policies.solver.problem import Problem
from policies.solver.published import decide_as_published
from policies.solver.shapes import Shape
from policies.solver.trading import axis_lengths, trade
from sim.runtime.threads import in_threads

# Values this close, relative to their scale, are a tie: rounding never picks the action.
TIE = 1e-12
# In cell passes: the least work worth a thread, and the most before Ctrl-C gets its turn.
_LEAST_BATCH, _MOST_BATCH = 400_000, 1_000_000_000
_PASSES_PER_DECISION = 4


class Day(NamedTuple):
    values: np.ndarray  # [layout, morning state]
    actions: list[np.ndarray]  # For each decision, [layout, state].
    error: float  # The most that cut tails and ties can have moved any value.


def action_type(family: Family, shape: Shape, review: int) -> np.dtype:
    """The smallest integer that holds a decision."""
    return np.min_scalar_type(family.layouts * shape.seen_at(review).orders - 1)


class Backups:
    """Works out any day from the next morning's values, in buffers that all days share."""

    def __init__(self, problem: Problem, pruning: str, threads: int, days: range) -> None:
        self.problem, self.pruning, self.threads = problem, pruning, threads
        self.evaluations = self.cell_passes = 0
        shapes = {problem.calendar.shape(day) for day in days}
        reviews = len(problem.scenario.markdown.review_hours)
        layouts = problem.family.layouts
        self._post = np.empty(layouts * max(shape.cells for shape in shapes))
        self._review_values = np.empty(len(self._post) if reviews else 0)
        self._actions = np.empty(layouts * max(s.seen_at(reviews).cells for s in shapes), np.int32)
        self._stop = np.zeros(1, np.bool_)
        self._stages: dict[tuple, _Stage] = {}

    def day(self, day: int, tomorrow: np.ndarray, follow: np.ndarray | None = None) -> Day:
        """Best decisions, or with `follow`, those morning actions and the best reviews."""
        stage, problem = self._stage(day), self.problem
        # No customer can move a value by more than this.
        scale = 2 * largest(tomorrow)
        scale += (sum(problem.weights[1:]) + problem.prices.max()) * sum(stage.shape.stock)
        scale += problem.weights.short * sum(len(part.pmf) for part in stage.parts)
        post = _table(self._post, problem.family.layouts, stage.shape.cells)
        values, actions = tomorrow, []
        for review in reversed(range(len(stage.parts))):
            orders = stage.orders_to_try(review, tomorrow, TIE * scale)
            self._trade(stage, review, orders, post, values)
            values, chosen = self._decide(stage, review, orders, post, TIE * scale)
            actions.append(chosen.astype(action_type(problem.family, stage.shape, review)))
        if follow is not None:
            actions[-1], values = follow, stage.values_of(follow, post, values)
        lost = sum(customers for _, customers in problem.counts[day % len(problem.counts)])
        ties = len(stage.parts) * (problem.family.life + problem.family.levels + 1)
        return Day(values, actions[::-1], scale * (lost + TIE * ties))

    def _stage(self, day: int) -> "_Stage":
        key = self.problem.calendar.stage(day)
        if key not in self._stages:
            self._stages[key] = _Stage(self.problem, day, self.pruning == "certified")
        return self._stages[key]

    def _trade(
        self, stage: "_Stage", review: int, orders: np.ndarray, post: np.ndarray, ends: np.ndarray
    ) -> None:
        part, work = stage.parts[review], stage.work(review, orders)
        post[stage.partial[review]] = -np.inf
        passes = int(work[:, 1:].prod(axis=1).sum()) * len(part.pmf)
        self.cell_passes += passes

        def batch(index: int, count: int) -> None:
            trade(post, ends, self.problem.family, part, work, index, count, self._stop)

        self._share(batch, passes)

    def _decide(
        self, stage: "_Stage", review: int, orders: np.ndarray, post: np.ndarray, tie: float
    ) -> tuple[np.ndarray, np.ndarray]:
        family, choice, seen = (
            self.problem.family,
            stage.choices[review],
            stage.shape.seen_at(review),
        )
        size = family.layouts, seen.cells
        values = _table(self._review_values, *size) if review else np.empty(size)
        actions = _table(self._actions, *size)
        if self.pruning == "published" and not review:
            tables = post, values, actions
            sizes = np.array(seen.stock)
            self.evaluations += decide_as_published(*tables, family, choice, orders, tie, sizes)
            return values, actions
        certify = stage.certified and not review

        def batch(index: int, count: int) -> tuple[int, np.ndarray]:
            gaps = np.full((family.layouts * certify, seen.orders), np.inf)
            tables = post, values, actions, gaps
            return decide(*tables, family, choice, orders, tie, index, count), gaps

        passes = int(orders.sum()) * seen.cells * _PASSES_PER_DECISION
        pairs, gaps = zip(*self._share(batch, passes, -(-seen.cells // CHUNK)), strict=True)
        self.evaluations += sum(pairs)
        if certify:
            stage.renew(orders, np.minimum.reduce(gaps))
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


def _table(buffer: np.ndarray, layouts: int, cells: int) -> np.ndarray:
    return buffer[: layouts * cells].reshape(layouts, cells)


class _Stage:
    """Days that differ only in the next morning's values.

    `slack` [layout, cases] is a proved least loss of that morning choice, in any state. When the
    next morning's values change, the loss of any choice against any other changes by at most the
    discounted span of that change. While slack stays positive, the choice is not worked out.
    """

    def __init__(self, problem: Problem, day: int, certified: bool) -> None:
        self.problem, self.shape = problem, problem.calendar.shape(day)
        self.certified = certified and problem.restriction.base_stock is None
        family, reviews = problem.family, range(len(problem.scenario.decision_hours))
        self.parts = [problem.part(day, review) for review in reviews]
        self.choices = [problem.choice(day, review) for review in reviews]
        self.slack = np.full((family.layouts * self.certified, self.shape.orders), -np.inf)
        self._tomorrow: np.ndarray | None = None
        self._work, self._orders, self.partial = [], [], []
        for review, part in enumerate(self.parts):
            boxes = (
                [layout, prod(self.shape.transit), *sizes]
                for layout in range(family.layouts)
                if (sizes := axis_lengths(family, layout, self.shape.stock, part.required))
            )
            work = np.array(list(boxes))
            orders = np.zeros(family.layouts, np.int64)
            orders[work[:, 0]] = self.shape.seen_at(review).orders
            self._work.append(work)
            self._orders.append(orders)
            self.partial.append(work[work[:, 1:].prod(axis=1) < self.shape.cells, 0])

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
        choice = self.choices[0]
        for row, codes in zip(best, actions, strict=True):
            cases, layout = np.divmod(codes.astype(np.int64), len(post))
            cell = choice.held + np.arange(len(row)) * choice.state_step + cases * choice.order_step
            np.copyto(row, post[layout, cell] - cases * choice.case_cost, where=row > -np.inf)
        return best
