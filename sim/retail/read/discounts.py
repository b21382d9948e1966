"""What the numbers of a discount column mean."""

import re

import numpy as np

from sim.model.errors import InputError
from sim.retail.read.numerals import SIGNS, names_money
from sim.retail.read.tables import Table

KINDS = {
    "flag": "a flag: yes or no",
    "multiplier": "a multiplier: 1 is no discount",
    "fraction": "a fraction off: 0.3 is 30%",
    "percent": "percent off",
    "amount": "money off each unit",
}


def discount_kind(
    table: Table, role: str, values: np.ndarray, price: np.ndarray | None, per_line: bool = False
) -> str:
    """What the numbers of a discount column mean: one of `read.discount`'s choices."""
    column, seen = table.columns[role], np.abs(values[table.kept & np.isfinite(values)])
    some = seen[seen > 0]
    if table.reading.discount:
        kind: str = table.reading.discount
    elif column.matches("%").any():
        kind = "percent"
    elif not len(some) or some.min() == some.max() == 1 and len(some) < table.kept.sum():
        kind = "flag"
    elif (
        per_line
        or column.matches(SIGNS).any()
        or names_money(column.header)
        or re.search("amount|betrag|金额", column.header.lower())
    ):
        kind = "amount"
    elif len(some) > 0.9 * table.kept.sum() and 0.9 < some.max() < 1.2 and np.median(some) > 0.5:
        kind = "multiplier"
    elif re.search("%|percent|pct|rate", column.header.lower()):
        kind = "percent" if some.max() > 1 else "fraction"
    else:
        kind = _by_price(table, np.abs(values), price)
    table.read_as[role] = KINDS[kind]
    return kind


def _by_price(table: Table, off: np.ndarray, price: np.ndarray | None) -> str:
    """A share or an amount: whichever leads from the price paid back to a price of the file."""
    rows = table.kept & (off > 0)
    share, scale = ("percent", 100) if off[rows].max() >= 1 else ("fraction", 1)
    if price is None or not np.isfinite(price[rows]).any():
        return share
    listed = np.unique(np.round(price[table.kept & ~(off > 0)], 2))
    listed = np.concatenate([np.round(listed + cent, 2) for cent in (-0.01, 0, 0.01)])
    paid, off = price[rows], off[rows]
    as_share = np.isin(np.round(paid / np.maximum(1 - off / scale, 1e-9), 2), listed).mean()
    as_amount = np.isin(np.round(paid + off, 2), listed).mean()
    if abs(as_share - as_amount) > 0.2:
        return share if as_share > as_amount else "amount"
    round_shares = np.allclose(off / scale * 20, np.round(off / scale * 20))
    if round_shares or np.mean(off > 2 * paid) > 0.5:
        return share
    role = "discount" if "discount" in table.columns else "markdown"
    raise InputError(
        f"{table.place(role, int(rows.argmax()))} could be a share of the price or an amount of "
        f"money. Say read.discount={share} or read.discount=amount."
    )


def share_off(kind: str, values: np.ndarray) -> np.ndarray:
    """The fraction off, from any kind of column that states it without a price."""
    if kind == "multiplier":
        return np.maximum(1 - values, 0)
    return np.abs(values) / (100 if kind == "percent" else 1)
