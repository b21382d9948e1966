"""One item in one store: its lines, its store's calendar, and the plain facts of its sales."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from sim.model.errors import InputError, suggestion
from sim.retail.fit.opening import Calendar, calendar_of, idle_weekdays
from sim.retail.fit.prices import find_markdowns
from sim.retail.read.grid import listing
from sim.retail.read.labels import loosely, tidy_name
from sim.retail.read.sales import Sales
from sim.retail.settings import Only


class Item(NamedTuple):
    store: str
    item: str
    name: str
    grain: str
    calendar: Calendar
    lines: pd.DataFrame


class History(NamedTuple):
    """An item's lines over its trading days, from its first sale to its last."""

    grain: str
    closed: tuple[int, ...]  # Weekdays on which the store is shut, or the item is not offered.
    days: np.ndarray
    regular_price: np.ndarray  # By day; NaN if the file has no prices.
    day: np.ndarray  # By line, as are the rest: an index into `days`.
    hour: np.ndarray
    units: np.ndarray
    marked: np.ndarray
    depth: np.ndarray
    stockout: np.ndarray | None
    shut: np.ndarray | None = None  # [day, half hour], as in `Calendar`.
    period: str | None = None
    occasions: tuple[int, ...] = ()  # The days of known holidays and events.

    @property
    def daily_units(self) -> np.ndarray:
        return np.bincount(self.day, self.units, len(self.days))

    def on(self, kept: np.ndarray) -> "History":
        """The same for the days that `kept` flags."""
        lines = kept[self.day]
        by_line = ("hour", "units", "marked", "depth", "stockout")
        columns = {name: getattr(self, name) for name in by_line}
        return self._replace(
            days=self.days[kept],
            regular_price=self.regular_price[kept],
            shut=None if self.shut is None else self.shut[kept],
            day=(np.cumsum(kept) - 1)[self.day[lines]],
            **{name: column[lines] for name, column in columns.items() if column is not None},
        )


def chosen(key: str, wanted: Sequence[str], known: Sequence[Sequence[str]]) -> list[bool]:
    """For each entry, whether `only.<key>` picks it by any of its names."""
    aliases = [{loosely(name) for name in names if name} for names in known]
    picked = {loosely(tidy_name(name)) for name in wanted}
    for name in wanted:
        if not any(loosely(tidy_name(name)) in names for names in aliases):
            every = list(dict.fromkeys(names[0] for names in known))
            raise InputError(
                f"only.{key}={name} matches no {key}.{suggestion(name, every)} "
                f"There are: {listing(every, 12) or 'none'}."
            )
    return [not wanted or bool(picked & names) for names in aliases]


def items_of(sales: Sales, only: Only) -> tuple[int, Iterator[Item]]:
    """How many items there are, and each in turn. `only` never changes a store's calendar."""
    lines = sales.lines
    store, item = (lines[name].cat.codes.to_numpy() for name in ("store", "item"))
    starts = np.flatnonzero(np.append(True, (np.diff(store) != 0) | (np.diff(item) != 0)))
    stops = np.append(starts[1:], len(lines))
    latest = lines.iloc[stops - 1]
    labels = list(
        zip(latest["store"], latest["item"], latest.get("name", latest["item"]), strict=True)
    )
    keep = np.array(chosen("store", only.store, [each[:1] for each in labels]))
    keep &= np.array(chosen("item", only.item, [each[1:] for each in labels]))
    if not keep.any():
        raise InputError("No store in only.store sells an item in only.item.")
    plain = lines.drop(columns=["store", "item", "name"], errors="ignore")

    def each() -> Iterator[Item]:
        for code in np.unique(store[starts[keep]]):
            rows = slice(*np.searchsorted(store, (code, code + 1)))
            count = int((store[starts] == code).sum())
            calendar = calendar_of(plain.iloc[rows], sales.grain, count, sales.single_days)
            for at in np.flatnonzero(keep & (store[starts] == code)):
                yield Item(*labels[at], sales.grain, calendar, plain.iloc[starts[at] : stops[at]])

    return int(keep.sum()), each()


def history_of(item: Item) -> History:
    lines, calendar = item.lines, item.calendar
    sold_on = lines["day"][lines["units"] > 0]
    if sold_on.empty:
        raise InputError("it has no sales")
    days = np.union1d(calendar.trading, sold_on).astype(np.int64)
    days = days[(days >= sold_on.min()) & (days <= sold_on.max())]
    lines = lines[lines["day"].isin(days)]
    day = np.searchsorted(days, lines["day"])
    regular, marked, depth = find_markdowns(lines, day, len(days))
    hour = lines["second"].to_numpy() / 3600 if "second" in lines else np.zeros(len(lines))
    stockout = lines["stockout"].to_numpy() if "stockout" in lines else None
    units = lines["units"].to_numpy()
    # A day on which it was out of stock throughout does not show that it is not offered.
    offered = np.union1d(sold_on, [] if stockout is None else days[day[stockout]])
    closed = tuple(sorted({*calendar.closed, *idle_weekdays(days, offered.astype(np.int64))}))
    by_line = day, hour, units, marked, depth, stockout
    return History(
        item.grain, closed, days, regular, *by_line, calendar.shut_on(days), calendar.period
    )


def facts(item: Item, history: History) -> dict[str, float]:
    """The columns of items.csv that describe the whole file."""
    listed, lines = item.calendar.listed, item.lines
    days = listed[(listed >= history.days[0]) & (listed <= history.days[-1])]
    # A return after the last sale still counts against the units.
    at = np.minimum(np.searchsorted(days, lines["day"]), len(days) - 1)
    daily = np.round(np.bincount(at, lines["units"], len(days)), 9)
    sold = np.maximum(history.units, 0)
    marked = sold * history.marked
    priced = marked * np.isfinite(history.depth)
    if lines.columns.intersection(["share_off", "amount_off", "regular_price"]).empty:
        # A price carried over from another day is a guess, so it is used only for want of better.
        measured = priced * (np.bincount(history.day, sold - marked) > 0)[history.day]
        priced = measured if measured.sum() > 0.9 * priced.sum() else priced
    return {
        "days": len(days),
        "units": round(daily.sum(), 9),
        "mean_daily_units": daily.mean(),
        "variance_daily_units": daily.var(ddof=1) if len(days) > 1 else np.nan,
        "regular_price": history.regular_price[-1],
        "markdown_share": marked.sum() / sold.sum(),
        "mean_discount": priced @ np.nan_to_num(history.depth) / priced.sum()
        if priced.any()
        else np.nan,
    }
