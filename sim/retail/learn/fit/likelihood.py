"""One item's demand, by maximum likelihood under the model's own customers.

Three parts take turns until none moves: what was on the shelves (shelf_states), the level of
demand (level), and tastes with footfall (response).
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sim.model.errors import InputError
from sim.retail.learn.fit import crowds, shelf_states, spells
from sim.retail.learn.fit.crowds import Days, Level
from sim.retail.learn.fit.history import History
from sim.retail.learn.fit.response import CENTRE, SPREAD, Evidence, Response, scoring_step
from sim.retail.learn.fit.shelf_states import Shelves, Trade
from sim.retail.learn.fit.shelf_steps import lay_out
from sim.retail.read.dates import weekday
from sim.retail.read.sales import DAILY, too_coarse

LEAST_DAYS = 7
# In days, for everything but the level, which picks its own.
MEMORY = 180.0
_RECENT = 28.0
_MOST_ROUNDS = 40
_SETTLED = 4e-3
# Of customers, at the regular price. Fewer would let a markdown multiply sales without limit.
_LEAST_BUYING = 0.1


class Fit(NamedTuple):
    history: History  # The days that were fitted.
    trade: Trade
    response: Response
    days: Days
    level: Level
    shelves: Shelves
    tastes: np.ndarray
    footfall: np.ndarray  # The share of the day's customers in each hour.
    covariance: np.ndarray  # Of tastes, then log footfall.
    rates: np.ndarray
    slopes: np.ndarray
    absent_days: int = 0

    @property
    def buys(self) -> float:
        """The chance that a customer buys from the regular shelf when it stands alone."""
        return float(self.response.chances(self.tastes, self.trade.depths)[0, 0])

    @property
    def usual(self) -> float:
        """What the regular shelf sells with its usual share of last-day stock, relative to none."""
        time = np.einsum("d,dhc,h->c", self.days.weights, self.shelves.hours, self.footfall)
        return float(np.average(self.rates[[0, -1], 0], weights=(time[0] + 1e-9, time[1:].sum())))

    @property
    def marked_units(self) -> np.ndarray:
        """Sold at each of `trade.depths`, on the days that count."""
        return self.trade.marked_units[self.days.weights > 0].sum(axis=0)

    @property
    def open_share(self) -> np.ndarray:
        """For each weekday, the share of a whole day's demand that falls in its present hours."""
        return self.trade.open_now @ self.footfall

    @property
    def week(self) -> np.ndarray:
        """Each weekday's demand now, Monday first, from a regular shelf without last-day stock."""
        trades = ~np.isin(np.arange(7), self.history.closed)
        return self.level.now * self.level.pattern * self.open_share * trades

    @property
    def sold(self) -> np.ndarray:
        return self.days.sold.sum(axis=0)

    @property
    def crowd(self) -> np.ndarray:
        """Demand [day, hour], given the sales."""
        return crowds.in_hindsight(self.days, self.level).T @ self.trade.parts * self.footfall

    @property
    def lost(self) -> np.ndarray:
        """Each day's demand that found the shelves empty."""
        empty = np.maximum(self.trade.open - self.shelves.hours.sum(axis=2), 0)
        unseen = crowds.completed(self.days, self.level) - self.days.sold
        return (self.crowd * empty).sum(axis=1) + unseen.sum(axis=0)

    def forecasts(self, *later: int) -> tuple[np.ndarray, float]:
        """The mean of each fitted day's sales given the level before it, then of `later` days';
        and their dispersion less 1.

        Sales are demand as the shop's recent stock-outs and markdowns have bent it.
        """
        days, level, count = self.days, self.level, len(self.days.day)
        share = self.trade.open @ self.footfall
        demand = np.append(level.expected * share, self.week[weekday(np.array(later, int))])
        fading = 0.5 ** ((days.day[-1] - days.day) / _RECENT)
        made = (self.crowd * self.trade.open).sum(axis=1)
        sold, due = (
            np.cumsum(np.append(3 * fading[0] * v.mean(), fading * v)) for v in (self.sold, made)
        )
        mean = demand * (sold / due)[np.minimum(np.arange(len(demand)), count)] + 1e-9
        whole = _whole_days(days.day, self.sold, days.weights)
        return mean, crowds.dispersion(whole, Level(mean[:count], 1.0))


def _whole_days(day: np.ndarray, sold: np.ndarray, weights: np.ndarray) -> Days:
    never = np.zeros(len(day), bool)
    return Days(day, sold[None], np.ones((1, len(day))), np.ones(1), never, weights)


def fit(
    history: History,
    hours: tuple[float, float],
    shelf_life: int,
    price: float,
    given: Mapping[str, Any],
) -> Fit:
    """`given` holds validated scenario keys. Tastes among them are held at their values."""
    if history.period:
        raise too_coarse("its store", history.period)
    history, absent_days = spells.on_sale(history)
    if len(history.days) < LEAST_DAYS:
        raise InputError(f"a fit needs {LEAST_DAYS} days on sale, and it has {len(history.days)}")
    if not np.maximum(history.daily_units, 0).any():
        raise InputError("it has no sales that were not returned")
    weights = 0.5 ** ((history.days[-1] - history.days) / MEMORY) * ~spells.one_offs(history)
    trade = lay_out(history, hours, weights, shelf_life > 1)
    response = Response(shelf_life, price, trade.whole_price, trade.stale, given)
    days = _whole_days(history.days, np.maximum(history.daily_units, 0), weights)
    if history.grain == DAILY and history.stockout is not None:
        out = history.flagged  # A day with nothing to sell says nothing.
        days = days._replace(sold_out=out, weights=weights * ~(out & (days.sold[0] == 0)))
    return _alternate(history, trade, response, days)._replace(absent_days=absent_days)


def _start(trade: Trade, days: Days) -> tuple[Days, np.ndarray]:
    """The days cut into their parts, and footfall as the sales alone suggest it."""
    open_for = (days.weights @ trade.open + 1) / (days.weights.sum() + 1)
    footfall = (days.weights @ trade.by_hour + 1) / open_for
    footfall /= footfall.sum()
    # A return is no demand, but the hour and the shelf of its sale still count.
    gross, shares = trade.parts @ trade.by_hour.T, trade.parts @ footfall
    net = gross * days.sold / (gross.sum(axis=0) + 1e-300)
    exposure = np.maximum(trade.parts * footfall @ trade.open.T, 1e-9)
    return days._replace(sold=net, exposure=exposure, shares=shares), footfall


def _alternate(history: History, trade: Trade, response: Response, days: Days) -> Fit:
    open_days = ~np.isin(np.arange(7), history.closed)
    marks, (parted, footfall) = (days.weights @ trade.marked_units).any(), _start(trade, days)
    days = days._replace(exposure=parted.exposure.sum(axis=0, keepdims=True))
    level, days = crowds.refit(days, crowds.first_guess(days), open_days), parted
    evened, has_regular = trade.parts @ trade.evened.T, trade.has_regular
    tastes, moves, pace, last_step = CENTRE, 0 * trade.prior_moves, 1.0, 0 * CENTRE
    rates = response.rates(tastes, trade.depths)
    slopes = response.slopes(tastes, trade.depths, rates)
    for turn in range(_MOST_ROUNDS):
        demand = crowds.in_hindsight(days, level)
        if history.grain == DAILY:
            shelves = shelf_states.from_daily_rows(trade, rates, demand[0], days.weights)
        else:
            shelves = shelf_states.follow(trade, moves, rates, footfall, demand, days.weights)
        before, moves = _summary(level, rates, footfall), shelves.moves
        days = _exposed(days, trade, shelves, rates, footfall)
        level = crowds.refit(days, level, open_days, quick=True)
        evidence = _evidence(days._replace(sold=evened), level)
        aim, aimed_footfall, covariance = scoring_step(
            trade, shelves, evidence, rates, slopes * has_regular, (tastes, footfall)
        )
        if marks and response.chances(aim, trade.depths)[0, 0] < _LEAST_BUYING:
            aim = tastes
        # Scoring can swing across a curved ridge, so each reversal shortens the steps.
        step = (aim - tastes) / SPREAD
        pace, last_step = pace / 2 if step @ last_step < 0 else min(1.2 * pace, 1), step
        tastes = tastes + pace * SPREAD * step
        footfall = footfall + pace * (aimed_footfall - footfall)
        footfall /= footfall.sum()
        if marks:
            rates = response.rates(tastes, trade.depths)
        if marks and (turn < 2 or turn % 3 == 0):  # They change little once the steps are small.
            slopes = response.slopes(tastes, trade.depths, rates)
        days = _exposed(days, trade, shelves, rates, footfall)
        if turn > 2 and np.abs(_summary(level, rates, footfall) - before).max() < _SETTLED:
            break
    level = crowds.refit(days, level, open_days)
    return Fit(
        history, trade, response, days, level, shelves, tastes, footfall, covariance, rates, slopes
    )


def _exposed(
    days: Days, trade: Trade, shelves: Shelves, rates: np.ndarray, footfall: np.ndarray
) -> Days:
    by_hour = np.einsum("dhc,c->hd", shelves.hours, rates.sum(axis=1))
    exposure = np.maximum(trade.parts * footfall @ by_hour, 1e-9)
    return days._replace(exposure=exposure, shares=trade.parts @ footfall)


def _evidence(days: Days, level: Level) -> Evidence:
    unseen, scale = crowds.completed(days, level) - days.sold, crowds.beforehand(days, level)[1]
    return Evidence(crowds.in_hindsight(days, level), scale, unseen, days.weights)


def _summary(level: Level, rates: np.ndarray, footfall: np.ndarray) -> np.ndarray:
    return np.concatenate(
        [np.log([level.now + 1e-9, 1 + level.excess]), rates.ravel() / 2, footfall]
    )
