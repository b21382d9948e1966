"""Sales exports of common tills, where the usual meanings of their headers would mislead."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sim.retail.read.headers import IGNORED, find_named
from sim.retail.read.tables import Table


class Till(NamedTuple):
    name: str = ""
    known_by: tuple[str, ...] = ()  # Headers that its export always has.
    # For a role, its headers in order of choice. A role whose headers are all absent has no column.
    columns: dict[str, tuple[str, ...]] = {}
    line_discounts: bool = False  # The discount is money off the whole line.
    item_rows: str = ""  # A pattern for the `type` of the rows that are items sold.
    order_roles: tuple[str, ...] = ()  # Given on an order's first row alone.
    order_key: str = ""  # The role that every order's first row has.

    def named(self, headers: Sequence[str]) -> dict[str, str]:
        """As a user would write them under `columns`."""
        return {
            role: next((name for name in names if find_named(headers, name)), IGNORED)
            for role, names in self.columns.items()
        }

    def fill_orders(self, table: Table) -> None:
        """Give the later rows of each order what its first row says."""
        if self.order_key not in table.columns:
            return
        order = np.argsort(table.rows, kind="stable")
        starts = ~table.columns[self.order_key].blank[order]
        first = np.empty_like(order)
        first[order] = order[np.maximum.accumulate(np.arange(len(order)) * starts)]
        for role in table.columns.keys() & self.order_roles:
            column = table.columns[role]
            codes = np.where(column.blank, column.codes[first], column.codes)
            table.columns[role] = column._replace(codes=codes)


def _totals(item: str, paid: str, discount: tuple[str, ...]) -> dict[str, tuple[str, ...]]:
    """For a till that gives each line's total, and no price for one unit."""
    return {"item": (item,), "name": (), "price": (), "revenue": (paid,), "discount": discount}


TILLS = (
    Till(
        "Square",
        ("Item", "Qty", "Price Point Name", "Net Sales"),
        _totals("Item", "Net Sales", ("Discounts",)),
        line_discounts=True,
    ),
    Till(
        "Shopify",
        ("Lineitem quantity", "Lineitem name"),
        {
            "item": ("Lineitem sku", "Lineitem name"),
            "name": ("Lineitem name",),
            "revenue": (),  # Total is the whole order's.
            "discount": ("Lineitem discount",),
        },
        line_discounts=True,
        order_roles=("date", "store", "status", "void"),
        order_key="status",
    ),
    Till(
        "Toast",
        ("Menu Item", "Gross Price", "Net Price", "Qty"),
        _totals("Menu Item", "Net Price", ("Discount", "Discnt")),
        line_discounts=True,
    ),
    Till(
        "SumUp",
        ("Description", "Quantity", "Price (Gross)", "Price (Net)"),
        _totals("Description", "Price (Gross)", ("Discount",)),
        line_discounts=True,
    ),
    Till(
        "SumUp",
        ("Beschreibung", "Menge", "Preis (brutto)", "Preis (netto)"),
        _totals("Beschreibung", "Preis (brutto)", ("Rabatt",)),
        line_discounts=True,
    ),
    Till(
        "Zettle",
        ("Receipt number", "Name", "Variant", "Final price"),
        _totals("Name", "Final price", ("Discount",)),
        line_discounts=True,
    ),
    Till(
        "Lightspeed",
        ("Receipt Number", "Line Type", "Details", "Total"),
        _totals("Details", "Total", ("Discount",)) | {"type": ("Line Type",)},
        line_discounts=True,
        item_rows="^sale line$",
    ),
    Till(
        "Odoo",
        ("Order Lines/Quantity",),
        {
            "item": ("Order Lines/Product", "Order Lines/Full Product Name"),
            "name": (),
            "store": ("Point of Sale",),
            "units": ("Order Lines/Quantity",),
            "revenue": ("Order Lines/Subtotal", "Order Lines/Total"),  # Total is the order's.
        },
        order_roles=("date", "store", "status"),
        order_key="date",
    ),
)


def till_of(headers: Sequence[str]) -> Till:
    """The till that wrote these headers, or one with no name and no habits."""
    known = (each for each in TILLS if all(find_named(headers, name) for name in each.known_by))
    return next(known, Till())
