"""The season of the year, as two columns for the filter: what the same time of earlier years did.

The filter learns how far to believe each, so a year that does not repeat costs little.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from sim.retail.forecast.almanac import HOLIDAY, YEAR, Almanac
from sim.retail.forecast.tracking import PLAIN, Design

# In days: the widths of the smoothing that leaves the season, and of that which leaves its bumps.
_BROAD, _FINE = 10.0, 2.0
_PRIOR = np.array([[0.35, 0.25], [0.3, 0.25]])


def last_years(even: np.ndarray, weight: np.ndarray, almanac: Almanac) -> np.ndarray:
    """[day, 2], in logs, from demand with its weekdays evened out."""
    length = len(almanac.days)
    columns, counted = np.zeros((length, 2)), np.zeros((length, 2))
    if length < YEAR - 40:  # Easter can come that much sooner.
        return columns
    weight = np.pad(weight, (0, length - len(weight))) * (1 - almanac.flags[:, HOLIDAY])
    units = np.pad(np.nan_to_num(even), (0, length - len(even))) * weight
    (broad, fine), (known, near) = (
        [gaussian_filter1d(each, width, mode="constant", truncate=3) for width in (_BROAD, _FINE)]
        for each in (units, weight)
    )
    level = (broad + 1e-9) / (known + 1e-9)
    bump = np.log((fine + 0.05 * level) / (near + 0.05) / level)
    steady = known > 0.3
    rise = np.diff(np.log(level + 0.1), prepend=0) * (steady & np.append(False, steady[:-1]))
    like = np.arange(length)
    for years in range(1, min((length + 40) // YEAR, 4) + 1):
        like = np.where(like >= 0, almanac.year_before[np.maximum(like, 0)], -1)
        for column, (past, at) in enumerate(
            ((rise, np.arange(length) - years * YEAR), (bump, like))
        ):
            counts = 0.8**years * (at >= 0) * steady[np.maximum(at, 0)]
            columns[:, column] += counts * past[np.maximum(at, 0)]
            counted[:, column] += counts
    columns /= counted + 0.3  # One year's evidence counts for less than three.
    columns[:, 0] = np.cumsum(columns[:, 0])
    return columns


def with_seasons(design: Design, columns: np.ndarray) -> Design:
    return design._replace(
        columns=np.hstack([design.columns, columns]),
        like=np.append(design.like, [PLAIN, PLAIN]),
        prior=np.hstack([design.prior, _PRIOR]),
    )
