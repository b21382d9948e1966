"""The season of the year, as two columns for the filter: what the same time of earlier years did.

The filter learns how far to believe each, so a year that does not repeat costs little.
"""

import numpy as np

from sim.retail.learn.forecast.almanac import HOLIDAY, YEAR, Almanac
from sim.retail.learn.level.tracking import PLAIN, Design

# In days: the widths of the smoothing that leaves the year's sweep, its seasons and their bumps.
_WIDTHS = (28.0, 8.0, 2.0)
_STANDS_OUT = 1.5  # A detail of this many times the noise's variance counts by half.
_LIKE, _PRIOR = np.array([PLAIN, PLAIN]), np.array([[0.3, 0.25], [0.3, 0.3]])


def last_years(even: np.ndarray, weight: np.ndarray, almanac: Almanac) -> np.ndarray:
    """[day, 2], in logs: the season's rise on that day, and the day's bump. Both are 0 where no
    earlier year shows them. `even` is demand with its weekdays evened out."""
    length = len(almanac.days)
    columns, counted = np.zeros((length, 2)), np.zeros((length, 2))
    if length < YEAR - 40:  # Easter can come that much sooner.
        return columns
    coming = np.zeros(length - len(weight))
    weight = np.append(weight, coming) * (1 - almanac.flags[:, HOLIDAY])
    units = np.append(np.nan_to_num(even), coming) * weight
    season, bump, steady = _smoothed(units, weight)
    rise = np.diff(season, prepend=0) * (steady & np.append(False, steady[:-1]))
    like = np.arange(length)
    for years in range(1, min((length + 40) // YEAR, 4) + 1):
        like = np.where(like >= 0, almanac.year_before[np.maximum(like, 0)], -1)
        for column, (past, at) in enumerate(
            ((rise, np.arange(length) - years * YEAR), (bump, like))
        ):
            counts = 0.8**years * (at >= 0) * steady[np.maximum(at, 0)]
            columns[:, column] += counts * past[np.maximum(at, 0)]
            counted[:, column] += counts
    return columns / (counted + 0.3)  # One year's evidence counts for less than three.


def _smoothed(units: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, ...]:
    """The log of the level, the bumps on it, and whether enough days show them. A detail counts
    by how far it stands out from the noise of the days around it."""

    def near(values: np.ndarray, width: float) -> np.ndarray:
        reach = round(3 * width)
        bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
        return np.convolve(values, bell / bell.sum())[reach:-reach]

    known = near(weight, _WIDTHS[0])
    level = (near(units, _WIDTHS[0]) + 1e-9) / (known + 1e-9)
    # Steps from one day to the next show the noise, whatever the season does.
    pairs = weight * np.append(0, weight[:-1])
    steps = np.diff(units / (weight + 1e-9) / level, prepend=0) ** 2 / 2
    noise = near(pairs * steps, _WIDTHS[0]) / (near(pairs, _WIDTHS[0]) + 1e-9)
    levels = [level]
    for width in _WIDTHS[1:]:
        seen = near(weight, width) + 0.05
        detail = np.log((near(units, width) + 0.05 * levels[-1]) / seen / levels[-1])
        doubt = _STANDS_OUT * noise / (3.5 * width * seen)
        levels.append(levels[-1] * np.exp(detail**3 / (detail**2 + doubt + 1e-12)))
    return np.log(levels[1] + 0.1), np.log(levels[2] / levels[1]), near(weight, _WIDTHS[1]) > 0.3


def with_seasons(design: Design, columns: np.ndarray) -> Design:
    columns = np.concatenate([design.columns, columns], axis=1)
    columns[:, -2] = columns[:, -2].cumsum()
    like, prior = np.concatenate([design.like, _LIKE]), np.concatenate([design.prior, _PRIOR], 1)
    return design._replace(columns=columns, like=like, prior=prior)
