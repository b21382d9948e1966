"""A stock file: batches by expiry date, and units on order."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sim.retail.read import dates, discounts, values
from sim.retail.read.headers import STOCK, match
from sim.retail.read.sample import Sampled
from sim.retail.read.tables import Table, one_each, opened, table_of
from sim.retail.settings import Reading

_CASES = re.compile(r"(?i)\b(cases|cartons|crates|kartons|colis)\b|箱")
# Not Expiry (days), which may be the whole shelf life.
_DAYS_LEFT = re.compile(r"(?i)days[ _]?(left|remaining|to|until)|(\b|_)in[ _]days|expires[ _]?in")
# Elsewhere, a dated batch without a number has not been counted.
_BLANK_IS_NONE = re.compile(r"(?i)blank ?= ?0")


class Batch(NamedTuple):
    expiry: int  # The last day on which it may be sold.
    units: float
    discount: float  # 0 on the regular shelf; NaN if it is marked, but by how much is not said.


@dataclass
class Count:
    """One item in one store. A `fault` means that the count cannot be trusted."""

    name: str = ""
    batches: list[Batch] = field(default_factory=list)
    on_order: list[tuple[float, float]] = field(default_factory=list)  # Due day or NaN, and units.
    rows: list[int] = field(default_factory=list)
    fault: str = ""
    money_off: bool = False  # The batches' discounts are amounts, not shares.
    in_cases: tuple[str, ...] = ()  # Which of units and on_order are counted in cases.
    product: str = ""  # The item, less any variation.
    states_orders: bool = False  # A row says what is on order, be it 0.

    def with_more(self, other: "Count") -> "Count":
        """The same item, under another spelling further down."""
        return replace(
            other,
            batches=self.batches + other.batches,
            on_order=self.on_order + other.on_order,
            rows=self.rows + other.rows,
            fault=self.fault or other.fault,
            states_orders=self.states_orders or other.states_orders,
        )


def read_stock(
    path: str | Path, today: int, columns: Mapping[str, object] | None, reading: Reading
) -> tuple[dict[tuple[str, str], Count], Table]:
    """Counts by store and item. A bad cell spoils its own item's count and no other."""
    table = _table(path, columns, reading)
    for role in ("expiry", "units"):
        table.require(role)
    values.skip_totals(table)
    unnamed = values.unnamed(table, "item", "name")
    values.require_items(table)
    table.skip(unnamed & table.columns["expiry"].blank, "no item", "item")
    dated = [role for role in ("expiry", "due") if role in table.columns]
    cells = {role: days for role, (days, _) in dates.dates(table, dated, near=today).items()}
    if _DAYS_LEFT.search(table.columns["expiry"].header) and np.isnan(cells["expiry"]).all():
        cells["expiry"] = _from_days_left(table, today)
    cells |= values.numbers(table, ["units", "on_order", "discount"])
    money_off = _read_discounts(table, cells)
    faults = _faults(table, cells)
    nothing, unknown = np.zeros(len(table.rows)), np.full(len(table.rows), np.nan)
    units, on_order = (np.nan_to_num(cells.get(role, nothing)) for role in ("units", "on_order"))
    stores, names = (list(values.names(table, role)) for role in ("store", "name"))
    products, in_cases = values.products(table), _in_cases(table)
    items = list(values.with_variation(table, products, table.kept))
    faults = _recounts(table, list(zip(stores, items, cells["expiry"], strict=True))) | faults
    counts: dict[tuple[str, str], Count] = {}
    count = None
    for at in sorted(np.flatnonzero(table.kept).tolist(), key=table.rows.__getitem__):
        if unnamed[at]:
            # Merged cells leave a batch's item blank, and the count above it short.
            if count and (units[at] or on_order[at]):
                count.fault = count.fault or (
                    f"{table.name}, row {table.rows[at]} names no item, and may be a batch of this "
                    "one. Give each row its item"
                )
            continue
        fresh = Count(names[at], money_off=money_off, in_cases=in_cases, product=products[at])
        count = counts.setdefault((stores[at], items[at]), fresh)
        count.rows.append(at)
        count.fault = count.fault or faults.get(at, "")
        if units[at] and at not in faults:
            expiry = int(np.nan_to_num(cells["expiry"][at], nan=today))
            count.batches.append(Batch(expiry, units[at], cells.get("discount", nothing)[at]))
        count.states_orders |= bool(np.isfinite(cells.get("on_order", unknown)[at]))
        if on_order[at] > 0:
            count.on_order.append((cells.get("due", unknown)[at], on_order[at]))
    table.skip(unnamed, "no item", "item")
    if (
        counts
        and table.columns["units"].blank[table.kept].all()
        and np.isfinite(cells["expiry"]).any()
    ):
        table.notes.append(f"{table.name} has no units filled in: every shelf is taken as empty.")
    return counts, table


def _table(path: str | Path, columns: Mapping[str, object] | None, reading: Reading) -> Table:
    """Of two headers such as Expires On and Expiry (In Days), the one over dates is the date."""
    with opened(path, STOCK, columns, reading) as (source, grid):
        sample = [Sampled(each) for each in grid.sample()]

        def fits(role: str, at: int) -> bool:
            return role not in ("expiry", "due") or sample[at].is_date

        found = match(grid.headers, STOCK, source.named, fits)
        # With no better column, an unreadable one keeps its role, so that its cells are named.
        found = match(grid.headers, STOCK, source.named) | found
        return table_of(source, grid, one_each(source, grid.headers, found))


def _from_days_left(table: Table, today: int) -> np.ndarray:
    left = values.numbers(table, ["expiry"])["expiry"]
    counted = (
        dates.dates(table, ["counted"], today)["counted"][0]
        if "counted" in table.columns
        else today
    )
    table.read_as["expiry"] = "days left after the day of the count, so 0 on the last day"
    return counted + np.where(np.abs(left) < 10_000, np.floor(left), np.nan)


def _recounts(table: Table, batches: list[tuple]) -> dict[int, str]:
    """A file that keeps each day's count would have every batch added to itself."""
    if "counted" not in table.columns:
        return {}
    when, first = table.columns["counted"].codes, dict[tuple, int]()
    table.read_as["counted"] = "only to find a batch that is counted twice"
    return {
        at: f"{table.place('counted', at)} counts the batch of row {table.rows[other]} again. Keep "
        "the latest count alone, or set columns.counted=none to add them up"
        for at in np.flatnonzero(table.kept).tolist()
        if when[other := first.setdefault(batches[at], at)] != when[at]
    }


def _in_cases(table: Table) -> tuple[str, ...]:
    roles = [role for role in ("units", "on_order") if role in table.columns]
    cased = tuple(role for role in roles if _CASES.search(table.columns[role].header))
    table.read_as |= dict.fromkeys(cased, "cases")
    return cased


def _read_discounts(table: Table, cells: dict[str, np.ndarray]) -> bool:
    """Turn the column into shares off, unless it holds money: then return True."""
    if "discount" not in table.columns:
        return False
    column, off = table.columns["discount"], cells["discount"]
    said = values.flags(column)
    known = np.abs(off[np.isfinite(off) & table.kept])
    kind = table.reading.discount or discounts.discount_kind(table, "discount", off, None)
    if not table.reading.discount and kind == "multiplier" and known.max(initial=0) < 1:
        kind = "fraction"
    # Among fractions, 1 is the full price: no shop takes 1% or 100% off.
    ones = known.min(initial=1) > 0 and known.min(initial=1) < known.max(initial=0) == 1
    if not table.reading.discount and ones and not column.matches("%").any() and kind != "amount":
        kind = "multiplier"
    table.read_as["discount"] = discounts.KINDS[kind]
    shares = np.abs(off) if kind == "amount" else discounts.share_off(kind, off)
    if kind == "percent":  # A spreadsheet stores the cell that it shows as 30% as 0.3.
        shares = np.where((np.abs(off) < 1) & ~column.matches("%"), np.abs(off), shares)
    worded = np.isnan(off) | (kind == "flag")
    # Infinity stands for a cell that cannot be read, as NaN is taken.
    cells["discount"] = np.where(
        worded, np.select([said == 0, said == 1], [0, np.nan], np.inf), shares
    )
    if kind != "amount":
        cells["discount"][cells["discount"] >= 1] = np.inf
    return kind == "amount"


def _faults(table: Table, cells: dict[str, np.ndarray]) -> dict[int, str]:
    stocked = cells["units"] > 0
    checks = [("expiry", np.isnan(cells["expiry"]) & stocked, "is not a date")]
    for role in cells.keys() & {"units", "on_order", "due"}:
        wrong = np.isnan(cells[role]) & ~table.columns[role].blank
        checks.append((role, wrong, "is not a date" if role == "due" else "is not a number"))
    uncounted = (
        table.columns["units"].blank
        & np.isfinite(cells["expiry"])
        & ~(cells.get("on_order", 0) > 0 * stocked)
    )
    if _BLANK_IS_NONE.search(table.columns["units"].header):
        uncounted = table.columns["units"].unknown & table.columns["units"].blank
    checks.append(("units", uncounted, "is not a number"))
    for role in cells.keys() & {"units", "on_order"}:
        checks.append((role, cells[role] > 1e6, "is over a million units"))
    if "on_order" in cells:
        checks.append(("on_order", cells["on_order"] < 0, "is below 0"))
    if "discount" in cells:
        checks.append(("discount", np.isinf(cells["discount"]) & stocked, "is not a discount"))
    return {
        at: f"{table.place(role, at)} {problem}"
        for role, wrong, problem in sorted(checks, key=lambda check: check[0])
        for at in np.flatnonzero(wrong & table.kept).tolist()
    }
