"""Expected demand, from several filters weighed by how well each has foretold the days so far.

An item is followed by itself, and as a share of two indexes: of its store's items, and of the same
item in all stores. An index has less noise, so it learns weekdays, holidays and seasons sooner.
Everything here is in portions, and uses only the days before each origin.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sim.retail.forecast.almanac import Almanac
from sim.retail.forecast.demand import Demand
from sim.retail.forecast.events import EVENT, PROMOTION, Event
from sim.retail.forecast.presence import Presence, presence
from sim.retail.forecast.seasons import last_years, with_seasons
from sim.retail.forecast.tracking import Asked, Design, Pace, Series, track
from sim.runtime.kernels import kernel

# From a steady shop's to one whose demand jumps from week to week.
_OWN = (
    Pace(0.005, 0.0001, 0.035, 0.7, 0.002, 0.03, 0.8),
    Pace(0.017, 0.001, 0.07, 0.7, 0.007, 0.06, 0.8),
    Pace(0.05, 0.0005, 0.13, 0.7, 0.003, 0.03, 0.8, jump=0.15),
    Pace(0.16, 0.0, 0.18, 0.6, 0.003, 0.03, 0.8, jump=0.15),
)
_INDEX = (
    Pace(0.006, 0.0001, 0.025, 0.65, 0.0015, 0.015, 1.0),
    Pace(0.012, 0.0002, 0.09, 0.7, 0.008, 0.07, 1.0),
    Pace(0.022, 0.001, 0.07, 0.7, 0.016, 0.07, 1.0),
    Pace(0.05, 0.0005, 0.2, 0.7, 0.004, 0.04, 1.0, jump=0.15),
)
_SHARE = (
    Pace(0.005, 0.0, 0.015, 0.85, 0.001, 0.005, 0.2),
    Pace(0.02, 0.0, 0.06, 0.85, 0.004, 0.02, 0.7),
    Pace(0.11, 0.0, 0.14, 0.75, 0.0015, 0.01, 0.3, jump=0.15),
)
_BY_INDEX = 1.5  # The weight of a forecast through an index, against 1 for the item's own.
# A filter's misses count against it over two spans: the share kept each day, and how much.
_MEMORIES = ((0.95, 0.15), (0.997, 0.3))
_SHARE_KEPT = 0.97


class Pairs(NamedTuple):
    """Every past day as seen that morning, and the days wanted as seen from each origin."""

    asked: Asked
    past: np.ndarray  # [day]: indices into `asked`,
    wanted: np.ndarray  # as is this, [origin, day ahead].


class Followed(NamedTuple):
    """By pair, in logs."""

    centre: np.ndarray
    variance: np.ndarray  # Of the centre.
    moved: np.ndarray  # By holidays and events.
    members: np.ndarray  # [filter, pair]: each one's centre.


class Index(NamedTuple):
    units: np.ndarray  # [day]
    season: np.ndarray
    followed: Followed
    events: tuple[Event, ...]
    shared_from: int  # The first origin by which two of its items have sold.


class Expected(NamedTuple):
    units: np.ndarray  # [day], as they were; NaN if closed.
    presence: Presence
    followed: Followed  # Its members are its own filters, then those through the store's index.
    store_surprise: np.ndarray  # [day]: the log of the store's index over its forecast.
    last_year: np.ndarray  # [day]: the bump that the day had in earlier years.


def pairs_for(length: int, origins: np.ndarray, targets: np.ndarray) -> Pairs:
    """For `length` past days, and `targets` [origin, day ahead]."""
    span, past = int(max(targets.max(), length)) + 1, np.arange(length)
    # Today comes last among an origin's pairs, so that the filter can learn from that same look.
    keys = np.append(past * span - past, origins[:, None] * span - targets) + span - 1
    distinct, at = np.unique(keys, return_inverse=True)
    asked = Asked(distinct // span, span - 1 - distinct % span)
    return Pairs(asked, at[:length], at[length:].reshape(targets.shape))


class Ensemble:
    def __init__(
        self,
        demands: Sequence[Demand],
        events: Sequence[tuple[Event, ...]],
        almanac: Almanac,
        pairs: Pairs,
    ) -> None:
        """`events` has those about each item."""
        self.demands, self.events, self.almanac, self.pairs = demands, events, almanac, pairs
        self._groups: dict[tuple, list[int]] = defaultdict(list)
        for at, demand in enumerate(demands):
            for key in self._keys(demand):
                self._groups[key].append(at)
        self._design = lru_cache(256)(almanac.design)
        self._indexes: dict[tuple, Index | None] = {}

    @staticmethod
    def _keys(demand: Demand) -> tuple[tuple, tuple]:
        return ("store", demand.label.store), ("item", demand.label.item)

    def units(self, at: int) -> np.ndarray:
        """A promotion's days keep their sales, as the next one is to be forecast at its price."""
        demand, units = self.demands[at], np.full(len(self.pairs.past), np.nan)
        days = demand.days - self.almanac.first
        promoted = self.almanac.during(self.events[at], PROMOTION)[days]
        units[days] = np.maximum(demand.units, promoted * demand.sold) / demand.portion
        return units

    def expected(self, at: int) -> Expected:
        units, asked = self.units(at), self.pairs.asked
        there = presence(units, self.almanac.weekday, asked)
        season = last_years(units / there.pattern, there.on_sale, self.almanac)
        design = with_seasons(self._design(self.events[at]), season)
        own = self._follow(Series(units, there.on_sale, np.ones(len(units))), design, _OWN)
        total, weight, by_store = np.array(own[:3]), np.ones(len(asked.origin)), None
        surprise = np.zeros(len(units))
        for key in self._keys(self.demands[at]):
            if (index := self._index(key)) is None:
                continue
            found = self._through(index, at, Series(units, there.on_sale, index.units), season)
            usable = np.isfinite(found.centre) & (asked.origin >= index.shared_from)
            total += np.where(usable, _BY_INDEX * np.array(found[:3]), 0)
            weight += _BY_INDEX * usable
            if key[0] == "store":
                by_store = np.where(usable, found.members, own.centre)
                missed = np.log(index.units + 1e-9) - index.followed.centre[self.pairs.past]
                surprise = np.nan_to_num(missed).clip(-1, 1) * usable[self.pairs.past]
        others = np.tile(own.centre, (len(_SHARE), 1)) if by_store is None else by_store
        centre, variance, moved = total / weight
        followed = Followed(centre, variance, moved, np.vstack([own.members, others]))
        return Expected(units, there, followed, surprise, season[:, 1])

    def _follow(self, series: Series, design: Design, paces: Sequence[Pace]) -> Followed:
        asked = self.pairs.asked
        found = np.stack([track(series, design, pace, asked) for pace in paces], axis=1)
        blame = _blame(series, np.ascontiguousarray(found[0][:, self.pairs.past]))[:, asked.origin]
        # A filter that chases the latest days says less about a day far ahead.
        blame += np.outer([it.level for it in paces], np.minimum(asked.target - asked.origin, 60))
        weights = np.exp(blame.min(axis=0) - blame)
        centre, variance, moved = (found * weights).sum(axis=1) / weights.sum(axis=0)
        return Followed(centre, variance, moved, found[0])

    def _through(self, index: Index, at: int, series: Series, season: np.ndarray) -> Followed:
        events = tuple(each for each in self.events[at] if each not in index.events)
        # Where the item has no earlier year, its share keeps to the index's season.
        beyond = np.where(season == 0, 0, season - index.season)
        design = with_seasons(self._design(events, index.events), beyond)
        known = series.exposure > 0
        series = Series(series.units, series.weight * known, np.where(known, series.exposure, 1.0))
        share, of = self._follow(series, design, _SHARE), index.followed
        return Followed(*np.add(share[:3], of[:3]), share.members + of.centre)  # type: ignore[call-arg]

    def _index(self, key: tuple) -> Index | None:
        if key not in self._indexes:
            members = self._groups[key]
            self._indexes[key] = self._new_index(key[0], members) if len(members) > 1 else None
        return self._indexes[key]

    def _new_index(self, kind: str, members: list[int]) -> Index:
        # Events that name no item move a store's index, and those that name no store an item's.
        other = "item" if kind == "store" else "store"
        common = tuple(each for each in self.events[members[0]] if not getattr(each, other))
        weekday, nothing = self.almanac.weekday, Asked(*np.zeros((2, 0), np.int64))
        units = np.array([self.units(at) for at in members])
        counts = np.array([presence(each, weekday, nothing).on_sale for each in units])
        for row, at in enumerate(members):
            own = [each for each in self.events[at] if each not in common]
            counts[row] *= ~self.almanac.during(own, EVENT, PROMOTION)[: units.shape[1]]
        index = _chained(units, counts)
        pattern, known = presence(index, weekday, nothing).pattern, np.isfinite(index) * 1.0
        season = last_years(index / pattern, known, self.almanac)
        series = Series(index, known, np.ones(len(index)))
        followed = self._follow(series, with_seasons(self._design(common), season), _INDEX)
        starts = np.sort(np.append(units > 0, np.ones((len(units), 1)), axis=1).argmax(axis=1))
        kept = followed._replace(members=followed.members[:0])
        return Index(index, season, kept, common, starts[1] + 1)


@kernel
def _chained(units: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The items' total [day], were the range always the same: an item that comes or goes does not
    move it. Large sellers count for less than their size."""
    index, (sold, due) = np.full(units.shape[1], np.nan), np.zeros((2, len(units)))
    for day in range(len(index)):
        seen, usual, total = 0.0, 0.0, 0.0
        for item in range(len(units)):
            if counts[item, day] > 0:
                total += units[item, day]
                if sold[item] > 0:
                    share = sold[item] / due[item]
                    weight = counts[item, day] * share**-0.4
                    seen, usual = seen + weight * units[item, day], usual + weight * share
        if usual > 0 or total > 0:
            index[day] = seen / usual if usual > 0 else total
        for item in range(len(units) if index[day] > 0 else 0):
            if counts[item, day] > 0:
                kept = _SHARE_KEPT ** counts[item, day]
                sold[item] = kept * sold[item] + counts[item, day] * units[item, day]
                due[item] = kept * due[item] + counts[item, day] * index[day]
    return index


@kernel
def _blame(series: Series, centres: np.ndarray) -> np.ndarray:
    """[filter, origin]: by how much each has missed more than the others, in usual misses."""
    count, length = centres.shape
    blame, sums, misses = np.zeros((count, length + 1)), np.zeros((2, count)), np.zeros(count)
    usual, seen = 0.0, 0.0
    for day in range(length):
        weight = series.weight[day] if np.isfinite(centres[0, day]) else 0.0
        for member in range(count if weight > 0 else 0):
            due = np.exp(centres[member, day]) * series.exposure[day]
            misses[member] = abs(np.sqrt(due + 0.2) - np.sqrt(series.units[day] + 0.2))
        mean = misses.mean()
        usual, seen = 0.98 * usual + weight * mean, 0.98 * seen + weight
        for member in range(count):
            more = weight * (misses[member] - mean) * seen / (usual + 1e-9)
            for span, (kept, counts) in enumerate(_MEMORIES):
                sums[span, member] = kept * sums[span, member] + more
                blame[member, day + 1] += counts * sums[span, member]
    return blame
