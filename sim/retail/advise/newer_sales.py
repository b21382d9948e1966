"""A fit folder's sales, brought up to date, as the records that `recommend` advises from."""

import zlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sim.model.errors import ColumnsInDoubt, InputError
from sim.retail.advise.checks import Past
from sim.retail.advise.facts import Facts
from sim.retail.advise.morning import Foreseen, Known, as_ever, foreseen
from sim.retail.advise.pairing import Entry
from sim.retail.learn import correction
from sim.retail.learn.calibrate.folder import FitFolder, Key
from sim.retail.learn.fit.history import Item, items_of
from sim.retail.learn.forecast.demand import Demand, days_of
from sim.retail.learn.forecast.forecaster import Forecaster
from sim.retail.learn.forecast.settings import Forecasting
from sim.retail.read.dates import as_date, weekday
from sim.retail.read.grid import listing
from sim.retail.read.headers import IGNORED
from sim.retail.read.labels import Label, Roster
from sim.retail.read.sales import DAILY, Sales, read_sales, too_coarse
from sim.retail.settings import Only, Reading
from sim.runtime import progress

KEYS = ("sales", "sales_columns", *Forecasting.model_fields)
_STAND_IN_DAYS = 112
_LEAST_DAYS = 7
_LONGEST_GAP = 3
_SELL_OUTS_UNSEEN = (
    "Daily totals hide the days that sold out, so orders that follow this list can drift too low. "
    "`sellby today` remembers its orders, and can tell."
)


class Records:
    """`keys` are the command's. The fit's own settings stand for any that are not given."""

    def __init__(self, fit: FitFolder, keys: Mapping[str, Any], reading: Reading) -> None:
        given = {key: value for key, value in keys.items() if _is_set(value)}
        stored = {key: fit.settings[key] for key in KEYS if key in fit.settings}
        chosen = {key: it for key, it in (stored | given).items() if it != IGNORED}
        self.fit, self.settings = fit, Forecasting.among(chosen)
        # A folder of the first release gives the orders that it gave then, unless more is asked.
        self.are_forecast = fit.is_current or bool(given)
        self.reading = Reading.parse(
            fit.settings.get("read", {}) | reading.model_dump(exclude_none=True), "read."
        )
        self._other_files = reading
        self.sales = self._read(chosen["sales"], chosen) if chosen.get("sales") else None
        self.notes: list[str] = []
        self.files = [self.sales.account] if self.sales else []
        self.skipped = [self.sales.skipped] if self.sales else []

    def _read(self, path: str | Path, keys: Mapping[str, Any]) -> Sales:
        """In this command, `columns` is the stock file's."""
        try:
            with progress.task("Reading the sales", None):
                return read_sales(path, keys.get("sales_columns"), self.reading, priced=True)
        except ColumnsInDoubt as doubt:
            named = " ".join(f"'sales_columns.{role}={it}'" for role, it in doubt.guesses.items())
            raise InputError(f"{doubt.reason} If that is right, add {named}.") from None
        except InputError as error:
            raise InputError(str(error).replace(" columns.", " sales_columns.")) from None

    def foreseen(self, entries: list[Entry], today: int) -> list[tuple[Entry, Foreseen | None]]:
        demands = self._updated(self.sales, entries) if self.sales else self.fit.demands
        demands = {key: each.between(-np.inf, today) for key, each in demands.items()}
        demands = {key: each for key, each in demands.items() if each.sold.any()}
        entries = [self._with_sales(each, demands) for each in entries]
        known = {}
        for at, entry in enumerate(entries):
            if facts := entry.facts:
                if (demand := entry.past.sales) is None:
                    facts = facts._replace(stated=facts.stated | {"customers.arrivals"})
                    demand = _stand_in(entry.label, facts, today)
                known[at] = Known(demand, facts, today, entry.log)
        if not (self.are_forecast and known):
            found = {at: as_ever(each, today) for at, each in known.items()}
            return [(each, found.get(at)) for at, each in enumerate(entries)]
        advised = {entries[at].key for at in known}
        items = [
            *known.values(),
            *(Known(it, None, today) for key, it in demands.items() if key not in advised),
        ]
        forecaster = Forecaster([each.demand for each in items], self.settings, self._other_files)
        found = dict(zip(known, foreseen(items, forecaster, today, {}), strict=True))
        self.notes += forecaster.notes
        self.files += forecaster.files
        self.skipped += [table.skipped for table in forecaster.tables]
        return [(each, found.get(at)) for at, each in enumerate(entries)]

    def _with_sales(self, entry: Entry, demands: Mapping[Key, Demand]) -> Entry:
        sales, record = demands.get(entry.key), entry.record
        if sales is None or len(sales.days) < _LEAST_DAYS:
            return entry
        newer = sales.table["price"][np.isfinite(sales.table["price"])]
        prices = record and record.price, float(newer[-1]) if len(newer) else None
        if record and record.price and not len(newer):
            sales = sales._replace(table=sales.table.copy())
            sales.table["price"] = record.price
        past = Past(sales, int(sales.days[-1]), *prices, is_alone=len(demands) == 1)  # type: ignore[arg-type]
        if self.sales and self.sales.grain == DAILY and "stockout" not in self.sales.lines:
            return entry._replace(past=past, doubts=[_SELL_OUTS_UNSEEN])
        is_unseen = self.fit.is_current and record and "stock-outs unseen" in record.warnings
        return entry._replace(past=past, notes=entry.notes + [_SELL_OUTS_UNSEEN] * bool(is_unseen))

    def _updated(self, sales: Sales, entries: Sequence[Entry]) -> dict[Key, Demand]:
        demands = dict(self.fit.demands)
        labels = {each.key: each.label for each in entries if each.facts}
        items, opened = self._matched(
            sales, labels | {key: it.label for key, it in demands.items()}
        )
        by_store, gaps = defaultdict(list), {}
        for key in dict.fromkeys([*demands, *items]):
            by_store[key[0]].append(key)
        for store, days in opened.items():
            earlier = [demands[key].days for key in by_store[store] if key in demands]
            known = np.unique(np.concatenate([days[:0], *earlier]))
            first, weekdays_off = known.max(initial=-1) + 1, 7 - len(set(weekday(known[-28:])))
            if len(known) and days[0] - known[-1] > _LONGEST_GAP + weekdays_off:
                gaps[as_date(known[-1]), as_date(days[0])] = True
            for key in by_store[store]:
                demand = demands.get(key) or Demand(labels[key], days_of(days[:0]))
                lines = items[key].lines if key in items else None
                demands[key] = correction.extended(demand, lines, first) if lines else demand
            own = [demands[key] for key in by_store[store]]
            own = correction.on_open_days(own, np.append(known, days[days >= first]))
            demands |= dict(zip(by_store[store], own, strict=True))
        self.notes += [
            f"The fit ends on {end} and the newer sales start on {start}, so the days between are "
            "taken as closed. If they were not, export all sales since the fit."
            for end, start in gaps
        ]
        return demands

    def _matched(
        self, sales: Sales, labels: Mapping[Key, Label]
    ) -> tuple[dict[Key, Item], dict[str, np.ndarray]]:
        """The file's items by their scenarios' keys, and each store's open days."""
        roster = Roster([Label(*key, each.name) for key, each in labels.items()])
        items, opened, strangers = {}, dict[str, np.ndarray](), []
        for item in items_of(sales, Only())[1]:
            if (label := roster.find(item.label)) is None:
                strangers.append(item.label.title)
                continue
            if item.calendar.period:
                raise too_coarse(sales.account["file"], item.calendar.period)
            sold_on, items[label[:2]] = item.lines["day"][item.lines["units"] > 0], item
            opened[label.store] = np.union1d(
                opened.get(label.store, item.calendar.trading), sold_on
            )
        if not items:
            raise InputError(
                f"{sales.account['file']} has none of the scenarios' items. It has: "
                f"{listing(strangers, 5)}. Name its column of codes with sales_columns.item=NAME."
            )
        if strangers:
            self.notes.append(f"New in the sales, so calibrate again: {listing(strangers, 5)}.")
        return items, {store: days.astype(np.int64) for store, days in opened.items() if len(days)}


def _is_set(value: Any) -> bool:
    return any(map(_is_set, value.values())) if isinstance(value, Mapping) else value is not None


def _stand_in(label: Label, facts: Facts, today: int) -> Demand:
    """For an item without sales: weeks as its scenario has them, on which dates can then act."""
    days = np.arange(today - _STAND_IN_DAYS, today)
    means = np.array(facts.scenario.daily_sales)[weekday(days)]
    trades = (means > 0) | (not means.any())
    random = np.random.default_rng(zlib.crc32(repr(label[:2]).encode()))
    units = random.poisson(means[trades]) * facts.portion
    return Demand(label, days_of(days[trades], sold=units), facts.portion)
