"""The last check on a forecast: against the item's own sales, whatever the filters believe."""

import numpy as np

from sim.retail.learn.forecast.almanac import YEAR
from sim.retail.learn.forecast.coming import Forecast
from sim.retail.learn.forecast.demand import Demand

BEYOND = 1.49  # Times the best day: under half as much again, even when rounded.
_RECENT_DAYS, _SEASON_DAYS, _SETTLED = 56, 21, 7


def best_lately(demand: Demand, is_absent: bool) -> float:
    """In its last eight weeks of selling. A few days that dwindled to nothing show no level."""
    days = demand.days[selling := demand.sold > 0]
    sold = np.fmax(demand.sold, demand.units)[selling]
    if len(days) < _SETTLED and is_absent:
        return float(sold[-1:].sum())
    return float(sold[days > days[-1] - _RECENT_DAYS].max()) if len(days) else 0.0


def _best_in_season(demand: Demand, days: np.ndarray) -> np.ndarray:
    """[day]: the most that it sold within three weeks of that time, in any earlier year."""
    apart = days[:, None] - demand.days + _SEASON_DAYS
    return (demand.sold * ((apart >= YEAR) & (apart % 365 <= 2 * _SEASON_DAYS))).max(axis=1)


def checked(ours: Forecast, demand: Demand) -> tuple[Forecast, bool]:
    """No day far above the item's best without a reason; and whether any had to be held down."""
    best = best_lately(demand, ours.absent_for > 1)
    if not (ours.mean > BEYOND * best).any():
        return ours, False
    explained = BEYOND * np.where(ours.reason != "", np.maximum(ours.moved, 1), 1)
    in_season = _best_in_season(demand, ours.first + np.arange(len(ours.mean)))
    is_seasonal = (np.minimum(ours.mean / explained, in_season) > best) & (ours.reason == "")
    ours.reason[is_seasonal] = "As at this time in earlier years"
    kept = np.minimum(explained * np.maximum(best, in_season) / (ours.mean + 1e-12), 1)
    return ours.times(kept), bool((kept < 1).any())
