"""Each day's crowd: the level that `learn.level` follows, and the dispersion around it.

All are in units of what the regular shelf alone would sell in a fully stocked day. `exposure` is
what the shelves could sell as a multiple of that: less after a stock-out, more under a markdown.
Given the past, sales are then negative binomial, as in the model.

A shop marks down after a slow morning, so what a markdown did depends on whether the evening would
have been slow too. A day is therefore cut in two where the shop marks, and the `persistence` of
its luck from one part to the next is fitted. The model has 0 with reviews and 1 without.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import betainc, gammaln

from sim.model.errors import InputError
from sim.retail.learn.level import sold_out
from sim.retail.learn.level.following import asked_for, follow
from sim.retail.learn.level.tracking import Pace, Series, weekdays_alone
from sim.retail.read.dates import weekday

_WEEKDAY_SPREAD = 0.2
_FIRST_DAYS = 7
# Dispersion less 1, on a grid that is then refined round its best point.
_EXCESS = np.log(np.geomspace(0.01, 300, 12))


_NEARBY = np.array([-0.3, 0, 0.3])
_EXCESS_SPREAD = 1.5  # Of its prior, in logs and round 1: a few weeks should not rule it out.
_PERSISTENCE = np.linspace(0, 1, 6)
# Its prior leans to 0: more persistence credits markdowns with more, which is the dearer mistake.
_PERSISTENCE_SPREAD = 0.35
# A scenario has one level and one week, so whatever passes must count as dispersion.
_PACES = [Pace(level, 0.0, 0.0, 0.0, 0.0, 0.0, 0.8) for level in (0.002, 0.006, 0.02, 0.045)]
# It is a steady state, so a quicker filter must gain this much log-likelihood.
_WORTH_FORGETTING = 2.0


class Days(NamedTuple):
    day: np.ndarray
    sold: np.ndarray  # [part, day], as is exposure.
    exposure: np.ndarray
    shares: np.ndarray  # Of the footfall, by part.
    sold_out: np.ndarray  # Demand was at least `sold`, and the file does not say when it ran out.
    weights: np.ndarray


class Level(NamedTuple):
    expected: np.ndarray  # Each day's demand, as foretold by the days before it.
    excess: float  # The dispersion less 1.
    persistence: float = 0.0
    pattern: np.ndarray = np.ones(7)  # Monday first, with a mean of 1.
    now: float = 0.0
    half_life: float = 0.0
    now_error: float = 0.0
    pattern_error: float = 0.0
    pace: Pace = _PACES[0]


def first_guess(days: Days) -> Level:
    sold = days.sold.sum(axis=0) / np.maximum(days.exposure.sum(axis=0), 0.2)
    mean = max(sold.mean(), 1e-3)
    excess = max(np.mean(np.diff(sold, prepend=mean) ** 2) / 2 / mean - 1, 0.1)
    return Level(np.full(len(sold), mean), excess)


def _scales(days: Days, level: Level) -> tuple[list, Any]:
    """The gamma scale of each part's demand given what came before, and by how much each unit of
    surprise in the first part moves the second's mean."""
    shared = level.excess * level.persistence
    scales = [shared + (level.excess - shared) / share for share in days.shares]
    carry = shared / (1 + scales[0] * days.exposure[0])
    if len(scales) == 2:
        scales[1] = scales[1] - carry * shared * days.exposure[0]
    return scales, carry


def beforehand(days: Days, level: Level) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the gamma scale of demand [part, ..., day], given all earlier sales."""
    scales, carry = _scales(days, level)
    later = level.expected + carry * (days.sold[0] - level.expected * days.exposure[0])
    rows = (level.expected, later, *scales)
    both = np.empty((len(rows), *np.broadcast(*rows).shape))
    for at, row in enumerate(rows):
        both[at] = row
    return both[: len(scales)], both[2:]


def in_hindsight(days: Days, level: Level) -> np.ndarray:
    """The mean of demand [part, day], given that part's own sales too."""
    mean, scale = beforehand(days, level)
    return (mean + scale * completed(days, level)) / (1 + scale * days.exposure)


def log_chance(sold: np.ndarray, mean: np.ndarray, excess: np.ndarray | float) -> np.ndarray:
    """Of a negative binomial whose variance is `mean` times 1 + `excess`."""
    shape = mean / excess
    spread = sold * np.log(excess) - (sold + shape) * np.log1p(excess)
    return gammaln(sold + shape) - gammaln(shape) - gammaln(sold + 1) + spread


def at_least(sold: np.ndarray, mean: np.ndarray, excess: np.ndarray | float) -> np.ndarray:
    """The chance of `sold` or more."""
    tail = betainc(np.maximum(sold, 1e-12), mean / excess, excess / (1 + excess))
    return np.where(sold > 0, tail, 1.0)


def completed(days: Days, level: Level) -> np.ndarray:
    """Sales, with each sold-out day's replaced by the demand that they imply."""
    sold, exposure = days.sold.copy(), days.exposure[0]
    if days.sold_out.any():
        due, most = level.expected * exposure, sold_out.ceilings(sold[0] / exposure) * exposure
        relative = (1 + level.excess * exposure) / due
        sold[0] = sold_out.all_completed(sold[0], _stocked(days), due, relative, most)
    return sold


def _stocked(days: Days) -> np.ndarray:
    return np.where(days.sold_out, sold_out.UNTIMED, 1.0)


def score(days: Days, level: Level) -> np.ndarray:
    """The weighted log-likelihood, for each row of whichever field of `level` has rows."""
    total, out = np.zeros(()), days.sold_out
    parts = zip(days.sold, days.exposure, *beforehand(days, level), strict=True)
    for sold, exposure, mean, scale in parts:
        mean, excess = mean * exposure, scale * exposure
        logs = log_chance(sold, mean, excess)
        if out.any():
            logs[..., out] = np.log(at_least(sold[out], mean[..., out], excess[..., out]) + 1e-300)
        total = total + (logs * days.weights).sum(axis=-1)
    return total


def _evidence(days: Days, level: Level) -> tuple[np.ndarray, np.ndarray]:
    """Each day's units and exposure, weighted so that their ratio estimates the level best."""
    sold, exposure = days.sold, days.exposure
    scales, carry = _scales(days, level)
    units, room = np.array([sold[0], exposure[0]]) / (1 + scales[0] * exposure[0])
    if len(scales) == 2:
        fresh = 1 - carry * exposure[0]
        trust = fresh / (1 + scales[1] * exposure[1])
        units += trust * (sold[1] - carry * sold[0] * exposure[1])
        room += trust * fresh * exposure[1]
    counts = days.weights > 0
    return np.maximum(units, 0) * counts, room * counts


def refit(days: Days, level: Level, open_days: np.ndarray, quick: bool = False) -> Level:
    """One round of each part in turn. `open_days` flags the weekdays on which the store trades.
    A `quick` round keeps to the best filter so far, and looks for the dispersion nearby."""
    if quick:
        level = _followed(days, level, open_days, level.pace)
    else:
        levels = [_followed(days, level, open_days, pace) for pace in _PACES]
        scores = score(days, level._replace(expected=np.array([it.expected for it in levels])))
        level = levels[np.flatnonzero(scores >= scores.max() - _WORTH_FORGETTING)[0]]
    if len(days.shares) == 2:
        trials: Any = _PERSISTENCE[:, None]
        scores = score(days, level._replace(persistence=trials))
        peak = _peak(_PERSISTENCE, scores - (_PERSISTENCE / _PERSISTENCE_SPREAD) ** 2 / 2)
        level = level._replace(persistence=peak)
    return level._replace(excess=dispersion(days, level, quick))


def _followed(days: Days, level: Level, open_days: np.ndarray, pace: Pace) -> Level:
    units, room = _evidence(days, level)
    if not units.any():
        raise InputError("it has no sales on the days that show its ordinary demand")
    at, whole = days.day - days.day[0], np.quantile(room[room > 0], 0.75)
    length = int(at[-1]) + 1
    # A day with little on the shelf says little, and one with nothing says nothing.
    weight = np.where(room > 0.05 * whole, np.minimum(room / whole, 1) ** 0.4, 0)
    rows, per_day = np.zeros((5, length)), units / np.maximum(room, 0.05 * whole)
    most = sold_out.ceilings(per_day) * room / whole
    rows[:, at] = units / whole, weight, room / whole, _stocked(days), most
    targets, on = length + np.arange(7), weekday(days.day[0] + np.arange(length + 7))
    found = follow(Series(*rows), weekdays_alone(on), (pace,), asked_for(length, targets))
    expected, week = np.exp(found.centre[at]), np.zeros(7)
    week[on[targets]] = np.exp(found.centre[-7:])
    early = np.isnan(expected) | (np.arange(len(at)) < _FIRST_DAYS)
    expected[early] = (units[early].sum() + 0.01 * units.mean()) / (
        room[early].sum() + 0.01 * whole
    )
    if (
        not days.sold_out.any()
    ):  # The filter distrusts freak days, which the tastes must not pay for.
        expected *= (days.weights @ units) / (days.weights @ (expected * room))
    now = week[open_days].mean()
    gain = pace.level * np.sqrt(now / (1 + level.excess))  # What each day's miss moves it by.
    seen = np.bincount(weekday(days.day), days.weights * units, 7)[open_days]
    return level._replace(
        expected=expected,
        pattern=week / now,
        now=now,
        half_life=min(np.log(2) / gain, 365.0),
        now_error=now * np.sqrt(found.variance[length]),
        pattern_error=float(np.mean((seen + _WEEKDAY_SPREAD**-2) ** -0.5)),
        pace=pace,
    )


def dispersion(days: Days, level: Level, nearby: bool = False) -> float:
    """The likeliest `excess`."""
    grid: Any = np.log(level.excess) + _NEARBY if nearby else _EXCESS
    for _ in range(2 - nearby):
        scores = score(days, level._replace(excess=np.exp(grid)[:, None]))
        peak = _peak(grid, scores - (grid / _EXCESS_SPREAD) ** 2 / 2)
        grid = peak + (grid[1] - grid[0]) * _NEARBY
    return float(np.exp(peak))


def _peak(grid: np.ndarray, scores: np.ndarray) -> float:
    """The top of a parabola through the best points of an even grid."""
    at, step = int(np.clip(scores.argmax(), 1, len(grid) - 2)), grid[1] - grid[0]
    low, middle, high = scores[at - 1 : at + 2]
    shift = (high - low) / (2 * max(2 * middle - low - high, 1e-9))
    return float(np.clip(grid[at] + step * np.clip(shift, -1, 1), grid[0], grid[-1]))


def quantiles(mean: np.ndarray, excess: float, chance: float) -> np.ndarray:
    """The least whole number that sales stay within with this chance."""
    low = np.full(len(mean), -1.0)
    high = np.ceil(mean + np.sqrt(mean * (1 + excess) / (1 - chance)))
    while (high - low > 1).any():
        middle = np.ceil((low + high) / 2)
        within = 1 - at_least(middle + 1, mean, excess) >= chance
        low, high = np.where(within, low, middle), np.where(within, middle, high)
    return high
