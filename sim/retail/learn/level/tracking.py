"""A Kalman filter on the log of daily demand. It reads each day once, in order.

Log demand is a level with a damped trend, a passing swing, a weekday effect whose strength drifts,
the effects of the calendar's columns, and those of the day's occasions. The update is that of a
gamma prior, so that zeros need no special case and the mean stays unbiased.
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from sim.retail.learn.level.sold_out import EVERY_DAY, UNTIMED, completed, revise_odds
from sim.runtime.kernels import hot_loop, kernel

LEVEL, TREND, SWING, STRENGTH, MONDAY = range(5)
FIRST_COLUMN = MONDAY + 7
PLAIN = -1  # In `Design.like`: the column counts as it stands.
_TREND_KEPT, _STRENGTH_KEPT = 0.985, 0.97  # From one day to the next.
# Relative noise falls with demand to this power: 1 would be Poisson, and 0 a constant share.
NOISE_POWER = 0.7
_NOISE_MEMORY = 60.0
_FREAK = 7.0  # A day's squared miss, in variances.
# A jump is believed from these odds, once a day is so many standard deviations above its forecast.
_SUSPECTED, _BEARS_OUT = 0.5, 2.0
_TAILS = 10.0  # Student's degrees of freedom: the fewer, the less a freak day is believed.
# Shops' demand wanders but does not run away, so doubt stops growing after about this many days.
_WANDERS_FOR = 30.0
SEASON_COLUMNS = 2  # The last of a design's columns.


class Pace(NamedTuple):
    """How fast each part is taken to move: standard deviations a day, in logs."""

    level: float
    trend: float
    swing: float
    swing_kept: float
    weekday: float
    strength: float
    prior: float  # Scales the prior of all that the calendar does.
    jump: float = 0.0  # The share of a freak day's squared miss that the level may have moved by.


class Design(NamedTuple):
    """The calendar as a series meets it, over its past and the days to forecast."""

    weekday: np.ndarray  # [day]
    columns: np.ndarray  # [day, column]
    like: np.ndarray  # [column]: a weekday, towards whose demand the column moves the day.
    prior: np.ndarray  # [2, column]: the mean and the standard deviation of its effect.
    own_events: int  # The first columns, whose prior no `Pace` narrows.
    occasions: np.ndarray  # [day, 3]: numbers of dates with an effect of their own; 0 for none.
    occasion_spread: np.ndarray  # [occasion]


def weekdays_alone(weekday: np.ndarray) -> Design:
    nothing, no_occasion = np.zeros((len(weekday), 0)), np.zeros((len(weekday), 1), np.int64)
    like, prior = np.zeros(0, np.int64), np.zeros((2, 0))
    return Design(weekday, nothing, like, prior, 0, no_occasion, np.zeros(1))


class Series(NamedTuple):
    units: np.ndarray  # [day]: the demand that was seen.
    weight: np.ndarray  # 0 on a day that teaches nothing.
    exposure: np.ndarray  # The filter follows units divided by this.
    stocked: np.ndarray  # These two are as in `sold_out`.
    most: np.ndarray


def whole_days(units: np.ndarray, weight: np.ndarray, exposure: np.ndarray) -> Series:
    """A series in which no day is cut short."""
    return Series(units, weight, exposure, np.ones(len(units)), units)


class Asked(NamedTuple):
    """Pairs of days: what is known on the morning of `origin`, of `target`. Origins ascend."""

    origin: np.ndarray
    target: np.ndarray


class _State(NamedTuple):
    mean: np.ndarray
    covariance: np.ndarray
    effects: np.ndarray  # [2, occasion]: mean and variance. They share no covariance.
    row: np.ndarray  # How each part counts on the day in question,
    link: np.ndarray  # and its covariance with that day's log demand.
    odds: np.ndarray  # Of a jump that sell-outs hide.


@kernel
def track(series: Series, design: Design, pace: Pace, asked: Asked) -> np.ndarray:
    """[4, pair], in logs: demand for each unit of exposure, its variance, how much of it the day's
    holidays and events make, and the filter's scale of noise. NaN up to the first sale."""
    found = np.full((4, len(asked.origin)), np.nan)
    units, weight, exposure, _, _ = series
    first = 0
    while first < len(units) and not (units[first] > 0 and weight[first] > 0):
        first += 1
    if first < len(units):
        state = _opening(design, pace, np.log(units[first] / exposure[first]))
        _run(state, series, design, pace, asked, first, found)
    return found


@hot_loop
def _run(
    state: _State,
    series: Series,
    design: Design,
    pace: Pace,
    asked: Asked,
    first: int,
    found: np.ndarray,
) -> None:
    units, weight, exposure, stocked, most = series
    noise = (0.06 + 1.5 / (units[first] + 1)) * (units[first] + 1) ** NOISE_POWER
    seen = 4.0
    pair = 0
    for day in range(first, len(units) + 1):
        looked_at, centre, variance, moved = -1, 0.0, 0.0, 0.0
        while pair < len(asked.origin) and asked.origin[pair] <= day:
            if asked.origin[pair] > first:
                looked_at = asked.target[pair]
                centre, variance, moved = _look(state, design, pace, day, looked_at)
                found[0, pair], found[1, pair], found[2, pair] = centre, variance, moved
                found[3, pair] = noise
            pair += 1
        if day < len(units) and weight[day] > 0:
            if looked_at != day:
                centre, variance, moved = _look(state, design, pace, day, day)
            due = np.exp(centre) * exposure[day]
            relative, ceiling = relative_noise(noise, due), most[day] * np.exp(max(moved, 0.0))
            demand, unknown = completed(units[day], stocked[day], due, variance + relative, ceiling)
            ratio = demand / due
            error = (ratio - 1) / np.sqrt(variance + relative)
            if _has_jumped(state, design.weekday[day], error, np.log(ratio + 1e-12)):
                variance = _look(state, design, pace, day, day)[1]
            revise_odds(state.odds, design.weekday[day], error, stocked[day] == UNTIMED)
            surprise = 2 * (ratio * np.log(ratio + 1e-12) - ratio + 1) / (variance + relative)
            trust = weight[day] * min((_TAILS + 1) / (_TAILS + surprise), 1.0) / relative
            _learn(state, design.occasions[day], variance, trust, ratio, 1 - unknown)
            if surprise > _FREAK:  # The next days will show whether it was a new level.
                miss = np.log((demand + 1) / (due + 1))
                state.covariance[LEVEL, LEVEL] += weight[day] * pace.jump * miss**2
            seen = min(seen + weight[day], _NOISE_MEMORY)
            noise = max(noise * (1 + weight[day] * (min(surprise + unknown, 8.0) - 1) / seen), 1e-3)
        _next_day(state, pace)


@hot_loop
def _has_jumped(state: _State, weekday: int, error: float, miss: float) -> bool:
    """Whether a high day bears out a run of sell-outs. If so, the level or that weekday is freed
    to move by the `miss`, in logs."""
    odds = state.odds
    if error < _BEARS_OUT or max(odds[EVERY_DAY], odds[weekday]) < _SUSPECTED:
        return False
    part = LEVEL if odds[EVERY_DAY] >= _SUSPECTED else MONDAY + weekday
    state.covariance[part, part] += miss**2
    return True


@hot_loop
def relative_noise(noise: float, due: float) -> float:
    """A day's variance over the square of its mean, were that mean known."""
    return noise * (due + 0.3) ** (1 - NOISE_POWER) / due


@register_jitable
def _opening(design: Design, pace: Pace, level: float) -> _State:
    size = FIRST_COLUMN + design.columns.shape[1]
    mean, covariance = np.zeros(size), np.zeros((size, size))
    mean[LEVEL], covariance[LEVEL, LEVEL] = level, 4.0
    covariance[TREND, TREND] = pace.trend**2 / (1 - _TREND_KEPT**2)
    covariance[SWING, SWING] = pace.swing**2 / (1 - pace.swing_kept**2)
    for weekday in range(7):
        covariance[MONDAY + weekday, MONDAY + weekday] = (0.25 * pace.prior) ** 2
    for column in range(design.columns.shape[1]):
        at, scale = FIRST_COLUMN + column, 1.0 if column < design.own_events else pace.prior
        mean[at] = design.prior[0, column]
        covariance[at, at] = (design.prior[1, column] * scale) ** 2
    effects = np.zeros((2, len(design.occasion_spread)))
    for occasion, spread in enumerate(design.occasion_spread):
        effects[1, occasion] = (spread * pace.prior) ** 2
    return _State(
        mean, covariance, effects, np.zeros(size), np.zeros(size), np.zeros(EVERY_DAY + 1)
    )


@hot_loop
def _look(state: _State, design: Design, pace: Pace, today: int, day: int) -> tuple:
    """What `track` gives for one pair. It also fills the state's `row` and `link`."""
    mean, covariance, effects, row, link, _ = state
    ahead, own, usual = day - today, MONDAY + design.weekday[day], 0.0
    for at in range(MONDAY, FIRST_COLUMN):
        row[at], usual = at == own, usual + mean[at] / 7
    row[LEVEL], row[TREND], row[SWING], row[STRENGTH] = 1.0, 0.0, 1.0, mean[own] - usual
    centre, variance, moved = 0.0, 0.0, 0.0
    if ahead:
        row[TREND] = (1 - _TREND_KEPT**ahead) / (1 - _TREND_KEPT)
        row[SWING], row[STRENGTH] = pace.swing_kept**ahead, row[STRENGTH] * _STRENGTH_KEPT**ahead
        variance = pace.level**2 + pace.weekday**2 + (pace.trend * row[TREND]) ** 2 / 2
        variance *= ahead / (1 + ahead / _WANDERS_FOR)
        variance += pace.swing**2 * (1 - row[SWING] ** 2) / (1 - pace.swing_kept**2)
    for column, like in enumerate(design.like):
        gap = 1.0 if like == PLAIN else mean[MONDAY + like] - mean[own]
        row[FIRST_COLUMN + column] = design.columns[day, column] * gap
        if column < len(design.like) - SEASON_COLUMNS:
            moved += row[FIRST_COLUMN + column] * mean[FIRST_COLUMN + column]
    for at in range(len(row)):
        link[at] = 0.0
    for at in range(len(row)):
        share = row[at]
        if share != 0:
            centre += share * mean[at]
            for other in range(len(row)):
                link[other] += share * covariance[at, other]
    for at in range(len(row)):
        variance += row[at] * link[at]
    for slot in range(design.occasions.shape[1]):
        occasion = design.occasions[day, slot]
        centre, variance = centre + effects[0, occasion], variance + effects[1, occasion]
        moved += effects[0, occasion]
    return min(max(centre, -20.0), 30.0), max(variance, 1e-9), moved


@hot_loop
def _learn(
    state: _State, occasions: np.ndarray, variance: float, trust: float, ratio: float, known: float
) -> None:
    """From a day that sold `ratio` times what was due, measured with the precision `trust`. A day
    that sold out removes only the `known` share of the doubt that a whole day would."""
    mean, covariance, effects, _, link, _ = state
    gain = variance * trust / (1 + variance * trust)
    step, shrink = np.log(1 + gain * (ratio - 1)) / variance, known * gain / variance
    for at in range(len(mean)):
        mean[at] += link[at] * step
        share = link[at] * shrink
        for other in range(len(mean)):
            covariance[at, other] -= share * link[other]
    for occasion in occasions:
        effects[0, occasion] += effects[1, occasion] * step
        # Less than all that was learnt is kept, as an occasion changes with the years.
        effects[1, occasion] -= 0.8 * effects[1, occasion] ** 2 * shrink


@hot_loop
def _next_day(state: _State, pace: Pace) -> None:
    mean, covariance = state.mean, state.covariance
    mean[LEVEL] += mean[TREND]
    for at in range(len(mean)):
        covariance[LEVEL, at] += covariance[TREND, at]
    for at in range(len(mean)):
        covariance[at, LEVEL] += covariance[at, TREND]
    for part, kept, moves in (
        (LEVEL, 1.0, pace.level),
        (TREND, _TREND_KEPT, pace.trend),
        (SWING, pace.swing_kept, pace.swing),
        (STRENGTH, _STRENGTH_KEPT, pace.strength),
    ):
        mean[part] *= kept
        for at in range(len(mean) if kept < 1 else 0):
            covariance[part, at] *= kept
            covariance[at, part] *= kept
        covariance[part, part] += moves**2
    for at in range(MONDAY, FIRST_COLUMN):
        covariance[at, at] += pace.weekday**2
