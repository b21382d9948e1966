"""Today's order, from the coming days' forecast.

    forecast = forecaster.ahead(today, days_to_plan(scenario))[item].in_units_of(portion)
    units = plan_order(scenario, stores, forecast)

A one-day item gets the newsvendor's order. For a longer life, each order is tried on the same few
hundred futures, in which later orders follow the best order-up-to rule. The futures share the
forecast's doubt about the level. The scenario gives costs, supply and the picking order, but not
demand; its `supply.capacity` binds, so raise one that was only sized to ordinary days. Later
markdowns are not counted on.
"""

from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np
from scipy.special import ndtri

from sim.model import decisions
from sim.model.accounts import objective_weights
from sim.model.scenario import Scenario
from sim.model.schedule import Schedule
from sim.model.stock import Stores
from sim.retail.advise.rollout import Days, Rule, Terms, order_by_rule, worth
from sim.retail.forecast import spread
from sim.retail.forecast.forecaster import Forecast
from sim.retail.read.dates import as_date

_PATHS, _PATHS_FOR_RULES = 512, 96
# Where orders come days apart, today's sets the rhythm of the next, which takes long to fade.
_DAYS_AFTER, _DAYS_AFTER_IF_DAILY = 11, 4
_SAFETY = (-0.8, -0.1, 0.5, 1.1, 1.7, 2.4)
_FINE_SCORES = ndtri((np.arange(2000) + 0.5) / 2000)[None]


def days_to_plan(scenario: Scenario) -> int:
    """Until today's order has expired, and the orders that it displaces have been felt."""
    life = scenario.product.shelf_life
    return scenario.supply.lead_time + life + _DAYS_AFTER * (life > 1)


def dated_schedule(scenario: Scenario, first: int, closed: np.ndarray) -> Schedule:
    """The scenario's schedule from the day `first`, with the days flagged as `closed` too."""
    start, stated = as_date(first), scenario.calendar.closed
    shut = [each for each in stated if isinstance(each, int) or each >= start]
    shut += [as_date(first + day) for day in np.flatnonzero(closed).tolist()]
    return scenario.replace({"calendar": {"start": start, "demand": {}, "closed": shut}}).schedule


def plan_order(scenario: Scenario, stores: Stores, forecast: Forecast) -> int:
    """`stores` is one store just before the decision, on the forecast's first day."""
    schedule = dated_schedule(scenario, forecast.first, forecast.closed)
    slots = schedule.slot(np.arange(len(forecast.mean)))
    is_open = schedule.open_days[slots]
    forecast = forecast._replace(
        mean=forecast.mean * is_open, quantiles=forecast.quantiles * is_open[:, None]
    )
    return Planner(scenario).order(stores, forecast, schedule.order_limits[slots])


class Planner:
    """For many mornings of one product. `limits` are each day's largest order, from a schedule."""

    def __init__(self, scenario: Scenario) -> None:
        self.life, self.lead_time = scenario.product.shelf_life, scenario.supply.lead_time
        self.length, weights = days_to_plan(scenario), objective_weights(scenario)
        weights = weights._replace(revenue=weights.revenue * scenario.product.price)
        self.terms = Terms(decisions.rules(scenario), weights, scenario.customers.freshest_share)
        # What a unit too few costs, and one too many that is thrown away.
        self.too_few = weights.revenue + weights.short - weights.ordered
        self.too_many = weights.ordered + weights.held + weights.wasted

    def order(self, stores: Stores, forecast: Forecast, limits: np.ndarray) -> int:
        if not (most := self._most(stores, limits)):
            return 0
        if self.life == 1:
            return self._newsvendor(stores, forecast.quantiles[self.lead_time], most)
        length, terms = self.length, self.terms
        sells_cases = np.median(forecast.mean[:length]) >= 3 * terms.rules.case_size + 2
        if sells_cases and not terms.weights.delivery and limits[: length // 2].all():
            length -= _DAYS_AFTER - _DAYS_AFTER_IF_DAILY
        paths = futures(forecast.quantiles[:length], forecast.shared[:length])
        return self._best(stores, paths, limits, most)

    def order_knowing(self, stores: Stores, demand: np.ndarray, limits: np.ndarray) -> int:
        """With each coming day's `demand` known for certain."""
        most = self._most(stores, limits)
        return most and self._best(stores, demand[: self.length, None].copy(), limits, most)

    def order_up_to(self, stores: Stores, days: Days, safety: float) -> int:
        """By the rule alone, with this many standard deviations to spare."""
        units = order_by_rule(stores, days, Rule(float(safety)), self.terms.rules)
        return int(units) * (self.too_few > 0)

    def days(self, mean: np.ndarray, variance: np.ndarray, limits: np.ndarray) -> Days:
        length, limits = len(mean), np.ascontiguousarray(limits[: len(mean)], np.int64)
        today = np.arange(length)
        order_days = np.append(np.flatnonzero(limits), length + self.life)
        following = order_days[np.searchsorted(order_days, today, "right")]
        covers = np.minimum(following, today + self.life) + self.lead_time
        totals = np.zeros((2, 1 + length + self.life + self.lead_time))
        for total, each in zip(totals, (mean, variance), strict=True):
            total[1 : length + 1], total[length + 1 :] = each, each.sum() / length
        return Days(limits, covers, *totals.cumsum(axis=1))

    def _most(self, stores: Stores, limits: np.ndarray) -> int:
        held = int(stores.stock[0].sum() + stores.in_transit[0].sum())
        return int(decisions.largest_order(self.terms.rules, limits[0], held)) * (self.too_few > 0)

    def _newsvendor(self, stores: Stores, quantiles: np.ndarray, most: int) -> int:
        case, chance = self.terms.rules.case_size, self.too_few / (self.too_few + self.too_many)
        there = int(stores.in_transit[0, -1] if self.lead_time else stores.stock[0, 0])
        score = np.array([[ndtri(min(chance, 0.9999))]])
        ideal = min(max(round(spread.at_scores(quantiles[None], score)[0, 0]) - there, 0), most)
        if ideal % case == 0 and not self.terms.weights.delivery:
            return ideal
        orders = np.array([0, ideal - ideal % case, ideal + -ideal % case])
        demand = np.rint(spread.at_scores(quantiles[None], _FINE_SCORES))
        sold = np.minimum(demand, there + orders[:, None]).mean(axis=1)
        gains = (self.too_few + self.too_many) * sold - self.too_many * orders
        return int(orders[np.argmax(gains - self.terms.weights.delivery * (orders > 0))])

    def _best(self, stores: Stores, paths: np.ndarray, limits: np.ndarray, most: int) -> int:
        days, terms = self.days(paths.mean(axis=1), paths.var(axis=1), limits), self.terms
        few, case = np.ascontiguousarray(paths[:, :_PATHS_FOR_RULES]), terms.rules.case_size
        spans = range(min(self.life, 8) if terms.weights.delivery else 1)
        rules = [
            Rule(z, extra) for z in (_SAFETY if days.variance[-1] else (0.0,)) for extra in spans
        ]

        def tried(order: int, rule: Rule, on: np.ndarray) -> float:
            return float(worth(stores.repeated(on.shape[1]), order, rule, days, on, terms))

        rule = max(rules, key=lambda each: tried(-1, each, few))
        value = cache(lambda cases: tried(cases * case, rule, paths))
        start = order_by_rule(stores, days, rule, terms.rules) // case
        step = int(np.sqrt(days.variance[days.covers[0]]) / 3 / case)
        return case * _peak(value, start, max(step, 1), most // case)


def _peak(value: Callable[[int], float], at: int, step: int, most: int) -> int:
    """Climb from `at` in steps that grow while they gain. Of equals, the smaller order wins."""

    def score(cases: int) -> tuple[float, int]:
        return round(value(cases), 9), -cases

    finest = step // 8  # The futures are too few to tell orders apart more finely.
    while step > finest:
        best = max((max(at - step, 0), at, min(at + step, most)), key=score)
        at, step = best, step // 2 if best == at else step + step // 2
    return max((0, at), key=score)


def futures(quantiles: np.ndarray, shared: np.ndarray) -> np.ndarray:
    """Whole units of demand [day, path]. The `shared` part of each variance moves together."""
    level, *own = _luck(len(quantiles))
    scores = np.sqrt(shared)[:, None] * level + np.sqrt(1 - shared)[:, None] * np.array(own)
    return np.rint(spread.at_scores(quantiles, scores)).astype(np.int64)


@lru_cache(64)
def _luck(days: int) -> np.ndarray:
    """Normal scores [1 + day, path], evenly spread and uncorrelated. They never change."""
    even = ndtri((np.arange(_PATHS) + 0.5) / _PATHS)
    scores = np.random.default_rng(0).permuted(np.tile(even, (days + 1, 1)), axis=1)
    white = np.linalg.solve(np.linalg.cholesky(np.cov(scores)), scores)
    return even[white.argsort(axis=1).argsort(axis=1)]
