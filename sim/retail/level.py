"""Demand from day to day: a moving level, a weekday pattern and a dispersion.

All are in units of what the regular shelf alone would sell in a fully stocked day. A day's
`exposure` is what its shelves could sell as a multiple of that: less after a stock-out, more under
a markdown. Given the past, its sales are then negative binomial, as in the model.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import betainc, gammaln

from sim.engines.compiled import kernel
from sim.retail.dates import weekday

# The level forgets with whichever of these half-lives, in days, best foretells each next day.
HALF_LIVES = (4.0, 7.0, 14.0, 28.0, 56.0, 112.0)
_WEEKDAY_SPREAD = 0.2
_FIRST_DAYS = 7
# Dispersion less 1, on a grid that is then refined round its best point.
_EXCESS = np.log(np.geomspace(0.01, 300, 12))


class Days(NamedTuple):
    day: np.ndarray
    sold: np.ndarray
    exposure: np.ndarray
    sold_out: np.ndarray  # Demand was at least `sold`, and the file does not say when it ran out.
    weights: np.ndarray


class Level(NamedTuple):
    expected: np.ndarray  # Each day's demand, as foretold by the days before it.
    now: float
    now_error: float
    pattern: np.ndarray  # Monday first, with a mean of 1.
    pattern_error: float
    excess: float  # The dispersion less 1.
    excess_error: float
    half_life: float


def first_guess(days: Days) -> Level:
    mean = max(days.sold.mean(), 1e-3)
    excess = max(np.mean(np.diff(days.sold, prepend=mean) ** 2) / 2 / mean - 1, 0.1)
    return Level(np.full(len(days.day), mean), mean, 0.0, np.ones(7), 0.0, excess, 0.0, 28.0)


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
        mean, excess = (level.expected * days.exposure)[out], level.excess * days.exposure[out]
        beyond = at_least(sold[out] - 1, mean + excess, excess) + 1e-300
        sold[out] = np.maximum(
            mean * beyond / (at_least(sold[out], mean, excess) + 1e-300), sold[out]
        )
    return sold


def score(days: Days, expected: np.ndarray, excess: np.ndarray | float) -> np.ndarray:
    """The weighted log-likelihood, for each row of `expected` or `excess`."""
    mean, excess = np.broadcast_arrays(expected * days.exposure, excess * days.exposure)
    logs, out = log_chance(days.sold, mean, excess), days.sold_out
    if out.any():
        logs[..., out] = np.log(at_least(days.sold[out], mean[..., out], excess[..., out]) + 1e-300)
    return (logs * days.weights).sum(axis=-1)


def refit(days: Days, level: Level, open_days: np.ndarray) -> Level:
    """One round of each part in turn. `open_days` flags the weekdays on which the store trades."""
    days = days._replace(exposure=np.maximum(days.exposure, 1e-9))
    sold, on = completed(days, level), weekday(days.day)
    trust = 1 / (1 + level.excess * days.exposure)
    base = level.expected / level.pattern[on]
    seen, due = (np.bincount(on, days.weights * trust * v, 7) for v in (sold, base * days.exposure))
    prior = _WEEKDAY_SPREAD**-2
    pattern = (seen + prior * seen.sum() / due.sum()) / (due + prior)
    pattern /= pattern[open_days].mean()
    paths, errors = _smooth(days.day, trust * sold, trust * pattern[on] * days.exposure)
    expected = paths[:, :-1] * pattern[on]
    best = int(score(days, expected, level.excess).argmax())
    excess, excess_error = dispersion(days, expected[best])
    pattern_error = float(np.mean((seen[open_days] + prior) ** -0.5))
    now = paths[best, -1], errors[best]
    return Level(
        expected[best], *now, pattern, pattern_error, excess, excess_error, HALF_LIVES[best]
    )


@kernel
def _smooth(day: np.ndarray, sold: np.ndarray, exposure: np.ndarray) -> tuple:
    """For each half-life, the level before each day and after the last; and the last's error."""
    paths, errors = np.empty((len(HALF_LIVES), len(day) + 1)), np.empty(len(HALF_LIVES))
    opening = (sold[:_FIRST_DAYS].sum() + 0.01 * sold.mean()) / (
        exposure[:_FIRST_DAYS].sum() + 0.01 * exposure.mean()
    )
    for row, half_life in enumerate(HALF_LIVES):
        # The first days set the starting point, with the weight of two.
        room = 2 * exposure.mean()
        units, squares = opening * room, room
        for at in range(len(day)):
            paths[row, at] = max(units / room, 1e-3 * sold.mean() / exposure.mean())
            keep = 0.5 ** (min((day[at] - day[max(at - 1, 0)]) / half_life, 5.0))
            # A day with nothing on the shelf teaches nothing, so it must not empty the memory.
            keep = max(keep, min(0.1 * exposure.mean() / room, 1.0))
            units, room = keep * units + sold[at], keep * room + exposure[at]
            squares = keep**2 * squares + exposure[at]
        paths[row, -1] = units / room
        errors[row] = np.sqrt(units / room * squares) / room
    return paths, errors


def dispersion(days: Days, expected: np.ndarray) -> tuple[float, float]:
    grid = _EXCESS
    for _ in range(2):
        scores = score(days, expected, np.exp(grid)[:, None])
        at, step = int(np.clip(scores.argmax(), 1, len(grid) - 2)), grid[1] - grid[0]
        centre, (low, middle, high) = grid[at], scores[at - 1 : at + 2]
        grid = np.linspace(centre - step, centre + step, 5)
    bend = max(2 * middle - low - high, 1e-9) / step**2
    excess = float(np.exp(centre + np.clip((high - low) / (2 * step * bend), -step, step)))
    # Near Poisson the bend vanishes, and the error is that of a sample variance.
    return excess, float((1 + excess) * np.sqrt(2 * (days.weights**2).sum()) / days.weights.sum())


def quantiles(mean: np.ndarray, excess: np.ndarray, chance: float) -> np.ndarray:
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
