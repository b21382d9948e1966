"""Today as the forecast has it: the order that it calls for, and how it bends the markdowns.

A saved policy knows an ordinary week. It is shown the shelf that would be as hard to sell in such a
week: fewer units before a busy day, and older ones before a closure.
"""

from typing import NamedTuple

import numpy as np

from sim.model.groups import MAX_CUSTOMERS
from sim.model.policy import NO_DISCOUNT, ArrayPolicy, Decisions, Observations
from sim.model.scenario import Scenario
from sim.retail.advise.pairing import Entry
from sim.retail.advise.planning import dated_schedule
from sim.retail.advise.position import Interpreter
from sim.retail.forecast import spread
from sim.retail.forecast.forecaster import Forecast
from sim.retail.read.dates import as_date, weekday

# A forecast this close to the ordinary week is no reason to mark down differently.
_ORDINARY = 0.1


class Dated(NamedTuple):
    """In the scenario's portions, by day from today."""

    forecast: Forecast
    ordinary: Forecast  # What the saved policy expects of the same days.
    buyers: float  # Demand for each customer.
    is_stated: bool  # Demand is the scenario's own, and only its dates are forecast.

    @property
    def usual(self) -> np.ndarray:
        return self.ordinary.mean

    @property
    def is_unusual(self) -> bool:
        return not np.allclose(self.forecast.mean, self.usual, rtol=0.02)

    @property
    def crowd(self) -> dict[str, float | None]:
        """Scenario keys for today's customers. Their spread includes the forecast's own error."""
        mean = float(self.forecast.mean[0])
        excess = spread.mean_of((self.forecast.quantiles[0] - mean) ** 2) / max(mean, 1e-9) - 1
        return {
            "customers.arrivals": min(mean / self.buyers, MAX_CUSTOMERS),
            "customers.dispersion": float(np.clip(1 + excess / self.buyers, 1, 1000)),
            "customers.max_arrivals": None,
            "customers.arrivals_pmf": None,
        }

    @property
    def explained(self) -> dict[int, float]:
        """By day, the factor on demand for which the calendar gives a reason."""
        found = self.forecast
        stated = np.where(found.reason != "", found.mean / np.maximum(self.usual, 1e-9), 0)
        factors = np.where(found.moved == 1, np.maximum(stated, 1), found.moved) * ~found.closed
        return dict(enumerate(factors.tolist(), int(found.first)))


def dated(entry: Entry, scenario: Scenario, found: Forecast) -> Dated:
    record, days = entry.record, found.first + np.arange(len(found.mean))
    found, crowds = found.in_units_of(entry.portion), np.array(scenario.customers.weekday_means)
    fresh = sum(scenario.daily_sales) / max(crowds.sum(), 1e-9)
    fitted = record.daily_sales if record else []
    as_fitted = fitted is None or (len(fitted) and np.allclose(fitted, scenario.daily_sales))
    buyers = max(record.buyers if record and fitted and as_fitted else fresh, 1e-6)
    usual = buyers * crowds[weekday(days)]
    is_stated = not entry.is_supplied and (entry.past.sales is None or not as_fitted)
    plain = found._replace(moved=np.ones(len(days)), closed=np.zeros(len(days), bool))
    dispersion = 1 + (scenario.customers.dispersion - 1) * buyers
    found = _as_stated(found, usual, dispersion) if is_stated else found
    schedule = dated_schedule(scenario, int(found.first), found.closed)
    closed = ~schedule.open_days[schedule.slot(days - found.first)]
    listed = dict(scenario.calendar.demand)
    factors = np.array([listed.get(as_date(day), 1.0) for day in days]) * ~closed
    reason = np.where((factors != 1) & ~found.closed, "In its scenario's calendar", found.reason)
    if not (is_stated or entry.is_supplied):
        factors *= ~np.isin(weekday(days), entry.past.closed) | (found.reason != "")
    found = found._replace(
        mean=found.mean * factors,
        quantiles=found.quantiles * factors[:, None],
        closed=closed,
        reason=reason,
        moved=found.moved * factors,
    )
    return Dated(found, _as_stated(plain, usual, dispersion), buyers, is_stated)


def _as_stated(found: Forecast, usual: np.ndarray, dispersion: float) -> Forecast:
    """A weekday on which the scenario has customers is open, whatever the past shows."""
    reopened = (usual > 0) & np.char.startswith(found.reason.astype(str), "Closed on ")
    mean, shape = usual * found.moved, np.tile(spread.SCORES, (len(usual), 1))
    return found._replace(
        mean=mean,
        quantiles=spread.quantiles_of(mean + 1e-9, mean * dispersion + 1e-9, shape)
        * (usual > 0)[:, None],
        shared=0 * mean,
        closed=found.closed & ~reopened,
        reason=np.where(reopened, "", found.reason),
    )


class OnTheDay(ArrayPolicy):
    """The policy's markdowns, with this `order`; or if that is None, its own up to `limit`."""

    def __init__(self, policy: Interpreter, day: Dated, order: int | None, limit: int) -> None:
        self.policy, self.order, self.limit = policy, order, limit
        life, found = policy.scenario.product.shelf_life, day.forecast
        self.is_closed = bool(found.closed[0])
        # For each age: its last day on sale, and the demand until then against the usual.
        trades = np.flatnonzero(~found.closed[:life] | (day.usual[:life] == 0))
        left = np.array([trades[trades < life - age].max(initial=0) for age in range(life)])
        coming, usual = (np.cumsum(each[:life])[left] for each in (found.mean, day.usual))
        pace = np.where((coming > 0) & (usual > 0), coming / np.maximum(usual, 1e-9), 1)
        self.pace = np.where(np.abs(pace - 1) < _ORDINARY, 1, pace)
        self.shown_as = life - 1 - left
        if order is None:  # A rule of the shop's own sees the real shelf, as its order rests on it.
            self.pace, self.shown_as = np.ones(life), np.arange(life)

    def decide_many(self, seen: Observations) -> Decisions:
        shown_as, supply = self.shown_as.copy(), self.policy.scenario.supply
        shown_as[0] *= bool(seen.review)  # Nobody stickers a delivery as it comes in.
        answer = self.policy.decide_many(self._ordinary(seen, shown_as))
        order = np.minimum(answer.order, self.limit)
        if self.order is not None and not seen.review:
            order = np.full(len(order), self.order)
        stocked, bits = seen.stock > 0, 1 << np.arange(len(shown_as))
        stocked[:, 0] |= (order > 0) & (supply.lead_time == 0)
        marks = (answer.mark[:, None] >> shown_as & 1 > 0) & stocked & (not self.is_closed)
        if not answer.discounts.shape[1]:
            return Decisions(
                order, marks @ bits, np.where(marks.any(1), answer.discount, seen.discount)
            )
        own = np.maximum(
            np.where(marks, answer.discounts[:, shown_as], NO_DISCOUNT), seen.discounts
        )
        return Decisions(order, marks @ bits, own.max(axis=1)).having(discounts=own)

    def _ordinary(self, seen: Observations, shown_as: np.ndarray) -> Observations:
        place = shown_as[:, None] == np.arange(len(shown_as))
        stock = np.maximum(np.rint(seen.stock / self.pace), seen.stock > 0).astype(np.int64) @ place
        discounts = np.where(place, seen.discounts[:, :, None], NO_DISCOUNT).max(axis=1)
        marked = (discounts != NO_DISCOUNT) @ (1 << np.arange(len(place)))
        shown = Observations(*seen[:3], stock, marked, seen.discount, seen.in_transit)
        return shown.having(weekday=seen.weekday, discounts=discounts)
