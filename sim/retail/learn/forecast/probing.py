"""How much more to stock than the forecast asks, to find out whether demand has jumped.

A shelf that sells out shows a rise only as far as it was stocked, so a forecast alone would creep
after it.
"""

import numpy as np

from sim.retail.learn.level.sold_out import EVERY_DAY, JUMP, revise_odds
from sim.runtime.kernels import kernel

_GROWTH = 1.15  # From a weekday that sold out to the next try, a week later.


@kernel
def extra_by_weekday(
    units: np.ndarray, untimed: np.ndarray, expected: tuple, weekdays: np.ndarray
) -> np.ndarray:
    """In standard deviations. `units` has each past day's completed demand, or NaN, and `untimed`
    flags its UNTIMED days. `expected` is the mean, the standard deviation and the factor of
    holidays and events, which run on into the coming days as `weekdays` does."""
    (mean, spread, moved), odds, usual = expected, np.zeros(EVERY_DAY + 1), np.zeros(7)
    for day in range(len(units)):
        error, on = (units[day] - mean[day]) / spread[day], weekdays[day]
        if error == error:
            revise_odds(odds, on, error, untimed[day])
            usual[on] = units[day] / moved[day] * (_GROWTH if untimed[day] else 1.0)
    chance = odds / (1 + odds)
    extra = np.full(7, chance[EVERY_DAY] * JUMP)
    for day in range(len(units), min(len(units) + 7, len(mean))):
        on = weekdays[day]
        lacking = (usual[on] * moved[day] - mean[day]) / spread[day]
        if chance[on] * lacking > extra[on]:
            extra[on] = chance[on] * lacking
    return extra
