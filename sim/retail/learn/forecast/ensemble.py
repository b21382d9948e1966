"""Expected demand, from an item's own level and from those of its neighbours.

An item is followed by itself, and as a share of two indexes: of its store's items, and of the same
item in all stores. An index has less noise, so it learns weekdays, holidays and seasons sooner.
Everything here is in portions, and each past day is foretold from the days before it.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sim.retail.learn.forecast.almanac import Almanac
from sim.retail.learn.forecast.demand import Demand
from sim.retail.learn.forecast.seasons import last_years, with_seasons
from sim.retail.learn.level.following import OWN, Followed, follow
from sim.retail.learn.level.presence import NOTHING_ASKED, Presence, presence
from sim.retail.learn.level.sold_out import UNTIMED, ceilings
from sim.retail.learn.level.tracking import Asked, Pace, Series, whole_days
from sim.retail.read.events import EVENT, PROMOTION, Event
from sim.runtime.kernels import kernel
from sim.runtime.workers import Parallel, each_item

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
_SHARE_KEPT = 0.97
_ITEMS_KEPT = 2048


class Own(NamedTuple):
    """An item by itself."""

    presence: Presence
    season: np.ndarray
    followed: Followed
    untimed: np.ndarray  # [day]: it sold out, at an hour that nobody knows.


class Index(NamedTuple):
    units: np.ndarray  # [day]
    season: np.ndarray
    followed: Followed
    events: tuple[Event, ...]
    shared_from: int  # The first origin by which two of its items have sold.


class Expected(NamedTuple):
    units: np.ndarray  # [day]: with sold-out days completed; NaN if closed or unknown.
    presence: Presence
    followed: Followed  # Its members are its own filters, then those through the store's index.
    store_surprise: np.ndarray  # [day]: the log of the store's index over its forecast.
    last_year: np.ndarray  # [day]: the bump that the day had in earlier years.
    untimed: np.ndarray  # As in `Own`.


class Ensemble:
    def __init__(
        self,
        demands: Sequence[Demand],
        events: Sequence[tuple[Event, ...]],
        almanac: Almanac,
        asked: Asked,
    ) -> None:
        """`events` has those about each item."""
        self.demands, self.events, self.almanac, self.asked = demands, events, almanac, asked
        self.length = int(asked.origin[-1])  # The past days.
        self.days_off = [each.days_off for each in demands]
        self._groups: dict[tuple, list[int]] = defaultdict(list)
        for at, demand in enumerate(demands):
            for key in self._keys(demand):
                self._groups[key].append(at)
        self.own = lru_cache(_ITEMS_KEPT)(self._own)
        self._indexes: dict[tuple, Index | None] = {}

    @staticmethod
    def _keys(demand: Demand) -> tuple[tuple, tuple]:
        return ("store", demand.label.store), ("item", demand.label.item)

    def _own(self, at: int) -> Own:
        """A promotion's days keep their sales, as the next one is to be forecast at its price."""
        demand, (units, stocked) = self.demands[at], np.full((2, self.length), np.nan)
        days = demand.days - self.almanac.first
        promoted = self.almanac.during(self.events[at], PROMOTION)[days]
        units[days] = np.maximum(demand.units, promoted * demand.sold) / demand.portion
        stocked[days], weekday = demand.stocked, self.almanac.weekday
        units[stocked == 0] = np.nan
        for day in self.days_off[at]:
            units[(weekday[: self.length] == day) & (units == 0)] = np.nan
        there = presence(units, weekday, self.asked)
        season = last_years(units / there.pattern, there.on_sale, self.almanac)
        design = with_seasons(self.almanac.design(self.events[at]), season)
        series = Series(units, there.on_sale, np.ones(self.length), stocked, ceilings(units))
        return Own(there, season, follow(series, design, OWN, self.asked), stocked == UNTIMED)

    def units(self, at: int) -> np.ndarray:
        return self.own(at).followed.demand

    def expected(self, at: int) -> Expected:
        (there, season, own, untimed), origin = self.own(at), self.asked.origin
        total, weight, by_store = np.array(own[:3]), np.ones(len(origin)), None
        surprise = np.zeros(self.length)
        for key in self._keys(self.demands[at]):
            if (index := self._index(key)) is None:
                continue
            found = self._through(index, at)
            usable = np.isfinite(found.centre) & (origin >= index.shared_from)
            total += np.where(usable, _BY_INDEX * np.array(found[:3]), 0)
            weight += _BY_INDEX * usable
            if key[0] == "store":
                by_store = np.where(usable, found.members, own.centre)
                missed = np.log(index.units + 1e-9) - index.followed.centre[: self.length]
                surprise = np.where(
                    usable[: self.length] & (missed == missed), missed.clip(-1, 1), 0
                )
        others = np.tile(own.centre, (len(_SHARE), 1)) if by_store is None else by_store
        centre, variance, moved = total / weight
        followed = Followed(centre, variance, moved, np.vstack([own.members, others]), *own[4:])
        return Expected(own.demand, there, followed, surprise, season[:, 1], untimed)

    def _through(self, index: Index, at: int) -> Followed:
        there, season, own, _ = self.own(at)
        events = tuple(each for each in self.events[at] if each not in index.events)
        # Where the item has no earlier year, its share keeps to the index's season.
        beyond = np.where(season == 0, 0, season - index.season)
        design = with_seasons(self.almanac.design(events, index.events), beyond)
        known = index.units > 0
        series = whole_days(own.demand, there.on_sale * known, np.where(known, index.units, 1.0))
        share, of = follow(series, design, _SHARE, self.asked), index.followed
        centre, variance, moved = np.add(share[:3], of[:3])
        return Followed(centre, variance, moved, share.members + of.centre, *share[4:])

    def index_items(self, workers: Parallel) -> None:
        """In a chain, the items' indexes come first, so that the stores can go one by one."""
        if len(self.demands) > _ITEMS_KEPT:
            keys = [key for key in self._groups if key[0] == "item"]
            found = each_item(self._index, keys, len(keys), workers, "Comparing stores")
            self._indexes |= dict(zip(keys, list(found), strict=True))

    def _index(self, key: tuple) -> Index | None:
        if key not in self._indexes:
            members = self._groups[key]
            self._indexes[key] = self._new_index(key[0], members) if len(members) > 1 else None
        return self._indexes[key]

    def _new_index(self, kind: str, members: list[int]) -> Index:
        # Events that name no item move a store's index, and those that name no store an item's.
        other = "item" if kind == "store" else "store"
        common = tuple(each for each in self.events[members[0]] if not getattr(each, other))
        own = [self.own(at) for at in members]
        units = np.array([each.followed.demand for each in own])
        counts = np.array([each.presence.on_sale for each in own])
        for row, at in enumerate(members):
            if apart := [each for each in self.events[at] if each not in common]:
                counts[row] *= ~self.almanac.during(apart, EVENT, PROMOTION)[: self.length]
        index = _chained(units, counts)
        pattern = presence(index, self.almanac.weekday, NOTHING_ASKED).pattern
        known = np.isfinite(index) * 1.0
        season = last_years(index / pattern, known, self.almanac)
        series = whole_days(index, known, np.ones(len(index)))
        design = with_seasons(self.almanac.design(common), season)
        followed = follow(series, design, _INDEX, self.asked)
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
