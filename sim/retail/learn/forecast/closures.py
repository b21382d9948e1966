"""The days on which a store will be closed, and why a day is unusual."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sim.model.validation import WEEKDAYS
from sim.retail.learn.fit.opening import idle_weekdays
from sim.retail.learn.forecast.almanac import (
    BRIDGE,
    FEASTS,
    HOLIDAY,
    LONG_WEEKEND,
    WORKED,
    YEAR,
    Almanac,
)
from sim.retail.read.dates import weekday
from sim.retail.read.events import CLOSED, EVENT, OPEN, PROMOTION, Event

_NOTICED = 0.1  # In logs. A day near a holiday is named if it moves demand by this much.
_BREAK_DAYS, _YEARS, _TRADES_ON = 4, 4, 3
_DAYS = {1: "Day", 2: "Two days", 3: "Three days"}


def usual_closures(opened: np.ndarray, almanac: Almanac) -> np.ndarray:
    """[day]: why the store is expected to be closed, or "", from the days on which it `opened`."""
    why = np.full(len(almanac.days), "", object)
    if not len(opened):
        return why
    past = (almanac.days >= opened[0]) & (almanac.days <= opened[-1])
    idle = idle_weekdays(almanac.days[past], opened)
    if past.sum() >= 14:
        idle |= set(range(7)) - set(weekday(opened).tolist())
    was_open, usually = np.isin(almanac.days, opened), ~np.isin(almanac.weekday, list(idle))
    shut: dict[str, bool] = {}
    on_holidays = []
    for at in np.flatnonzero(almanac.is_named & usually).tolist():
        names, is_holiday = almanac.named(at), bool(almanac.flags[at, HOLIDAY])
        # In the midst of a longer break, a closure says nothing of the holiday itself.
        if past[at] and was_open[max(at - 2, 0) : at + 3].any():
            # Of two at once, one that it is known to close for explains a closure.
            if was_open[at] or not any(map(shut.get, names)):
                shut |= {
                    it: not was_open[at]
                    for it in names
                    if was_open[at] or len(names) == 1 or it not in shut
                }
            on_holidays += [not was_open[at]] * is_holiday
        elif almanac.days[at] > opened[-1] and (name := next(filter(shut.get, names), "")):
            why[at] = f"Closed for {name}, as last time"
        elif (
            is_holiday
            and not shut.keys() >= {*names}
            and len(on_holidays) > 1
            and all(on_holidays[-5:])
        ):
            why[at] = f"Closed for {names[0]}, as on other holidays"
    why[_yearly_breaks(was_open, past, usually, almanac)] = "Closed at this time in earlier years"
    for day in idle:
        why[almanac.weekday == day] = f"Closed on {WEEKDAYS[day]}s"
    return why


def _yearly_breaks(
    was_open: np.ndarray, past: np.ndarray, usually: np.ndarray, almanac: Almanac
) -> np.ndarray:
    """[day]: it lay in a break last year and the year before, and in most of the last four.

    A break may keep to its dates, or to its weekdays and the holidays near it.
    """
    found, length = np.zeros(len(past), bool), len(past)
    if past.sum() <= YEAR:
        return found
    spell = np.cumsum(was_open)
    missed = np.bincount(spell, past & ~was_open & usually & ~almanac.is_named)[spell]
    in_break = (
        past & ~was_open & (np.bincount(spell, ~was_open)[spell] >= _BREAK_DAYS) & (missed > 0)
    )
    months = almanac.days.astype("datetime64[D]").astype("datetime64[M]")
    days = (
        months.astype("datetime64[D]").astype(int),
        (months - 12).astype("datetime64[D]").astype(int),
    )
    for step in (np.arange(length) - days[0] + days[1], almanac.year_before):
        like, earlier = np.arange(length), []
        for _ in range(_YEARS):
            like = np.where(like >= 0, step[like.clip(0)], -1)
            earlier.append(
                np.where((like >= 0) & past[like.clip(0)], in_break[like.clip(0)], np.nan)
            )
        found |= (earlier[0] + earlier[1] == 2) & (np.nan_to_num(earlier, nan=1).sum(axis=0) > 2)
    # A store that trades on into its usual break is not taking it this year.
    run = np.cumsum(~found)
    return found & (np.bincount(run, found & was_open)[run] < _TRADES_ON)


def with_stated(why: np.ndarray, events: Sequence[Event], almanac: Almanac) -> np.ndarray:
    """The closures, as the shop's events add to them or lift them."""
    why = np.where(almanac.during(events, OPEN), "", why)
    for event in events:
        if event.kind == CLOSED:
            said = "clos" in event.name.lower()
            why[almanac.during([event], CLOSED)] = event.name if said else f"Closed: {event.name}"
    return why


def reasons(almanac: Almanac, events: Sequence[Event], days: Any, moved: np.ndarray) -> np.ndarray:
    """Holidays and events are always named, and the days around them if demand is `moved`."""
    named = (
        (almanac.flags[:, HOLIDAY] > 0)
        | almanac.is_feast
        | almanac.during(events, EVENT, PROMOTION)
    )
    unusual, found = named[days] | (np.abs(moved) >= _NOTICED), np.full(days.shape, "", object)
    texts = {at: _reason(almanac, events, at) for at in np.unique(days[unusual]).tolist()}
    found[unusual] = [texts[at] for at in days[unusual].tolist()]
    return found


def _reason(almanac: Almanac, events: Sequence[Event], at: int) -> str:
    day = almanac.first + at
    names = [almanac.holidays.names.get(day, ""), almanac.holidays.feasts.get(day, "")]
    names += [e.name for e in events if e.first <= day <= e.last and e.kind in (EVENT, PROMOTION)]
    if any(names):
        return "; ".join(dict.fromkeys(filter(None, names)))
    if almanac.dates[at] in FEASTS:
        return FEASTS[almanac.dates[at]]
    if day + 1 in almanac.holidays.feasts:
        return f"Day before {almanac.holidays.feasts[day + 1]}"
    if near := [each for way in (1, -1) if (each := almanac.nearest(day, way))]:
        name, away = min(near, key=lambda each: abs(each[1]))
        if abs(away) > 1 and almanac.flags[at, LONG_WEEKEND]:
            return f"Long weekend of {name}"
        if away > 0 and almanac.flags[at, BRIDGE]:
            return f"Bridge day after {name}"
        return f"{_DAYS[abs(away)]} {'before' if away < 0 else 'after'} {name}"
    for way, word in ((1, "before"), (-1, "after")):
        if any(each.kind == CLOSED and each.first <= day + way <= each.last for each in events):
            return f"Day {word} a closure"
    if almanac.is_school_off[at]:
        return "School holidays"
    return "A weekend day that is worked" if almanac.flags[at, WORKED] else "As on this date before"
