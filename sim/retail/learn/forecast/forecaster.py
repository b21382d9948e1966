"""A distribution of demand for each item and date.

    forecaster = Forecaster(demands, Forecasting(country="FR"))
    for demand, forecast in zip(demands, forecaster.ahead(today, 14)):
        forecast.mean, forecast.quantiles, forecast.closed, forecast.reason
    forecaster.demands = with_one_more_day              # the same items, the next morning
    forecaster.notes, forecaster.files                  # for the user

Days count from 1970, as in `sim.retail.read.dates`, and demand is in the sales file's units. The
steps are: `effects` (drivers), `ensemble` (filters), `refining` (their errors), `pretrained`,
`last_check` and `supplied`.
"""

import hashlib
import zlib
from collections import defaultdict
from collections.abc import MutableMapping, Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd

from sim.model.validation import WEEKDAYS
from sim.retail.learn.forecast import closures, forest, last_check, pretrained, refining
from sim.retail.learn.forecast.almanac import Almanac
from sim.retail.learn.forecast.coming import NO_PROBE, Forecast
from sim.retail.learn.forecast.demand import Demand
from sim.retail.learn.forecast.effects import EXPECT, Effects, effects_of
from sim.retail.learn.forecast.ensemble import Ensemble
from sim.retail.learn.forecast.newcomers import with_borrowed_pasts
from sim.retail.learn.forecast.public_holidays import needs_a_region, parts, public_holidays
from sim.retail.learn.forecast.settings import DEFAULT_MODEL, Forecasting
from sim.retail.learn.forecast.signals import Driver, laid_out, signals_of
from sim.retail.learn.forecast.supplied import Rows, Supplied
from sim.retail.learn.level.following import asked_for
from sim.retail.learn.level.presence import GONE_AFTER
from sim.retail.read.dates import as_date
from sim.retail.read.drivers import WEATHER, by_driver, read_drivers
from sim.retail.read.events import Event, events_by_item, read_events
from sim.retail.read.grid import listing
from sim.retail.read.tables import Table
from sim.retail.settings import Reading
from sim.runtime import progress
from sim.runtime.workers import FORKS, Parallel, each_item

# The items whose errors teach the rest, or enough for so many days. More would add little.
_TEACHERS, _TEACHING_DAYS = 48, 24_000
_ALMANAC_STEP = 64  # An almanac ends on a multiple of this, so that it serves many mornings.


class Forecaster:
    def __init__(
        self,
        demands: Sequence[Demand],
        settings: Forecasting,
        reading: Reading | None = None,
        events: Sequence[Event] = (),
        lessons: MutableMapping[str, refining.Lesson] | None = None,
        drivers: Sequence[pd.DataFrame] = (),
        parallel: Parallel | None = None,
    ) -> None:
        """Reads the files that `settings` name, so bad input is refused before any work. `events`
        and `drivers` come on top of its own. `lessons` keeps what is slow to learn."""
        self.demands, self.settings, reading = demands, settings, reading or Reading()
        self.lessons = {} if lessons is None else lessons
        labels, near = [each.label for each in demands], self._span(0)[1]
        self.tables: list[Table] = []
        self._about: dict[str, list[str]] = defaultdict(list)
        self._rows: list[Rows | None] = [None] * len(demands)
        self._region = needs_a_region(settings.country) if settings.country else ""
        # Only a forked worker has the ensemble without being sent it.
        self._workers = Parallel(workers=parallel.workers if parallel and FORKS else 1)
        self.events = events_by_item(events, labels)
        if settings.events:
            listed, table = read_events(settings.events, settings.events_columns, reading, near)
            own = events_by_item(listed, labels, table)
            self.events = [one + other for one, other in zip(self.events, own, strict=True)]
            self.tables.append(table)
        if settings.drivers:
            frame, table = read_drivers(settings.drivers, near, settings.drivers_columns, reading)
            drivers = [*drivers, frame]
            self.tables.append(table)
        self._told = by_driver(drivers)
        self._drivers: tuple[Almanac | None, list[Driver]] = None, []
        if settings.forecast:
            self._supplied = Supplied(settings.forecast, settings.forecast_columns, reading, near)
            self._rows = self._supplied.for_items(labels)
            self.tables.append(self._supplied.table)
        self._model = settings.forecaster.model or DEFAULT_MODEL
        if settings.forecaster.name == "pretrained":
            pretrained.load(self._model)

    @property
    def demands(self) -> Sequence[Demand]:
        return self._demands

    @demands.setter
    def demands(self, own: Sequence[Demand]) -> None:
        self._own, self._demands = own, with_borrowed_pasts(own)

    @property
    def files(self) -> list[dict[str, Any]]:
        return [table.account() for table in self.tables]

    @property
    def supplied(self) -> list[bool]:
        """For each item, whether the user's own forecast has it."""
        return [rows is not None for rows in self._rows]

    @property
    def notes(self) -> list[str]:
        """What the user should know of the latest forecast."""
        return [self._region] * bool(self._region) + [
            note.format(items=listing(list(dict.fromkeys(titles)), 5))
            for note, titles in self._about.items()
        ]

    def _span(self, today: int) -> tuple[int, int]:
        """The first day with a record, and the day after the last."""
        spans = [(each.days[0], each.days[-1] + 1) for each in self.demands if len(each.table)]
        return (int(np.min(spans)), int(np.max(spans))) if spans else (today, today)

    def _almanac(self, today: int, days: int) -> Almanac:
        first, stop = self._span(today)
        end = max(stop, today + days, *(it.days[-1] + 1 for it in self._rows if it is not None))
        return _almanac(min(first, today), int(end + -end % _ALMANAC_STEP), self.settings.country)

    def _opened(self) -> dict[str, np.ndarray]:
        days = defaultdict(list)
        for each in self.demands:
            days[each.label.store].append(each.days)
        return {store: np.unique(np.concatenate(each)) for store, each in days.items()}

    def closures(self, today: int, days: int) -> list[np.ndarray]:
        """For each item, why its store will be closed on each of `days` from `today`, or ""."""
        almanac, found = self._almanac(today, days), []
        usual, start = {}, today - almanac.first
        for store, opened in self._opened().items():
            why = closures.usual_closures(opened, almanac)
            past = almanac.days <= opened.max(initial=0)
            why[past] = np.where(np.isin(almanac.days[past], opened), "", "Closed")
            usual[store] = why
        for demand, events, rows in zip(self.demands, self.events, self._rows, strict=True):
            why = closures.with_stated(usual[demand.label.store], events, almanac)
            if rows is not None:
                before = np.arange(rows.days[0], almanac.first)
                self._supplied.refuse_gaps(rows, np.append(before, almanac.days[why != ""]))
                shut = rows.closed & (rows.days >= today)
                stated = np.where(rows.reason[shut] == "", "Closed", rows.reason[shut])
                why[rows.days[shut] - almanac.first] = stated
            found.append(why[start : start + days].copy())
        return found

    def ahead(self, today: int, days: int, shut: list[np.ndarray] | None = None) -> list[Forecast]:
        """For each item, `days` days from `today`, before which its demand must end. `shut` is
        from `closures`, for a caller that has asked already or knows better."""
        self._about.clear()
        shut, almanac = shut or self.closures(today, days), self._almanac(today, days)
        length = self._span(today)[1] - almanac.first
        targets = today - almanac.first + np.arange(days)
        learnt_on = refining.lesson_day(length, almanac.first)
        effects, demands = self._effects(almanac, learnt_on, targets), self.demands
        if effects:
            demands = [effects.without(at, it, almanac.first) for at, it in enumerate(demands)]
        ensemble = Ensemble(demands, self.events, almanac, asked_for(length, targets))
        ensemble.index_items(self._workers)
        work = partial(
            self._of_store, ensemble, self._lesson(ensemble, learnt_on), learnt_on, effects
        )
        stores: dict[str, list[int]] = defaultdict(list)
        for at, each in enumerate(demands):
            stores[each.label.store].append(at)
        is_pretrained, opened = self.settings.forecaster.name == "pretrained", self._opened()
        workers, found = Parallel(workers=1) if is_pretrained else self._workers, {}
        done = each_item(work, stores.values(), len(stores), workers, "Forecasting")
        for own, (store, members) in zip(done, stores.items(), strict=True):
            coming = today + np.flatnonzero(shut[members[0]][:days] == "")
            self._note_new_holidays(almanac.holidays.names, coming, opened[store])
            for at, (ours, notes) in zip(members, own, strict=True):
                for note in notes:
                    self._note(note, at)
                found[at] = self._finished(at, ours, shut[at][:days])
        return [found[at] for at in range(len(demands))]

    def _effects(self, almanac: Almanac, learnt_on: int, targets: np.ndarray) -> Effects | None:
        if not self._told:
            return None
        if self._drivers[0] is not almanac:
            labels = [each.label for each in self.demands]
            self._drivers = (
                almanac,
                [laid_out(*it, labels, almanac.days) for it in self._told.items()],
            )
        drivers = self._drivers[1]
        signals = signals_of(drivers, almanac.days, almanac.first + learnt_on)
        found = effects_of(signals, self.demands, self.events, almanac, learnt_on)
        believed = {each.driver.header for each in found.signals} if found else set()
        for each in drivers:
            if np.isnan(each.values).all():
                self._about[_ABOUT_NOTHING].append(each.header)
            elif each.header not in believed:
                self._about[_NOT_BELIEVED].append(each.header)
            else:
                self._about[_BELIEVED].append(each.header)
                if (
                    each.kind in WEATHER
                    and np.isnan(each.values[:, almanac.days[targets[0]] - each.first]).all()
                ):
                    self._about[_NOT_AHEAD].append(each.header)
        return found

    def _of_store(
        self,
        ensemble: Ensemble,
        lesson: refining.Lesson,
        learnt_on: int,
        effects: Effects | None,
        members: list[int],
    ) -> list[tuple[Forecast, list[str]]]:
        """Each item's forecast, and the notes on it. It may run in another process."""
        found, second = [], dict[int, np.ndarray]()
        for place, at in enumerate(members):
            ours, notes = self._builtin(ensemble, at, lesson, learnt_on)
            if self.settings.forecaster.name == "pretrained":
                if at not in second:
                    second = pretrained.second_opinions(
                        self._model, ensemble, members[place:][: pretrained.GROUP]
                    )
                ours = pretrained.blended(ours, second[at] * self.demands[at].portion)
            if effects:
                ours = self._driven(ours, effects, at, ensemble.almanac.first)
            ours, is_held = last_check.checked(ours, self.demands[at])
            found.append((ours, notes + [_HELD] * is_held))
        return found

    def _driven(self, ours: Forecast, effects: Effects, at: int, first: int) -> Forecast:
        """With the drivers' effects, but for the days of the user's own forecast."""
        days, rows = ours.first + np.arange(len(ours.mean)), self._rows[at]
        applies = (ours.mean > 0) & (True if rows is None else ~np.isin(days, rows.days))
        factor, reason = np.where(applies, effects.factor[at, days - first], 1.0), ours.reason
        for day, said in enumerate(effects.reasons(at, days - first, first)):
            if said and applies[day] and not reason[day].startswith("Not sold "):
                # Beside a holiday, the list gives the effect of both together.
                reason[day] = (
                    f"{reason[day]}; {said.rpartition(EXPECT)[0]}" if reason[day] else said
                )
        demand = self.demands[at]
        cut = effects.is_cut[at, demand.days - first] & (demand.sold > demand.units)
        past = ours.past * effects.factor[at, demand.days - first]
        past = np.where((demand.stocked == 1) | cut, demand.units, past)
        return ours.times(factor)._replace(moved=ours.moved * factor, past=past)

    def _lesson(self, ensemble: Ensemble, day: int) -> refining.Lesson:
        """Lessons fall on fixed dates, so one serves every morning until the next."""
        almanac, demands = ensemble.almanac, ensemble.demands
        before = [each.between(-np.inf, almanac.first + day) for each in demands]
        digest = hashlib.sha256(repr((almanac.first, day, self.settings.country)).encode())
        for demand, events, off in zip(before, self.events, ensemble.days_off, strict=True):
            if len(demand.table):
                begun = [each for each in events if each.first <= almanac.first + day]
                digest.update(repr((demand.label[:2], demand.portion, begun, sorted(off))).encode())
                digest.update(np.array([demand.days, demand.units, demand.stocked]).tobytes())

        def seniority(at: int) -> tuple:  # An item that comes later never displaces a teacher.
            first_sale = demands[at].days[demands[at].sold > 0].min(initial=10**6)
            names = demands[at].label[:1], demands[at].label[:2]
            return first_sale // refining.RELEARN, *(zlib.crc32(repr(it).encode()) for it in names)

        if (lesson := self.lessons.get(key := digest.hexdigest())) is None:
            with progress.task("Learning from past days", None):
                count = max(_TEACHERS, _TEACHING_DAYS // max(day, refining.RELEARN))
                teachers = map(
                    ensemble.expected, sorted(range(len(demands)), key=seniority)[:count]
                )
                taught = [refining.examples(each, almanac, ensemble.asked) for each in teachers]
                lesson = refining.learn(taught, day, almanac.first)
        if np.isnan(lesson.tree_weight):  # It is not kept, as the trees may be had tomorrow.
            self._about[forest.NO_OPENMP] = []
        elif key not in self.lessons:
            self.lessons[key] = lesson
        return lesson

    def _builtin(
        self, ensemble: Ensemble, at: int, lesson: refining.Lesson, day: int
    ) -> tuple[Forecast, list[str]]:
        demand, almanac, length = ensemble.demands[at], ensemble.almanac, ensemble.length
        expected, targets = ensemble.expected(at), ensemble.asked.target[length:]
        found = refining.refined(expected, almanac, ensemble.asked, lesson, day)
        moved = np.nan_to_num(expected.followed.moved[length:])
        reason = closures.reasons(almanac, self.events[at], targets, moved)
        offered = np.ones(len(targets))
        for off in ensemble.days_off[at]:
            on = almanac.weekday[targets] == off
            reason[on], offered[on] = f"Not sold on {WEEKDAYS[off]}s", 0
        if expected.presence.missing[length:].min() > 0.5 and demand.sold.any():
            reason[:] = f"Not sold since {as_date(demand.days[demand.sold > 0][-1])}"
        notes = [_SHORT] * bool(found.days_on_sale < refining.SHORT_HISTORY and demand.sold.any())
        notes += [_SILENT] * (1 < expected.presence.absent_for < GONE_AFTER)
        past = demand.units.copy()
        if (cut_short := demand.stocked != 1).any():
            days = demand.days[cut_short] - almanac.first
            usual = np.nan_to_num(np.exp(expected.followed.centre[days]))
            whole = np.where(demand.stocked[cut_short] == 0, usual, expected.units[days])
            past[cut_short] = whole * demand.portion
        by_day = found.mean, found.quantiles, found.shared, offered < 0, reason, np.exp(moved)
        known = found.probe, expected.presence.absent_for, past
        ours = Forecast(almanac.first + int(targets[0]), *by_day, *known)
        return ours.times(offered * demand.portion), notes

    def _finished(self, at: int, found: Forecast, shut: np.ndarray) -> Forecast:
        """With the user's forecast in place of ours, and nothing on closed days."""
        days, rows = found.first + np.arange(len(found.mean)), self._rows[at]
        if rows is not None:
            given = np.isin(days, rows.days)
            row = np.searchsorted(rows.days, days[given])
            ours = found.mean[given], found.quantiles[given]
            found.quantiles[given] = self._supplied.quantiles(rows, row, ours)
            found.mean[given], found.moved[given] = rows.mean[row], 1.0
            if "reason" in self._supplied.table.columns:
                found.reason[given] = rows.reason[row]
            best = last_check.best_lately(self.demands[at], False)
            if (rows.mean[row] > 2 * last_check.BEYOND * best).any():
                self._note(_YOURS_IS_HIGH, at)
            ours_on = days[~given & (shut == "")]
            found = found._replace(probe=NO_PROBE, absent_for=0)
            for edge, note in ((0, _BEFORE), (-1, _BEYOND)):
                if (ours_on < rows.days[0] if edge == 0 else ours_on > rows.days[-1]).any():
                    self._note(note.replace("DATE", str(as_date(rows.days[edge]))), at)
        elif self.settings.forecast:
            self._note(_LACKING, at)
        if borrowed := len(self.demands[at].table) - len(self._own[at].table):
            found = found._replace(past=found.past[borrowed:])
            self._note(_BORROWED, at)
        closed = shut != ""
        return found.times(~closed)._replace(
            closed=closed, reason=np.where(closed, shut, found.reason)
        )

    def _note_new_holidays(self, names: dict[int, str], coming: np.ndarray, opened: Any) -> None:
        if new := [it for day in coming.tolist() for it in parts(names.get(day, ""))]:
            seen = {it for day in opened.tolist() for it in parts(names.get(day, ""))}
            for name in (each for each in new if each not in seen):
                self._about[_NEW_HOLIDAY].append(name)

    def _note(self, note: str, at: int) -> None:
        self._about[note].append(self.demands[at].label.title)


_SHORT = (
    "Under four weeks of sales, so the plain method is used (a level and weekdays, with a wide "
    "range): {items}."
)
_NEW_HOLIDAY = (
    "The sales hold no earlier {items}, so the store is taken to open as on other holidays. If it "
    "closes, say so in an events file."
)
_BORROWED = "New, and forecast from the item that it is like: {items}."
_SILENT = "Not sold on the last few days, and forecast as if it is back on sale: {items}."
_HELD = (
    "The forecast ran far above anything that was lately sold, with no reason, and is held at 1.5 "
    "times the best day. Check the sales of: {items}."
)
_YOURS_IS_HIGH = "Your forecast is over three times the best day of the last eight weeks: {items}."
_BELIEVED = "Drivers that move the forecast: {items}."
_NOT_BELIEVED = "Drivers that have shown no effect yet, and are left aside: {items}."
_NOT_AHEAD = "The drivers have no value for the coming day, so it is taken as ordinary: {items}."
_ABOUT_NOTHING = (
    "These drivers have no row for the sales' dates, stores and items, and are not used: {items}."
)
_BEFORE = "Your forecast starts on DATE, so Sellby's own is used before it: {items}."
_BEYOND = "Your forecast ends on DATE, so Sellby's own is used beyond it: {items}."
_LACKING = "Not in your forecast, so Sellby's own is used: {items}."


@lru_cache(8)
def _almanac(first: int, end: int, country: str | None) -> Almanac:
    return Almanac(first, end - first, public_holidays(country, first, end))
