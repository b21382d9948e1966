"""When a store trades: its days, its weekdays, and each day's hours.

No till records them, so they are read from where sales are missing beyond chance. Time in which a
store was shut must not be taken for time in which an item was sold out.
"""

from math import comb
from typing import NamedTuple

import numpy as np

from sim.retail.book.lines import Lines
from sim.retail.read.dates import period_of, weekday
from sim.retail.read.sales import DAILY, HOURLY

Hours = tuple[float, float]

# Days without a sale are part of a store's trade if it sells under so many units a day, if this
# share of its days sell two or fewer, or if it has few items and this share of its days are such.
_QUIET, _NEARLY_NOTHING, _OFTEN_NOTHING = 5, 0.03, 0.12
_STRAY_SALES = 0.001
# A weekday is judged on its last twelve dates, and on its last four.
_WEEKS, _LATEST_WEEKS = 12, 4
_BY_CHANCE = 0.002
_SLOTS = 48
# A stretch of an hour or more without a sale, in which this many were due, was a closure.
_SALES_MISSED = 10
# One item can sell out early for weeks on end. With this many, all falling silent means closing.
SEVERAL_ITEMS = 4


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


def calendar_of(lines: Lines, grain: str, items: int, daily: bool = False) -> Calendar:
    """From the lines of one store's `items`. `daily`: the user says that no row is a total."""
    sold = np.maximum(lines["units"], 0)
    listed, at = np.unique(lines["day"], return_inverse=True)
    totals, out = np.bincount(at, sold), np.bincount(at, lines.get("stockout", 0 * sold) > 0) > 0
    calendar = Calendar(listed, *trading_days(listed, totals, out, items), None)
    clock = lines["second"].astype(int) // 3600 if grain != DAILY else np.zeros(1)
    if len(np.unique(clock)) <= 2 and not daily:
        calendar = calendar._replace(period=_period(listed, totals))
    if grain == DAILY or not sold.any():
        return calendar
    share = np.bincount(clock, sold, 24) / sold.sum()
    opens = int(np.argmax(np.cumsum(share) > _STRAY_SALES))
    hours = opens, 24 - int(np.argmax(np.cumsum(share[::-1]) > 2 * _STRAY_SALES))
    shut = _shut(*_by_slot(lines, at, grain), listed, items >= SEVERAL_ITEMS)
    shut &= (np.arange(_SLOTS) // 2 >= hours[0]) & (np.arange(_SLOTS) // 2 < hours[1])
    return calendar._replace(hours=hours, shut=shut if shut.any() else None)


def trading_days(
    listed: np.ndarray, totals: np.ndarray, out: np.ndarray, items: int
) -> tuple[np.ndarray, tuple[int, ...]]:
    """The days on which a store was open, and the weekdays on which it is not.

    `totals` are its units on the `listed` days, and `out` flags a stock-out. A row of 0 says no
    more than a missing row, except that a lone item's last rows show that it has stopped selling.
    """
    span, seen = np.arange(listed[0], listed[-1] + 1), listed[(totals > 0) | out]
    if len(seen) == len(span):
        return span, ()
    enough, takings = len(span) >= 14 and totals.sum() >= 50, np.bincount(weekday(seen), None, 7)
    never = {day for day in range(7) if enough and takings[day] == 0}
    closed = tuple(sorted(never | idle_weekdays(span, seen)))
    usual, selling = span[~np.isin(weekday(span), closed)], totals[totals > 0]
    is_open = _among(usual, seen)
    if not len(selling):
        return usual, closed
    gap = np.cumsum(is_open)
    length = np.bincount(gap, ~is_open)[gap]
    none = np.mean(~is_open[is_open | (length <= 7)])
    quiet = selling.mean() < _QUIET or np.mean(selling <= 2) > _NEARLY_NOTHING
    if quiet or (items < SEVERAL_ITEMS and none > _OFTEN_NOTHING):
        is_open |= np.clip(none, 0.05, 0.9) ** length > 1e-4
    if items == 1:
        is_open |= (usual > seen[-1]) & _among(usual, listed)
    return usual[is_open], closed


def _among(days: np.ndarray, known: np.ndarray) -> np.ndarray:
    """As `np.isin`, but far quicker, for `known` days that ascend."""
    return np.searchsorted(known, days, "right") > np.searchsorted(known, days)


def _period(listed: np.ndarray, totals: np.ndarray) -> str | None:
    """A store may have gone over to totals lately: its rows are then several days' worth."""
    grown = len(totals) > 10 and np.median(totals[-5:]) > 3 * np.median(totals[:-5])
    return period_of(listed[-5:] if grown else listed)


def idle_weekdays(days: np.ndarray, selling: np.ndarray) -> set[int]:
    """The weekdays that have lately had sales on few of their `days`, and not by chance."""
    if not len(selling) or _among(days, selling).all():
        return set()
    # A week without any sale, such as a holiday, says nothing about single weekdays.
    days = days[_among(days - weekday(days), selling - weekday(selling))]
    on, sold_on = weekday(days), _among(days, selling)
    sold = [sold_on[on == each][-_WEEKS:] for each in range(7)]
    shares = [each.mean() for each in sold if each.any()]
    regular = [share for share in shares if share > 0.85]
    usual = min(float(np.mean(regular if len(regular) > len(shares) / 2 else shares)), 0.95)

    def rare(dates: np.ndarray, most: float) -> bool:
        tries, sales = len(dates), int(dates.sum())
        ways = (comb(tries, k) * usual**k * (1 - usual) ** (tries - k) for k in range(sales + 1))
        return tries > 2 and sales <= most * tries and sum(ways) < _BY_CHANCE

    return {
        day
        for day, dates in enumerate(sold)
        if (rare(dates, 1 / 3) and not dates[-2:].all()) or rare(dates[-_LATEST_WEEKS:], 0)
    }


def _by_slot(lines: Lines, at: np.ndarray, grain: str) -> tuple[np.ndarray, np.ndarray]:
    """Sales [day, half hour], a basket counting once; and where a row shows the store open."""
    second, sold = lines["second"].astype(np.int64), lines["units"] > 0
    moments, cells = at * 86_400 + second, (at.max() + 1) * _SLOTS
    counted = moments[sold] if grain == HOURLY else np.unique(moments[sold])
    flagged = moments[lines["stockout"] > 0] if "stockout" in lines else moments[:0]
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
