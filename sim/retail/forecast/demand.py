"""An item's demand day by day: what the forecaster learns from, and a fit folder keeps."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from sim.config.yaml_files import check_format
from sim.retail.read.labels import Label

FORMAT_VERSION = 1


class Habits(NamedTuple):
    """What a fit says of an item, enough to correct later days' sales without fitting again."""

    price: float  # The regular one.
    depths: Sequence[float]
    extra: Sequence[float]  # At each depth, the share of marked units that the discount added.
    sells_out: float  # The share of days on which it does.
    hours: Sequence[float]  # Opening and closing.
    footfall: Sequence[Sequence[float]]  # [weekday, equal slice of those hours]
    week: Sequence[float]  # Demand on each weekday, in portions,
    excess: float  # and its dispersion less 1.


class Demand(NamedTuple):
    """In the sales file's units, on each day that the store opened from the item's first sale."""

    label: Label
    days: np.ndarray
    sold: np.ndarray
    units: np.ndarray  # What a full shelf at the regular price would have sold.
    portion: float = 1.0  # What one customer takes, of goods sold by weight.
    habits: Habits | None = None

    def since(self, day: int) -> "Demand":
        kept = self.days >= day
        return self._replace(days=self.days[kept], sold=self.sold[kept], units=self.units[kept])

    def followed_by(self, later: "Demand") -> "Demand":
        """Where both have a day, the later record wins."""
        kept = ~np.isin(self.days, later.days)
        order = np.argsort(np.append(self.days[kept], later.days))
        days, sold, units = (
            np.append(ours[kept], theirs)[order]
            for ours, theirs in zip(self[1:4], later[1:4], strict=True)
        )
        return self._replace(days=days, sold=sold, units=units)


def to_frame(demands: Sequence[Demand]) -> pd.DataFrame:
    """A row for each item and day, to be stored as Parquet."""
    owner = np.repeat(np.arange(len(demands)), [len(each.days) for each in demands])
    texts = {name: [getattr(each.label, name) for each in demands] for name in Label._fields}
    texts["habits"] = [json.dumps(each.habits and each.habits._asdict()) for each in demands]
    table = {name: pd.Categorical(values).take(owner) for name, values in texts.items()}
    days, sold, units = (np.concatenate([[], *(it[at] for it in demands)]) for at in (1, 2, 3))
    return pd.DataFrame(table).assign(
        date=days.astype(np.int64).astype("datetime64[D]"),
        sold=sold,
        demand=units,
        portion=np.array([each.portion for each in demands])[owner],
        format_version=np.int8(FORMAT_VERSION),
    )


def from_frame(frame: pd.DataFrame, source: Path = Path("The stored demand")) -> list[Demand]:
    if len(frame):
        check_format(int(frame["format_version"].iloc[0]), source, FORMAT_VERSION)
    days = frame["date"].to_numpy().astype("datetime64[D]").astype(np.int64)
    sold, units = frame["sold"].to_numpy(float), frame["demand"].to_numpy(float)
    groups = list(frame.groupby(["store", "item"], observed=True, sort=False).indices.values())
    groups.sort(key=lambda rows: rows[0])
    facts = frame.iloc[[rows[0] for rows in groups]][[*Label._fields, "portion", "habits"]]
    demands = []
    for rows, (store, item, name, portion, text) in zip(groups, facts.to_numpy(), strict=True):
        habits = Habits(**stated) if (stated := json.loads(text)) else None
        label = Label(store, item, name)
        demands.append(Demand(label, days[rows], sold[rows], units[rows], portion, habits))
    return demands
