"""The orders that Sellby's are set beside: two rules of thumb, and the shop's own."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from sim.model.errors import InputError
from sim.retail.forecast.demand import Demand
from sim.retail.forecast.events import refuse
from sim.retail.read import dates, values
from sim.retail.read.dates import as_date, weekday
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
        "delivered": "delivered unitsdelivered qtydelivered received unitsreceived qtyreceived "
        "baked made produced geliefert livre",
        "ordered": "orderunits ordered unitsordered qtyordered orderqty orderquantity order "
        "bestellt commande " + SALES.roles["units"],
    },
)
# A file that starts or stops this many days short of the replay may just have had no order due.
_SLACK = 7


def same_weekdays(demand: Demand, mornings: np.ndarray, days: int, weeks: int) -> np.ndarray:
    """[2, morning, day ahead]: the mean and variance of the last `weeks` such open weekdays.

    A weekday that has not been seen yet repeats the latest day.
    """
    units, on = demand.units / demand.portion, weekday(mornings[:, None] + np.arange(days))
    latest = units[np.searchsorted(demand.days, mornings) - 1]
    found = np.zeros((2, *on.shape)) + latest[:, None]
    for day in range(7):
        own = weekday(demand.days) == day
        stop = np.searchsorted(demand.days[own], mornings)
        start = np.maximum(stop - weeks, 0)
        sums = (np.append(0, np.cumsum(units[own] ** power)) for power in (1, 2))
        count, (total, squares) = np.maximum(stop - start, 1), (it[stop] - it[start] for it in sums)
        variance = (squares - total**2 / count).clip(0) / np.maximum(count - 1, 1)
        known = (on == day) & (stop > 0)[:, None]
        found = np.where(known, np.array([total / count, variance])[..., None], found)
    return found


class OwnOrders:
    """A file of what the shop ordered, or of what was delivered. A day without a row had none."""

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
        self, label: Label, alone: tuple[bool, bool], days: range, lead: int
    ) -> np.ndarray | None:
        """Units ordered on each of `days`. `alone`: is it the only store, and the only item?"""
        stores = [loosely(label.store), *([""] * alone[0])]
        stores += [] if label.store else [next(iter(self._rows))[0]]
        names = [loosely(label.item), loosely(label.name), *([""] * alone[1])]
        keys = ((store, name) for store in stores for name in names)
        if (rows := next((self._rows[key] for key in keys if key in self._rows), None)) is None:
            return None
        day = self._days[rows] - lead * self._by_delivery - days.start
        within = (day >= 0) & (day < len(days))
        return np.bincount(day[within], self._units[rows][within], len(days))
