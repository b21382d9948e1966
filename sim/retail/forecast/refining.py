"""A second look at the filters' forecasts, learnt from their past errors across the shop's items.

A ridge regression and a few boosted trees correct the mean, from signs that the filters do not
use. The errors that are left give the spread its size and shape. Each lesson is learnt anew every
four weeks, from the days before.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sim.retail.forecast import spread
from sim.retail.forecast.almanac import WORKED, Almanac
from sim.retail.forecast.ensemble import Expected, Pairs
from sim.retail.forecast.tracking import NOISE_POWER
from sim.runtime.kernels import kernel

RELEARN = 28
SHORT_HISTORY = 28  # Days on sale. An item with fewer gets its filters' forecast as it stands.
_WINDOW = 1100
_RIDGE, _TREE_ROWS = 700.0, 400
_BELIEVED, _DOUBT = (
    0.35,
    15.0,
)  # The prior share of each lesson that holds, and that prior's weight.
_ROUNDS = 70
_TREES = {
    **{"objective": "l2", "learning_rate": 0.05, "num_leaves": 8, "min_data_in_leaf": 30},
    **{"feature_fraction": 0.5, "max_bin": 63, "deterministic": True, "force_col_wise": True},
    **{"num_threads": 1, "verbose": -1},
}
_ONLY_FOR_TREES = 3  # The last features, which have no straight-line effect.
_FADES = 0.6  # What yesterday's surprise still says, for each further day ahead.
_OWN_SHAPE_DAYS = 400


class Draft(NamedTuple):
    """The filters' forecast, by pair."""

    mean: np.ndarray
    noise: np.ndarray  # The standard deviation of tomorrow's error, on a usual day.
    variance: np.ndarray  # With what the day's distance and its occasions add.
    errors: np.ndarray  # [day]: in units of noise; NaN where the day teaches nothing.
    scores: np.ndarray  # [day]: as `spread.scores_of`.
    days_on_sale: np.ndarray  # [origin]


class Examples(NamedTuple):
    day: np.ndarray
    features: np.ndarray
    error: np.ndarray
    weight: np.ndarray
    score: np.ndarray


class Lesson(NamedTuple):
    shape: np.ndarray = spread.SCORES
    slopes: np.ndarray | None = None  # The constant comes last.
    forests: tuple = ()
    forest_weight: float = 0.0

    def shift(self, features: np.ndarray) -> np.ndarray:
        """In units of noise."""
        if self.slopes is None:
            return np.zeros(len(features))
        by_trees = sum(each.predict(features, num_threads=1) for each in self.forests)
        return (_straight(features) @ self.slopes + self.forest_weight * by_trees).clip(-1.5, 1.5)


@kernel
def _running(values: np.ndarray, weights: np.ndarray, kept: float, prior: tuple) -> np.ndarray:
    """[origin]: the fading mean of the days before. `prior` is a value and its weight."""
    found, total, seen = np.full(len(values) + 1, prior[0]), prior[0] * prior[1], prior[1]
    for day in range(len(values)):
        if weights[day] > 0 and np.isfinite(values[day]):
            fades = kept ** weights[day]
            total, seen = fades * total + weights[day] * values[day], fades * seen + weights[day]
        found[day + 1] = total / seen
    return found


def draft(expected: Expected, pairs: Pairs) -> Draft:
    units, counts, origin = expected.units, expected.presence.on_sale, pairs.asked.origin
    mean, doubt = np.exp(expected.followed.centre), expected.followed.variance
    size, past = (mean + 0.3) ** NOISE_POWER, pairs.past
    misses = np.abs(units - mean[past]) / size[past]
    slow, quick = (_running(misses, counts, kept, (0.6, 3.0)) for kept in (0.985, 0.9))
    noise = np.maximum(1.28 * size * (0.7 * slow + 0.3 * quick)[origin], 0.01 * mean)
    # The noise holds a usual morning's doubt about the level already.
    usual = _running(np.minimum(doubt[past], 0.05), counts, 0.95, (0.01, 3.0))[origin]
    variance = noise**2 + mean**2 * np.clip(doubt - usual, 0, 0.6)
    errors = np.where(counts > 0.5, (units - mean[past]) / noise[past], np.nan)
    scores = spread.scores_of(units, mean[past], variance[past])
    scores[np.isnan(errors) | (mean[past] < spread.SHAPED)] = np.nan
    return Draft(mean, noise, variance, errors, scores, np.append(0, np.cumsum(counts)))


def features(expected: Expected, draft: Draft, almanac: Almanac, pairs: Pairs, at: Any) -> Any:
    """[pair, feature] for the pairs `at`. Those about demand count from the draft, in noises."""
    origin, target = pairs.asked.origin[at], pairs.asked.target[at]
    mean, noise, counts = draft.mean[at], draft.noise[at], expected.presence.on_sale
    units, fade = np.where(counts > 0.5, expected.units, np.nan), _FADES ** (target - origin)
    errors, surprise = draft.errors.clip(-4, 4), expected.store_surprise

    def on(series: np.ndarray, day: np.ndarray) -> np.ndarray:
        return np.where((day >= 0) & (day < origin), series[day.clip(0, len(series) - 1)], np.nan)

    latest = target - 7 * ((target - origin) // 7 + 1)  # The last such weekday that is known.
    weeks = on(units, latest - 7 * np.arange(8)[:, None])
    known, ranked = np.isfinite(weeks), np.sort(weeks, axis=0)
    middle = [(known.sum(axis=0, keepdims=True) - step) // 2 for step in (1, 0)]
    median = sum(np.take_along_axis(ranked, each, axis=0)[0] for each in middle) / 2
    month = (np.nansum(weeks[:4], axis=0) + 1e-6 * mean) / (known[:4].sum(axis=0) + 1e-6)
    week, four_weeks, quarter = (
        _running(units, counts, kept, (0.0, 1e-9))[origin] for kept in (0.85, 0.965, 0.99)
    )
    rivals = (*np.exp(expected.followed.members[:, at]), month, median, weeks[0], week, four_weeks)
    columns = [
        *((each - mean) / noise for each in rivals),
        *(fade * on(errors, origin - back) for back in (1, 2)),
        *(on(errors, day) for day in (latest, almanac.year_before[target])),
        5 * fade * on(surprise, origin - 1),
        *(5 * on(surprise, day) for day in (latest, almanac.year_before[target])),
        *(_running(errors, counts, kept, (0.0, 3.0))[origin] for kept in (0.85, 0.98)),
        np.log((week + 0.3) / (quarter + 0.3)),
        np.log((mean + 0.3) / (four_weeks + 0.3)),
        expected.followed.moved[at],
        expected.last_year[target],
        *almanac.flags[target, :WORKED].T,
        np.minimum(noise / mean, 2),
        *(almanac.weekday[target], almanac.day_of_year[target], np.log(mean)),
    ]
    return np.array(columns, np.float32).T


def examples(expected: Expected, almanac: Almanac, pairs: Pairs) -> Examples:
    first = draft(expected, pairs)
    days = np.flatnonzero(np.isfinite(first.errors) & (first.days_on_sale[:-1] >= 14))
    at, counts = pairs.past[days], expected.presence.on_sale
    # A busy day has more money at stake, but each item counts alike.
    usual = _running(first.noise[pairs.past], counts, 0.99, (0.0, 1e-9))[days]
    weight = np.minimum(first.noise[at] / usual, 4)
    table = features(expected, first, almanac, pairs, at)
    return Examples(days, table, first.errors[days], weight, first.scores[days])


def _straight(features: np.ndarray) -> np.ndarray:
    kept = np.nan_to_num(features[:, :-_ONLY_FOR_TREES].astype(float)).clip(-4, 4)
    return np.column_stack([kept, np.full(len(kept), 3.0)])  # The constant is shrunk less.


def learn(taught: Sequence[Examples], today: int, first: int) -> Lesson:
    """From the days before `today`, which count from `first`.

    Alternate fortnights make two halves. What is learnt from each is believed as far as it holds
    on the other, so a shop whose errors are only noise is left alone.
    """
    rows = [slice(*np.searchsorted(each.day, (today - _WINDOW, today))) for each in taught]
    day, table, error, weight, score = (
        np.concatenate([column[kept] for column, kept in zip(columns, rows, strict=True)])
        for columns in zip(*taught, strict=True)
    )
    shape = spread.shape_of(score[np.isfinite(score) & (day >= today - 365)])
    odd = (day + first) // 14 % 2 == 1
    if not (fewest := min(odd.sum(), (~odd).sum())):
        return Lesson(shape)
    weight, error, straight = weight * 0.999 ** (today - day), error.clip(-3, 4), _straight(table)
    slopes, forests, tried = [], [], np.zeros((len(day), 2))
    for half in (odd, ~odd):
        slopes.append(_ridge(straight[half], error[half], weight[half], _RIDGE))
        tried[~half, 0] = straight[~half] @ slopes[-1]
        if fewest >= _TREE_ROWS:
            import lightgbm

            shown = lightgbm.Dataset(table[half], error[half], weight=weight[half])
            forests.append(lightgbm.train(_TREES, shown, _ROUNDS))
            tried[~half, 1] = forests[-1].predict(table[~half], num_threads=1)
    beyond = _ridge(tried, error - _BELIEVED * tried.sum(axis=1), weight, _DOUBT)
    believed = (_BELIEVED + beyond).clip(0, 1) / 2
    return Lesson(shape, believed[0] * sum(slopes), tuple(forests), believed[1])


def _ridge(table: np.ndarray, error: np.ndarray, weight: np.ndarray, penalty: float) -> np.ndarray:
    weighted = table.T * weight
    return np.linalg.solve(weighted @ table + penalty * np.eye(len(weighted)), weighted @ error)


class Refined(NamedTuple):
    """By wanted pair, flat."""

    mean: np.ndarray
    quantiles: np.ndarray
    shared: np.ndarray  # The share of the variance that lies in the level, and so in all days.
    days_on_sale: np.ndarray


def refined(
    expected: Expected, almanac: Almanac, pairs: Pairs, lessons: dict[int, Lesson]
) -> Refined:
    """`lessons` are by the day on which they were learnt. Before its first sale, demand is 0."""
    at, first = pairs.wanted.ravel(), draft(expected, pairs)
    origin, table = pairs.asked.origin[at], features(expected, first, almanac, pairs, at)
    started, seen = np.isfinite(first.mean[at]), first.days_on_sale[origin]
    mean, noise, variance = (np.where(started, each[at], 1.0) for each in first[:3])
    shift, shape = np.zeros(len(at)), np.tile(spread.SCORES, (len(at), 1))
    for day, lesson in lessons.items():
        rows = (origin >= day) & (origin < day + RELEARN) & (seen >= SHORT_HISTORY)
        if rows.any():
            own = first.scores[max(day - 365, 0) : max(day, 0)]
            shift[rows] = lesson.shift(table[rows])
            shape[rows] = spread.shape_of(own[np.isfinite(own)], lesson.shape, _OWN_SHAPE_DAYS)
    # The shape is that of the draft's errors, so it holds the draft's bias, which the shift mends.
    shape -= spread.mean_of(shape)[:, None]
    mean = np.clip(mean + shift * noise, 0.6 * mean, 1.6 * mean)
    missing = np.where(started, expected.presence.missing[at], 1.0)
    quantiles = spread.sometimes_none(spread.quantiles_of(mean, variance, shape), missing)
    shared = np.nan_to_num(mean**2 * expected.followed.variance[at] / variance).clip(0, 0.7)
    return Refined(mean * (1 - missing), quantiles, shared, seen)
