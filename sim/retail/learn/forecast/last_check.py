"""The last check on a forecast: against the item's own sales, whatever the filters believe."""

import numpy as np

from sim.retail.learn.forecast.almanac import YEAR
from sim.retail.learn.forecast.demand import Demand

BEYOND = 1.49  # Times the best day: under half as much again, even when rounded.
_RECENT_DAYS, _SEASON_DAYS, _SETTLED = 56, 21, 7


def best_lately(demand: Demand, is_absent: bool) -> float:
    """In its last eight weeks of selling. A few days that dwindled to nothing show no level."""
    days, sold = (
        demand.days[selling := demand.sold > 0],
        np.fmax(demand.sold, demand.units)[selling],
    )
    if len(days) < _SETTLED and is_absent:
        return float(sold[-1:].sum())
    return float(sold[days > days[-1] - _RECENT_DAYS].max()) if len(days) else 0.0


def best_in_season(demand: Demand, days: np.ndarray) -> np.ndarray:
    """[day]: the most that it sold within three weeks of that time, in any earlier year."""
    apart = days[:, None] - demand.days + _SEASON_DAYS
    return (demand.sold * ((apart >= YEAR) & (apart % 365 <= 2 * _SEASON_DAYS))).max(axis=1)
