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

    def arrivals(self, replication: int, day: int, part: int) -> list[list[float]]:
        """A row for each customer, in order: their hour at the shelves, then `draws.customer`."""
        rows = _draw(self.key, replication, day, part, self.curve(day, part), self.taste)
        (start, end), (hours, arrived) = (
            self.schedule.part_bounds[part : part + 2],
            self.schedule.footfall,
        )
        rows[:, 0] = np.interp(start + (end - start) * np.sort(rows[:, 0]), arrived, hours)
        return rows.tolist()

    def visit(self, day: int, arrival: list[float], outcome: int, age: int, off: float) -> Visit:
        """`off` is the discount on the unit bought."""
        who = (day, arrival[0], arrival[1], bool(arrival[2]), OUTCOMES[outcome])
        if age == NO_AGE:
            return Visit(*who, None, None, None)
        return Visit(*who, age, self.taste.price * (1 - off), off)


@kernel
def _draw(
    key: np.uint64, replication: int, day: int, part: int, curve: np.ndarray, taste: Tastes
) -> np.ndarray:
    stream = draws.part_stream(key, replication, day, part)
    rows = np.empty((draws.customer_count(stream, curve), 5))
    for index in range(len(rows)):
        row = rows[index]
        row[0] = draws.uniform(stream, index, draws.TIME)
        row[1], row[2], row[3], row[4] = draws.customer(stream, index, taste)
    return rows
