"""The orders that Sellby's are set beside: two rules of thumb, and the shop's own."""

from collections import deque
from collections.abc import Mapping
from pathlib import Path
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from sim.model.errors import InputError
from sim.retail.advise.plan import Product
from sim.retail.read import dates, values
from sim.retail.read.dates import as_date, weekday
from sim.retail.read.deliveries import DELIVERED
from sim.retail.read.events import refuse
from sim.retail.read.headers import SALES, Layout
from sim.retail.read.labels import Label, loosely
from sim.retail.read.tables import read_table
from sim.retail.settings import Reading

ORDERS = Layout(
    "orders",
    "orders_columns",
    {
        "date": "orderdate orderedon bestelldatum " + SALES.roles["date"],
        "delivery_date": "deliverydate delivery due duedate receivedon lieferdatum datedelivraison",
        **{role: SALES.roles[role] for role in ("store", "item", "name")},
        "delivered": DELIVERED,
        "ordered": "orderunits ordered unitsordered qtyordered orderqty orderquantity order "
        "bestellt commande " + SALES.roles["units"],
    },
)
# A file that starts or stops this many days short of the replay may just have had no order due.
_SLACK = 7
_LONGEST_WAIT = 128


class Weekdays:
    """A rule of thumb's memory: what the last few `weeks` sold on each open weekday."""

    def __init__(self, days: np.ndarray, units: np.ndarray, weeks: int) -> None:
        self.seen, self.latest = [deque[float](maxlen=weeks) for _ in range(7)], 0.0
        for day, sold in zip(days.tolist(), units.tolist(), strict=True):
            self.add(day, sold)

    def add(self, day: int, units: float) -> None:
        self.seen[weekday(day)].append(units)
        self.latest = units

    def ahead(self, today: int, days: int) -> np.ndarray:
        """[mean or variance, day]. A weekday that has not been seen yet repeats the latest day."""
        found = np.full((2, 7), self.latest)
        for on, seen in enumerate(self.seen):
            if seen:
                mean = sum(seen) / len(seen)
                found[:, on] = (
                    mean,
                    sum((each - mean) ** 2 for each in seen) / max(len(seen) - 1, 1),
                )
        return found[:, weekday(today + np.arange(days))]


def safety_for(product: Product) -> float:
    """The newsvendor's margin, in standard deviations. A unit too many is only lost if it stays
    unsold for its whole life, which is far rarer than being left over for a day."""
    too_few, too_many = max(product.too_few, 0), product.too_many / product.life**2
    return NormalDist().inv_cdf(min(max(too_few / (too_few + too_many + 1e-12), 0.01), 0.99))


class Placed(NamedTuple):
    """An item's own orders, by replayed day."""

    units: np.ndarray
    wait: np.ndarray  # Days until they arrive.
    is_silent: np.ndarray  # No row of the file is about that day's delivery.


class OwnOrders:
    """A file of what the shop ordered, or of what was delivered. A day may lack its row."""

    def __init__(
        self, path: str | Path, columns: Mapping[str, object] | None, reading: Reading, span: range
    ) -> None:
        self.table = table = read_table(path, ORDERS, columns, reading)
        when = "delivery_date" if "delivery_date" in table.columns else "date"
        amount = "delivered" if "delivered" in table.columns else "ordered"
        for role in (when, amount):
            table.require(role)
        values.skip_totals(table)
        self._by_delivery = when == "delivery_date" or amount == "delivered"
        days, units = dates.dates(table, [when])[when][0], values.numbers(table, [amount])[amount]
        refuse(table, when, np.isnan(days), "is not a date, such as 2025-03-31")
        refuse(table, amount, np.isnan(units) & ~table.columns[amount].blank, "is not a number")
        refuse(table, amount, units < 0, "is negative, and an order cannot be")
        refuse(table, amount, units > 1e6, "is over a million units")
        self._days, self._units = np.nan_to_num(days).astype(np.int64), np.nan_to_num(units)
        self._check_span(span)
        stores, items = values.names(table, "store"), values.products(table)
        self._rows: dict[tuple[str, str], list[int]] = {}
        for at in np.flatnonzero(table.kept).tolist():
            self._rows.setdefault((loosely(stores[at]), loosely(items[at])), []).append(at)

    def _check_span(self, span: range) -> None:
        days, name = self._days[self.table.kept], self.table.name
        if not len(days):
            raise InputError(f"{name} has no rows of orders below its header.")
        if days.min() > span.start + _SLACK or days.max() < span.stop - 1 - _SLACK:
            fits = days.max() >= span.stop - 1 - _SLACK and days.min() < span.stop
            raise InputError(
                f"{name} runs from {as_date(days.min())} to {as_date(days.max())}, and the replay "
                f"from {as_date(span.start)} to {as_date(span.stop - 1)}. Give the orders of all "
                "those days" + f", or days={span.stop - days.min()}" * bool(fits) + "."
            )

    def of(
        self, label: Label, alone: tuple[bool, bool], days: range, lead: int, opened: np.ndarray
    ) -> Placed | None:
        """`alone`: is it the only store, and the only item?"""
        stores = [loosely(label.store), *([""] * alone[0])]
        stores += [] if label.store else [next(iter(self._rows))[0]]
        names = [loosely(label.item), loosely(label.name), *([""] * alone[1])]
        keys = ((store, name) for store in stores for name in names)
        if (rows := next((self._rows[key] for key in keys if key in self._rows), None)) is None:
            return None
        day = self._days[rows] - lead * self._by_delivery - days.start
        within = (day >= 0) & (day < len(days))
        every = np.arange(len(days))
        arrives = every + lead
        if lead and not self._by_delivery:  # As Sellby's, they come on the next open day.
            later = np.append(opened, opened[-1] + np.arange(1, len(days) + lead + 1)) - days.start
            arrives = np.minimum(later[np.searchsorted(later, arrives)], every + _LONGEST_WAIT)
        is_silent = ~np.isin(every, arrives[day[within]]) & (every >= lead)
        return Placed(
            np.bincount(day[within], self._units[rows][within], len(days)),
            arrives - every,
            is_silent,
        )
