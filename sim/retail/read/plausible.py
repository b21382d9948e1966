"""A last look at a reading. Most misreads end in something that no shop has."""

import numpy as np
import pandas as pd

from sim.model.errors import InputError
from sim.retail.read.discounts import KINDS
from sim.retail.read.grid import Source, listing
from sim.retail.read.headers import IGNORED
from sim.retail.read.tables import Table

# The shares that no shop reaches, and how many rows or days it takes to tell.
_NEGATIVE_DAYS, _LEAST_NEGATIVE = 0.2, 5
_SOLD_ONCE, _LEAST_ITEMS = 0.6, 50
_MARKED_DOWN, _LEAST_LINES = 0.85, 50
_FALLS = 0.05  # For each rise. A total that starts again every month has fewer.
_LEAST_DAYS = 7


def check(source: Source, table: Table, lines: pd.DataFrame) -> None:
    """Raise if these sorted lines cannot be a shop's sales. A column that the user named stands."""
    keys = (lines["store"].cat.codes, lines["item"].cat.codes, lines["day"])
    new_day = np.logical_or.reduce([np.diff(key) != 0 for key in keys])
    starts = np.flatnonzero(np.append(True, new_day))
    _refuse_negative_days(table, lines["units"].to_numpy(), starts)
    if lines["day"].nunique() >= _LEAST_DAYS:
        _doubt_running_totals(source, table, lines, starts)
        _doubt_lone_items(source, table, lines)
        _doubt_markdowns(source, table, lines, starts)


def _refuse_negative_days(table: Table, units: np.ndarray, starts: np.ndarray) -> None:
    if (units < 0).any() and not (units > 0).any():
        raise InputError(
            f"{table.name} has only returns or negative quantities. Write sales as positive."
        )
    negative = int((np.add.reduceat(units, starts) < -1e-9).sum())
    if negative >= _LEAST_NEGATIVE and negative > _NEGATIVE_DAYS * len(starts):
        column = f", column {table.columns['units'].header}" if "units" in table.columns else ""
        raise InputError(
            f"{table.name}{column}: {negative:,} of {len(starts):,} daily totals are negative, so "
            "these are not units sold. They may be scaled figures, changes or movements of stock. "
            "Export the quantities sold."
        )


def _doubt_running_totals(
    source: Source, table: Table, lines: pd.DataFrame, starts: np.ndarray
) -> None:
    if "units" in source.named or "units" not in table.columns:
        return
    same = [np.diff(lines[key].cat.codes.to_numpy()[starts]) == 0 for key in ("store", "item")]
    steps = np.diff(np.add.reduceat(lines["units"].to_numpy(), starts))[same[0] & same[1]]
    if (steps > 0).sum() >= _LEAST_LINES and (steps < 0).sum() < _FALLS * (steps > 0).sum():
        header = table.columns["units"].header
        raise source.doubt(
            f"The column {header} rises nearly every day, as a running total does. If it is one, "
            "export each day's own sales. Or it may be the units sold.",
            {"units": header},
        )


def _doubt_lone_items(source: Source, table: Table, lines: pd.DataFrame) -> None:
    rows = lines["item"].value_counts()
    once = rows.index[rows == 1]
    if "item" in source.named or len(once) < max(_LEAST_ITEMS, _SOLD_ONCE * len(lines)):
        return
    header = table.columns["item"].header
    raise source.doubt(
        f"{len(once):,} of the {(rows > 0).sum():,} items in the column {header} sold just once, "
        f"such as {listing(sorted(once)[:3])}. So it may hold receipts' numbers or whole baskets, "
        f"and the products may be in another of: {listing(table.headers)}. Or they may all be "
        "products.",
        {"item": header},
    )


def _doubt_markdowns(source: Source, table: Table, lines: pd.DataFrame, starts: np.ndarray) -> None:
    sold = np.maximum(lines["units"].to_numpy(), 0)
    if (sold > 0).sum() < _LEAST_LINES:
        return
    for role, marked in _signs_of_markdowns(table, lines, starts).items():
        share = sold @ marked / sold.sum()
        if share > _MARKED_DOWN and role not in source.named:
            header = table.columns[role].header
            raise source.doubt(
                f"By the column {header}, {share:.0%} of all units were marked down, so it seems "
                f"to mean something else. (To keep it, name it as columns.{role}.) It is better "
                "left out.",
                {role: IGNORED},
            )


def _signs_of_markdowns(table: Table, lines: pd.DataFrame, starts: np.ndarray) -> dict:
    """For each role that marks lines down, which lines."""
    if "marked" in lines:
        role = "discount" if "discount" in table.columns else "markdown"
        # Words and multipliers say what they mean, and a promotion may never end.
        plain = table.reading.discount or table.read_as[role] in (
            KINDS["flag"],
            KINDS["multiplier"],
        )
        return {} if plain else {role: lines["marked"].to_numpy()}
    if "price" not in lines:
        return {}
    price = lines["price"].to_numpy()
    if "regular_price" in lines:
        return {"regular_price": price < 0.98 * lines["regular_price"].to_numpy()}
    top = np.repeat(np.fmax.reduceat(price, starts), np.diff(starts, append=len(price)))
    return {"price" if "price" in table.columns else "revenue": price < 0.98 * top}
