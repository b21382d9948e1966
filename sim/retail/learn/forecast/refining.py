"""A second look at the filters' forecasts, learnt from their past errors across the shop's items.

A ridge regression and a few boosted trees correct the mean, from signs that the filters do not
use. The errors that are left give the spread its size and shape. Each lesson is learnt anew every
four weeks, from the days before.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sim.retail.learn.forecast import forest, probing, spread
from sim.retail.learn.forecast.almanac import WORKED, Almanac
from sim.retail.learn.forecast.ensemble import Expected
from sim.retail.learn.level.tracking import NOISE_POWER, Asked
from sim.runtime.kernels import hot_loop, kernel

RELEARN = 28
_YOUNG = 112  # Days. A week adds so much to a shorter history that it is learnt from weekly.
SHORT_HISTORY = 28  # Days on sale. An item with fewer gets its filters' forecast as it stands.
_WINDOW = 1100
_RIDGE, _TREE_ROWS = 700.0, 400
_BELIEVED, _DOUBT = (
    0.35,
    15.0,
)  # The prior share of each lesson that holds, and that prior's weight.
_BESIDE_MEMBERS = 22 + WORKED  # Features, beside one for each filter.
_ONLY_FOR_TREES = 3  # The last features, which have no straight-line effect.
_FADES = 0.6  # What yesterday's surprise still says, for each further day ahead.
_OWN_SHAPE_DAYS = 400
_UNSEEN_KEPT = 0.9
_MOSTLY_UNSEEN = 0.5  # Such days show the shape of their own completion, not of demand.
_IF_ALL_UNSEEN = 0.2  # The further doubt about the level, in logs, when no day shows it.
_HIDDEN_MISS = 0.4  # What an unknown part adds to a squared mean miss, in its own variances.
_SCATTER = np.array([0.1, -0.9, 1.0, -0.4, -1.2, 2.0, -0.2, 0.5, -0.7, -1.0, 0.8])


def lesson_day(length: int, first: int) -> int:
    """The latest of the fixed dates on which lessons fall, counted from `first`."""
    return length - (length + first) % (7 if length < _YOUNG else RELEARN)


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
    slopes: np.ndarray = np.zeros(0)  # The constant comes last.
    trees: np.ndarray = forest.NO_FOREST
    tree_weight: float = 0.0  # NaN if trees were due, and could not be grown.

    def shift(self, features: np.ndarray) -> np.ndarray:
        """In units of noise."""
        if not len(self.slopes):
            return np.zeros(len(features))
        by_trees = np.fmax(self.tree_weight, 0) * forest.predicted(self.trees, features)
        return (_straight(features) @ self.slopes + by_trees).clip(-1.5, 1.5)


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


def draft(expected: Expected, asked: Asked) -> Draft:
    units, counts, origin = expected.units, expected.presence.on_sale, asked.origin
    mean, doubt = np.exp(expected.followed.centre), expected.followed.variance
    size, past, unknown = (mean + 0.3) ** NOISE_POWER, slice(len(units)), expected.followed.unknown
    scale = _usual_miss((units - mean[past]) / size[past], unknown, counts)[origin]
    noise = np.maximum(scale * size, 0.01 * mean)
    # The noise holds a usual morning's doubt about the level already, but not that of sell-outs.
    whole = counts * (unknown == 0)
    usual = _running(np.minimum(doubt[past], 0.05), whole, 0.95, (0.01, 3.0))[origin]
    unseen = _running(unknown, counts, _UNSEEN_KEPT, (0.0, 3.0))[origin]
    doubt = np.clip(doubt - usual, 0, 0.6) + (_IF_ALL_UNSEEN * unseen**2) ** 2
    variance = noise**2 + mean**2 * doubt
    errors = np.where(counts > 0.5, (units - mean[past]) / noise[past], np.nan)
    scores = spread.scores_of(units, mean[past], variance[past])
    # Completed days would all lie at one score, so each is put somewhere in what it left open.
    scores += np.sqrt(unknown) * _SCATTER[np.arange(len(units)) % len(_SCATTER)]
    scores[np.isnan(errors) | (mean[past] < spread.SHAPED)] = np.nan
    scores[unseen[past] > _MOSTLY_UNSEEN] = np.nan
    return Draft(mean, noise, variance, errors, scores, np.append(0, np.cumsum(counts)))


@kernel
def _usual_miss(misses: np.ndarray, unknown: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """[origin]: a standard deviation, from the mean miss over a long and a short memory."""
    found, slow, quick, slow_days, quick_days = np.empty(len(misses) + 1), 1.8, 1.8, 3.0, 3.0
    for day in range(len(found)):
        found[day] = 1.28 * (0.7 * slow / slow_days + 0.3 * quick / quick_days)
        if day < len(misses) and counts[day] > 0 and np.isfinite(misses[day]):
            weight, hidden = counts[day], _HIDDEN_MISS * unknown[day] * found[day] ** 2
            miss, long, short = np.sqrt(misses[day] ** 2 + hidden), 0.985**weight, 0.9**weight
            slow, slow_days = long * slow + weight * miss, long * slow_days + weight
            quick, quick_days = short * quick + weight * miss, short * quick_days + weight
    return found


def features(expected: Expected, draft: Draft, almanac: Almanac, asked: Asked, at: Any) -> Any:
    """[pair, feature] for the pairs `at`. Those about demand count from the draft, in noises."""
    followed, counts = expected.followed, expected.presence.on_sale
    past = np.where(counts > 0.5, expected.units, np.nan), draft.errors.clip(-4, 4)
    series = (*past, expected.store_surprise, counts, expected.last_year.copy())
    calendar = almanac.year_before, almanac.flags, almanac.weekday, almanac.day_of_year
    by_pair = followed.members, followed.moved, draft.mean, draft.noise
    return _features(series, calendar, by_pair, asked, at)


@kernel
def _features(series: tuple, calendar: tuple, by_pair: tuple, asked: Asked, at: np.ndarray) -> Any:
    (units, errors, surprise, counts, last_year), (members, moved, means, noises) = series, by_pair
    year_before, flags, weekdays, day_of_year = calendar
    levels = [_running(units, counts, kept, (0.0, 1e-9)) for kept in (0.85, 0.965, 0.99)]
    biases = [_running(errors, counts, kept, (0.0, 3.0)) for kept in (0.85, 0.98)]
    table = np.empty((len(at), len(members) + _BESIDE_MEMBERS), np.float32)
    for row, pair in enumerate(at):
        origin, day, mean, noise = asked.origin[pair], asked.target[pair], means[pair], noises[pair]
        latest = day - 7 * ((day - origin) // 7 + 1)  # The last such weekday that is known.
        weeks = np.array([_on(units, latest - 7 * back, origin) for back in range(8)])
        month = (np.nansum(weeks[:4]) + 1e-6 * mean) / (np.isfinite(weeks[:4]).sum() + 1e-6)
        week, four_weeks, quarter = levels[0][origin], levels[1][origin], levels[2][origin]
        fade, like = _FADES ** (day - origin), year_before[day]
        rivals = [np.exp(each) for each in members[:, pair]]
        rivals += [month, _median(weeks), weeks[0], week, four_weeks]
        found = [(each - mean) / noise for each in rivals]
        found += [fade * _on(errors, origin - 1, origin), fade * _on(errors, origin - 2, origin)]
        found += [_on(errors, latest, origin), _on(errors, like, origin)]
        found += [5 * fade * _on(surprise, origin - 1, origin)]
        found += [5 * _on(surprise, latest, origin), 5 * _on(surprise, like, origin)]
        found += [biases[0][origin], biases[1][origin]]
        found += [np.log((week + 0.3) / (quarter + 0.3)), np.log((mean + 0.3) / (four_weeks + 0.3))]
        found += [moved[pair], last_year[day]] + list(flags[day, :WORKED])
        found += [min(noise / mean, 2.0), 1.0 * weekdays[day], 1.0 * day_of_year[day], np.log(mean)]
        for column, value in enumerate(found):
            table[row, column] = value
    return table


@hot_loop
def _on(series: np.ndarray, day: int, origin: int) -> float:
    return series[day] if 0 <= day < origin else np.nan


@hot_loop
def _median(values: np.ndarray) -> float:
    """Of those that are not NaN. Numba's own takes seconds to compile."""
    low, high = np.nan, np.nan
    for value in values:
        below, above, count = 0, 0, 0
        for other in values:
            below, above = below + (other < value), above + (other > value)
            count += other == other
        if value == value and max(below, above) <= count // 2:
            low, high = low if low < value else value, high if high > value else value
    return (low + high) / 2


def examples(expected: Expected, almanac: Almanac, asked: Asked) -> Examples:
    first, counts = draft(expected, asked), expected.presence.on_sale
    days = np.flatnonzero(np.isfinite(first.errors) & (first.days_on_sale[:-1] >= 14))
    # A busy day has more money at stake, but each item counts alike.
    usual = _running(first.noise[: len(counts)], counts, 0.99, (0.0, 1e-9))[days]
    weight = np.minimum(first.noise[days] / usual, 4)
    table = features(expected, first, almanac, asked, days)
    return Examples(days, table, first.errors[days], weight, first.scores[days])


def _straight(features: np.ndarray) -> np.ndarray:
    kept = features[:, : 1 - _ONLY_FOR_TREES].astype(float).clip(-4, 4)
    kept[np.isnan(kept)], kept[:, -1] = 0, 3  # The constant is shrunk less.
    return kept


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
    slopes, forests, tried = [], [forest.NO_FOREST], np.zeros((len(day), 2))
    wants_trees = fewest >= _TREE_ROWS
    for half in (odd, ~odd):
        slopes.append(_ridge(straight[half], error[half], weight[half], _RIDGE))
        tried[~half, 0] = straight[~half] @ slopes[-1]
        trees = forest.grown(table[half], error[half], weight[half]) if wants_trees else None
        if trees is not None:
            forests.append(trees)
            tried[~half, 1] = forest.predicted(trees, table[~half])
    beyond = _ridge(tried, error - _BELIEVED * tried.sum(axis=1), weight, _DOUBT)
    believed = (_BELIEVED + beyond).clip(0, 1) / 2
    tree_weight = np.nan if wants_trees and len(forests) == 1 else believed[1]
    return Lesson(shape, believed[0] * sum(slopes), np.concatenate(forests), tree_weight)


def _ridge(table: np.ndarray, error: np.ndarray, weight: np.ndarray, penalty: float) -> np.ndarray:
    weighted = table.T * weight
    return np.linalg.solve(weighted @ table + penalty * np.eye(len(weighted)), weighted @ error)


class Refined(NamedTuple):
    """By coming day."""

    mean: np.ndarray
    quantiles: np.ndarray
    shared: np.ndarray  # The share of the variance that lies in the level, and so in all days.
    days_on_sale: float
    probe: np.ndarray  # As in `Forecast`.


def refined(
    expected: Expected, almanac: Almanac, asked: Asked, lesson: Lesson, learnt_on: int
) -> Refined:
    """Before its first sale, demand is 0."""
    at, first = np.arange(len(expected.units), len(asked.origin)), draft(expected, asked)
    started, seen = np.isfinite(first.mean[at]), first.days_on_sale[-1]
    mean, noise, variance = (np.where(started, each[at], 1.0) for each in first[:3])
    shift, shape = np.zeros(len(at)), spread.SCORES
    if seen >= SHORT_HISTORY:
        own = first.scores[max(learnt_on - 365, 0) : max(learnt_on, 0)]
        shift = lesson.shift(features(expected, first, almanac, asked, at))
        shape = spread.shape_of(own[np.isfinite(own)], lesson.shape, _OWN_SHAPE_DAYS)
    # The shape is that of the draft's errors, so it holds the draft's bias, which the shift mends.
    shape = shape - spread.mean_of(shape)
    mean = np.clip(mean + shift * noise, 0.6 * mean, 1.6 * mean)
    missing = np.where(started, expected.presence.missing[at], 1.0)
    quantiles = spread.sometimes_none(spread.quantiles_of(mean, variance, shape), missing)
    shared = np.fmax(mean**2 * expected.followed.variance[at] / variance, 0).clip(0, 0.7)
    probe = probing.extra_by_weekday(
        np.where(np.isnan(first.errors), np.nan, expected.units),
        expected.untimed,
        (first.mean, np.sqrt(first.variance), np.exp(expected.followed.moved)),
        almanac.weekday[asked.target],
    )
    return Refined(mean * (1 - missing), quantiles, shared, seen, probe)
