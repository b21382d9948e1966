"""An item's demand day by day: what the forecaster learns from, and a fit folder keeps."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sim.config.yaml_files import check_format
from sim.retail.learn.fit.opening import idle_weekdays
from sim.retail.read.labels import Label

FORMAT_VERSION = 1
# A day's columns, with what each is where the till does not show it.
_COLUMNS = {
    "sold": 0.0,
    "units": np.nan,  # What the regular price would have sold, while there was stock.
    "stocked": 1.0,  # As in `level.sold_out`.
    "flagged": 0.0,  # The file itself says that it sold out.
    "marked": np.nan,  # Of the units sold,
    "depth": 0.0,  # and their mean discount.
    "price": np.nan,  # The regular one, as known that evening.
    "first": np.nan,  # The hours of the first sale and the last,
    "last": np.nan,
    "passed": np.nan,  # and the share of the day's customers who had come by that.
}
DAY = np.dtype([("day", "<i8"), *((name, "<f8") for name in _COLUMNS)])
_WEEKS_FOR_DAYS_OFF = 12


def days_of(days: np.ndarray, **columns: Any) -> np.ndarray:
    """Rows of `DAY`. Demand is what was sold, unless `units` says otherwise."""
    table = np.empty(len(days), DAY)
    for name, values in (
        _COLUMNS | {"day": days, "units": columns.get("sold", 0)} | columns
    ).items():
        table[name] = values
    return table


def table_from(data: bytes) -> np.ndarray:
    return np.frombuffer(data, DAY).copy()


class Habits(NamedTuple):
    """What a fit says of an item, enough to correct later days' sales without fitting again."""

    price: float  # The regular one.
    depths: Sequence[float]
    extra: Sequence[float]  # At each depth, the share of marked units that the discount added.
    sells_out: float  # The share of days on which it does.
    hours: Sequence[float]  # Opening and closing.
    footfall: Sequence[Sequence[float]]  # [weekday, equal slice of those hours]
    stickers: bool = True  # Its cut prices are on part of its stock, and no promotions.


class Demand(NamedTuple):
    """In the sales file's units, on each day that the store opened from the item's first sale."""

    label: Label
    table: np.ndarray  # Of `DAY`.
    portion: float = 1.0  # What one customer takes, of goods sold by weight.
    habits: Habits | None = None
    like: str = ""  # The item in its store that it starts like.

    @property
    def days(self) -> np.ndarray:
        return self.table["day"]

    @property
    def sold(self) -> np.ndarray:
        return self.table["sold"]

    @property
    def units(self) -> np.ndarray:
        return self.table["units"]

    @property
    def stocked(self) -> np.ndarray:
        return self.table["stocked"]

    @property
    def price(self) -> float:
        """The till's latest regular price, or NaN."""
        known = self.table["price"][np.isfinite(self.table["price"])]
        return float(known[-1]) if len(known) else self.habits.price if self.habits else np.nan

    @property
    def days_off(self) -> set[int]:
        """The weekdays on which the store opens, and this item has lately not been offered."""
        recent = self.table[-7 * _WEEKS_FOR_DAYS_OFF :]
        # Once the list orders none for such a day, only the weeks before can still show it.
        recent = recent if recent["stocked"].all() else self.table
        offered = recent["day"][recent["stocked"] != 0]
        selling = recent["day"][recent["sold"] > 0]
        if len(offered) - len(selling) < 3:
            return set()
        return idle_weekdays(offered, selling)

    def between(self, first: float, stop: float = np.inf) -> "Demand":
        return self._replace(table=self.table[slice(*self.days.searchsorted((first, stop)))])

    def followed_by(self, later: np.ndarray) -> "Demand":
        # NumPy is slow to join tables with named columns.
        return self._replace(table=table_from(self.table.tobytes() + later.tobytes()))


def to_frame(demands: Sequence[Demand], whole: Sequence[np.ndarray]) -> pd.DataFrame:
    """A row for each item and day. `whole` is each one's demand with its sell-outs completed."""
    owner = np.repeat(np.arange(len(demands)), [len(each.days) for each in demands])
    texts = {name: [getattr(each.label, name) for each in demands] for name in Label._fields}
    texts["habits"] = [json.dumps(each.habits and each.habits._asdict()) for each in demands]
    labels = {name: pd.Categorical(values).take(owner) for name, values in texts.items()}
    table = np.concatenate([np.empty(0, DAY), *(each.table for each in demands)])
    return pd.DataFrame(labels).assign(
        date=table["day"].astype("datetime64[D]"),
        sold=table["sold"],
        demand=np.concatenate([[], *whole]),
        seen=table["units"],
        stocked=table["stocked"],
        portion=np.array([each.portion for each in demands])[owner],
        format_version=np.int8(FORMAT_VERSION),
    )


def from_frame(frame: pd.DataFrame, source: Path = Path("The stored demand")) -> list[Demand]:
    """Rows without `seen` and `stocked` have their sold-out days completed already."""
    if len(frame):
        check_format(int(frame["format_version"].iloc[0]), source, FORMAT_VERSION)
    days = frame["date"].to_numpy().astype("datetime64[D]").astype(np.int64)
    both = frame.reindex(columns=["seen", "stocked"])
    units, stocked = both["seen"].fillna(frame["demand"]), both["stocked"].fillna(1.0)
    table = days_of(days, sold=frame["sold"], units=units, stocked=stocked)
    groups = list(frame.groupby(["store", "item"], observed=True, sort=False).indices.values())
    groups.sort(key=lambda rows: rows[0])
    facts = frame.iloc[[rows[0] for rows in groups]][[*Label._fields, "portion", "habits"]]
    return [
        Demand(Label(store, item, name), table[rows], portion, habits_from(json.loads(text)))
        for rows, (store, item, name, portion, text) in zip(groups, facts.to_numpy(), strict=True)
    ]


def habits_from(stored: dict[str, Any] | None) -> Habits | None:
    return Habits(**{k: v for k, v in stored.items() if k in Habits._fields}) if stored else None
