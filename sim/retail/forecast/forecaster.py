"""A distribution of demand for each item and date.

    demands = [correction.demand_of(item, history, fitted), ...]
    stored = demand.to_frame(demands)                   # and back, by demand.from_frame
    demands[0] = correction.extended(demands[0], newer_item, days_opened)
    forecaster = Forecaster(demands, Forecasting(country="FR"))
    for demand, forecast in zip(demands, forecaster.ahead(today, 14)):
        forecast.mean, forecast.quantiles, forecast.closed, forecast.reason
    forecaster.notes, forecaster.files                  # for the user

Days count from 1970, as in `sim.retail.read.dates`, and demand is in the sales file's units. The
steps are: `ensemble` (filters), `refining` (their errors), then `pretrained` and `supplied`.
"""

import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from sim.retail.forecast import closures, pretrained, refining, spread
from sim.retail.forecast.almanac import HOLIDAY, Almanac
from sim.retail.forecast.demand import Demand
from sim.retail.forecast.ensemble import Ensemble, pairs_for
from sim.retail.forecast.events import EVENT, PROMOTION, Event, events_by_item, read_events
from sim.retail.forecast.public_holidays import place_of, public_holidays
from sim.retail.forecast.settings import DEFAULT_MODEL, Forecasting
from sim.retail.forecast.supplied import Rows, Supplied
from sim.retail.read.dates import as_date
from sim.retail.read.grid import listing
from sim.retail.read.tables import Table
from sim.retail.settings import Reading
from sim.runtime import progress

# The items whose errors teach the rest. More would cost time and add little.
_TEACHERS = 48
_PRETRAINED_SHARE = 0.5
# A pretrained model knows less of a shop's calendar, so its share halves on a day that the
# calendar moves by this much, in logs.
_HALVED_AT = 0.3


class Forecast(NamedTuple):
    """One item's, by day from `first`. `each_morning` puts an axis of origins in front."""

    first: Any
    mean: np.ndarray
    quantiles: np.ndarray  # [day, spread.CHANCES]
    shared: np.ndarray  # The share of each day's variance that is doubt about the level.
    closed: np.ndarray
    reason: np.ndarray  # Text, or "".
    moved: np.ndarray  # Demand over what it would be without the day's holidays and events.

    def at(self, origin: int) -> "Forecast":
        return Forecast(*(each[origin] for each in self))

    def in_units_of(self, portion: float) -> "Forecast":
        return self._replace(mean=self.mean / portion, quantiles=self.quantiles / portion)


class Forecaster:
    def __init__(
        self, demands: Sequence[Demand], settings: Forecasting, reading: Reading | None = None
    ) -> None:
        """Reads the files that `settings` name, so bad input is refused before any work."""
        self.demands, self.settings, reading = demands, settings, reading or Reading()
        spans = [each.days[[0, -1]] for each in demands if len(each.days)] or [np.zeros(2)]
        self.first, self.last = int(np.min(spans)), int(np.max(spans))
        labels = [each.label for each in demands]
        self.tables: list[Table] = []
        self._about: dict[str, list[str]] = defaultdict(list)
        self.events: list[tuple[Event, ...]] = [()] * len(demands)
        self._rows: list[Rows | None] = [None] * len(demands)
        if settings.country:
            place_of(settings.country)
        if settings.events:
            events, table = read_events(
                settings.events, settings.events_columns, reading, self.last
            )
            self.events = events_by_item(events, labels, table)
            self.tables.append(table)
        if settings.forecast:
            self._supplied = Supplied(
                settings.forecast, settings.forecast_columns, reading, self.last
            )
            self._rows = self._supplied.for_items(labels)
            self.tables.append(self._supplied.table)
        self._model = settings.forecaster.model or DEFAULT_MODEL
        if settings.forecaster.name == "pretrained":
            pretrained.load(self._model)
        self._opened: dict[str, set[int]] = defaultdict(set)
        for each in demands:
            self._opened[each.label.store].update(each.days.tolist())

    @property
    def files(self) -> list[dict[str, Any]]:
        return [table.account() for table in self.tables]

    @property
    def supplied(self) -> list[bool]:
        """For each item, whether the user's own forecast has it."""
        return [rows is not None for rows in self._rows]

    @property
    def notes(self) -> list[str]:
        """What the user should know of the forecasts made so far."""
        return [
            note.format(items=listing(list(dict.fromkeys(titles)), 5))
            for note, titles in self._about.items()
        ]

    def ahead(self, today: int, days: int) -> list[Forecast]:
        """For each item, `days` days from `today`, by the days before it alone."""
        return [each.at(0) for each in self.each_morning(np.array([today]), days)]

    def each_morning(self, mornings: np.ndarray, days: int) -> Iterator[Forecast]:
        """Each item's forecasts from each of these days. Of later days up to the last sales, they
        know only whether the store opened."""
        first = min(self.first, int(mornings[0]))
        length, starts = self.last + 1 - first, mornings - first
        origins, targets = np.minimum(starts, length), starts[:, None] + np.arange(days)
        rows = [each.days[-1] for each in self._rows if each is not None]
        end = first + max(length, int(targets.max()) + 1, *(day + 1 - first for day in rows))
        almanac = Almanac(first, end - first, public_holidays(self.settings.country, first, end))
        ensemble = Ensemble(self.demands, self.events, almanac, pairs_for(length, origins, targets))
        with progress.task("Learning from past days", None):
            lessons = _lessons(ensemble, origins)
        shut = cache(lambda store: self._closures(store, almanac))
        second = _SecondOpinion(self._model, ensemble, origins, targets)
        with progress.task("Forecasting", len(self.demands)) as advance:
            for at, demand in enumerate(self.demands):
                found = self._builtin(ensemble, at, lessons)
                if self.settings.forecaster.name == "pretrained":
                    found = second.blend(at, found)
                why = closures.with_stated(shut(demand.label.store), self.events[at], almanac)
                why[demand.days - first] = ""
                if len(mornings) == 1:
                    coming = first + targets[0][why[targets[0]] == ""]
                    self._note_new_holidays(almanac.holidays.names, coming, demand.label.store)
                yield self._finished(at, found._replace(first=mornings), why, almanac)
                advance(1)

    def _closures(self, store: str, almanac: Almanac) -> np.ndarray:
        opened = np.array(sorted(self._opened[store]), np.int64)
        why = closures.usual_closures(opened, almanac)
        past = almanac.days <= opened.max(initial=0)
        why[past] = np.where(np.isin(almanac.days[past], opened), "", "Closed")
        return why

    def _builtin(self, ensemble: Ensemble, at: int, lessons: dict) -> Forecast:
        demand, pairs, almanac = self.demands[at], ensemble.pairs, ensemble.almanac
        expected, wanted = ensemble.expected(at), pairs.wanted
        found = refining.refined(expected, almanac, pairs, lessons)
        moved, targets = np.nan_to_num(expected.followed.moved[wanted]), pairs.asked.target[wanted]
        reason = closures.reasons(almanac, self.events[at], targets, moved)
        sold_on = demand.days[demand.sold > 0] - almanac.first
        for row in np.flatnonzero(expected.presence.missing[wanted].min(axis=1) > 0.5):
            if len(before := sold_on[sold_on < pairs.asked.origin[wanted[row, 0]]]):
                reason[row] = f"Not sold since {as_date(almanac.first + before[-1])}"
        if found.days_on_sale[-1] < refining.SHORT_HISTORY:
            self._note(_SHORT, at)
        mean, shared = found.mean.reshape(wanted.shape), found.shared.reshape(wanted.shape)
        quantiles, closed = found.quantiles.reshape(*wanted.shape, -1), np.zeros(mean.shape, bool)
        forecast = Forecast(None, mean, quantiles, shared, closed, reason, np.exp(moved))
        return forecast.in_units_of(1 / demand.portion)

    def _finished(self, at: int, found: Forecast, why: np.ndarray, almanac: Almanac) -> Forecast:
        """With the user's forecast in place of ours, and nothing on closed days."""
        days = found.first[:, None] + np.arange(found.mean.shape[1])
        shut, rows = why[days - almanac.first], self._rows[at]
        if rows is not None:
            before = np.arange(rows.days[0], almanac.first)
            self._supplied.refuse_gaps(rows, np.append(before, almanac.days[why != ""]))
            given = np.isin(days, rows.days)
            row = np.searchsorted(rows.days, days[given])
            ours = found.mean[given], found.quantiles[given]
            found.quantiles[given] = self._supplied.quantiles(rows, row, ours)
            found.mean[given], found.moved[given] = rows.mean[row], 1.0
            if "reason" in self._supplied.table.columns:
                found.reason[given] = rows.reason[row]
            stated = np.where(rows.reason[row] == "", "Closed", rows.reason[row])
            shut[given] = np.where(rows.closed[row], stated, shut[given])
            ours_on = days[~given & (shut == "")]
            for edge, note in ((0, _BEFORE), (-1, _BEYOND)):
                if (ours_on < rows.days[0] if edge == 0 else ours_on > rows.days[-1]).any():
                    self._note(note.replace("DATE", str(as_date(rows.days[edge]))), at)
        elif self.settings.forecast:
            self._note(_LACKING, at)
        closed = shut != ""
        found.mean[closed], found.quantiles[closed] = 0, 0
        return found._replace(closed=closed, reason=np.where(closed, shut, found.reason))

    def _note_new_holidays(self, names: dict[int, str], coming: np.ndarray, store: str) -> None:
        seen = {name for day, name in names.items() if day in self._opened[store]}
        for day in coming.tolist():
            if day in names and names[day] not in seen:
                self._about[_NEW_HOLIDAY].append(names[day])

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
_BEFORE = "Your forecast starts on DATE, so Sellby's own is used before it: {items}."
_BEYOND = "Your forecast ends on DATE, so Sellby's own is used beyond it: {items}."
_LACKING = "Not in your forecast, so Sellby's own is used: {items}."


def _lessons(ensemble: Ensemble, origins: np.ndarray) -> dict[int, refining.Lesson]:
    """Lessons fall on fixed dates, so a replay says what a forecast on that morning would have."""
    almanac, demands = ensemble.almanac, ensemble.demands

    def seniority(at: int) -> tuple:  # An item that comes later never displaces a teacher.
        first_sale = demands[at].days[demands[at].sold > 0].min(initial=10**6)
        return first_sale // refining.RELEARN, zlib.crc32(repr(demands[at].label[:2]).encode())

    teachers = sorted(range(len(demands)), key=seniority)[:_TEACHERS]
    taught = [refining.examples(ensemble.expected(at), almanac, ensemble.pairs) for at in teachers]
    days = np.unique(origins - (origins + almanac.first) % refining.RELEARN)
    return (
        {day: refining.learn(taught, day, almanac.first) for day in days.tolist()} if taught else {}
    )


class _SecondOpinion:
    """A pretrained model's forecasts, worked out for a group of one store's items at a time."""

    def __init__(self, model: str, ensemble: Ensemble, origins: Any, targets: np.ndarray) -> None:
        self.model, self.ensemble, self.origins, self.targets = model, ensemble, origins, targets
        self._waiting: dict[int, np.ndarray] = {}

    def blend(self, at: int, ours: Forecast) -> Forecast:
        if at not in self._waiting:
            self._waiting |= self._group_from(at)
        theirs = self._waiting.pop(at) * self.ensemble.demands[at].portion
        share = _PRETRAINED_SHARE * 0.5 ** (np.abs(np.log(ours.moved)) / _HALVED_AT)
        share, theirs = share * np.isfinite(theirs).all(axis=2), np.nan_to_num(theirs)
        return ours._replace(
            mean=ours.mean + share * (spread.mean_of(theirs) - ours.mean),
            quantiles=ours.quantiles + share[..., None] * (theirs - ours.quantiles),
        )

    def _group_from(self, start: int) -> dict[int, np.ndarray]:
        ensemble, almanac = self.ensemble, self.ensemble.almanac
        stores = [each.label.store for each in ensemble.demands[start : start + pretrained.GROUP]]
        group = range(start, start + [*(it == stores[0] for it in stores), False].index(False))
        units = np.array([ensemble.units(at) for at in group])
        common = [each for each in ensemble.events[start] if not each.item]
        flags = {"holiday": almanac.flags[:, HOLIDAY]} if almanac.holidays.names else {}
        flags |= {"event": almanac.during(common, EVENT, PROMOTION)} if common else {}
        found = np.full((len(group), *self.targets.shape, len(spread.CHANCES)), np.nan)
        with progress.task(f"Asking {self.model}", len(self.origins)) as advance:
            for row, (origin, targets) in enumerate(zip(self.origins, self.targets, strict=True)):
                recent = units[:, max(origin - pretrained.CONTEXT_DAYS, 0) : origin]
                known = (np.isfinite(recent).sum(axis=1) >= 14) & (recent > 0).any(axis=1)
                if known.any() and targets[-1] - origin < pretrained.CONTEXT_DAYS:
                    past, days = units[known, :origin], int(targets[-1] - origin + 1)
                    ahead = pretrained.quantiles(self.model, past, flags, days)
                    found[known, row] = ahead[:, targets - origin]
                advance(1)
        return dict(zip(group, found, strict=True))
