"""Mishaps and shrink, as expectations over the tables on either side of trading."""

import numpy as np

from policies.solver.shapes import Shape
from policies.solver.trading import TradingStep
from sim.model.mishaps import Fates, fates, survivors, units_taken_in, units_that_come
from sim.model.scenario import Scenario
from sim.runtime.kernels import kernel


def before_shrink(morning: np.ndarray, shape: Shape, shrink: float) -> np.ndarray:
    """What each state [layout, cell] of the next morning is worth before the night's shrink."""
    values, sizes = morning.copy(), shape.stock
    odds = survivors(max(sizes) - 1, shrink)
    for size, stride in zip(sizes[1:], shape.strides[1:].tolist(), strict=False):
        _thin(values.reshape(-1, size, stride), odds)
    return values


@kernel
def _thin(values: np.ndarray, odds: np.ndarray) -> None:
    """Along the middle axis, in place: a level needs only those below it."""
    for block in values:
        for held in range(len(block) - 1, 0, -1):
            for cell in range(block.shape[1]):
                mean = 0.0
                for left in range(held + 1):
                    if odds[held, left] > 0:  # A state that breaks the rule is worth -inf.
                        mean += odds[held, left] * block[left, cell]
                block[held, cell] = mean


class Unloading:
    """From the values of the shelves as a delivery leaves them, to those that were promised."""

    def __init__(self, scenario: Scenario, day: int, shape: Shape, morning: TradingStep) -> None:
        supply, self._marks = scenario.supply, morning.marks
        self._fates, self._refund = fates(supply), scenario.costs.order
        self._held = 0 if day else scenario.opening[0]  # At age 0, but no part of the delivery.
        self._strides = morning.strides
        # A mishap can empty a marked fresh batch, and fill an older one that a rule would mark.
        marks = morning.marks.copy()
        marks[:, 1] &= ~1
        marks[:, 2] &= ~sum(1 << age for age in supply.old_arrivals)
        self.trading = morning._replace(marks=marks)
        self._sizes = np.array(shape.stock)

    def average(self, post: np.ndarray, work: np.ndarray) -> None:
        """In place, for the cells that these rows of `trade`'s work have filled."""
        axes = (self._sizes, self._strides, self._held)
        _average(post, work, self._marks, axes, self._fates, self._refund)


@kernel
def _average(
    post: np.ndarray, work: np.ndarray, marks: np.ndarray, axes: tuple, fates: Fates, refund: float
) -> None:
    sizes, strides, held = axes
    lane_cells, stock = sizes.prod(), np.zeros(len(sizes), np.int64)
    for item in range(len(work)):
        layout, fresh_levels = work[item, 0], work[item, 2]
        cells = work[item, 1] * lane_cells
        came, needed, barred = post[layout, :cells].copy(), marks[layout, 1], marks[layout, 2]
        for start in range(0, cells, sizes[0]):
            stocked = 0
            for age in range(1, len(sizes)):
                stock[age] = start // strides[age] % sizes[age]
                stocked |= (stock[age] > 0) << age
            for fresh in range(fresh_levels):
                promised, mean = max(fresh - held, 0), -np.inf
                if (stocked | (fresh > 0)) & (needed | barred) == needed:
                    mean = 0.0
                    for fate in range(len(fates.chance)):
                        age, units = fates.age[fate], units_that_come(fates, fate, promised)
                        units = units_taken_in(fates, age, stock[age], units)
                        value = came[start + fresh - promised + units * strides[age]]
                        mean += fates.chance[fate] * (value + refund * (promised - units))
                post[layout, start + fresh] = mean
