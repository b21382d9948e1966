"""Each day's weekday, crowd, parts and largest order. Days count from 0."""

import datetime as dt
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sim.model.arrivals import capped, crowd
from sim.model.groups import Calendar, Customers, Store, Supply
from sim.model.validation import WEEK

PAPER_MEAN, PAPER_CAP = 15.0, 30


class Conditions(NamedTuple):
    """All that sets one day apart from another."""

    customers: float  # The mean, before any cap.
    order_limit: int
    is_open: bool


def weekday(day: Any, first_weekday: int = 0) -> Any:
    """0 is Monday. `day` may be an array."""
    return (first_weekday + day) % WEEK


def slot(day: Any, dated_days: int) -> Any:
    """Where a day is in a table that holds the usual week, from day 0's weekday on, and then the
    dated days. It takes arrays too, and compiles."""
    usual = day % WEEK
    return usual + ((day >= 0) & (day < dated_days)) * (WEEK + day - usual)


class Schedule:
    """The first `dated_days` days may each be unusual. After them, every week is the same."""

    def __init__(
        self,
        supply: Supply,
        customers: Customers,
        store: Store,
        reviews: tuple[float, ...],
        calendar: Calendar,
    ) -> None:
        self._supply, self._customers, self._store = supply, customers, store
        self._calendar, self._factors = calendar, dict(calendar.demand)
        self._closed = set(calendar.closed)
        self.start = calendar.start
        self.hours = (store.opens, *reviews)  # When each part of the day starts, with a decision.
        self.week = tuple(self._conditions(day, dated=False) for day in range(WEEK))
        self.cycle = 1 if len(set(self.week)) == 1 else WEEK
        named = [(date - self.start).days for date in calendar.dates] if self.start else []
        dated = [self._conditions(day, dated=True) for day in range(max(named, default=-1) + 1)]
        self.unusual_days = [day for day, it in enumerate(dated) if it != self.usual(day)]
        self.dated_days = max(self.unusual_days, default=-1) + 1
        self.by_slot = (*self.week, *dated[: self.dated_days])
        self.means, self.order_limits, self.open_days = map(
            np.array, zip(*self.by_slot, strict=True)
        )

    def _conditions(self, day: int, dated: bool) -> Conditions:
        def is_closed(day: int) -> bool:
            return self.weekday(day) in self._closed or (dated and self.date(day) in self._closed)

        mean = self._customers.weekday_means[self.weekday(day)] * (not is_closed(day))
        if dated and (date := self.date(day)):
            mean *= self._factors.get(date, 1.0)
        can_arrive = not is_closed(day + self._supply.lead_time)
        limit = self._supply.order_limit(self.weekday(day)) if can_arrive else 0
        return Conditions(mean, limit, not is_closed(day))

    def weekday(self, day: Any) -> Any:
        return weekday(day, self.start.weekday() if self.start else 0)

    def date(self, day: int) -> dt.date | None:
        if self.start is None or self.start.toordinal() + day > dt.date.max.toordinal():
            return None
        return self.start + dt.timedelta(int(day))

    def slot(self, day: Any) -> Any:
        """The index of `day` in `by_slot`, `means`, `order_limits` and `open_days`."""
        return slot(day, self.dated_days)

    def on(self, day: int) -> Conditions:
        return self.by_slot[self.slot(day)]

    def usual(self, day: int) -> Conditions:
        """What the day would be like by its weekday alone."""
        return self.week[slot(day, 0)]

    def order_limit(self, day: int) -> int:
        """The most that may be ordered that morning, if `supply.max_stock` leaves the room."""
        return self.on(day).order_limit

    def days_to_next_order(self, day: int, most: int = WEEK, dated: bool = True) -> int:
        """From `day` to the next on which an order may be placed, or `most` if that is sooner."""
        conditions = self.on if dated else self.usual
        return next((gap for gap in range(1, most) if conditions(day + gap).order_limit), most)

    def is_open(self, day: int) -> bool:
        return self.on(day).is_open

    @cached_property
    def cap(self) -> int | None:
        """The most customers in a day. `auto` caps the paper's crowd and no other."""
        customers = self._customers
        if customers.arrivals_pmf is not None:
            return None
        if customers.max_arrivals != "auto":
            return customers.max_arrivals
        papers_crowd = set(customers.weekday_means) == {PAPER_MEAN} and customers.dispersion == 1
        return PAPER_CAP if papers_crowd and len(self.hours) == 1 and not self._factors else None

    @cached_property
    def footfall(self) -> tuple[np.ndarray, np.ndarray]:
        """Hours, and the share of the day's customers who have come by each; linear between."""
        weights = np.array(self._store.footfall or (1.0,))
        hours = np.linspace(self._store.opens, self._store.closes, len(weights) + 1)
        return hours, np.append(0.0, np.cumsum(weights)) / weights.sum()

    @cached_property
    def part_bounds(self) -> np.ndarray:
        """The share of the day's customers who have come by each decision, and by closing."""
        return np.interp((*self.hours, self._store.closes), *self.footfall)

    def counts(self, mean: float) -> list[np.ndarray]:
        """For each part of a day with this mean, the chances of 0, 1, 2... customers."""
        customers = self._customers
        if customers.arrivals_pmf is not None and mean:
            pmf = np.trim_zeros(np.array(customers.arrivals_pmf), "b")
            return [pmf / pmf.sum()]
        parts = [crowd(mean * share, customers.dispersion) for share in np.diff(self.part_bounds)]
        return [pmf if self.cap is None else capped(pmf, self.cap) for pmf in parts]
