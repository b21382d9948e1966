"""Possible worlds: the ranges that are in doubt, and scenarios drawn from them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sim.model.errors import InputError
from sim.model.scenario import Scenario
from sim.model.statement import APPEAL, ARRIVALS, CAPACITY, PICKING, SALES
from sim.studies.whatif_changes import changed, present_values

_MU, _SIMILARITY, _DISPERSION = "customers.mu", "customers.similarity", "customers.dispersion"
_SEEKERS = "customers.quality_seekers"
# For each key: the range of an assumed value, and the limits of a fitted one. docs/risk.md lists
# them. The range of mu is a factor on its value.
_USUAL = {
    APPEAL: ((0.75, 1.0), (0.0, np.inf)),
    PICKING: ((0.0, 1.0), (0.0, 1.0)),
    _MU: ((0.6, 1.6), (0.0, np.inf)),
    _SIMILARITY: ((0.6, 0.95), (0.0, 0.99)),
    _SEEKERS: ((0.3, 0.7), (0.0, 1.0)),
    _DISPERSION: ((1.0, 3.0), (1.0, 1000.0)),
}
_ERRORS = 2  # Standard errors, either side of a fitted value.
_LEAST_SHARE = 0.2  # Of a fitted scale, however wide its error.
_NO_AMOUNTS = ("markdown.discounts", "markdown.review_hours", "supply.order_days", "opening_stock")


class Range(NamedTuple):
    """Of a key that holds several numbers, such as one for each weekday, it is of their mean."""

    key: str
    low: float
    high: float
    value: float  # As stated.
    source: str  # `given`, `assumed` or `fitted`.


class Worlds:
    """The scenario's `uncertain` ranges, or without any, the usual ones."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = self._start = scenario
        if not scenario.uncertain and scenario.customers.arrivals_pmf is None:
            # A shop knows what it sells, so other tastes must explain the same sales.
            self._start = scenario.replace({SALES: present_values(scenario)[SALES]})
        self._present = present_values(self._start)
        given = [Range(*it, self._value(it[0]), "given") for it in scenario.uncertain]
        self.ranges = given or self._usual()
        if not self.ranges:
            raise InputError(
                "Nothing in this scenario is assumed or fitted. Say what is in doubt, as in "
                "'uncertain={markdown.appeal:[0.7,1]}'."
            )
        for key, low, high, *_ in self.ranges:
            for end in (low, high):
                if self._is_whole(key) and end % 1:
                    raise InputError(f"uncertain needs whole numbers for {key} (got {end:g}).")
                self.at({key: int(end) if self._is_whole(key) else end})

    def draw(self, count: int, seed: int) -> list[dict[str, Any]]:
        """Evenly over the ranges. A larger count starts with the same worlds."""
        from scipy.stats import qmc

        sampler = qmc.Sobol(len(self.ranges), seed=seed)
        ranks = sampler.random_base2((count - 1).bit_length())[:count].tolist()
        return [dict(map(self._placed, self.ranges, row)) for row in ranks]

    def at(self, point: Mapping[str, Any]) -> Scenario:
        change = {key: self._scaled(key, value) for key, value in point.items()}
        try:
            world = changed(self._start, change)
        except InputError as error:
            where = ", ".join(f"{key}={value:g}" for key, value in point.items())
            reason = str(error).removeprefix("After the change, ")
            raise InputError(f"uncertain allows {where}, which is no scenario: {reason}") from None
        if CAPACITY in world.statement.keys:
            return world
        # A derived capacity is no supplier's limit, so it must not stop a policy. It does cap what
        # an old delivery adds to a batch, and the policies know no fuller batches.
        own = 0 if world.supply.old_arrivals else world.supply.capacity
        return world.replace({CAPACITY: max(own, self.scenario.supply.capacity)})

    def _placed(self, span: Range, rank: float) -> tuple[str, float]:
        if self._is_whole(span.key):
            return span.key, int(span.low + rank * (span.high + 1 - span.low))
        return span.key, float(f"{span.low + rank * (span.high - span.low):.6g}")

    def _is_whole(self, key: str) -> bool:
        return isinstance(self._present[key], int)

    def _scaled(self, key: str, mean: float) -> Any:
        several = isinstance(self._present[key], tuple | list)
        return {"times": mean / self._value(key)} if several else mean

    def _value(self, key: str) -> float:
        values = np.ravel(self._present.get(key, ()))
        if key in _NO_AMOUNTS or values.dtype.kind not in "if" or not values.size:
            raise InputError(f"uncertain has {key}, which holds no amount to vary.")
        if values.size > 1 and not values.any():
            raise InputError(f"uncertain has {key}, whose numbers are all 0 and cannot be scaled.")
        return float(values.mean())

    def _usual(self) -> list[Range]:
        scenario, statement, ranges = self.scenario, self.scenario.statement, []
        idle = [APPEAL, _SIMILARITY] * (not scenario.markdown.discounts)
        idle += [PICKING] * (scenario.product.shelf_life == 1)
        idle += [_DISPERSION, _MU, _SEEKERS] * (scenario.customers.arrivals_pmf is not None)
        for key in (key for key in _USUAL if key not in idle):
            value, ((low, high), (least, most)) = self._value(key), _USUAL[key]
            if error := statement.unsure.get(key):
                least = max(least, _LEAST_SHARE * value * (key == _MU))
                low, high = max(value - _ERRORS * error, least), min(value + _ERRORS * error, most)
                ranges.append(Range(key, min(low, value), max(high, value), value, "fitted"))
            elif statement.assumes(key):
                low, high = (value * low, value * high) if key == _MU else (low, high)
                ranges.append(Range(key, min(low, value), max(high, value), value, "assumed"))
        if (error := statement.unsure.get(ARRIVALS)) and (sales := self._value(SALES)):
            share = min(_ERRORS * error / self._value(ARRIVALS), 1 - _LEAST_SHARE)
            ranges.append(Range(SALES, sales * (1 - share), sales * (1 + share), sales, "fitted"))
        return ranges
