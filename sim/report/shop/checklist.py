"""A store's list as staff read it: a line for each item, with a box for each thing to do."""

import datetime as dt
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sim.report.kit.style import money
from sim.report.shop.common import counted, titles
from sim.retail.advise.rows import BETWEEN_REMARKS
from sim.retail.learn.fit.cautions import OK

# A sentence that more items share than this is printed once, so that the list stays short.
_MOST_REPEATS = 3
# This note has a box of its own.
_EXPIRED = r"[\d.]+ units? ha\w+ expired: take \w+ off the shelf\."
_REASON = r"^(?P<text>.*?)(?:(?: \(|: )expect (?P<change>\d+)% (?P<way>more|less)\)?)?$"


class Task(NamedTuple):
    action: str
    detail: str = ""
    tick: bool = True


class Line(NamedTuple):
    name: str
    code: str
    order: list[Task]
    shelf: list[Task]
    warnings: list[str]
    shares_a_warning: bool
    remark: str
    why: str
    supplier: str


class Sheet(NamedTuple):
    store: str
    reasons: list[str]
    warnings: list[str]
    lines: list[Line]
    remarks: list[str]


def amount(units: float) -> str:
    return f"{units:,.6f}".rstrip("0").rstrip(".")


def warnings_of(row: Any) -> list[str]:
    if row.status != OK:
        return [f"No advice: {row.status}"]
    return list(filter(None, row.warnings.split(BETWEEN_REMARKS)))


def sheet_of(orders: pd.DataFrame, markdowns: pd.DataFrame, at_opening: bool) -> Sheet:
    """Of one store's rows."""
    orders = orders.assign(notes=orders["notes"].str.replace(_EXPIRED, "", regex=True).str.strip())
    rows: list[Any] = list(orders.sort_values("supplier", kind="stable").itertuples())
    warned = _shared([each for row in rows if row.status == OK for each in warnings_of(row)])
    noted, stickers = _shared([row.notes for row in rows]), dict(list(markdowns.groupby("item")))
    lines = []
    for row in rows:
        own = [each for each in warnings_of(row) if each not in warned]
        remark = "" if row.notes in noted else row.notes
        order, shelf = _order(row, at_opening), _shelf(row, stickers.get(row.item))
        name, shares = row.name or row.item or "The item", len(own) < len(warnings_of(row))
        code = row.item * (row.item != name)
        if at_opening or order or shelf or own or shares:  # A recount's sheet has only its tasks.
            lines.append(Line(name, code, order, shelf, own, shares, remark, row.why, row.supplier))
    store = str(rows[0].store)
    return Sheet(
        f"Store {store}" if store.isdecimal() else store,
        reasons(orders),
        [f"{text} ({counted(count, 'item')})" for text, count in warned.items()],
        lines,
        [text + _which(orders, orders["notes"] == text) for text in noted],
    )


def _shared(sentences: list[str]) -> dict[str, int]:
    return {
        text: count for text, count in Counter(sentences).items() if text and count > _MOST_REPEATS
    }


def _which(orders: pd.DataFrame, about: pd.Series) -> str:
    return "" if about.all() else f" ({', '.join(titles(orders[about]))})"


def reasons(orders: pd.DataFrame) -> list[str]:
    """Each unusual day once, with the range of its effects, and its items if they are few."""
    each = orders["reason"].str.split(BETWEEN_REMARKS, regex=False).explode()
    parts, said = each[each != ""].str.extract(_REASON), []
    for text, rows in parts.groupby("text", sort=False):
        changes = rows["change"].astype(float) * np.where(rows["way"] == "less", -1, 1)
        ends = dict.fromkeys([changes.min(), changes.max()] if changes.notna().any() else [])
        effect = " to ".join(f"{abs(it):.0f}% {'less' if it < 0 else 'more'}" for it in ends)
        few = len(rows) <= min(_MOST_REPEATS, len(orders) / 2)
        about = _which(orders, pd.Series(orders.index.isin(rows.index), orders.index)) * few
        said.append(f"{text}{about}." + f" Expect {effect} demand." * bool(effect))
    return said


def _day(date: str, today: str) -> str:
    day = dt.date.fromisoformat(date)
    return "today" if date == today else f"{day.day} {day:%b}"


def _order(row: Any, at_opening: bool) -> list[Task]:
    if row.status != OK:
        return []
    if not row.order_units:
        return [Task("No order", tick=False)] * at_opening
    arrives = f"for {_day(row.delivery_date, row.date)}" * (row.delivery_date != row.date)
    if row.case_size <= 1 or round(row.order_cases, 6) % 1:  # A shop may type part of a case.
        return [Task(f"Order {amount(row.order_units)}", arrives)]
    cases = counted(row.order_cases, "case")
    return [Task(f"Order {cases}", f"({amount(row.order_units)}) {arrives}")]


def _shelf(row: Any, stickers: pd.DataFrame | None) -> list[Task]:
    if row.status != OK:
        return []
    tasks = [Task(f"Take off {amount(row.expired)}", "out of date")] if row.expired else []
    for each in [] if stickers is None else stickers.to_dict("records"):
        price = f" at {money(each['new_price'])}" * ("price assumed" not in row.assumed)
        action = f"Sticker {amount(each['units'])}{price}"
        dated, trial = _day(each["expiry_date"], row.date), ", a trial" * each.get("trial", False)
        tasks.append(Task(action, f"dated {dated}, {each['discount']:.0%} off{trial}"))
    if row.next_review and tasks:
        tasks[-1] = tasks[-1]._replace(detail=f"{tasks[-1].detail}; recount {row.next_review}")
    elif row.next_review:
        tasks.append(Task(f"Recount at {row.next_review}", tick=False))
    return tasks
