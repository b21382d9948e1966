"""What really came or was baked, and what was thrown away. A sales file may say so itself."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sim.model.errors import InputError
from sim.retail.read import dates, values
from sim.retail.read.events import refuse
from sim.retail.read.grid import listing
from sim.retail.read.headers import IGNORED, SALES, STOCK, Layout, match
from sim.retail.read.labels import Label
from sim.retail.read.tables import Table, read_table
from sim.retail.settings import Reading

DELIVERED = (
    "delivered unitsdelivered qtydelivered quantitydelivered deliveredqty deliveredunits received "
    "unitsreceived qtyreceived quantityreceived receivedqty baked made produced geliefert "
    "liefermenge gebacken livre recu entregado 到货数量 納品数"
)
_AMOUNTS = {
    "delivered": DELIVERED,
    "wasted": "wasted waste unitswasted qtywasted wastedqty wasteqty wastage binned thrownaway "
    "discarded spoiled abschrift verderb retoure jete casse invendus merma 报损 廃棄",
}
DELIVERIES = Layout(
    "deliveries",
    "deliveries_columns",
    {
        "expiry": STOCK.roles["expiry"],
        "date": "deliverydate receivedon datereceived lieferdatum datedelivraison "
        + SALES.roles["date"],
        **{role: SALES.roles[role] for role in ("store", "item", "name", "variant")},
        "wasted": _AMOUNTS["wasted"],
        "delivered": f"{DELIVERED} quantity qty units menge anzahl quantite cantidad 数量",
    },
)
OWN_ROLES = (*_AMOUNTS, "expiry")


class Deliveries(NamedTuple):
    """By row. What a row does not say is NaN."""

    labels: list[Label]
    day: np.ndarray
    delivered: np.ndarray
    wasted: np.ndarray
    expiry: np.ndarray
    table: Table


def read_deliveries(
    path: str | Path, columns: Mapping[str, object] | None, reading: Reading, near: int | None
) -> Deliveries:
    """A row that cannot be read is an error: a delivery left out would be taken as the list's."""
    table = read_table(path, DELIVERIES, columns, reading)
    table.require("date")
    if not table.columns.keys() & _AMOUNTS:
        raise InputError(
            f"{table.name} has no column of units delivered or wasted that Sellby recognises. Its "
            f"columns are: {listing(table.headers)}. Name it with "
            "deliveries_columns.delivered=NAME."
        )
    values.skip_totals(table)
    table.skip(
        np.logical_and.reduce([table.columns[it].blank for it in table.columns.keys() & _AMOUNTS]),
        "no amount",
    )
    values.require_items(table)
    table.skip(values.unnamed(table, "item", "name"), "no item", "item")
    dated = [role for role in ("date", "expiry") if role in table.columns]
    cells = {role: days for role, (days, _) in dates.dates(table, dated, near).items()}
    refuse(table, "date", np.isnan(cells["date"]), "is not a date, such as 2025-03-31")
    if "expiry" in cells:
        refuse(
            table,
            "expiry",
            np.isnan(cells["expiry"]) & ~table.columns["expiry"].blank,
            "is not a date",
        )
        refuse(table, "expiry", cells["expiry"] < cells["date"], "is before the delivery")
    for role, units in values.numbers(table, _AMOUNTS).items():
        refuse(table, role, np.isnan(units) & ~table.columns[role].blank, "is not a number")
        refuse(table, role, np.abs(units) > 1e6, "is over a million units")
        # Stock systems write waste as a negative movement.
        cells[role] = -units if role == "wasted" and not (units[table.kept] > 0).any() else units
        refuse(table, role, cells[role] < 0, "is below 0")
    products = values.products(table)
    items = values.with_variation(table, products, values.has_variations(table, products))
    labels = list(map(Label, values.names(table, "store"), items, values.names(table, "name")))
    unknown = np.full(len(labels), np.nan)
    return Deliveries(
        labels, cells["date"], *(cells.get(it, unknown) + 0.0 for it in OWN_ROLES), table
    )  # type: ignore[call-arg]


def columns_among_sales(account: Mapping[str, Any], named: Mapping[str, str]) -> dict[str, str]:
    """How to read a sales file, of which this is the account, as deliveries. Empty if it has
    none."""
    roles = {each["role"]: each["column"] for each in account["columns"]}
    spare = [each["column"] for each in account["columns"] if not each["role"]]
    own = Layout("", "", _AMOUNTS | {"expiry": STOCK.roles["expiry"]})
    found = {role: spare[at[0]] for role, at in match(spare, own, named).items()}
    if not found.keys() & _AMOUNTS:
        return {}
    return {role: (roles | found).get(role, IGNORED) for role in DELIVERIES.roles}
