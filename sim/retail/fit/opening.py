"""When a store trades: its days, its weekdays, and each day's hours.

No till records them, so they are read from where sales are missing beyond chance. Time in which a
store was shut must not be taken for time in which an item was sold out.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import bdtr

from sim.retail.read.dates import period_of, weekday
from sim.retail.read.sales import DAILY, HOURLY

Hours = tuple[float, float]

# In units a day. A store that sells fewer may well have been open on a day without rows; one
# that sells more was closed on a day without sales.
_QUIET, _NEVER_NOTHING = 5, 30
_STRAY_SALES = 0.001
# A weekday is judged on its last twelve dates, and on its last four.
_WEEKS, _LATEST_WEEKS = 12, 4
_BY_CHANCE = 0.002
_SLOTS = 48
# A stretch of an hour or more without a sale, in which this many were due, was a closure.
_SALES_MISSED = 10
# One item can sell out early for weeks on end. With this many, all falling silent means closing.
_SEVERAL_ITEMS = 4


class Calendar(NamedTuple):
    listed: np.ndarray  # The days on which the store has any row.
    trading: np.ndarray  # The days on which it is taken to have been open.
    closed: tuple[int, ...]  # Weekdays on which it is not, or hardly ever.
    hours: tuple[int, int] | None  # From its earliest opening to its latest closing.
    shut: np.ndarray | None = None  # [listed day, half hour]; None if all days have those hours.
    period: str | None = None  # Such as "weekly", if its rows are totals of several days.

    def shut_on(self, days: np.ndarray) -> np.ndarray | None:
        if self.shut is None:
            return None
        return self.shut[np.minimum(np.searchsorted(self.listed, days), len(self.listed) - 1)]


def calendar_of(lines: pd.DataFrame, grain: str, items: int, daily: bool = False) -> Calendar:
    """From the lines of one store's `items`. `daily`: the user says that no row is a total."""
    day, sold = lines["day"].to_numpy(), np.maximum(lines["units"].to_numpy(), 0)
    listed, at = np.unique(day, return_inverse=True)
    totals, span = np.bincount(at, sold), np.arange(listed[0], listed[-1] + 1)
    takings = np.bincount(weekday(listed), totals, 7)
    enough = len(span) >= 14 and totals.sum() >= 50
    never = {int(d) for d in range(7) if enough and takings[d] == 0}
    closed = tuple(sorted(never | idle_weekdays(span, listed[totals > 0])))
    if totals.mean() < _QUIET:
        trading = listed if (lines["units"] == 0).any() else span
    else:  # Some exports give a closed day its rows, all zero.
        trading = listed[totals > 0] if np.median(totals) >= _NEVER_NOTHING else listed
    calendar = Calendar(listed, trading[~np.isin(weekday(trading), closed)], closed, None)
    clock = lines["second"].to_numpy() // 3600 if grain != DAILY else np.zeros(1)
    if len(np.unique(clock)) <= 2 and not daily:
        calendar = calendar._replace(period=_period(listed, totals))
    if grain == DAILY or not sold.any():
        return calendar
    share = np.bincount(clock, sold, 24) / sold.sum()
    opens = int(np.argmax(np.cumsum(share) > _STRAY_SALES))
    hours = opens, 24 - int(np.argmax(np.cumsum(share[::-1]) > 2 * _STRAY_SALES))
    shut = _shut(*_by_slot(lines, at, grain), listed, items >= _SEVERAL_ITEMS)
    shut &= (np.arange(_SLOTS) // 2 >= hours[0]) & (np.arange(_SLOTS) // 2 < hours[1])
    return calendar._replace(hours=hours, shut=shut if shut.any() else None)


def _period(listed: np.ndarray, totals: np.ndarray) -> str | None:
    """A store may have gone over to totals lately: its rows are then several days' worth."""
    grown = len(totals) > 10 and np.median(totals[-5:]) > 3 * np.median(totals[:-5])
    return period_of(listed[-5:] if grown else listed)


def idle_weekdays(days: np.ndarray, selling: np.ndarray) -> set[int]:
    """The weekdays that have lately had sales on few of their `days`, and not by chance."""
    if not len(selling):
        return set()
    # A week without any sale, such as a holiday, says nothing about single weekdays.
    days = days[np.isin(days - weekday(days), selling - weekday(selling))]
    sold = [np.isin(days[weekday(days) == each][-_WEEKS:], selling) for each in range(7)]
    shares = [each.mean() for each in sold if each.any()]
    regular = [share for share in shares if share > 0.85]
    usual = min(float(np.mean(regular if len(regular) > len(shares) / 2 else shares)), 0.95)

    def rare(dates: np.ndarray, most: float) -> bool:
        unlikely = len(dates) > 2 and bdtr(dates.sum(), len(dates), usual) < _BY_CHANCE
        return bool(unlikely and dates.mean() <= most)

    return {
        day
        for day, dates in enumerate(sold)
        if (rare(dates, 1 / 3) and not dates[-2:].all()) or rare(dates[-_LATEST_WEEKS:], 0)
    }


def _by_slot(lines: pd.DataFrame, at: np.ndarray, grain: str) -> tuple[np.ndarray, np.ndarray]:
    """Sales [day, half hour], a basket counting once; and where a row shows the store open."""
    second, sold = lines["second"].to_numpy().astype(np.int64), lines["units"].to_numpy() > 0
    moments, cells = at * 86_400 + second, (at.max() + 1) * _SLOTS
    counted = moments[sold] if grain == HOURLY else np.unique(moments[sold])
    flagged = moments[lines["stockout"].to_numpy()] if "stockout" in lines else moments[:0]
    sales, out = (
        np.bincount(each // 1800, minlength=cells).reshape(-1, _SLOTS).astype(float)
        for each in (counted, flagged)
    )
    if grain == HOURLY:
        sales, out = (np.repeat(each[:, ::2], 2, axis=1) / 2 for each in (sales, out))
    return sales, sales + out > 0


def _shut(sales: np.ndarray, seen: np.ndarray, days: np.ndarray, several: bool) -> np.ndarray:
    """Stretches of the day that stayed silent over a run of one weekday's dates, or of all days."""
    weekdays = [np.flatnonzero(weekday(days) == each) for each in range(7)]
    due, shut = _due(sales, weekdays), np.zeros(seen.shape, bool)
    weeks, run = ((4, 8, 16), (1, 7, 28)) if several else ((8, 16), (14, 28))
    for rows, lengths in [*((each, weeks) for each in weekdays), (np.arange(len(days)), run)]:
        for length in {min(length, len(rows)) for length in lengths} - {0}:
            # On a single day, chance has far more tries.
            missed = _SALES_MISSED * (2 if length == 1 else 1)
            silent = _silences(_sums(seen[rows], length) == 0, _sums(due[rows], length), missed)
            shut[rows] |= _sums(np.pad(silent, ((length - 1,) * 2, (0, 0))), length) > 0
    return shut


def _sums(rows: np.ndarray, length: int) -> np.ndarray:
    """Of each run of `length` rows."""
    total = np.cumsum(np.pad(rows, ((1, 0), (0, 0))), axis=0)
    return total[length:] - total[:-length]


def _due(sales: np.ndarray, weekdays: list[np.ndarray]) -> np.ndarray:
    """What each half hour of each day would have sold, had the store been open."""
    within = np.zeros(sales.shape, bool)
    for rows in weekdays:
        near = _sums(np.pad(sales[rows], ((4, 4), (0, 0))), 9) > 0
        within[rows] = (near.cumsum(axis=1) > 0) & (near[:, ::-1].cumsum(axis=1) > 0)[:, ::-1]
    # Each half hour's pace is taken from the days that it falls within, however few they are.
    pace = np.ones(_SLOTS)
    for _ in range(3):
        size = sales.sum(axis=1) / (within @ pace + 1e-9)
        pace = sales.sum(axis=0) / (size @ within + 1e-9)
    return np.outer(size, pace)


def _silences(silent: np.ndarray, due: np.ndarray, missed: float) -> np.ndarray:
    """The stretches in each row of `silent` that are long enough and miss enough sales."""
    stretch = np.cumsum(~silent | (np.arange(_SLOTS) == 0)).reshape(silent.shape)
    length, total = (np.bincount(stretch.ravel(), (silent * v).ravel()) for v in (1.0, due))
    return silent & (length[stretch] >= 2) & (total[stretch] >= missed)


def shut_now(days: np.ndarray, shut: np.ndarray) -> np.ndarray:
    """[weekday, half hour]: shut on most of that weekday's last three dates."""
    latest = [shut[weekday(days) == each][-3:] for each in range(7)]
    return np.array([2 * rows.sum(axis=0) > len(rows) for rows in latest])


def hours_of(shut: np.ndarray, within: Hours) -> Hours:
    """From the first half hour that is not `shut` to the last."""
    starts = np.arange(_SLOTS) / 2
    starts = starts[~shut & (starts + 0.5 > within[0]) & (starts < within[1])]
    if not len(starts):
        return within
    return max(float(starts[0]), within[0]), min(float(starts[-1]) + 0.5, within[1])
