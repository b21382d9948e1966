"""Columns that pass for items, units sold or a line's total, and are something else."""

import numpy as np
import pandas as pd

from sim.model.errors import InputError
from sim.retail.read.grid import Source
from sim.retail.read.headers import SALES, STOCK, match
from sim.retail.read.sample import Sampled, sameness

RECEIPT = r"receipt|ticket|order|invoice|transaction|basket|\b(bill|check|bon|beleg)"
_CUSTOMERS = (
    r"customers|guests|visitors|footfall|covers|transactions|receipts|kunden|clients|^orders$"
    r"|tickets|bills"
)
# More units than these are likelier to be money: for each customer, in a shop's day, in one step.
_A_CUSTOMER, _A_DAY, _A_STEP = 4, 1000, 50


def are_line_numbers(
    item: Sampled, rivals: list[np.ndarray], prices: np.ndarray | None, timed: bool
) -> bool:
    """Whether whole numbers say nothing of a row's price, nor of its code in a rival column."""
    signs = rivals + ([] if prices is None or not timed else [prices])
    if not signs or any(sameness(each, item.codes) >= 0.75 for each in signs):
        return False
    first = np.nanmin(item.numbers)
    rises = np.diff(item.numbers) == max(first, 1)
    counts_up = rises.mean() > 0.05 and np.mean(rises | (item.numbers[1:] == first)) > 0.9
    told = prices is not None and any(sameness(prices, each) > 0.75 for each in rivals)
    return bool(counts_up or told)


def is_receipts_total(total: Sampled, item: Sampled, slots: np.ndarray, stamped: bool) -> bool:
    """Whether receipts of several items have one total each, on every line or on just one.

    `slots` are receipts if `stamped`. Else they are days, and a receipt is a run of rows.
    """
    rows = pd.DataFrame({"total": total.numbers, "item": item.codes})[item.filled]
    if not stamped:
        before = rows.groupby(slots[item.filled]).shift()
        after_another = before["item"].notna() & (before["item"] != rows["item"])
        repeated = (before["total"] == rows["total"])[after_another & (rows["total"] > 0)]
        return repeated.sum() >= 20 and repeated.mean() > 0.2 + sameness(total.numbers)
    kinds = rows.groupby(slots[item.filled]).nunique()
    totals = kinds["total"][kinds["item"] > 1]
    return len(totals) >= 5 and bool((totals == 1).mean() > 0.8)


def sign_of_money(sales: Sampled, item: Sampled | None, columns: list[Sampled]) -> str:
    """Why a column headed Sales may be takings, as a sentence; or nothing."""
    sold = sales.numbers > 0
    if not sold.any():
        return ""
    for each in columns:
        if each.is_number and each.says(_CUSTOMERS) and (both := sold & (each.numbers > 0)).any():
            ratio = np.median(sales.numbers[both] / each.numbers[both])
            if ratio > _A_CUSTOMER:
                return f"It comes to {ratio:.1f} for each of {each.header}."
    if not item and (usual := np.median(sales.numbers[sold])) >= _A_DAY:
        return f"It is about {usual:,.0f} a row, and no item is named."
    if item and sales.distinct > 5 and (sales.is_whole or sales.is_priced):
        cents = pd.Series(np.rint(100 * sales.numbers[sold]).astype(np.int64))
        by_item = cents.groupby(item.codes[sold])
        steps = by_item.agg(np.gcd.reduce)[by_item.nunique() > 3] / 100
        # Goods by weight go in steps such as 0.25 or 0.1, which divide a whole unit.
        odd = steps[steps >= _A_STEP] if sales.is_whole else steps[(steps > 0.5) & (steps != 1)]
        if len(odd) > len(steps) / 2:
            return f"Each item's amounts are multiples of one number, such as {odd.iloc[0]:g}."
    return ""


def refuse_count(source: Source, columns: list[Sampled], roles: dict[str, int]) -> None:
    """A count of the shelves has dates, items and units too."""
    headers = [each.header for each in columns]
    stock = {role: claims[0] for role, claims in match(headers, STOCK, {}).items()}
    if "date" not in roles or "units" not in stock or "time" in roles or "revenue" in roles:
        return
    by_header = "date" in source.named or "date" in match(headers, SALES, {})
    if any(each.says("sold|sales") for each in columns):
        return
    undated = not by_header and roles["date"] in stock.values()
    on_hand = "units" not in roles and not columns[roles["date"]].mostly(r"\d:\d\d")
    one_day = "expiry" in stock and columns[roles["date"]].distinct == 1 and "price" not in roles
    if undated or on_hand or (one_day and not any(each.says("deliver") for each in columns)):
        signs = " and ".join(headers[stock[r]] for r in ("expiry", "units") if r in stock)
        raise InputError(
            f"{source.path.name} looks like a count of stock, and not like sales: it has {signs}. "
            "Give a count as stock=, and the till's export as sales=. If it does hold sales, name "
            "their column with columns.units=NAME."
        )
