"""A scenario in the solver's terms: what the kernels need for each kind of day."""

from functools import lru_cache
from math import prod

import numpy as np

from policies.restriction import Restriction
from policies.solver.deciding import DecisionStep
from policies.solver.layouts import UNMARKED, against_rule, layouts_of
from policies.solver.shapes import Shape, shapes_of
from policies.solver.trading import TradingStep
from sim.model.accounts import objective_weights
from sim.model.arrivals import cut_tail
from sim.model.choice import odds_of
from sim.model.decisions import Rules, largest_order, order_up_to, rules
from sim.model.scenario import Scenario
from sim.model.shelves import tastes
from sim.runtime.kernels import kernel

# Mean customers that cutting the tail of a count may lose; `error_bound` accounts for them.
LOST_CUSTOMERS = 1e-11


class Problem:
    def __init__(self, scenario: Scenario, restriction: Restriction) -> None:
        self.scenario, self.restriction, self.schedule = scenario, restriction, scenario.schedule
        self.layouts = layouts = layouts_of(scenario, restriction)
        self.shapes, self.weights = shapes_of(scenario, restriction), objective_weights(scenario)
        self.odds = odds_of(tastes(scenario), restriction.discounts(scenario) or (0.0,))
        is_marked = layouts.by_age != UNMARKED
        self.discounts = self.odds.discounts[
            np.where(is_marked, layouts.by_age, layouts.floors[:, None])
        ]
        self.prices = (
            self.weights.revenue * scenario.product.price * (1 - self.discounts * is_marked)
        )
        self.at_stake = sum(map(abs, self.weights[1:])) + self.prices.max()  # In one unit.
        self.moves = layouts.moves(leaps=self.weights.stickered > 0)
        self._counts = lru_cache(32)(
            lambda mean: [cut_tail(pmf, LOST_CUSTOMERS) for pmf in scenario.schedule.counts(mean)]
        )

    def counts(self, day: int) -> list[tuple[np.ndarray, float]]:
        """For each part: the cut chances of each count, and the mean customers lost by the cut."""
        return self._counts(self.schedule.on(day).customers)

    def closing_values(self, day: int) -> np.ndarray:
        """Values on the morning after the last day: the charge on stock carried overnight."""
        shape = self.shapes.on(day).seen_at(0)
        carried = np.zeros(shape.stock[0])
        for size in shape.stock[1:]:
            carried = (np.arange(size)[:, None] + carried).ravel()
        charge = -self.weights.left_at_end * carried
        return np.tile(charge, (self.layouts.count, prod(shape.transit)))

    def opening_state(self) -> int:
        shape, opening = self.shapes.on(0).seen_at(0), self.scenario.opening
        return int(shape.strides[: len(opening)] @ opening) - shape.held

    def trading_step(self, day: int, review: int) -> TradingStep:
        shape, layouts = self.shapes.on(day), self.layouts
        strides, lanes = shape.strides[: layouts.life], np.arange(prod(shape.transit))
        if review + 1 < len(self.schedule.hours):
            same = np.arange(layouts.count)
            ends = (same, strides, lanes * prod(shape.stock), 1.0, np.zeros(layouts.life))
        else:
            ends = self._overnight(shape, self.shapes.on(day + 1).seen_at(0), lanes)
        barred = against_rule(self.scenario, self.restriction, review) * self.schedule.is_open(day)
        marks = np.column_stack([layouts.marks, layouts.needs_stock, barred])
        pmf = self.counts(day)[review][0]
        return TradingStep(
            strides,
            prod(shape.stock),
            *ends,
            marks,
            self.discounts,
            self.prices,
            pmf,
            self.weights.short,
        )

    def _overnight(
        self, today: Shape, tomorrow: Shape, lanes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, float, np.ndarray]:
        """Closing and the delivery in table form: each axis of today becomes the next tomorrow."""
        life = self.layouts.life
        later, delivered = np.divmod(lanes, today.transit[0] if today.transit else 1)
        end_lanes = later * prod(tomorrow.stock) + delivered * self.scenario.supply.case_size
        charges = np.full(life, self.weights.held)
        charges[-1] += self.weights.wasted
        strides = np.append(tomorrow.strides[1:life], 0)
        return self.layouts.aged, strides, end_lanes, self.scenario.objective.discount, charges

    def decision_step(self, day: int, review: int) -> DecisionStep:
        shape, layouts, weights = self.shapes.on(day), self.layouts, self.weights
        seen, case_size = shape.seen_at(review), self.scenario.supply.case_size
        pattern, markable = seen.patterns()
        markable[:, 0] &= review > 0  # A delivery has no mark.
        stickers = np.zeros((0, 0))
        if weights.stickered:
            units = np.indices(seen.stock[::-1]).reshape(layouts.life, -1)[::-1]
            stickers = np.ascontiguousarray(weights.stickered * units)
        order_steps = (1, seen.cells) if shape.transit else (shape.stock[0], case_size)
        state_step, order_step = (1, 0) if review else order_steps
        moves, repriced = self.moves_on(day)
        return DecisionStep(
            seen.held,
            state_step,
            order_step,
            self.order_costs(seen),
            self._allowed(seen, 0 if review else self.schedule.order_limit(day)),
            pattern,
            layouts.lapsed(np.arange(layouts.count)[:, None], markable),
            layouts.choosers(markable),
            moves,
            repriced,
            stickers,
        )

    def order_costs(self, seen: Shape) -> np.ndarray:
        """[layout, cases], with the stickers on what arrives at once. Infinite below a minimum."""
        weights = self.weights
        case_size = self.scenario.supply.case_size
        cases = np.arange(seen.orders)
        costs = cases * (weights.ordered * case_size) + weights.delivery * (cases > 0)
        costs[1 : self.scenario.supply.smallest_order // case_size] = np.inf
        arrives = (seen.held + cases * case_size) * (not seen.transit)
        return costs + weights.stickered * np.outer(self.layouts.marks & 1, arrives)

    def moves_on(self, day: int) -> list[np.ndarray]:
        """`Layouts.moves`, of which a closed day has none."""
        return [it if self.schedule.is_open(day) else it[:, :0].copy() for it in self.moves]

    def _allowed(self, seen: Shape, limit: int) -> np.ndarray:
        level = self.restriction.base_stock
        if not limit or (level is None and self.scenario.supply.max_stock is None):
            return np.zeros((0, 2), np.int16)
        axes = (np.array(seen.stock + seen.transit), len(seen.stock), seen.held)
        return _allowed_cases(axes, rules(self.scenario), limit, -1 if level is None else level)


@kernel
def _allowed_cases(axes: tuple, rules: Rules, limit: int, level: int) -> np.ndarray:
    """The fewest and the most cases in each state. A `level` from 0 fixes the order."""
    sizes, life, held = axes
    cases = np.zeros((sizes.prod(), 2), np.int16)
    for state in range(len(cases)):
        rest, position = state, held
        for axis in range(len(sizes)):
            rest, count = divmod(rest, sizes[axis])
            position += count if axis < life else count * rules.case_size
        most = largest_order(rules, limit, position)
        if level >= 0:
            most = order_up_to(level, position, rules.case_size, most, rules.smallest_order)
            cases[state, 0] = most // rules.case_size
        cases[state, 1] = most // rules.case_size
    return cases
