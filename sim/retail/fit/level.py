"""Demand from day to day: a moving level, a weekday pattern and a dispersion.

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
from sim.retail.read.dates import weekday
from sim.runtime.kernels import kernel

# The level forgets with whichever of these half-lives, in days, best foretells each next day.
HALF_LIVES = (4.0, 7.0, 14.0, 28.0, 56.0, 112.0)
_WEEKDAY_SPREAD = 0.2
_FIRST_DAYS = 7
# Dispersion less 1, on a grid that is then refined round its best point.
_EXCESS = np.log(np.geomspace(0.01, 300, 12))


_EXCESS_SPREAD = 1.5  # Of its prior, in logs and round 1: a few weeks should not rule it out.
_PERSISTENCE = np.linspace(0, 1, 6)
# Its prior leans to 0: more persistence credits markdowns with more, which is the dearer mistake.
_PERSISTENCE_SPREAD = 0.35
# A shorter memory must gain this much log-likelihood, as it makes the level noisier.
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
    sold, out = days.sold.copy(), days.sold_out
    if out.any():
        seen, exposure = sold[0, out], days.exposure[0, out]
        mean, excess = level.expected[out] * exposure, level.excess * exposure
        beyond = at_least(seen - 1, mean + excess, excess) + 1e-300
        sold[0, out] = np.maximum(mean * beyond / (at_least(seen, mean, excess) + 1e-300), seen)
    return sold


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
    sold, exposure = completed(days, level), days.exposure
    scales, carry = _scales(days, level)
    units, room = np.array([sold[0], exposure[0]]) / (1 + scales[0] * exposure[0])
    if len(scales) == 2:
        fresh = 1 - carry * exposure[0]
        trust = fresh / (1 + scales[1] * exposure[1])
        units += trust * (sold[1] - carry * sold[0] * exposure[1])
        room += trust * fresh * exposure[1]
    counts = days.weights > 0
    return np.maximum(units, 0) * counts, room * counts


def refit(days: Days, level: Level, open_days: np.ndarray) -> Level:
    """One round of each part in turn. `open_days` flags the weekdays on which the store trades."""
    (units, room), on = _evidence(days, level), weekday(days.day)
    base = level.expected / level.pattern[on]
    seen, due = (np.bincount(on, days.weights * each, 7) for each in (units, base * room))
    if not seen.any():
        raise InputError("it has no sales on the days that show its ordinary demand")
    prior = _WEEKDAY_SPREAD**-2
    pattern = (seen + prior * seen.sum() / due.sum()) / (due + prior)
    pattern /= pattern[open_days].mean()
    paths, errors = _smooth(days.day, units, pattern[on] * room)
    expected = paths[:, :-1] * pattern[on]
    scores = score(days, level._replace(expected=expected))
    best = np.flatnonzero(scores >= scores.max() - _WORTH_FORGETTING)[-1]
    pattern_error = float(np.mean((seen[open_days] + prior) ** -0.5))
    now = paths[best, -1], HALF_LIVES[best], errors[best]
    level = Level(expected[best], level.excess, level.persistence, pattern, *now, pattern_error)
    if len(days.shares) == 2:
        trials: Any = _PERSISTENCE[:, None]
        scores = score(days, level._replace(persistence=trials))
        peak = _peak(_PERSISTENCE, scores - (_PERSISTENCE / _PERSISTENCE_SPREAD) ** 2 / 2)
        level = level._replace(persistence=peak)
    return level._replace(excess=dispersion(days, level))


@kernel
def _smooth(day: np.ndarray, sold: np.ndarray, exposure: np.ndarray) -> tuple:
    """For each half-life, the level before each day and after the last; and the last's error."""
    paths, errors = np.empty((len(HALF_LIVES), len(day) + 1)), np.empty(len(HALF_LIVES))
    usual_sold, usual_room = sold.mean(), exposure.mean()
    opening = (sold[:_FIRST_DAYS].sum() + 0.01 * usual_sold) / (
        exposure[:_FIRST_DAYS].sum() + 0.01 * usual_room
    )
    for row, half_life in enumerate(HALF_LIVES):
        # The first days set the starting point, with the weight of two.
        room, overnight = 2 * usual_room, 0.5 ** (1 / half_life)
        units, squares = opening * room, room
        for at in range(len(day)):
            paths[row, at] = max(units / room, 1e-3 * usual_sold / usual_room)
            gap = day[at] - day[max(at - 1, 0)]
            keep = overnight if gap == 1 else 0.5 ** min(gap / half_life, 5.0)
            # A day with nothing on the shelf teaches nothing, so it must not empty the memory.
            keep = max(keep, min(0.1 * usual_room / room, 1.0))
            units, room = keep * units + sold[at], keep * room + exposure[at]
            squares = keep**2 * squares + exposure[at]
        paths[row, -1] = units / room
        errors[row] = np.sqrt(units / room * squares) / room
    return paths, errors


def dispersion(days: Days, level: Level) -> float:
    """The likeliest `excess`."""
    grid: Any = _EXCESS
    for _ in range(2):
        scores = score(days, level._replace(excess=np.exp(grid)[:, None]))
        peak = _peak(grid, scores - (grid / _EXCESS_SPREAD) ** 2 / 2)
        grid = peak + (grid[1] - grid[0]) * np.array([-0.3, 0, 0.3])
    return float(np.exp(peak))


def _peak(grid: np.ndarray, scores: np.ndarray) -> float:
    """The top of a parabola through the best points of an even grid."""
    at, step = int(np.clip(scores.argmax(), 1, len(grid) - 2)), grid[1] - grid[0]
    low, middle, high = scores[at - 1 : at + 2]
    shift = (high - low) / (2 * max(2 * middle - low - high, 1e-9))
    return float(np.clip(grid[at] + step * np.clip(shift, -1, 1), grid[0], grid[-1]))


def quantiles(mean: np.ndarray, excess: float, chance: float) -> np.ndarray:
    """The least whole number that sales stay within with this chance."""
    low, high = (
        np.full(len(mean), -1.0),
        np.ceil(mean + np.sqrt(mean * (1 + excess) / (1 - chance))),
    )
    while (high - low > 1).any():
        middle = np.ceil((low + high) / 2)
        within = 1 - at_least(middle + 1, mean, excess) >= chance
        low, high = np.where(within, low, middle), np.where(within, middle, high)
    return high
