"""One item's demand on the coming days, as the forecaster hands it on."""

from typing import Any, NamedTuple

import numpy as np

from sim.retail.learn.forecast import spread
from sim.retail.read.dates import weekday

NO_PROBE = np.zeros(7)
_WORTH_PROBING = 0.5  # Standard deviations. Less would show nothing.


class Forecast(NamedTuple):
    """One item's, by day from `first`."""

    first: int
    mean: np.ndarray
    quantiles: np.ndarray  # [day, spread.CHANCES]
    shared: np.ndarray  # The share of each day's variance that is doubt about the level.
    closed: np.ndarray
    reason: np.ndarray  # Text, or "".
    moved: np.ndarray  # Demand over what it would be without holidays, events and drivers.
    probe: np.ndarray = NO_PROBE  # By weekday: standard deviations more to stock, from `probing`.
    absent_for: int = 0  # As in `Presence`.
    past: np.ndarray = np.zeros(0)  # Its `Demand`, day by day, with the sell-outs completed.

    def times(self, factor: Any) -> "Forecast":
        """`factor` is one number, or one for each day."""
        by_day = np.reshape(factor, (-1, 1))
        return self._replace(mean=self.mean * factor, quantiles=self.quantiles * by_day)

    def first_days(self, days: int) -> "Forecast":
        return Forecast._make([self.first, *(each[:days] for each in self[1:7]), *self[7:]])

    @property
    def variance(self) -> np.ndarray:
        return spread.mean_of((self.quantiles - self.mean[:, None]) ** 2)

    def probed(self) -> "Forecast":
        """What to stock for, where sell-outs may hide a jump in demand."""
        if self.probe.max() < _WORTH_PROBING:
            return self
        spreads = self.probe[weekday(self.first + np.arange(len(self.mean)))]
        more = spreads * (spreads >= _WORTH_PROBING) * np.sqrt(self.variance)
        return self._replace(mean=self.mean + more, quantiles=self.quantiles + more[:, None])
