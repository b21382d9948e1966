"""What sales cannot tell: a row of facts for each item, or for each item in a store."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sim.model.errors import InputError
from sim.model.scenario import WEEKDAYS, Scenario
from sim.retail import values
from sim.retail.headers import CATALOGUE
from sim.retail.labels import loosely
from sim.retail.settings import Reading
from sim.retail.tables import Table, listing, read_table

_NUMBERS = {
    "shelf_life": "product.shelf_life",
    "price": "product.price",
    "unit_cost": "costs.order",
    "waste_cost": "costs.waste",
    "holding_cost": "costs.holding",
    "shortage_cost": "costs.shortage",
    "lead_time": "supply.lead_time",
    "case_size": "supply.case_size",
    "capacity": "supply.capacity",
}
_LISTS = {
    "order_days": "supply.order_days",
    "discounts": "markdown.discounts",
    "review_hours": "markdown.review_hours",
}
# Room for any one value, so that each is judged by itself.
_ROOMY = {"supply.capacity": 10_000, "store.opens": 0, "store.closes": 24}


def checked(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Scenario keys as the scenario holds them; InputError if one is not allowed."""
    groups = {key.partition(".")[0] for key in keys}
    roomy = _ROOMY | ({"product.shelf_life": 60} if "opening_stock" in groups else {})
    dumped = Scenario.parse({}).replace(roomy | dict(keys)).model_dump()
    return {
        key: dumped[group][leaf] if leaf else dumped[group]
        for key in keys
        for group, _, leaf in [key.partition(".")]
    }


class Catalogue:
    """A fault in a row is raised only for the items that the row is about."""

    def __init__(
        self, path: str | Path, columns: Mapping[str, object] | None, reading: Reading
    ) -> None:
        self.table = table = read_table(path, CATALOGUE, columns, reading)
        table.require("item")
        if not table.columns.keys() & (_NUMBERS | _LISTS):
            raise InputError(
                f"{table.name} has no column of facts that Sellby recognises, such as shelf life "
                f"or unit cost. Its columns are: {listing(table.headers)}. Name them as in "
                "catalogue_columns.shelf_life=NAME."
            )
        table.skip(table.columns["item"].matches(values.TOTALS), "totals row", "item")
        table.skip(table.columns["item"].blank, "no item", "item")
        self._numbers = values.numbers(table, _NUMBERS)
        self._blank = {role: column.blank for role, column in table.columns.items()}
        self._names = values.names(table, "name")
        self._rows: dict[tuple[str, str], list[int]] = {}
        stores, items = values.names(table, "store"), values.names(table, "item")
        for at in np.flatnonzero(table.kept).tolist():
            for name in {
                items[at],
                loosely(items[at]) + "\n",
                loosely(self._names[at]) + "\t",
            }:
                self._rows.setdefault((loosely(stores[at]), name), []).append(at)
        self._used = np.zeros(len(table.rows), bool)

    def facts(self, store: str, item: str, name: str) -> tuple[dict[str, Any], str]:
        """The item's scenario keys, a store's own row over a general one; and its name, if any."""
        found: dict[str, Any] = {}
        listed_name = ""
        code, name = loosely(item), loosely(name)
        stores = set() if store else {where for where, _ in self._rows}
        for where in dict.fromkeys(("", stores.pop() if len(stores) == 1 else loosely(store))):
            spellings = (item, code + "\n", name + "\n", code + "\t")
            rows = next(filter(None, (self._rows.get((where, each)) for each in spellings)), [])
            if (
                not item and len(self._used[self.table.kept]) == 1
            ):  # One item, unnamed in its sales.
                rows = np.flatnonzero(self.table.kept).tolist()
            self._used[rows] = True
            read = [self._row(at) for at in rows]
            for at, other in zip(rows[1:], read[1:], strict=True):
                if other != read[0]:
                    raise InputError(
                        f"{self.table.place('item', at)} is also in row "
                        f"{self.table.rows[rows[0]]}, with other facts. Keep one row."
                    )
            if rows:
                found, listed_name = found | read[0], self._names[rows[0]] or listed_name
        return found, listed_name

    def skip_unused(self) -> None:
        self.table.skip(~self._used, "not among the items calibrated", "item")

    def _row(self, at: int) -> dict[str, Any]:
        table, keys = self.table, dict[str, Any]()
        for role, key in (_NUMBERS | _LISTS).items():
            if role not in table.columns or self._blank[role][at]:
                continue
            value = _listed(table, role, at) if role in _LISTS else float(self._numbers[role][at])
            if value != value:
                raise InputError(f"{table.place(role, at)} is not a number.")
            try:
                keys |= checked({key: value})
            except InputError as error:
                raise InputError(f"{table.place(role, at)}: {error}") from None
        return keys


def _listed(table: Table, role: str, at: int) -> Any:
    column = table.columns[role]
    text = column.values[column.codes[at]].as_py().strip("[]").lower()
    table.read_as[role] = "lists"
    if text in ("none", "all", "daily", "every day"):
        return None
    if role == "order_days":
        for number, name in enumerate(WEEKDAYS):
            text = re.sub(rf"\b{name[:3].lower()}[a-z]*", str(number), text)
        return re.findall(r"[^\s,;/|]+", re.sub(r"(\d) ?[-–] ?(\d)", _span, text))
    words = re.findall(r"[^\s,;/|%]+", re.sub(r"\b0,(\d)", r"0.\1", text))
    if role == "review_hours":
        return words
    shares = [values.number(word) for word in words]
    return [share / 100 if "%" in text or share >= 1 else share for share in shares]


def _span(days: re.Match) -> str:
    first, last = int(days[1]), int(days[2])
    return " ".join(str((first + step) % 7) for step in range((last - first) % 7 + 1))
