"""The coming days as the planner plays them out: their demand, and what each order must cover."""

from functools import lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from sim.retail.advise.rollout import Days
from sim.retail.learn.forecast import spread
from sim.retail.learn.forecast.coming import Forecast

PATHS = 96


class Moment(NamedTuple):
    """Shares of a day's customers who have come."""

    decisions: tuple[float, ...] = (0.0,)  # By each of a day's decisions.
    passed: float = 0.0  # By now.


def days_for(
    mean: np.ndarray, variance: np.ndarray, is_open: np.ndarray, due: np.ndarray, life: int
) -> Days:
    """`due` and `is_open` may run on beyond the forecast."""
    length, due = len(mean), due[: len(mean)].astype(np.int64)
    arrivals = np.append(np.unique(due[due >= 0]), 10**6)
    covers = np.minimum(
        arrivals[np.searchsorted(arrivals, due, "right")], np.maximum(due, 0) + life
    )
    totals = np.zeros((2, 2 + max(length, covers.max()) + life))
    for total, each in zip(totals, (mean, variance), strict=True):
        total[1 : length + 1], total[length + 1 :] = each, each.sum() / length
    opened = np.append(np.flatnonzero(is_open), 10**6)
    gap = opened[np.searchsorted(opened, np.arange(length), "right")] - np.arange(length)
    lasts = np.where(is_open[:length], np.maximum(life - np.where(gap > 10**5, 1, gap), 0), life)
    return Days(due, covers, lasts, totals[0].cumsum(), totals[1].cumsum(), np.ones(1), 0)


def futures(forecast: Forecast, length: int, moment: Moment) -> np.ndarray:
    """[path, day, part, demand or luck], in whole portions. Today's begins at `moment.passed`."""
    level, own, splits, choices = _luck(length, len(moment.decisions))
    shared = forecast.shared[:length, None]
    scores = np.sqrt(shared) * level + np.sqrt(1 - shared) * own
    left = np.rint(spread.at_scores(forecast.quantiles[:length], scores))
    paths = np.stack([np.zeros(choices.shape), choices], axis=3)
    if len(moment.decisions) > 1 or moment.passed:
        # A basket or a burst falls in one part of the day, but the weather moves them all.
        clumps = np.clip(left.var(axis=1) / (left.mean(axis=1) + 1e-9), 1, 3)[:, None]
        starts = np.tile([*moment.decisions, 1.0], (length, 1))
        starts[0] = np.maximum(starts[0], moment.passed)
        starts = np.column_stack([np.zeros(length), starts])
        for part, luck in enumerate(splits):
            share = ((starts[:, part + 1] - starts[:, part]) / (1 - starts[:, part] + 1e-12))[
                :, None
            ]
            come = np.rint(share * left + luck * np.sqrt(share * (1 - share) * left * clumps)).clip(
                0, left
            )
            left = left - come
            if part:
                paths[:, :, part - 1, 0] = come.T
    paths[:, :, -1, 0] = left.T
    return paths


@lru_cache(4)
def even_scores(count: int) -> np.ndarray:
    return np.array([NormalDist().inv_cdf((each + 0.5) / count) for each in range(count)])


@lru_cache(128)
def _luck(days: int, parts: int) -> tuple[np.ndarray, ...]:
    """Normal scores that never change: evenly spread, nearly uncorrelated, and in mirrored pairs,
    so that the first few paths are a fair sample too."""
    half, rows = PATHS // 2, 1 + days * (1 + 2 * parts)
    random, sizes = np.random.default_rng(0), even_scores(PATHS)[half:]
    scores = random.permuted(np.tile(sizes, (rows, 1)), axis=1) * random.choice(
        [-1, 1], (rows, half)
    )
    first = scores[: min(days + 1, half // 2)]
    white = np.linalg.solve(np.linalg.cholesky(first @ first.T), first)
    first[:] = np.sign(white) * sizes[np.abs(white).argsort(axis=1).argsort(axis=1)]
    scores = np.stack([scores, -scores], axis=2).reshape(rows, PATHS)
    splits, choices = scores[1 + days :].reshape(2, parts, days, PATHS)
    return scores[0], scores[1 : 1 + days], splits, np.ascontiguousarray(choices.T)
