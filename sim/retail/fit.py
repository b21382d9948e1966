"""One item's demand, by maximum likelihood under the model's own customers.

Three parts take turns until none moves: what was on the shelves (shelf_states), the level of
demand (level), and tastes with footfall (response).
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sim.model.errors import InputError
from sim.retail import level as levels
from sim.retail import shelf_states
from sim.retail.dates import weekday
from sim.retail.history import History
from sim.retail.level import Days, Level
from sim.retail.response import CENTRE, Evidence, Response, scoring_step
from sim.retail.sales import DAILY
from sim.retail.shelf_states import Shelves, Trade

LEAST_DAYS = 7
WINDOW_DAYS = 730
# In days, for everything but the level, which picks its own.
MEMORY = 180.0
_RECENT = 28.0
_MOST_ROUNDS = 40
_SETTLED = 2e-3
# A run of days without a sale, in which this many were due, means that it was not on sale.
_ABSENT_UNITS = 12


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
    absent_days: int

    @property
    def buys(self) -> float:
        """The chance that a customer buys from the regular shelf when it stands alone."""
        return float(self.response.chances(self.tastes, self.trade.depths)[0, 0])

    @property
    def demand(self) -> np.ndarray:
        return _demand(self.days, self.level)

    @property
    def lost(self) -> np.ndarray:
        """Each day's demand that found the shelves empty."""
        stocked = self.shelves.hours.sum(axis=2) @ self.footfall
        unseen = levels.completed(self.days, self.level) - self.days.sold
        return self.demand * np.maximum(1 - stocked, 0) + unseen

    def forecast(self, day: int) -> tuple[float, float]:
        """The mean of a later day's sales if the shop goes on as it has, and their dispersion."""
        mean, excess = self.forecasts(np.array([day]))
        return float(mean[-1]), 1 + float(excess[-1])

    def forecasts(self, later: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the dispersion less 1 of each fitted day's sales given the level before
        it, and then of `later` days'.

        Sales are demand as the shop's recent stock-outs and markdowns have bent it.
        """
        days, level = self.days, self.level
        later = np.zeros(0, int) if later is None else later
        demand = np.append(level.expected, level.now * level.pattern[weekday(later)])
        fading = 0.5 ** ((days.day[-1] - days.day) / _RECENT)
        sold, due = (
            np.cumsum(np.append(days.weights @ v / days.weights.sum() * fading[0] * 3, fading * v))
            for v in (days.sold, level.expected)
        )
        mean = demand * (sold / due)[np.minimum(np.arange(len(demand)), len(days.day))] + 1e-9
        past = days._replace(exposure=np.ones(len(days.day)), sold_out=np.zeros_like(days.sold_out))
        excess, _ = levels.dispersion(past, mean[: len(days.day)])
        return mean, np.full(len(mean), excess)


def fit(
    history: History,
    hours: tuple[float, float],
    shelf_life: int,
    price: float,
    given: Mapping[str, Any],
) -> Fit:
    """`given` holds validated scenario keys. Tastes among them are held at their values."""
    history, absent_days = _on_sale(history)
    if len(history.days) < LEAST_DAYS:
        raise InputError(f"a fit needs {LEAST_DAYS} days on sale, and it has {len(history.days)}")
    if not np.maximum(history.daily_units, 0).any():
        raise InputError("it has no sales that were not returned")
    weights = 0.5 ** ((history.days[-1] - history.days) / MEMORY)
    trade = shelf_states.lay_out(history, hours, weights)
    response = Response(shelf_life, price, trade.whole_price, given)
    sold_out = np.zeros(len(weights), bool)
    if history.grain == DAILY and history.stockout is not None:
        sold_out = np.bincount(history.day, history.stockout, len(weights)) > 0
    days = Days(
        history.days, np.maximum(history.daily_units, 0), np.ones(len(weights)), sold_out, weights
    )
    return Fit(history, trade, response, *_alternate(history, trade, response, days), absent_days)


def _alternate(history: History, trade: Trade, response: Response, days: Days) -> tuple:
    open_days = ~np.isin(np.arange(7), history.closed)
    level = levels.refit(days, levels.first_guess(days), open_days)
    tastes, moves = CENTRE.copy(), 0 * trade.prior_moves
    footfall = days.weights @ trade.by_hour + 1
    footfall /= footfall.sum()
    rates = response.rates(tastes, trade.depths)
    slopes, marks = response.slopes(tastes, trade.depths, rates), trade.marked_units.any()
    for turn in range(_MOST_ROUNDS):
        demand = _demand(days, level)
        if history.grain == DAILY:
            shelves = shelf_states.from_daily_rows(trade, rates, demand, days.weights)
        else:
            shelves = shelf_states.follow(trade, moves, rates, footfall, demand, days.weights)
        before, moves = _summary(level, rates, footfall), shelves.moves
        days = _exposed(days, shelves, rates, footfall)
        level = levels.refit(days, level, open_days)
        unseen = levels.completed(days, level) - days.sold
        gross = days._replace(sold=np.maximum(trade.by_hour.sum(axis=1), days.sold))
        evidence = Evidence(
            _demand(gross, level), level.expected, level.excess, days.weights, unseen
        )
        tastes, footfall, covariance = scoring_step(
            trade, shelves, evidence, rates, slopes, (tastes, footfall)
        )
        footfall /= footfall.sum()
        if marks:
            rates = response.rates(tastes, trade.depths)
            slopes = (
                response.slopes(tastes, trade.depths, rates)
                if turn < 3 or turn % 4 == 0
                else slopes
            )
        days = _exposed(days, shelves, rates, footfall)
        if turn > 2 and np.abs(_summary(level, rates, footfall) - before).max() < _SETTLED:
            break
    level = levels.refit(days, level, open_days)
    return days, level, shelves, tastes, footfall, covariance, rates, slopes


def _exposed(days: Days, shelves: Shelves, rates: np.ndarray, footfall: np.ndarray) -> Days:
    exposure = np.einsum("dhc,h,c->d", shelves.hours, footfall, rates.sum(axis=1))
    return days._replace(exposure=np.maximum(exposure, 1e-9))


def _demand(days: Days, level: Level) -> np.ndarray:
    """The mean of each day's demand, given its own sales."""
    sold = levels.completed(days, level)
    return (level.expected + level.excess * sold) / (1 + level.excess * days.exposure)


def _summary(level: Level, rates: np.ndarray, footfall: np.ndarray) -> np.ndarray:
    return np.concatenate(
        [np.log([level.now + 1e-9, 1 + level.excess]), rates.ravel() / 2, footfall]
    )


def _on_sale(history: History) -> tuple[History, int]:
    """The last two years less the spells when the item was not listed, and those spells' days."""
    start = int(np.searchsorted(history.days, history.days[-1] - WINDOW_DAYS, "right"))
    history = history.between(start, len(history.days))
    sold = np.bincount(history.day, np.maximum(history.units, 0), len(history.days))
    selling, keep = np.flatnonzero(sold), np.ones(len(sold), bool)
    keep[: selling[0] if len(selling) else None] = False
    for at in np.flatnonzero(np.diff(selling) > 3):
        # The usual gaps either side say how long a gap chance alone could give.
        near = selling[max(at - 14, 0) : at + 16]
        gap = selling[at + 1] - selling[at] - 1
        pace = np.minimum(sold[near], 3).sum() / (near[-1] - near[0] + 1 - gap)
        keep[selling[at] + 1 : selling[at + 1]] = gap * pace < _ABSENT_UNITS
    lines, index = keep[history.day], np.cumsum(keep) - 1
    return History(
        *history[:2],
        history.days[keep],
        history.regular_price[keep],
        index[history.day[lines]],
        *(column[lines] for column in history[5:9]),  # type: ignore[index]
        None if history.stockout is None else history.stockout[lines],
    ), int((~keep).sum())
