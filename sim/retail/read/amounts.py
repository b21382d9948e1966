"""What each row of a sales file sold, at what price, and whether it was a sale at all."""

import numpy as np
import pyarrow.compute as pc

from sim.retail.read import discounts, line_totals, values
from sim.retail.read.grid import listing
from sim.retail.read.tables import Table

Fault = tuple[str, np.ndarray, str]  # A role, the rows in which it cannot be read, and why.

_RETURNS = r"^(returns?|returned|refund(ed)?|retoure?|rückerstattung|devoluci.n|退货|возврат)$"
VOIDS = (
    r"^(void(ed)?( item| sale| line)?|cancell?(ed|ation)?|deleted|storn(o|iert)|annul[ée]e?"
    r"|(anul|cancel)ad[oa]|annullat[oa]|geannuleerd|取消|作废|취소)$"
)
_UNSOLD = VOIDS + r"|^(refunded|failed|declined|draft|parked|saved|expired)$"
_UNDONE = rf"({VOIDS[1:-1]}|refund(ed)?|returned|wasted?)"
# As in Soup (Voided), Soup - void, Soup VOID, [VOID] Soup, VOID: Soup and Storno Soup.
_VOID_MARK = (
    rf"(?i)\s*([(\[（*]+{_UNDONE}[)\]）*]+|\s[-–:] {_UNDONE}|\s(void(ed)?|storno))$"
    rf"|^([(\[*]+{_UNDONE}[)\]*]+|{_UNDONE}(:| [-–])|(void(ed)?|storno) )\s*"
)
_VOIDED_WITHIN = 300  # Seconds.


def skip_named_voids(table: Table) -> None:
    """Some tills mark a void in the item's name. If all are negative, they undo its sales."""
    units = table.columns.get("units")
    for role in sorted(table.columns.keys() & {"item", "name"}):
        column = table.columns[role]
        if (voids := column.matches(_VOID_MARK) & table.kept).any():
            if units is None or not units.matches(r"^[-−(]|-$")[voids].all():
                table.skip(voids, "void", role)
            names = pc.replace_substring_regex(column.values, _VOID_MARK, "")
            table.columns[role] = column._replace(values=names)


def read_amounts(table: Table, lines: dict, faults: list[Fault], line_discounts: bool) -> dict:
    """The columns that `lines` still lacks. `line_discounts`: money off is for the whole line."""
    columns, item = table.columns, lines["item"].codes.astype(np.int32)
    said = {r: values.flags(columns[r]) for r in ("markdown", "discount") if r in columns}
    worded = [r for r in said if _is_flag(table, r, said[r])]
    counted = ["units", "price", "regular_price", "revenue", "stock", "hours_out"]
    read = values.numbers(table, counted + [role for role in said if role not in worded])
    for role, found in read.items():
        excused = role != "units" and columns[role].blank
        faults.append((role, np.isnan(found) & np.logical_not(excused), "is not a number"))
    units = read["units"] if "units" in read else _implied_units(table, read)
    lines = {"units": np.where(_returns(table, read, lines), -np.abs(units), units)}
    lines |= _prices(table, read, units, item)
    for role in worded:
        faults.append((role, np.isnan(said[role]), "is neither yes nor no"))
        lines["marked"] = lines.get("marked", False) | (said[role] == 1)
        table.read_as[role] = "a flag: yes or no"
    for role in sorted(said.keys() - worded):
        _add_discount(table, role, read[role], item, lines, line_discounts)
        if "share_off" in lines:
            faults.append((role, lines["share_off"] > 1, "is over 100% off; see read.discount"))
    return lines | _stockouts(table, read, faults)


def _implied_units(table: Table, read: dict[str, np.ndarray]) -> np.ndarray:
    """One a row, unless the totals are whole multiples of the prices."""
    if {"price", "revenue"} <= read.keys():
        times = _each(read["revenue"], read["price"])
        if line_totals.are_counts(times[table.kept]):
            table.read_as["revenue"] += ", divided by the price for the units"
            return np.maximum(np.rint(np.nan_to_num(times, nan=1)), 1)
    table.notes.append(
        f"{table.name} has no quantity column, so each row counts as one unit. If it has one, "
        "name it with columns.units."
    )
    return np.ones(len(table.rows))


def _each(money: np.ndarray, units: np.ndarray) -> np.ndarray:
    return np.round(np.abs(money / np.where(units == 0, np.nan, units)), 6)


def _prices(table: Table, read: dict, units: np.ndarray, item: np.ndarray) -> dict:
    """For one unit. Tills head a line's total Price too, and may reduce nothing but the total."""
    found = {}
    for role in read.keys() & {"price", "regular_price"}:
        found[role] = np.abs(read[role])
        if line_totals.is_per_line(read[role], units, item, table.kept):
            found[role] = _each(read[role], units)
            table.read_as[role] += ", for the whole line, so divided by the units"
    if "revenue" not in read:
        return found
    paid = _each(read["revenue"], units)
    if "price" not in found:
        table.read_as["revenue"] += ", divided by the units for the price"
        return found | {"price": paid}
    if (less := line_totals.charged_less(found["price"], paid, units, item) & table.kept).any():
        table.read_as["revenue"] += ", for the price paid where that is below the unit price"
        found |= {"shelf_price": found["price"], "price": np.where(less, paid, found["price"])}
    return found


def _is_flag(table: Table, role: str, said: np.ndarray) -> bool:
    """Whether a column is words, or noughts and ones. All ones is a multiplier."""
    column = table.columns[role]
    if column.matches(r"\d")[table.kept].sum() < (~column.blank)[table.kept].sum() / 2:
        return True
    ones = said[table.kept]
    return table.reading.discount is None and np.isfinite(ones).all() and not ones.all()


def _add_discount(
    table: Table, role: str, off: np.ndarray, item: np.ndarray, lines: dict, per_line: bool
) -> None:
    price, rows = lines.get("price"), (lines["units"], item, table.kept)
    per_line = per_line or line_totals.is_per_line(off, *rows)
    per_line = per_line or (price is not None and line_totals.restores_price(off, price, *rows))
    kind = discounts.discount_kind(table, role, off, price, per_line)
    if kind == "flag":
        marked = np.abs(off) > 0
    elif kind == "amount":
        per_line = per_line or (price is not None and line_totals.exceeds_price(off, price, item))
        lines["amount_off"] = _each(off, lines["units"]) if per_line else np.abs(off)
        if per_line:
            table.read_as[role] = "money off the whole line"
        marked = lines["amount_off"] > 0
    else:
        if kind == "multiplier":  # Nothing is sold for nothing, so 0 stands for no figure.
            off = np.where(off == 0, np.nan, off)
        lines["share_off"] = np.round(discounts.share_off(kind, off), 9)
        marked = lines["share_off"] > 0
    lines["marked"] = lines.get("marked", False) | marked


def _returns(table: Table, read: dict[str, np.ndarray], lines: dict) -> np.ndarray:
    returned = np.zeros(len(table.rows), bool)
    for role in read.keys() & {"price", "revenue"}:
        returned |= read[role] < 0
    returned |= _reversing_voids(table, returned | (read.get("units", 0) < 0), lines)
    if "type" in table.columns:
        returned |= table.columns["type"].matches(_RETURNS)
        table.read_as["type"] = _types(table)
    if "returned" in table.columns:
        returned |= values.flags(table.columns["returned"]) == 1
        table.read_as["returned"] = "a flag: yes or no"
    return returned


def _reversing_voids(table: Table, negative: np.ndarray, lines: dict) -> np.ndarray:
    """A till either marks the line that it voids, or adds a line that undoes it. Marked lines
    are left out, and the others are returned."""
    columns, undoing = table.columns, np.zeros(len(table.rows), bool)
    for role in sorted(columns.keys() & {"void", "status", "type"}):
        if role == "void":
            voids = (values.flags(columns[role]) != 0) & table.kept
            table.read_as[role] = "a flag: anything but no or blank is void"
        else:
            voids = columns[role].matches(_UNSOLD if role == "status" else VOIDS) & table.kept
        if role == "type" and voids.any() and _follow_sales(lines, voids, table.kept & ~voids):
            undoing |= voids
        elif (voids & ~negative).any():
            table.skip(voids, "void", role)
    return undoing


def _follow_sales(lines: dict, voids: np.ndarray, sales: np.ndarray) -> bool:
    """Whether nearly every void comes within minutes of a sale of its item."""
    day = lines["item"].codes.astype(np.int64) * 100_000 + lines["day"]
    moment = day * 100_000 + lines.get("second", 0)
    sold = np.append(-1e18, np.sort(moment[sales]))
    since = moment[voids] - sold[np.searchsorted(sold, moment[voids], "right") - 1]
    return bool(np.mean(since <= _VOIDED_WITHIN) > 0.9)


def _types(table: Table) -> str:
    """Which words count as sales: only the shop knows whether Delivery means goods in or out."""
    column = table.columns["type"]
    sold = np.unique(column.codes[table.kept & ~column.matches(f"{_RETURNS}|{VOIDS}")])
    words = sorted(set(column.values.take(sold).to_pylist()) - {""})
    return "sale or return" + f"; as sales: {listing(words, 8)}" * (len(words) > 1)


def _stockouts(table: Table, read: dict[str, np.ndarray], faults: list[Fault]) -> dict:
    found = {"stockout": read["stock"] <= 0} if "stock" in read else {}
    if "hours_out" in read:
        hours = read["hours_out"]
        faults.append(("hours_out", (hours < 0) | (hours > 24), "is not from 0 to 24 hours"))
        found = {"hours_out": hours, "stockout": found.get("stockout", False) | (hours > 0)}
    if "stockout" in table.columns:
        out = values.flags(table.columns["stockout"])
        faults.append(("stockout", np.isnan(out), "is neither yes nor no"))
        table.read_as["stockout"] = "a flag: yes is out of stock"
        found["stockout"] = out == 1
    return found
