"""One item's sales as plain arrays, by the column names of `Sales.lines`, in order of time."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from sim.retail.read.labels import Label
from sim.retail.read.sales import Sales

Lines = dict[str, np.ndarray]


def by_item(sales: Sales) -> Iterator[tuple[Label, Lines]]:
    """In the file's order: by store, then by item. An item has the name on its latest line."""
    frame = sales.lines
    store, item = (frame[name].cat.codes.to_numpy() for name in ("store", "item"))
    stops = np.flatnonzero(np.append((np.diff(store) != 0) | (np.diff(item) != 0), True)) + 1
    latest = frame.iloc[stops - 1]
    labels = zip(latest["store"], latest["item"], latest.get("name", latest["item"]), strict=True)
    columns = {it: frame[it].to_numpy() for it in frame.columns.difference(Label._fields)}
    for label, start, stop in zip(labels, np.append(0, stops[:-1]), stops, strict=True):
        yield Label(*label), taken(columns, slice(start, stop))


def taken(lines: Lines, which: Any) -> Lines:
    return {name: column[which] for name, column in lines.items()}


def between(lines: Lines, first: float, stop: float = np.inf) -> Lines:
    """From the day `first`, and before the day `stop`."""
    return taken(lines, slice(*np.searchsorted(lines["day"], (first, stop))))


def joined(parts: Sequence[Lines]) -> Lines:
    """One after another. A column that a part lacks is NaN there."""
    parts = [each for each in parts if len(each["day"])] or parts[:1]
    if len(parts) == 1:
        return parts[0]
    return {
        name: np.concatenate([it.get(name, np.full(len(it["day"]), np.nan)) for it in parts])
        for name in dict.fromkeys(name for each in parts for name in each)
    }


def shown(lines: Lines) -> Lines:
    """Less the columns that say nothing of these lines, and times that only some of them have."""
    kept = {name: it for name, it in lines.items() if not (len(it) and np.isnan(it).all())}
    if "second" in kept and np.isnan(kept["second"]).any():
        del kept["second"]
    return kept
