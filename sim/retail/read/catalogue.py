"""What sales cannot tell: a row of facts for each item, or for each item in a store."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sim.model.errors import InputError
from sim.model.scenario import Scenario
from sim.retail.read import values
from sim.retail.read.grid import listing
from sim.retail.read.headers import CATALOGUE
from sim.retail.read.labels import loosely
from sim.retail.read.tables import Table, read_table
from sim.retail.settings import Reading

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
    "price_ending": "markdown.price_ending",
}
_LISTS = {
    "order_days": "supply.order_days",
    "discounts": "markdown.discounts",
    "review_hours": "markdown.review_hours",
}
# English, German and French. No abbreviation means two days.
_DAYS = (
    "mo|lu|lun|mon[a-z]*|lundi",
    "tu|di|tue[a-z]*|dienstag|ma|mar|mardi",
    "we|mi|wed[a-z]*|mittwoch|me|mer|mercredi",
    "th|do|thu[a-z]*|donnerstag|je|jeu|jeudi",
    "fr|fri[a-z]*|freitag|ve|ven|vendredi",
    "sa|sat[a-z]*|samstag|sam|samedi",
    "su|so|sun[a-z]*|sonntag|dim|dimanche",
)
_PERIODS = {
    "hours": (r"\b(h|hrs?|hours|std|stunden|heures)\b|小时", 1 / 24),
    "weeks": (r"\b(wks?|weeks|wochen|semaines)\b", 7),
    "months": (r"\b(months|monate|mois)\b|月", 30),
}
_PER_CASE = r"(\b|per)case(\b|cost)|\b(carton|crate|karton|colis)\b|箱"
# Room for any one value, so that each is judged by itself.
_ROOMY = {"supply.capacity": 10_000, "store.opens": 0, "store.closes": 24}


def checked(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Scenario keys as the scenario holds them; InputError if one is not allowed."""
    by_age = {key.partition(".")[0] for key in keys} & {"opening_stock", "practice"}
    roomy = _ROOMY | ({"product.shelf_life": 60} if by_age else {})
    if "costs.salvage" in keys:
        roomy |= {"costs.order": keys["costs.salvage"]}
    dumped = Scenario.parse({}).replace(roomy | dict(keys)).model_dump()
    # What becomes of these depends on the item's own price and tastes.
    raw = {"customers.daily_sales"}
    raw |= {"markdown.discounts"} if dumped["markdown"]["price_ending"] is not None else set()
    return {
        key: keys[key] if key in raw else dumped[group][leaf] if leaf else dumped[group]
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
        table.skip(values.unnamed(table, "item", "name"), "no item", "item")
        self._numbers = values.numbers(table, _NUMBERS)
        _convert(table, self._numbers)
        self._blank = {role: column.blank for role, column in table.columns.items()}
        self._names = values.names(table, "name")
        self._rows: dict[tuple[str, str], list[int]] = {}
        stores, products = values.names(table, "store"), values.products(table)
        items = values.with_variation(table, products, table.kept)
        alone = ~values.has_variations(table, products)
        for at in np.flatnonzero(table.kept).tolist():
            codes = {items[at], products[at] if alone[at] else items[at]}
            retyped = {loosely(code) + "\n" for code in codes}
            for name in {*codes, *retyped, loosely(self._names[at]) + "\t"}:
                self._rows.setdefault((loosely(stores[at]), name), []).append(at)
        self._used = np.zeros(len(table.rows), bool)

    def facts(self, store: str, item: str, name: str) -> tuple[dict[str, Any], str]:
        """The item's scenario keys, and its name if one is listed.

        A variation without a row of its own has its product's facts, but not its money.
        """
        found, listed_name = self._facts(store, item, name)
        product = item.rpartition(values.VARIATION_MARK)[0]
        if found or not product:
            return found, listed_name
        shared = self._facts(store, product, product)[0]
        return {k: v for k, v in shared.items() if not k.startswith(("costs", "product.price"))}, ""

    def _facts(self, store: str, item: str, name: str) -> tuple[dict[str, Any], str]:
        """A store's own row refines the one that names no store."""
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
        if not self._used.any():
            self.table.notes.append(
                f"No row of {self.table.name} is about an item that was calibrated. Name the "
                "column that holds the sales file's codes or names with "
                "catalogue_columns.item=NAME."
            )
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


def _convert(table: Table, numbers: dict[str, np.ndarray]) -> None:
    """Into days and single units, where a header states another measure."""
    headers = {role: table.columns[role].header.lower().replace("_", " ") for role in numbers}
    # Rounded to the safe side: a shorter life, and a longer wait.
    for role, rounded, least in (("shelf_life", np.floor, 1), ("lead_time", np.ceil, 0)):
        for period, (pattern, days) in _PERIODS.items():
            if re.search(pattern, headers.get(role, "")):
                whole = np.maximum(rounded(np.round(numbers[role] * days, 6)), least)
                numbers[role] = np.where(numbers[role] > 0, whole, numbers[role])
                table.read_as[role] = f"{period}, turned into whole days"
    if re.search(_PER_CASE, headers.get("unit_cost", "")):
        table.require("case_size")
        cases = np.where(numbers["case_size"] > 0, numbers["case_size"], 1)
        numbers["unit_cost"] = np.round(numbers["unit_cost"] / cases, 6)
        table.read_as["unit_cost"] = "a case's cost, divided by the case size"


def _listed(table: Table, role: str, at: int) -> Any:
    column = table.columns[role]
    text = column.values[column.codes[at]].as_py().strip("[]").lower()
    table.read_as.setdefault(role, "lists")
    if text in ("none", "all", "daily", "every day"):
        return None
    if role == "order_days":
        return _order_days(table, at, text)
    if role == "review_hours":
        text = re.sub(r"(\d)[.h]([0-5]\d)\b", r"\1:\2", text)
        return re.findall(r"[^\s,;/|]+", re.sub(r"(\d+)(:\d\d)? ?([ap])m", _clock, text))
    text = re.sub(r"(?<![\d,])(\d+),(\d ?%)", r"\1.\2", text) if table.delimiter != "," else text
    words = re.findall(r"[^\s,;/|%]+", re.sub(r"\b0,(\d)", r"0.\1", text))
    shares = [values.number(word) for word in words]
    return [share / 100 if "%" in text or share >= 1 else share for share in shares]


def _order_days(table: Table, at: int, text: str) -> list[str]:
    if re.search(r"\d", text):
        table.read_as["order_days"] = "lists, where 0 is Monday"
    text = text.replace("weekdays", "mon-fri").replace(".", " ")
    for number, names in enumerate(_DAYS):
        text = re.sub(rf"\b({names})\b", str(number), text)
    text = re.sub(r"([0-6]) *(?:[-–]|to|bis|au?|à) *([0-6])", _span, text)
    days = re.findall(r"[^\s,;/|&+]+", re.sub(r"\b(and|und|et)\b", " ", text))
    if not all(re.fullmatch("[0-6]", day) for day in days):
        raise InputError(f"{table.place('order_days', at)} is not weekdays, such as Mon-Wed, Fri.")
    return days


def _clock(time: re.Match) -> str:
    return f"{int(time[1]) % 12 + 12 * (time[3] == 'p')}{time[2] or ''}"


def _span(days: re.Match) -> str:
    first, last = int(days[1]), int(days[2])
    week = [*range(first, 7), *range(first)]
    return " ".join(map(str, week[: week.index(last) + 1]))
