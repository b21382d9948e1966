"""What drivers do to demand, learnt across items and stores.

Each day's log demand is set against the days around it and its weekday, and so is each signal. A
ridge regression explains the one by the other: first for all items at once, then for what is left
of each item, and of each store. Alternate weeks make two halves, and a driver is believed as far as
what it learnt on one holds on the other.

The filters then follow demand with the effects taken out, and their forecast has them put back.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from sim.retail.learn.forecast.almanac import Almanac
from sim.retail.learn.forecast.demand import Demand
from sim.retail.learn.forecast.signals import Signal
from sim.retail.read.drivers import DISCOUNT
from sim.retail.read.events import EVENT, PROMOTION, Event
from sim.runtime.kernels import kernel

_WINDOW, _LEAST_WINDOW, _MOST_CELLS = 1100, 84, 3_000_000
_LEAST_DAYS, _AROUND = 14, 10
# The prior spread of an effect, in logs for each standard deviation: for all, an item, a store.
_PRIORS = (0.15, 0.05, 0.03)
# In standard errors: the evidence from which all groups' effects count, and one group's alone.
_SHOWN, _SHOWN_ALONE = 2.1, 3.4
_LARGEST = 1.8  # In logs.
_NAMED = 0.05
EXPECT = ": expect "


class Effects(NamedTuple):
    signals: list[Signal]
    slopes: list[np.ndarray]  # For each signal, [item, feature].
    factor: np.ndarray  # [item, day]
    is_cut: np.ndarray  # [item, day]: a discount was planned.

    def without(self, at: int, demand: Demand, first: int) -> Demand:
        """The item's demand, had every day been an ordinary one."""
        table, days = demand.table.copy(), demand.days - first
        table["units"] = _at_its_price(demand, self.is_cut[at, days]) / self.factor[at, days]
        return demand._replace(table=table)

    def reasons(self, at: int, days: np.ndarray, first: int) -> np.ndarray:
        """Such as "Hot Saturday: expect 18% more", or ""."""
        found, factor = np.full(len(days), "", object), self.factor[at, days]
        if not len(named := np.flatnonzero(np.abs(np.log(factor)) >= _NAMED)):
            return found
        pairs = zip(self.signals, self.slopes, strict=True)
        parts = np.array([it.features[it.driver.row[at], days] @ own[at] for it, own in pairs])
        for day in named.tolist():
            towards = parts[:, day] * np.sign(factor[day] - 1)
            leading: dict[str, Signal] = {}
            for each in np.argsort(-towards)[:2].tolist():
                if towards[each] >= 0.5 * towards.max():
                    leading.setdefault(self.signals[each].topic, self.signals[each])
            causes = (it.said(at, days[day], first + days[day]) for it in leading.values())
            change = f"{abs(factor[day] - 1):.0%} {'more' if factor[day] > 1 else 'less'}"
            found[day] = f"{' and '.join(causes)}{EXPECT}{change}"
        return found


def _at_its_price(demand: Demand, is_cut: np.ndarray) -> np.ndarray:
    """What a planned discount added stays in, as the next one is to be forecast."""
    return np.maximum(demand.units, is_cut * demand.sold)


def effects_of(
    signals: list[Signal],
    demands: Sequence[Demand],
    events: Sequence[tuple[Event, ...]],
    almanac: Almanac,
    learnt_on: int,
) -> Effects | None:
    """From the days before `learnt_on`, which counts from the almanac's first. None if no driver
    is believed."""
    window = np.clip(_MOST_CELLS // len(demands), _LEAST_WINDOW, _WINDOW)
    span = slice(max(learnt_on - window, 0), learnt_on)
    if not signals or learnt_on < _LEAST_DAYS:
        return None
    is_cut = np.zeros((len(demands), len(almanac.days)), bool)
    for each in signals:
        if each.topic == DISCOUNT or "promo" in each.topic.lower():
            is_cut |= (each.features[..., 0] > 0)[each.driver.row]
    units = _ordinary_days(demands, events, almanac, is_cut, span)
    table = np.concatenate([it.features[:, span][it.driver.row] for it in signals], axis=2)
    widths = [each.features.shape[2] for each in signals]
    topics = np.unique(np.repeat([each.topic for each in signals], widths), return_inverse=True)[1]
    groups = [
        np.unique(it, return_inverse=True)[1]
        for it in zip(*(("", *it.label[1::-1]) for it in demands), strict=True)
    ]
    # A value far beyond any that was seen is more likely a slip than a record.
    low, high = table.min(axis=(0, 1)), table.max(axis=(0, 1))
    bounds = np.split(
        np.array([low, high]) + np.outer([-0.3, 0.3], high - low), np.cumsum(widths), 1
    )
    slopes = np.split(
        _slopes(units, table, almanac.days[span], topics, groups), np.cumsum(widths), 1
    )
    kept, logs = [], np.zeros(is_cut.shape, np.float32)
    for signal, own, (least, most) in zip(signals, slopes, bounds, strict=False):
        if own.any():
            np.clip(signal.features, least, most, out=signal.features)
            logs += np.einsum("idf,if->id", signal.features[signal.driver.row], own)
            kept.append((signal, own))
    if not kept:
        return None
    factor = np.exp(logs.clip(-_LARGEST, _LARGEST))
    return Effects([it[0] for it in kept], [it[1] for it in kept], factor, is_cut)


def _ordinary_days(
    demands: Sequence[Demand],
    events: Sequence[tuple[Event, ...]],
    almanac: Almanac,
    is_cut: np.ndarray,
    span: slice,
) -> np.ndarray:
    """[item, day], in portions; NaN where a holiday, an event or an empty shelf hides the rest."""
    units = np.full(is_cut.shape, np.nan, np.float32)
    for at, (demand, own) in enumerate(zip(demands, events, strict=True)):
        days, stocked = demand.days - almanac.first, np.abs(demand.stocked)
        whole = _at_its_price(demand, is_cut[at, days]) / demand.portion / np.maximum(stocked, 0.5)
        units[at, days] = np.where(stocked >= 0.5, whole, np.nan)
        if own:
            units[at, almanac.during(own, EVENT, PROMOTION)] = np.nan
    units[:, almanac.is_named] = np.nan
    return units[:, span]


def _slopes(
    units: np.ndarray, table: np.ndarray, days: np.ndarray, topics: np.ndarray, groups: list
) -> np.ndarray:
    """[item, feature]. `table` [item, day, feature] is used up."""
    size = np.array([table[..., at].std(dtype=float) for at in range(table.shape[2])]) + 1e-9
    table /= size.astype(np.float32)
    left, slopes = _surprises(units, table), np.zeros((len(table), table.shape[2]))
    half = days // 7 % 2
    for prior, group in zip(_PRIORS, groups, strict=True):
        if group is groups[0] or group.any():
            own = _believed(left, table, half, topics, group, prior)[group]
            slopes += own
            left -= np.einsum("idf,if->id", table, own.astype(np.float32))
    return (slopes / size).astype(np.float32)


def slope_of(units: np.ndarray, signal: np.ndarray, prior: float, spread: float) -> float:
    """Of one item's log demand on one signal, both by day."""
    table = signal[None, :, None].astype(np.float32)
    left, told = _surprises(units[None].astype(np.float32), table)[0], table[0, :, 0]
    return float((told @ left + prior / spread**2) / (told @ told + 1 / spread**2))


def _believed(
    left: np.ndarray, table: np.ndarray, half: np.ndarray, topics: Any, group: Any, prior: float
) -> np.ndarray:
    """[group, feature]"""
    squares, products = _sums(left, table, half, group)
    penalty = np.eye(table.shape[2]) / prior**2
    by_half = np.linalg.solve(squares + penalty, products[..., None])[..., 0]
    whole = np.linalg.solve(squares.sum(axis=1) + penalty, products.sum(axis=1)[..., None])[..., 0]
    tried = _tried(left, table, half, group, by_half, topics)
    together = _belief(tried.sum(axis=1, keepdims=True), _SHOWN)
    return whole * np.maximum(together, _belief(tried, _SHOWN_ALONE))[:, topics]


def _belief(tried: np.ndarray, shown: float) -> np.ndarray:
    """[group, topic]. A day's items share its luck, so the evidence is counted by day."""
    agreed, claimed = tried.sum(axis=2)
    held = agreed / (claimed + 1e-12)
    doubt = np.maximum(((tried[0] - held[:, None] * tried[1]) ** 2).sum(axis=1), 0.5 * claimed)
    evidence = np.maximum(agreed, 0) ** 2 / (doubt + 1e-12)
    # Both halves together know more than either, so somewhat more holds than did.
    return (2 * held / (1 + np.abs(held))).clip(0, 1) * (
        1 - (shown**2 / (evidence + 1e-9)) ** 2
    ).clip(0)


@kernel
def _surprises(units: np.ndarray, table: np.ndarray) -> np.ndarray:
    """Log demand beyond its neighbours and its weekday, in units of the item's noise. `table` is
    made over in the same way. Both are 0 on days that teach nothing."""
    found, length = np.zeros(units.shape, np.float32), units.shape[1]
    for item in range(len(units)):
        known = np.isfinite(units[item])
        mean = units[item][known].sum() / max(known.sum(), 1)
        if mean > 4:  # No sale at all is then an absence.
            known &= units[item] > 0
        weight = 0.0
        if known.sum() >= _LEAST_DAYS and mean > 0:
            soft = 1 + 0.05 * mean
            logs = _against_usual(np.log(units[item] + soft) * (1 + soft / mean), known)
            weight = 1 / np.sqrt((logs**2).sum() / (known.sum() - 7) + 1e-3)
            for day in range(length):
                found[item, day] = logs[day] * weight
        for feature in range(table.shape[2]):
            own = _against_usual(table[item, :, feature].astype(np.float64), known)
            for day in range(length):
                table[item, day, feature] = own[day] * weight
    return found


@register_jitable
def _against_usual(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    found, length = np.where(known, values, 0.0).astype(np.float64), len(values)
    for _ in range(2):
        for start in range(7):
            mean = found[start::7].sum() / max(known[start::7].sum(), 1)
            for day in range(start, length, 7):
                found[day] -= mean * known[day]
        total, seen = np.cumsum(found), np.cumsum(known)
        for day in range(length):
            before, last = day - _AROUND - 1, min(day + _AROUND, length - 1)
            count = seen[last] - (seen[before] if before >= 0 else 0)
            if known[day]:
                found[day] -= (total[last] - (total[before] if before >= 0 else 0.0)) / count
    return found


@kernel
def _sums(left: np.ndarray, table: np.ndarray, half: np.ndarray, group: np.ndarray) -> tuple:
    """The regression's sums, by group and half."""
    width = table.shape[2]
    squares = np.zeros((group.max() + 1, 2, width, width))
    products = np.zeros((group.max() + 1, 2, width))
    for item in range(len(left)):
        for day in range(len(half)):
            for one in range(width):
                value = table[item, day, one]
                products[group[item], half[day], one] += value * left[item, day]
                for other in range(width):
                    squares[group[item], half[day], one, other] += value * table[item, day, other]
    return squares, products


@kernel
def _tried(
    left: np.ndarray,
    table: np.ndarray,
    half: np.ndarray,
    group: np.ndarray,
    slopes: np.ndarray,
    topics: np.ndarray,
) -> np.ndarray:
    """[2, group, day, topic]: what the other half foretold, times what the other topics left to
    explain, and times itself."""
    found = np.zeros((2, len(slopes), len(half), topics.max() + 1))
    told = np.zeros(topics.max() + 1)
    for item in range(len(left)):
        for day in range(len(half)):
            own, rest = group[item], left[item, day]
            told[:] = 0
            for at, topic in enumerate(topics):
                told[topic] += table[item, day, at] * slopes[own, 1 - half[day], at]
            rest -= told.sum()
            for topic in range(len(told)):
                found[0, own, day, topic] += told[topic] * (rest + told[topic])
                found[1, own, day, topic] += told[topic] ** 2
    return found
