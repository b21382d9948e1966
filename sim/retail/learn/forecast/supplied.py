"""A user's own forecast: in the columns of forecast.csv, of Prophet or of Nixtla."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from sim.model.errors import InputError
from sim.retail.learn.forecast import spread
from sim.retail.read import dates, values
from sim.retail.read.dates import as_date
from sim.retail.read.events import refuse
from sim.retail.read.grid import listing
from sim.retail.read.headers import SALES, Layout, match, plain
from sim.retail.read.labels import Label, loosely
from sim.retail.read.tables import Table, one_each, opened, table_of
from sim.retail.settings import Reading

FORECAST = Layout(
    "forecast",
    "forecast_columns",
    {
        "date": "date ds day datum timestamp forecastdate",
        "store": SALES.roles["store"],
        "item": f"{SALES.roles['item']} uniqueid itemname productname name",
        "mean": "mean yhat forecast prediction predictions demand units quantity qty prognose",
        "q10": "q10 p10 yhatlower lower",
        "q50": "q50 p50 median",
        "q90": "q90 p90 yhatupper upper",
        "closed": "closed",
        "reason": "reason",
        "cutoff": "cutoff",
    },
)
_NUMBERS = ("mean", "q10", "q50", "q90")
_NIXTLA_BOUND = re.compile(r"(.+)-(lo|hi)-(\d\d(?:\.\d+)?)")
_NO_MODEL = {"", "y", "index", "unnamed0"}


class Rows(NamedTuple):
    """One item's, by ascending day. What the file does not give is NaN."""

    at: np.ndarray  # In the table.
    days: np.ndarray
    mean: np.ndarray
    points: np.ndarray  # [day, 3]: the lower bound, the median and the upper bound.
    closed: np.ndarray
    reason: np.ndarray


class Supplied:
    def __init__(
        self, path: str | Path, columns: Mapping[str, object] | None, reading: Reading, near: int
    ) -> None:
        self.table, self.level = table, _ = _table(path, columns, reading)
        days = dates.dates(table, ["date"], near)["date"][0]
        refuse(table, "date", np.isnan(days), "is not a date, such as 2025-12-24")
        if not table.kept.any():
            raise InputError(f"{table.name} has no rows of forecasts below its header.")
        closed = np.zeros(len(days), bool)
        if "closed" in table.columns:
            flags = values.flags(table.columns["closed"])
            refuse(table, "closed", np.isnan(flags), "is not yes or no")
            closed = flags == 1
        mean, *points = _numbers(table, closed)
        stores, items, reasons = (
            np.asarray(values.names(table, role), object) for role in ("store", "item", "reason")
        )
        groups: dict[tuple[str, str], list[int]] = {}
        for at in np.flatnonzero(table.kept)[np.argsort(days[table.kept], kind="stable")].tolist():
            groups.setdefault((loosely(stores[at]), loosely(items[at])), []).append(at)
        by_row = np.nan_to_num(days).astype(np.int64), mean, np.array(points).T, closed, reasons
        self._rows = {
            key: Rows(np.array(at), *(each[at] for each in by_row)) for key, at in groups.items()
        }
        for rows in self._rows.values():
            again = np.zeros(len(days), bool)
            again[rows.at[1:][np.diff(rows.days) == 0]] = True
            refuse(table, "date", again, "is there twice for one item. Keep one row for each")

    def for_items(self, labels: Sequence[Label]) -> list[Rows | None]:
        """A row without a store is for that item wherever it is the only one of its name."""
        codes = [loosely(label.item) for label in labels]
        times, one_store = Counter(codes), len({label.store for label in labels}) == 1
        stores = {store for store, _ in self._rows} | {""}
        found = []
        for label, code in zip(labels, codes, strict=True):
            store, names = loosely(label.store), (code, loosely(label.name))
            keys = [(store, name) for name in names]
            keys += [("", f"{store}{mark}{name}") for name in names for mark in "_/-|: "]
            keys += [("", name) for name in names if one_store or times[code] == 1]
            keys += [(it, name) for it in stores for name in names if not store and len(stores) < 3]
            if len(labels) == len(self._rows) == 1 and not (code and next(iter(self._rows))[1]):
                keys += list(self._rows)
            found.append(next((self._rows[key] for key in keys if key in self._rows), None))
        if all(rows is None for rows in found):
            theirs = listing(
                [" ".join(key).strip() or "one without a name" for key in self._rows], 6
            )
            raise InputError(
                f"{self.table.name} forecasts none of the items in the sales. It has: {theirs}. "
                f"The sales have: {listing([each.title for each in labels], 6)}. Give it an item "
                "column, and a store column if there are several stores."
            )
        return found

    def refuse_gaps(self, rows: Rows, closed: np.ndarray) -> None:
        """Only days that are `closed` may be left out between an item's first row and its last."""
        lacking = np.setdiff1d(np.arange(rows.days[0], rows.days[-1]), np.append(rows.days, closed))
        if len(lacking):
            place = self.table.place("date", rows.at[np.searchsorted(rows.days, lacking[0])])
            raise InputError(
                f"{place} follows a gap: that item has no forecast for {as_date(lacking[0])}. Give "
                "a row for each day on which the store opens."
            )

    def quantiles(self, rows: Rows, at: np.ndarray, ours: tuple) -> np.ndarray:
        """For the rows `at`. One without bounds takes the spread of `ours`: means and quantiles."""
        low, median, high = rows.points[at].T
        mean, (our_mean, our_quantiles) = rows.mean[at], ours
        centre, our_centre = (
            (mean, our_mean) if np.isnan(median).all() else (median, our_quantiles[:, spread.Q50])
        )
        known = our_centre > 0.1
        # Spread grows more slowly than demand. Where we know nothing, it is Poisson's.
        ratio = np.where(known, centre / np.maximum(our_centre, 0.1), 0)[:, None]
        borrowed = centre[:, None] + (our_quantiles - our_centre[:, None]) * ratio**0.75
        borrowed[~known] += np.sqrt(centre[~known, None]) * spread.SCORES
        middle, reach = np.where(np.isnan(median), mean, median), ndtri(0.5 + self.level / 2)
        points = np.sort(np.column_stack([low, middle, high]), axis=1)
        own = spread.at_scores(points, spread.SCORES[None], np.array([-reach, 0, reach]))
        return np.where(np.isnan(low + high)[:, None], borrowed.clip(0), own)


def _table(
    path: str | Path, columns: Mapping[str, object] | None, reading: Reading
) -> tuple[Table, float]:
    """The file, and the share of days that its bounds are meant to hold."""
    with opened(path, FORECAST, columns, reading) as (source, grid):
        headers, level = grid.headers, 0.8
        roles = one_each(source, headers, match(headers, FORECAST, source.named))
        bounds = {at: it for at, h in enumerate(headers) if (it := _NIXTLA_BOUND.fullmatch(h))}
        if not roles.keys() & {"mean", "q50"}:
            models = [
                at
                for at, header in enumerate(headers)
                if at not in {*roles.values(), *bounds} and plain(header) not in _NO_MODEL
            ]
            if len(models) != 1:
                raise InputError(
                    f"{source.path.name} does not show which column is the forecast. Its columns "
                    f"are: {listing(headers)}. Name it with forecast_columns.mean=NAME."
                )
            roles["mean"] = models[0]
        model = headers[roles.get("mean", 0)]
        own = {(it[2], float(it[3])): at for at, it in bounds.items() if it[1] == model}
        levels = [each for side, each in own if side == "lo" and ("hi", each) in own]
        if levels and not roles.keys() & {"q10", "q90"}:
            nearest = min(levels, key=lambda each: abs(each - 80))
            roles["q10"] = own["lo", nearest]
            roles["q90"] = own["hi", nearest]
            level = nearest / 100
        table = table_of(source, grid, roles)
    table.require("date")
    if ("q10" in roles) != ("q90" in roles):
        table.require("q90" if "q10" in roles else "q10")
    return table, level


def _numbers(table: Table, closed: np.ndarray) -> list[np.ndarray]:
    found = values.numbers(table, _NUMBERS)
    for role, numbers in found.items():
        blank = table.columns[role].blank
        refuse(table, role, blank & ~closed, "is empty, which leaves a gap in the forecast")
        refuse(table, role, ~np.isfinite(numbers) & ~blank, "is not a number")
        refuse(table, role, numbers > 1e7, "is over ten million units a day")
        # Prophet's and Nixtla's bounds are symmetric, so the lower one is often below 0.
        if role != "q10" or plain(table.columns[role].header) in ("q10", "p10"):
            refuse(table, role, numbers < 0, "is negative, and demand cannot be")
        numbers[closed] = 0
    ordered = [role for role in _NUMBERS[1:] if role in found]
    for lower, upper in zip(ordered, ordered[1:], strict=False):
        header = table.columns[lower].header
        refuse(table, upper, found[upper] < found[lower], f"is below that row's {header}")
    found.setdefault("mean", found.get("q50", closed * 0.0))
    return [found.get(role, np.full(len(closed), np.nan)) for role in _NUMBERS]
