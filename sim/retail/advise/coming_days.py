"""The coming days of each item: its stored demand, brought up to date and forecast."""

import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sim.model.errors import ColumnsInDoubt, InputError
from sim.model.scenario import Scenario
from sim.retail.advise.pairing import Entry
from sim.retail.advise.planning import days_to_plan
from sim.retail.calibrate.folder import FitFolder, Key
from sim.retail.fit.history import Item, items_of
from sim.retail.forecast import correction
from sim.retail.forecast.demand import Demand
from sim.retail.forecast.forecaster import Forecaster
from sim.retail.forecast.settings import Forecasting
from sim.retail.read.dates import as_date, weekday
from sim.retail.read.grid import listing
from sim.retail.read.headers import IGNORED
from sim.retail.read.labels import Label, loosely
from sim.retail.read.sales import Sales, read_sales, too_coarse
from sim.retail.settings import Only, Reading
from sim.runtime import progress

KEYS = ("sales", "sales_columns", *Forecasting.model_fields)
_STAND_IN_DAYS = 112
_LEAST_DAYS = 7
_LONGEST_GAP = 3


class Update(NamedTuple):
    """An item's demand with the newer sales, and the regular price that they end on."""

    demand: Demand
    price: float | None = None


class ComingDays:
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

    def added_to(self, entries: list[Entry], today: int) -> list[Entry]:
        """The entries with their sales before `today`, and their forecasts from it."""
        known = {key: Update(demand) for key, demand in self.fit.demands.items()}
        if self.sales:
            known |= self._updates(self.sales, known, entries)
        known = {key: it._replace(demand=_before(it.demand, today)) for key, it in known.items()}
        entries = [_with_sales(each, known.get(each.key)) for each in entries]
        planned = [
            (at, each, each.scenario)
            for at, each in enumerate(entries)
            if each.scenario and (self.are_forecast or each.scenario.calendar.dates)
        ]
        if not planned:
            return entries
        demands = {key: each.demand for key, each in known.items() if each.demand.sold.any()}
        for _, entry, scenario in planned:
            if entry.past.sales is None:
                demands[entry.key] = _stand_in(entry, scenario, today)
        forecaster = Forecaster(list(demands.values()), self.settings, self._other_files)
        days = max(days_to_plan(scenario) for _, _, scenario in planned)
        forecasts = dict(zip(demands, forecaster.ahead(today, days), strict=True))
        self.notes += forecaster.notes
        self.files += forecaster.files
        self.skipped += [table.skipped for table in forecaster.tables]
        supplied = dict(zip(demands, forecaster.supplied, strict=True))
        for at, entry, _ in planned:
            key = entry.key
            entries[at] = entry._replace(forecast=forecasts[key], is_supplied=supplied[key])
        return entries

    def _updates(
        self, sales: Sales, known: Mapping[Key, Update], entries: Sequence[Entry]
    ) -> dict[Key, Update]:
        labels = {key: each.demand.label for key, each in known.items()}
        labels = {each.key: each.label for each in entries if each.scenario} | labels
        items, opened, strangers = _matched(sales, list(labels.values()))
        if not items:
            raise InputError(
                f"{sales.account['file']} has none of the scenarios' items. It has: "
                f"{listing(strangers, 5)}. Name its column of codes with sales_columns.item=NAME."
            )
        if strangers:
            self.notes.append(f"New in the sales, so calibrate again: {listing(strangers, 5)}.")
        updates, gaps = {}, {}
        for key, label in labels.items():
            if key in known and label.store in opened:
                demand, days = known[key].demand, opened[label.store]
                updates[key] = _extended(demand, items.get(key), days)
                if days[0] - demand.days[-1] > _LONGEST_GAP + len(self.fit.records[key].closed):
                    gaps[as_date(demand.days[-1]), as_date(days[0])] = True
            elif key in items and (items[key].lines["units"] > 0).any():
                updates[key] = Update(correction.corrected(items[key], {})._replace(label=label))
        self.notes += [
            f"The fit ends on {end} and the newer sales start on {start}, so the days between are "
            "taken as closed. If they were not, export all sales since the fit."
            for end, start in gaps
        ]
        return updates


def _is_set(value: Any) -> bool:
    return any(map(_is_set, value.values())) if isinstance(value, Mapping) else value is not None


def _matched(sales: Sales, labels: list[Label]) -> tuple[dict[Key, Item], dict, list[str]]:
    """The file's items by their scenarios' keys, each store's open days, and unknown items."""
    stores = {loosely(each.store): each.store for each in labels}
    by_name = {(each.store, loosely(each.name)): each[:2] for each in labels}
    by_code = {(each.store, loosely(each.item)): each[:2] for each in labels}
    alone = len(stores) == 1 == sales.lines["store"].nunique()
    items, opened, strangers = {}, dict[str, np.ndarray](), []
    for item in items_of(sales, Only())[1]:
        store = stores.get(loosely(item.store))
        if store is None and alone and "" in (item.store, *stores):
            store = labels[0].store
        names = ((store or "", loosely(each)) for each in (item.item, item.name or item.item))
        key = next((it[name] for name in names for it in (by_code, by_name) if name in it), None)
        if store is None or key is None:
            strangers.append(correction.label_of(item).title)
            continue
        if item.calendar.period:
            raise too_coarse(sales.account["file"], item.calendar.period)
        sold_on = item.lines["day"][item.lines["units"] > 0]
        items[key] = item
        opened[store] = np.union1d(opened.get(store, item.calendar.trading), sold_on)
    return items, {store: days for store, days in opened.items() if len(days)}, strangers


def _extended(demand: Demand, item: Item | None, opened: np.ndarray) -> Update:
    newer = correction.extended(demand, item, opened)
    if item is None or len(newer.days) == len(demand.days):
        return Update(newer)
    price = correction.later(item, newer.days[newer.sold > 0][-1:], demand).price
    return Update(newer, float(price[0]) if len(price) and np.isfinite(price[0]) else None)


def _before(demand: Demand, day: int) -> Demand:
    kept = demand.days < day
    return demand._replace(days=demand.days[kept], sold=demand.sold[kept], units=demand.units[kept])


def _with_sales(entry: Entry, update: Update | None) -> Entry:
    if update is None or len(update.demand.days) < _LEAST_DAYS or not update.demand.sold.any():
        return entry
    sales, record = update.demand, entry.record
    # As in the fit, sales on its last two dates open a weekday again.
    lately = weekday(sales.days[(sales.days > sales.days[-1] - 14) & (sales.sold > 0)])
    closed = tuple(day for day in (record.closed if record else ()) if (lately == day).sum() < 2)
    past = entry.past._replace(sales=sales, last_day=int(sales.days[-1]), closed=closed)
    return entry._replace(past=past._replace(price=record and record.price, new_price=update.price))


def _stand_in(entry: Entry, scenario: Scenario, today: int) -> Demand:
    """For an item without sales: weeks as its scenario has them, on which dates can then act."""
    days = np.arange(today - _STAND_IN_DAYS, today)
    means = np.array(scenario.daily_sales)[weekday(days)]
    trades = (means > 0) | (not means.any())
    random = np.random.default_rng(zlib.crc32(repr(entry.label[:2]).encode()))
    units = random.poisson(means[trades]) * entry.portion
    return Demand(entry.label, days[trades], units, units, entry.portion)
