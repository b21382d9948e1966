"""What is known of each date beforehand, laid out for the filter: holidays, the days around them,
and the shop's events. Days count from `first`."""

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from sim.model import schedule
from sim.retail.learn.forecast.public_holidays import Holidays, parts
from sim.retail.learn.level.tracking import PLAIN, Design
from sim.retail.read.dates import weekday
from sim.retail.read.events import CLOSED, EVENT, PROMOTION, Event
from sim.retail.read.labels import folded

HOLIDAY, EVE, AFTER, BRIDGE, LONG_WEEKEND, WORKED = range(6)
# The prior spread, in logs, of what one holiday does beyond all holidays, by days from it.
_OWN_EFFECT = {-3: 0.06, -2: 0.1, -1: 0.15, 0: 0.2, 1: 0.1, 2: 0.06, 3: 0.05}
# Dates that move shops in many countries, whether or not they are holidays.
FEASTS = {
    (12, 23): "Two days before Christmas",
    (12, 24): "Christmas Eve",
    (12, 25): "Christmas Day",
    (12, 26): "Day after Christmas",
    (12, 31): "New Year's Eve",
    (1, 1): "New Year's Day",
    (2, 14): "Valentine's Day",
}
_FEAST_EFFECT, _DATE_EFFECT = 0.25, 0.03
_OF_A_FEAST = {0: 0.35, -1: 0.15}  # One that moves with the years, and its eve.
_EVENT_EFFECT, _SCHOOL_EFFECT = 0.4, 0.08
_MOST_EVENTS = 24
_NEAR_A_HOLIDAY = 10
YEAR = 364  # Whole weeks, as school holidays and most habits keep to weekdays.


class Almanac:
    def __init__(self, first: int, length: int, holidays: Holidays) -> None:
        self.first, self.holidays = first, holidays
        self.days = np.arange(first, first + length)
        self.weekday = weekday(self.days)
        dates = self.days.astype("datetime64[D]").tolist()
        self.dates = [(date.month, date.day) for date in dates]
        self.day_of_year = np.array([31 * month + day for month, day in self.dates])
        self.flags = self._flags()
        self.is_school_off = np.isin(self.days, list(holidays.school))
        self.is_feast = np.isin(self.days, list(holidays.feasts))
        self.is_named = (self.flags[:, HOLIDAY] > 0) | [date in FEASTS for date in self.dates]
        self.is_named |= self.is_feast
        self.year_before = self._year_before()
        self._occasions, self._spreads = self._own_effects()
        self.design = lru_cache(256)(self._design)

    def _is_holiday(self, shift: int) -> np.ndarray:
        return np.isin(self.days + shift, list(self.holidays.names))

    def _flags(self) -> np.ndarray:
        """[day, kind], for HOLIDAY to WORKED."""
        holiday = {shift: self._is_holiday(shift) for shift in range(-2, 3)}
        worked = np.isin(self.days, list(self.holidays.worked))
        weekend = {s: np.isin(weekday(self.days + s), self.holidays.weekend) for s in holiday}
        off = {shift: holiday[shift] | weekend[shift] for shift in holiday}
        beside = holiday[-1] | holiday[1] | (holiday[-2] & off[-1]) | (holiday[2] & off[1])
        plain = ~holiday[0]
        bridge = ~off[0] & off[-1] & off[1]
        long_weekend = plain & weekend[0] & beside & ~worked
        kinds = holiday[0], plain & holiday[1], plain & holiday[-1], bridge, long_weekend, worked
        return np.column_stack(kinds).astype(float)

    def _year_before(self) -> np.ndarray:
        """For each day, the one most like it a year ago: near a holiday, as far from that."""
        like, distance = np.arange(len(self.days)) - YEAR, np.full(len(self.days), np.inf)
        names, last_seen = self.holidays.names, dict[str, int]()
        for day, name in ((day, it) for day, own in names.items() for it in parts(own)):
            if name in parts(names.get(day - 1, "")):
                continue
            before, last_seen[name] = last_seen.get(name), day
            if before is None or abs(day - before - YEAR) > 40:
                continue
            away = np.abs(self.days - day)
            near = (away <= _NEAR_A_HOLIDAY) & (away < distance)
            like[near], distance[near] = np.flatnonzero(near) - (day - before), away[near]
        return like

    def named(self, at: int) -> list[str]:
        """The holidays and feasts that fall on a day."""
        day, names, feasts = self.first + at, self.holidays.names, self.holidays.feasts
        found = parts(names.get(day, "")) + parts(feasts.get(day, ""))
        return found or parts(FEASTS.get(self.dates[at], ""))

    def nearest(self, day: int, way: int) -> tuple[str, int] | None:
        """The next holiday (`way` 1) or the last (-1) within three days, and the days from it."""
        for steps in range(1, 4):
            if name := self.holidays.names.get(day + way * steps):
                return parts(name)[0 if way > 0 else -1], -way * steps
        return None

    def _own_effects(self) -> tuple[np.ndarray, np.ndarray]:
        numbers: dict[tuple, int] = {(): 0}
        spreads, occasions = [0.0], np.zeros((len(self.days), 4), np.int64)
        for at, (day, date) in enumerate(zip(self.days.tolist(), self.dates, strict=True)):
            near: list = [*((it, 0) for it in parts(self.holidays.names.get(day, ""))), None][:2]
            near = near if near[0] else [self.nearest(day, 1), self.nearest(day, -1)]
            effects: list[tuple] = [(it, _OWN_EFFECT[it[1]] if it else 0.0) for it in near]
            effects.append((date, _FEAST_EFFECT if date in FEASTS else _DATE_EFFECT))
            feasts = [(self.holidays.feasts.get(day - away), away) for away in (0, -1)]
            effects += [(it, _OF_A_FEAST[it[1]]) for it in feasts if it[0]][:1]
            for slot, (occasion, spread) in enumerate(effects):
                # What a date did on a working day says little of what it does on a Sunday.
                key = (occasion, self.weekday[at] == self.holidays.weekend[-1]) if occasion else ()
                if key not in numbers:
                    numbers[key] = len(spreads)
                    spreads.append(spread)
                occasions[at, slot] = numbers[key]
        return occasions, np.array(spreads)

    def during(self, events: Sequence[Event], *kinds: str, shift: int = 0) -> np.ndarray:
        """Flags the days that lie `shift` days after a day of an event of these kinds."""
        flags, start = np.zeros(len(self.days), bool), self.first - shift
        for event in events:
            if event.kind in kinds:
                flags[max(event.first - start, 0) : max(event.last + 1 - start, 0)] = True
        return flags

    def _design(self, events: Sequence[Event], allowed_for: Sequence[Event] = ()) -> Design:
        """A holiday is first taken to be most of the way to a Sunday, and its eve a little like a
        Saturday. Each series then learns its own answer.

        Events that are `allowed_for` move the series' exposure, so their stated factors are spent.
        """
        own = [each for each in self._event_columns(events) if each[0].any()]
        spent = [each._replace(factor=0.0) for each in allowed_for]
        rest, flags = self.holidays.weekend[-1], self.flags
        busy, working = schedule.weekday(6, rest), schedule.weekday(3, rest)
        at_weekend = np.isin(self.weekday, self.holidays.weekend)
        columns = [
            *(
                (self.is_school_off & on, PLAIN, 0.0, _SCHOOL_EFFECT)
                for on in (at_weekend, ~at_weekend)
            ),
            (flags[:, HOLIDAY], rest, 0.6, 0.3),
            (flags[:, HOLIDAY] * (self.weekday != rest), PLAIN, 0.0, 0.2),
            (flags[:, EVE] * (self.weekday != rest), busy, 0.25, 0.25),
            (flags[:, EVE] * (self.weekday != rest) * (self.weekday != busy), PLAIN, 0.0, 0.12),
            (flags[:, AFTER], PLAIN, 0.0, 0.08),
            (flags[:, BRIDGE], busy, 0.2, 0.25),
            (flags[:, LONG_WEEKEND], PLAIN, 0.0, 0.1),
            (flags[:, WORKED], working, 0.5, 0.3),
            *(
                (self.during([*events, *spent], CLOSED, shift=by), PLAIN, 0.0, 0.12)
                for by in (-1, 1)
            ),
            *self._event_columns(spent),
        ]
        used = own + [each for each in columns if each[0].any()]
        return Design(
            self.weekday,
            np.array([each[0] for each in used], float).reshape(-1, len(self.days)).T.copy(),
            np.array([each[1] for each in used], np.int64),
            np.array([[each[2] for each in used], [each[3] for each in used]], float),
            len(own),
            self._occasions,
            self._spreads,
        )

    def _event_columns(self, events: Sequence[Event]) -> list[tuple]:
        """Events of one name share an effect. A stated factor is the starting point of its own."""
        moving = [each for each in events if each.kind in (EVENT, PROMOTION)]
        unstated = [each for each in moving if not each.factor > 0]
        common = Counter(folded(each.name) for each in unstated).most_common(_MOST_EVENTS)
        groups: dict[str, list[Event]] = {name: [] for name, _ in common}
        for event in unstated:
            groups.setdefault(folded(event.name) * (folded(event.name) in groups), []).append(event)
        columns: list[tuple] = [
            (self.during(group, EVENT, PROMOTION), PLAIN, 0.0, _EVENT_EFFECT)
            for group in groups.values()
        ]
        stated = np.zeros(len(self.days))
        for event in {each[:3]: each for each in moving if each.factor > 0}.values():
            stated += np.log(event.factor) * self.during([event], EVENT, PROMOTION)
        promoted = self.during(unstated, PROMOTION)
        return [*columns, (promoted, PLAIN, 0.0, _EVENT_EFFECT / 2), (stated, PLAIN, 1.0, 0.3)]
