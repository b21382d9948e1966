"""One item in one store: its lines, its store's calendar, and the plain facts of its sales."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from sim.model.errors import InputError, suggestion
from sim.retail.book.lines import Lines, between, by_item, joined, shown, taken
from sim.retail.learn.fit.opening import Calendar, calendar_of, idle_weekdays
from sim.retail.learn.fit.prices import find_markdowns
from sim.retail.read.grid import listing
from sim.retail.read.labels import Label, loosely, tidy_name
from sim.retail.read.sales import Sales, grain_of
from sim.retail.settings import Only


class Item(NamedTuple):
    store: str
    item: str
    name: str
    grain: str
    calendar: Calendar
    lines: Lines

    @property
    def label(self) -> Label:
        return Label(self.store, self.item, self.name or self.item)

    def flagged_on(self, days: np.ndarray) -> np.ndarray:
        """Whether the file says that it was out of stock."""
        flags = self.lines.get("stockout", np.zeros(len(self.lines["day"])))
        return np.isin(days, self.lines["day"][flags > 0])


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

    @property
    def flagged(self) -> np.ndarray:
        """By day: whether the file says that it was out of stock."""
        flags = np.zeros(len(self.day)) if self.stockout is None else self.stockout
        return np.bincount(self.day, flags, len(self.days)) > 0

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


def picked(only: Only, labels: Sequence[Label]) -> np.ndarray:
    if not (only.store or only.item):
        return np.ones(len(labels), bool)
    keep = np.array(chosen("store", only.store, [each[:1] for each in labels]))
    keep &= np.array(chosen("item", only.item, [each[1:] for each in labels]))
    if not keep.any():
        raise InputError("No store in only.store sells an item in only.item.")
    return keep


def items_before(lines: Mapping[Label, Lines], day: int, single_days: bool) -> dict[Label, Item]:
    """One store's items, as they were known on that morning."""
    before = {label: shown(between(own, -np.inf, day)) for label, own in lines.items()}
    if not (before := {label: own for label, own in before.items() if len(own["day"])}):
        return {}
    store = shown(joined(list(before.values())))
    grain = grain_of(store)
    calendar = calendar_of(store, grain, len(before), single_days)
    return {label: Item(*label, grain, calendar, own) for label, own in before.items()}


def items_of(sales: Sales, only: Only) -> tuple[int, Iterator[Item]]:
    """How many items there are, and each in turn. `only` never changes a store's calendar."""
    every = dict(by_item(sales))
    labels = list(every)
    keep = picked(only, labels)

    def each() -> Iterator[Item]:
        for _, group in groupby(zip(labels, keep, strict=True), lambda it: it[0].store):
            store = dict(group)
            if any(store.values()):
                lines = joined([every[label] for label in store])
                calendar = calendar_of(lines, sales.grain, len(store), sales.single_days)
                wanted = (label for label, is_kept in store.items() if is_kept)
                yield from (Item(*it, sales.grain, calendar, every[it]) for it in wanted)

    return int(keep.sum()), each()


def history_of(item: Item) -> History:
    lines, calendar = item.lines, item.calendar
    sold_on = lines["day"][lines["units"] > 0]
    if not len(sold_on):
        raise InputError("it has no sales")
    days = np.union1d(calendar.trading, sold_on).astype(np.int64)
    days = days[(days >= sold_on.min()) & (days <= sold_on.max())]
    lines = taken(lines, np.isin(lines["day"], days))
    day = np.searchsorted(days, lines["day"])
    regular, marked, depth = find_markdowns(lines, day, len(days))
    hour = lines.get("second", np.zeros(len(day))) / 3600
    stockout = lines["stockout"] > 0 if "stockout" in lines else None
    units = lines["units"]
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
    if not lines.keys() & {"share_off", "amount_off", "regular_price"}:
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
