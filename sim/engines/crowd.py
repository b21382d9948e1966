"""Who comes when, for one scenario and seed, and the record of what each of them did."""

from typing import NamedTuple

import numpy as np

from sim.engines import draws
from sim.model.scenario import Scenario
from sim.model.shelves import NO_AGE, OUTCOMES, Tastes, tastes
from sim.runtime.kernels import kernel

_KEPT_CURVES = 32


class Visit(NamedTuple):
    """One customer. Age and price are of the unit bought, if any."""

    day: int
    hour: float
    theta: float
    takes_freshest: bool
    outcome: str
    age: int | None
    price: float | None
    discount: float | None


class Crowd:
    def __init__(self, scenario: Scenario, key: np.uint64) -> None:
        self.key, self.taste, self.schedule = key, tastes(scenario), scenario.schedule
        self._curves: dict[float, list[np.ndarray]] = {}

    def curve(self, day: int, part: int) -> np.ndarray:
        """Cumulative chances of the number of customers."""
        mean = self.schedule.on(day).customers
        if mean not in self._curves:
            if len(self._curves) == _KEPT_CURVES:  # A calendar can give every day its own.
                self._curves.clear()
            self._curves[mean] = [np.cumsum(pmf) for pmf in self.schedule.counts(mean)]
        return self._curves[mean][part]

    def arrivals(self, paths: range, day: int, part: int) -> tuple[np.ndarray, np.ndarray]:
        """For each customer, path by path and in order of time: their place in `paths`, and a row
        of their hour at the shelves, then `draws.customer`."""
        luck = (self.key, paths.start, len(paths), day, part)
        places, rows = _draw(luck, self.curve(day, part), self.taste)
        start, end = self.schedule.part_bounds[part : part + 2]
        hours, arrived = self.schedule.footfall
        ranks = rows[np.lexsort((rows[:, 0], places)), 0]
        rows[:, 0] = np.interp(start + (end - start) * ranks, arrived, hours)
        return places, rows

    def visit(self, day: int, arrival: list[float], outcome: int, age: int, off: float) -> Visit:
        """`off` is the discount on the unit bought."""
        who = (day, arrival[0], arrival[1], bool(arrival[2]), OUTCOMES[outcome])
        if age == NO_AGE:
            return Visit(*who, None, None, None)
        return Visit(*who, age, self.taste.price * (1 - off), off)


@kernel
def _draw(luck: tuple, curve: np.ndarray, taste: Tastes) -> tuple[np.ndarray, np.ndarray]:
    key, first_path, paths, day, part = luck
    total = 0
    for path in range(first_path, first_path + paths):
        total += draws.customer_count(draws.part_stream(key, path, day, part), curve)
    places, rows, at = np.empty(total, np.int64), np.empty((total, 5)), 0
    for place in range(paths):
        stream = draws.part_stream(key, first_path + place, day, part)
        for index in range(draws.customer_count(stream, curve)):
            places[at], row, at = place, rows[at], at + 1
            row[0] = draws.uniform(stream, index, draws.TIME)
            row[1], row[2], row[3], row[4] = draws.customer(stream, index, taste)
    return places, rows
