"""One day of backward induction over the states that `supply.max_stock` allows."""

from functools import lru_cache

import numpy as np

from policies.restriction import Restriction
from policies.solver.backup import TIE, Days, SolvedDay
from policies.solver.bounded.space import Space
from policies.solver.bounded.trading import Links, link_days, link_sales, trade
from policies.solver.deciding import DecisionStep, decide
from policies.solver.problem import Problem
from policies.solver.shapes import Shape, stock_limit
from policies.solver.trading import TradingStep
from sim.model.decisions import rules
from sim.model.scenario import Scenario
from sim.runtime.threads import in_threads

_SLAB_CELLS = 200_000


class BoundedProblem(Problem):
    def __init__(self, scenario: Scenario, restriction: Restriction) -> None:
        super().__init__(scenario, restriction)
        limit, case_size = stock_limit(scenario), scenario.supply.case_size
        kept = 1 if scenario.horizon else len({*self.shapes.cycle})
        self.space = lru_cache(2 * kept + 1)(lambda shape: Space(shape, limit, case_size))
        self._links = lru_cache(kept)(self._link)

    def closing_values(self, day: int) -> np.ndarray:
        space = self.space(self.shapes.on(day).seen_at(0))
        carried = space.in_every_lane(space.stock[:, 1:].sum(axis=1))
        return np.tile(-self.weights.left_at_end * carried, (self.layouts.count, 1))

    def opening_state(self) -> int:
        units = [*self.scenario.opening, *[0] * self.scenario.supply.lead_time]
        return int(self.space(self.shapes.on(0).seen_at(0)).nearest(np.array([units]))[0][0])

    def links(self, day: int) -> Links:
        tomorrow = self.shapes.on(day + 1).seen_at(0)
        return self._links(self.shapes.on(day), tomorrow, self.schedule.order_limit(day))

    def _link(self, shape: Shape, tomorrow: Shape, limit: int) -> Links:
        today = self.space(shape.seen_at(1))
        spaces = (
            self.space(shape.seen_at(0)).numbering,
            today.numbering,
            self.space(tomorrow).numbering,
        )
        below = link_sales(today.numbering.within, today.stock)
        days = link_days(spaces, today.stock, rules(self.scenario), limit)
        return Links(today.numbering, today.stock, today.stocked, below, *days)

    def decision_step(self, day: int, review: int) -> DecisionStep:
        """The choice of a layout alone, from a table that already holds each one's best order."""
        space, layouts = self.space(self.shapes.on(day).seen_at(review)), self.layouts
        markable = np.arange(1 << layouts.life)[:, None] >> np.arange(layouts.life) & 1 > 0
        markable[:, 0] &= review > 0  # A delivery has no mark.
        stickers = np.zeros((0, 0))
        if self.weights.stickered:
            stickers = np.ascontiguousarray(
                self.weights.stickered * space.in_every_lane(space.stock).T
            )
        moves, repriced = self.moves_on(day)
        return DecisionStep(
            0,
            1,
            0,
            np.zeros((layouts.count, 1)),
            np.zeros((0, 2), np.int16),
            space.in_every_lane(space.stocked).astype(np.int64),
            layouts.lapsed(np.arange(layouts.count)[:, None], markable),
            layouts.choosers(markable),
            moves,
            repriced,
            stickers,
        )


class BoundedBackups(Days):
    def __init__(self, problem: BoundedProblem, threads: int) -> None:
        super().__init__(problem, threads)
        self.problem: BoundedProblem = problem

    def day(self, day: int, tomorrow: np.ndarray, follow: np.ndarray | None = None) -> SolvedDay:
        problem = self.problem
        steps = [problem.trading_step(day, part) for part in range(len(problem.schedule.hours))]
        scale, values, actions = self._scale(day, tomorrow, steps), tomorrow, []
        for review, step in reversed(list(enumerate(steps))):
            values, cases = self._trade(day, review, step, values, TIE * scale)
            actions.append(self._decide(day, review, values, cases, TIE * scale))
        return SolvedDay(values, actions[::-1], self._error(day, scale))

    def _trade(
        self, day: int, review: int, step: TradingStep, ends: np.ndarray, tie: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each layout and state: the value under the best order, and that order in cases."""
        problem, links, shape = self.problem, self.problem.links(day), self.problem.shapes.on(day)
        seen, count = problem.space(shape.seen_at(review)), problem.layouts.count
        best, cases = np.full((count, seen.cells), -np.inf), np.zeros((count, seen.cells), np.int16)
        costs = np.zeros((count, 0)) if review else problem.order_costs(shape.seen_at(0))
        closes, lanes = review + 1 == len(problem.schedule.hours), np.arange(len(step.end_lanes))

        def one(task: tuple[int, int]) -> int:
            layout, lane = task
            tables = (ends[step.end_layouts[layout]], best[layout], cases[layout], costs[layout])
            ordered = lanes[lane :: len(seen.lane_room)].copy()
            return trade(tables, step, problem.odds, links, (layout, ordered, closes, tie))

        tasks = [
            (it, lane)
            for lane in np.flatnonzero(seen.lane_room >= 0).tolist()
            for it in range(count)
        ]
        self.cell_passes += sum(in_threads(one, tasks, self.threads))
        self.evaluations += count * (seen.cells if review else int((links.state >= 0).sum()))
        return best, cases

    def _decide(
        self, day: int, review: int, best: np.ndarray, cases: np.ndarray, tie: float
    ) -> np.ndarray:
        """Turn `best` into each state's value, a slab at a time to save memory. Returns actions."""
        step, (count, states) = self.problem.decision_step(day, review), best.shape
        codes = np.empty(best.shape, np.min_scalar_type(count * (int(cases.max()) + 1)))
        orders = np.ones(count, np.int64)
        no_gaps = np.zeros((0, 1))
        width = -(-_SLAB_CELLS // count)

        def one(start: int) -> None:
            slab = slice(start, start + width)
            post = best[:, slab].copy()
            values, chosen = np.empty(post.shape), np.empty(post.shape, np.int32)
            own = step._replace(pattern=step.pattern[slab], stickers=step.stickers[:, slab].copy())
            decide((post, values, chosen, no_gaps), own, orders, tie, (0, 1))
            best[:, slab] = values
            codes[:, slab] = (
                np.take_along_axis(cases[:, slab], chosen, 0).astype(int) * count + chosen
            )

        in_threads(one, range(0, states, width), self.threads)
        return codes
