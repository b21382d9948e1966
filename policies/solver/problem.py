"""A scenario in the solver's terms: what the kernels need for each kind of day."""

from math import prod

import numpy as np

from policies.restriction import Restriction
from policies.solver.deciding import Choice
from policies.solver.layouts import FREE, family_of, layout_of, marks_and_level, next_steps
from policies.solver.shapes import Shape, calendar_of
from policies.solver.trading import Part
from sim.model.accounts import objective_weights
from sim.model.arrivals import chances_of_more, count_chances, cut_tail
from sim.model.choice import choice_chances
from sim.model.scenario import Scenario
from sim.model.shelves import tastes
from sim.model.stock import order_up_to
from sim.runtime.kernels import kernel

# Mean customers that cutting the tail of a count may lose; `error_bound` accounts for them.
LOST_CUSTOMERS = 1e-11


def counts(scenario: Scenario) -> list[list[tuple[np.ndarray, float]]]:
    """For each day of the cycle and each part: the cut chances, and the mean customers lost."""
    days = (count_chances(scenario, day) for day in range(scenario.cycle))
    return [[cut_tail(pmf, LOST_CUSTOMERS) for pmf in parts] for parts in days]


class Problem:
    def __init__(self, scenario: Scenario, restriction: Restriction) -> None:
        self.scenario, self.restriction = scenario, restriction
        self.family = family = family_of(scenario, restriction)
        self.calendar = calendar_of(scenario, restriction)
        self.weights, self.counts = objective_weights(scenario), counts(scenario)
        discounts = restriction.discounts(scenario) or (0.0,)
        self.chances = choice_chances(tastes(scenario), discounts)
        price = self.weights.revenue * scenario.product.price
        self.prices = price * np.array([(1.0, 1 - discount) for discount in discounts])
        self.steps = next_steps(family)
        layouts = [marks_and_level(family, layout) for layout in range(family.layouts)]
        self.levels = np.array([level for _, level in layouts])
        ages = (1 << family.life) - 1
        self.aged = np.array([layout_of(family, m << 1 & ages, level) for m, level in layouts])

    def closing_values(self, day: int) -> np.ndarray:
        """Values on the morning after the last day: the charge on stock carried overnight."""
        shape = self.calendar.shape(day).seen_at(0)
        carried = np.zeros(shape.stock[0])
        for size in shape.stock[1:]:
            carried = (np.arange(size)[:, None] + carried).ravel()
        return np.tile(
            -self.weights.left_at_end * carried, (self.family.layouts, prod(shape.transit))
        )

    def opening_state(self) -> int:
        shape, opening = self.calendar.shape(0).seen_at(0), self.scenario.opening
        return int(shape.strides[: len(opening)] @ opening) - shape.held

    def part(self, day: int, review: int) -> Part:
        scenario, shape, life = self.scenario, self.calendar.shape(day), self.family.life
        strides, lanes = shape.strides[:life], np.arange(prod(shape.transit))
        if review < len(scenario.markdown.review_hours):
            layouts = np.arange(self.family.layouts)
            ends = (layouts, strides, lanes * prod(shape.stock), 1.0, np.zeros(life))
        else:
            ends = self._overnight(shape, self.calendar.shape(day + 1).seen_at(0), lanes)
        pmf = self.counts[day % len(self.counts)][review][0]
        required = self.restriction.ages(scenario, review)
        return Part(
            strides,
            prod(shape.stock),
            *ends,
            FREE if required is None else required,
            pmf,
            self.weights.short * chances_of_more(pmf),
            self.chances,
            self.prices,
            scenario.customers.freshest_share,
            scenario.customers.substitute,
        )

    def _overnight(
        self, today: Shape, tomorrow: Shape, lanes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, float, np.ndarray]:
        life = self.family.life
        later, delivered = np.divmod(lanes, today.transit[0] if today.transit else 1)
        end_lanes = later * prod(tomorrow.stock) + delivered * self.scenario.supply.case_size
        charges = np.full(life, self.weights.held)
        charges[-1] += self.weights.wasted
        strides = np.append(tomorrow.strides[1:life], 0)
        return self.aged, strides, end_lanes, self.scenario.objective.discount, charges

    def choice(self, day: int, review: int) -> Choice:
        shape, supply = self.calendar.shape(day), self.scenario.supply
        seen, level = shape.seen_at(review), self.restriction.base_stock
        fixed = np.zeros(0, np.int32)
        if review:
            return Choice(0, 1, 0, 0.0, seen.stocked(), fixed, self.steps)
        if level is not None:
            sizes = np.array(seen.stock + seen.transit)
            limit = supply.order_limit(day)
            fixed = _cases_up_to(level - seen.held, sizes, len(seen.stock), supply.case_size, limit)
        steps = (1, seen.cells) if shape.transit else (shape.stock[0], supply.case_size)
        cost = self.weights.ordered * supply.case_size
        return Choice(shape.held, *steps, cost, seen.stocked() & ~1, fixed, self.steps)


@kernel
def _cases_up_to(
    level: int, sizes: np.ndarray, life: int, case_size: int, limit: int
) -> np.ndarray:
    cases = np.empty(sizes.prod(), np.int32)
    for state in range(len(cases)):
        rest, position = state, 0
        for axis in range(len(sizes)):
            rest, count = divmod(rest, sizes[axis])
            position += count if axis < life else count * case_size
        cases[state] = order_up_to(level, position, case_size, limit) // case_size
    return cases
