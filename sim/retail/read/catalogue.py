"""What sales cannot tell: a row of facts for each item, or for each item in a store."""

import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sim.model.errors import InputError, suggestion
from sim.model.scenario import Scenario
from sim.retail.read import values
from sim.retail.read.grid import listing
from sim.retail.read.headers import CATALOGUE, match, plain
from sim.retail.read.labels import Label, Roster, loosely
from sim.retail.read.tables import Table, one_each, opened, table_of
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
    "min_order": "supply.min_order",
    "price_ending": "markdown.price_ending",
}
# Facts that are for the shop's list alone, and no scenario keys.
_FOR_THE_LIST = ("supplier", "availability", "exclude", "like")
USES = "uses "  # Leads the name of a shared limit, among an item's facts.
_LISTS = {
    "order_days": "supply.order_days",
    "discounts": "markdown.discounts",
    "review_hours": "markdown.review_hours",
}
KEYS = _NUMBERS | _LISTS | {name: name for name in _FOR_THE_LIST}  # By column.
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
_FULLEST = 0.999  # No order meets all demand for certain.
# Room for any one value, so that each is judged by itself.
_ROOMY = {"supply.capacity": 10_000, "store.opens": 0, "store.closes": 24}


def checked(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Scenario keys as the scenario holds them; InputError if one is not allowed."""
    by_age = {key.partition(".")[0] for key in keys} & {"opening_stock", "practice"}
    roomy = _ROOMY | ({"product.shelf_life": 60} if by_age else {})
    if "costs.salvage" in keys:
        roomy |= {"costs.order": keys["costs.salvage"]}
    # What becomes of these depends on the item's own price, tastes and portion.
    raw, whole = {"customers.daily_sales"}, {}
    if isinstance(case := keys.get("supply.case_size"), float) and 0 < case < 1e6 and case % 1:
        raw, whole = raw | {"supply.case_size"}, {"supply.case_size": math.ceil(case)}
    dumped = Scenario.parse({}).replace(roomy | dict(keys) | whole).model_dump()
    raw |= {"markdown.discounts"} if dumped["markdown"]["price_ending"] is not None else set()
    return {
        key: keys[key] if key in raw else dumped[group][leaf] if leaf else dumped[group]
        for key in keys
        for group, _, leaf in [key.partition(".")]
    }


def scenario_keys(facts: Mapping[str, Any]) -> dict[str, Any]:
    return {k: v for k, v in facts.items() if k not in _FOR_THE_LIST and not k.startswith(USES)}


class Row(NamedTuple):
    store: str
    spellings: list[str]  # A code, a code retyped and a newline, or a name retyped and a tab.
    name: str
    keys: dict[str, Any]
    fault: str = ""
    place: str = ""
    number: int = 0

    @classmethod
    def about(cls, label: Label, keys: dict[str, Any]) -> "Row":
        return cls(loosely(label.store), [label.item], "", keys)


class Catalogue:
    """A fault in a row is raised only for the items that the row is about."""

    def __init__(self, rows: Sequence[Row]) -> None:
        self.rows, self.used = rows, np.zeros(len(rows), bool)
        self._stores = {row.store for row in rows}
        self._index: dict[tuple[str, str], list[int]] = {}
        for at, row in enumerate(rows):
            for name in row.spellings:
                self._index.setdefault((row.store, name), []).append(at)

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
        is_lone = not store and len(self._stores) == 1
        for where in dict.fromkeys(("", next(iter(self._stores)) if is_lone else loosely(store))):
            spellings = (item, code + "\n", name + "\n", code + "\t")
            own = next(filter(None, (self._index.get((where, each)) for each in spellings)), [])
            own = (
                [0] if not item and len(self.rows) == 1 else own
            )  # One item, unnamed in its sales.
            self.used[own], rows = True, [self.rows[at] for at in own]
            for row in rows:
                if row.fault:
                    raise InputError(row.fault)
                if row.keys != rows[0].keys:
                    raise InputError(
                        f"{row.place} is also in row {rows[0].number}, with other facts. Keep one "
                        "row."
                    )
            if rows:
                found, listed_name = found | rows[0].keys, rows[0].name or listed_name
        return found, listed_name

    def newcomers(self, known: Iterable[Label]) -> tuple[list[Label], list[str]]:
        """The items that are not `known`, in each store that has the item that they are like; and
        notes on those that are like none."""
        if not (rows := [row for row in self.rows if row.keys.get("like")]):
            return [], []
        roster, found, notes = Roster(known), dict[tuple, Label](), []
        for row in rows:
            code, like = row.spellings[0], row.keys["like"]
            stores = dict.fromkeys(each.store for each in roster.labels)
            near = [it for it in stores if row.store in ("", loosely(it)) or not it]
            if not (near := [it for it in near if roster.find(Label(it, like, like))]):
                hint = suggestion(like, [each.item for each in roster.labels[:200]])
                notes.append(f"{row.place} is like {like!r}, which has no sales.{hint}")
            for label in (Label(store, code, row.name or code) for store in near):
                found |= {} if roster.find(label) else {label[:2]: label}
        return list(found.values()), notes

    def skip_unused(self, table: Table) -> None:
        """In the table that it was read from."""
        if not self.used.any():
            table.notes.append(
                f"No row of {table.name} is about an item that was calibrated. Name the "
                "column that holds the sales file's codes or names with "
                "catalogue_columns.item=NAME."
            )
        used = np.isin(
            table.rows, [row.number for row, it in zip(self.rows, self.used, strict=True) if it]
        )
        table.skip(~used, "not among the items calibrated", "item")


def read_catalogue(
    path: str | Path,
    columns: Mapping[str, object] | None,
    reading: Reading,
    limits: Sequence[str] = (),
) -> tuple[Catalogue, Table]:
    table = _table(path, columns, reading, limits)
    uses = [role for role in table.columns if role.startswith(USES)]
    facts = [role for role in (*_NUMBERS, *_LISTS, *_FOR_THE_LIST, *uses) if role in table.columns]
    table.require("item")
    if not facts:
        raise InputError(
            f"{table.name} has no column of facts that Sellby recognises, such as shelf life "
            f"or unit cost. Its columns are: {listing(table.headers)}. Name them as in "
            "catalogue_columns.shelf_life=NAME."
        )
    table.skip(table.columns["item"].matches(values.TOTALS), "totals row", "item")
    table.skip(values.unnamed(table, "item", "name"), "no item", "item")
    cells: dict[str, Any] = values.numbers(table, [*_NUMBERS, "availability", *uses])
    _convert(table, cells)
    cells |= {role: list(values.names(table, role)) for role in ("supplier", "like")}
    cells |= (
        {"exclude": values.flags(table.columns["exclude"])} if "exclude" in table.columns else {}
    )
    filled = {role: ~column.blank for role, column in table.columns.items()}
    names, stores = (list(values.names(table, role)) for role in ("name", "store"))
    products = values.products(table)
    items = list(values.with_variation(table, products, table.kept))
    alone = ~values.has_variations(table, products)
    rows = []
    for at in np.flatnonzero(table.kept).tolist():
        codes = sorted({items[at], products[at] if alone[at] else items[at]})
        spellings = [
            *codes,
            *sorted({loosely(it) + "\n" for it in codes}),
            loosely(names[at]) + "\t",
        ]
        row = Row(
            loosely(stores[at]),
            spellings,
            names[at],
            {},
            "",
            table.place("item", at),
            int(table.rows[at]),
        )
        try:
            for role in (each for each in facts if filled[each][at]):
                row.keys.update(_fact(table, role, at, cells))
        except InputError as error:
            row = row._replace(fault=str(error))
        rows.append(row)
    return Catalogue(rows), table


def _table(
    path: str | Path, columns: Mapping[str, object] | None, reading: Reading, limits: Sequence[str]
) -> Table:
    """A column called as one of the `limits`, or `uses` and any name, says what a unit uses of
    it."""
    with opened(path, CATALOGUE, columns, reading) as (source, grid):
        roles = one_each(source, grid.headers, match(grid.headers, CATALOGUE, source.named))
        for at, header in enumerate(map(plain, grid.headers)):
            if at not in roles.values() and (
                header.startswith("uses") or header in map(plain, limits)
            ):
                roles[USES + header.removeprefix("uses")] = at
        return table_of(source, grid, roles)


def _fact(table: Table, role: str, at: int, cells: Mapping[str, Any]) -> dict[str, Any]:
    value = _listed(table, role, at) if role in _LISTS else cells[role][at]
    if value != value:
        raise InputError(
            f"{table.place(role, at)} is not {'yes or no' if role == 'exclude' else 'a number'}."
        )
    if role == "availability":
        if not 0 <= (share := float(value) / (100 if value > 1 else 1)) <= 1:
            raise InputError(f"{table.place(role, at)} must be a share of demand, such as 95%.")
        return {role: min(share, _FULLEST)}
    if role.startswith(USES):
        if value < 0:
            raise InputError(f"{table.place(role, at)} is below 0.")
        return {role: float(value)}
    if role in _FOR_THE_LIST:
        return {role: bool(value) if role == "exclude" else value}
    try:
        return _checked(json.dumps({(_NUMBERS | _LISTS)[role]: value}))
    except InputError as error:
        raise InputError(f"{table.place(role, at)}: {error}") from None


@lru_cache(4096)
def _checked(keys: str) -> dict[str, Any]:
    return checked(json.loads(keys))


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
