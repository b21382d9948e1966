"""The best order-up-to rule on a given forecast, in a store that is written apart from Sellby's.

The level is the forecast demand until the next delivery, plus a margin of standard deviations or a
share of that demand. Each item gets the margin that earns most, chosen with hindsight.
"""

import numpy as np

from sim.retail.forecast import spread
from sim.retail.forecast.forecaster import Forecast

LIFE, PRICE = 3, 1.0  # With a lead time of one day.
_DEVIATIONS, _SHARES = np.arange(-1, 5, 0.1), np.arange(-0.2, 1.2, 0.025)


def earned(orders_by, demand: np.ndarray, cost: float, stores: int = 1) -> np.ndarray:
    """`orders_by(day, position)` gives each store's order. Stock at the end counts at its cost."""
    stock, coming, total = np.zeros((LIFE, stores)), np.zeros(stores), np.zeros(stores)
    for day, wanted in enumerate(demand):
        stock = np.vstack([coming, stock[:-1]])
        coming, left = orders_by(day, stock.sum(axis=0)), np.full(stores, float(wanted))
        for batch in stock[::-1]:
            sold = np.minimum(batch, left)
            batch -= sold
            left -= sold
        total += PRICE * (wanted - left) - cost * coming
    return total + cost * (stock[:-1].sum(axis=0) + coming)


def best_rule(forecasts: Forecast, demand: np.ndarray, cost: float) -> float:
    """`forecasts` are each morning's, for that day and the next three."""
    deviation = (
        forecasts.quantiles[..., spread.Q90] - forecasts.quantiles[..., spread.Q10]
    ) / 2.563

    def orders_by(day: int, position: np.ndarray) -> np.ndarray:
        closed = forecasts.closed[day]
        end = 2 + int(np.argmin(np.append(closed[2 : 1 + LIFE], False)))
        mean, spare = forecasts.mean[day, :end].sum(), np.linalg.norm(deviation[day, :end])
        levels = mean + np.append(_DEVIATIONS * spare, _SHARES * mean)
        return np.rint(levels - position).clip(0) * (not closed[1])

    return float(earned(orders_by, demand, cost, len(_DEVIATIONS) + len(_SHARES)).max())
