"""Whether an item is on sale at all.

A day without a sale, on which many were due, says that the item was missing and nothing of its
demand. A chain of three states (on sale, just gone, long gone) weighs that for each day from the
days up to it, and learns how often the item comes and goes on each weekday.

A short absence is taken for a missed delivery, so the item is expected to sell again. Were it not,
nothing would be ordered, and nothing would ever sell again.
"""

from typing import NamedTuple

import numpy as np

from sim.retail.learn.level.tracking import Asked
from sim.retail.read.dates import weekday
from sim.runtime.kernels import hot_loop, kernel

# For each state: the prior chance that the next open day is missed, and its weight in days.
_MISSED, _WEIGHT = (0.004, 0.55, 0.93), (60.0, 4.0, 12.0)
_WEEKDAY_WEIGHT = (8.0, 3.0, 6.0)
_KEPT = 0.995  # Of those counts, from day to day.
_MOST_STEPS = 14  # Or an item that is gone for good would be expected back in the end.
GONE_AFTER = 7  # Open days without a sale, from which an absent item is no longer expected.
_LEVEL_KEPT, _PATTERN_KEPT = 0.9, 0.95
NOTHING_ASKED = Asked(*np.zeros((2, 0), np.int64))


class Presence(NamedTuple):
    on_sale: np.ndarray  # [day]: the chance that it was, given that day too. 0 if unknown.
    pattern: np.ndarray  # [day]: that weekday's demand over the mean, by the days before.
    missing: np.ndarray  # [pair]: the chance that it will not be on sale.
    absent_for: int  # The open days since its last sale, if chance does not explain them; else 0.


@kernel
def presence(units: np.ndarray, weekdays: np.ndarray, asked: Asked) -> Presence:
    """`units` is NaN on days that are closed or unknown."""
    on_sale, patterns, quiet = np.zeros(len(units)), np.ones(len(units)), 0
    missing = np.zeros(len(asked.origin))
    counts, belief, ahead = np.zeros((2, 3, 8)), np.array([1.0, 0.0, 0.0]), np.zeros(3)
    by_weekday, sold, seen, excess, pair = np.zeros((2, 7)), 0.0, 0.0, 1.0, 0
    for day in range(len(units) + 1):
        while pair < len(asked.origin) and asked.origin[pair] == day:
            for state in range(3):
                ahead[state] = belief[state] if quiet >= GONE_AFTER else state == 0
            for later in range(max(day, asked.target[pair] - _MOST_STEPS), asked.target[pair] + 1):
                _step(ahead, _chance_missed(counts, ahead, weekdays[later]))
            missing[pair], pair = 1 - ahead[0], pair + 1
        if day == len(units) or not (units[day] > 0 or (units[day] == 0 and seen > 0)):
            continue
        on, level = weekdays[day], sold / seen if seen else units[day]
        pattern = (by_weekday[0, on] + level + 1) / (by_weekday[1, on] + level + 1)
        due, missed = level * pattern, _chance_missed(counts, belief, on)
        none = np.exp(-due * np.log1p(excess) / excess)
        missed = 0.0 if units[day] > 0 else missed / (missed + (1 - missed) * none)
        counts *= _KEPT
        for state in range(3):
            for column in (on, np.int64(7)):
                counts[0, state, column] += belief[state] * missed
                counts[1, state, column] += belief[state]
        _step(belief, missed)
        weight = on_sale[day] = 1 - missed
        quiet = 0 if units[day] > 0 else quiet + 1
        patterns[day], kept = pattern, _LEVEL_KEPT**weight
        sold, seen = kept * sold + weight * units[day], kept * seen + weight * pattern
        by_weekday[0, on] = _PATTERN_KEPT**weight * by_weekday[0, on] + weight * units[day]
        by_weekday[1, on] = _PATTERN_KEPT**weight * by_weekday[1, on] + weight * level
        miss = min((units[day] - due) ** 2 / (due + 0.1) - 1, 8 * (1 + excess))
        excess = max(excess + 0.03 * weight * (miss - excess), 0.05)
    return Presence(on_sale, patterns, missing, quiet * (belief[0] < 0.5))


def presence_on(days: np.ndarray, sold: np.ndarray) -> Presence:
    """Of a series that lists its open days alone."""
    return presence(sold.astype(float), weekday(days.astype(np.int64)), NOTHING_ASKED)


@hot_loop
def _chance_missed(counts: np.ndarray, belief: np.ndarray, on: int) -> float:
    total = 0.0
    for state in range(3):
        prior, own = _WEIGHT[state], _WEEKDAY_WEIGHT[state]
        any_day = (counts[0, state, 7] + prior * _MISSED[state]) / (counts[1, state, 7] + prior)
        chance = (counts[0, state, on] + own * any_day) / (counts[1, state, on] + own)
        total += belief[state] * chance
    return total


@hot_loop
def _step(belief: np.ndarray, missed: float) -> None:
    """Move on by a day that is missed with this chance."""
    gone = belief[1] + belief[2]
    stays = min(gone, missed)
    long_gone = stays * (belief[2] + 0.5 * belief[1]) / (gone + 1e-12)
    belief[0], belief[1], belief[2] = 1 - missed, missed - long_gone, long_gone
