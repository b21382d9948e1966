"""A shop's own file of dated events, promotions and closures."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sim.model.errors import InputError
from sim.retail.read import dates, values
from sim.retail.read.headers import SALES, Layout, plain
from sim.retail.read.labels import Label, loosely
from sim.retail.read.tables import Table, read_table
from sim.retail.settings import Reading

EVENTS = Layout(
    "events",
    "events_columns",
    {
        "date": "date start startdate from datefrom first firstday begin day ds datum von "
        "debut datededebut du fecha 日期 开始日期",
        "end": "end enddate to dateto until last lastday bis ende fin datedefin au 结束日期",
        "store": SALES.roles["store"],
        "item": SALES.roles["item"] + " itemname productname",
        "event": "event eventname name holiday occasion title description reason label "
        "ereignis anlass evenement nom evento 事件 活动 名称 note notes comment",
        "kind": "kind type eventtype category status art typ 类型",
        "closed": "closed isclosed closure shut geschlossen ferme cerrado 停业",
        "factor": "factor multiplier demand faktor facteur",
        "uplift": "uplift lift change",
    },
)
EVENT, PROMOTION, CLOSED, OPEN = "event", "promotion", "closed", "open"
_KINDS = {
    CLOSED: r"^((shop|store) )?(closed|closure|shut|geschlossen|ferm[eé]|fermeture|cerrado)\b"
    r"|\b(closed|closure)\)?$|^(ruhetag|betriebs(ferien|urlaub)|停业|休息)",
    OPEN: r"^(open|opened|geöffnet|ouvert|abierto|营业)$",
    PROMOTION: r"\b(promo\w*|offer|sale|deal|aktion|angebot|oferta)\b|% off|促销",
}
# With these words, the shop closes for part of the day, or something else does.
_NO_CLOSURE = (
    r"\b(early|late|half|afternoon|morning|evening|noon|lunch|at \d|from \d+ ?[:ap]|road|street"
    r"|bridge|school|station|car park|parking|competitor|rival|next door)"
)
_LONGEST = 366
_LARGEST_FACTOR = 100


class Event(NamedTuple):
    first: int
    last: int
    name: str
    kind: str = EVENT
    store: str = ""  # Empty means all, as for the item.
    item: str = ""
    factor: float = 0.0  # What the shop expects it to do to demand; 0 if it does not say.


def read_events(
    path: str | Path, columns: Mapping[str, object] | None, reading: Reading, near: int
) -> tuple[list[Event], Table]:
    """A row that cannot be read is an error: a closure left out would be ordered for."""
    table = read_table(path, EVENTS, columns, reading)
    table.require("date")
    dated = [role for role in ("date", "end") if role in table.columns]
    days = {role: found for role, (found, _) in dates.dates(table, dated, near).items()}
    first, last = days["date"], days.get("end", days["date"])
    refuse(table, "date", np.isnan(first), "is not a date, such as 2025-12-24")
    if "end" in days:
        last = np.where(table.columns["end"].blank, first, last)
        refuse(table, "end", np.isnan(last), "is not a date, such as 2025-12-24")
        refuse(table, "end", last < first, "is before the event's first day")
        refuse(table, "end", last - first > _LONGEST, "is over a year after the first day")
    names, kinds, stores, items = (
        list(values.names(table, role)) for role in ("event", "kind", "store", "item")
    )
    factors, shut = _factors(table), _closed(table)
    events = []
    for at in np.flatnonzero(table.kept).tolist():
        kind = CLOSED if shut[at] == 1 or factors[at] == 0 else _kind(kinds[at], names[at])
        kind = EVENT if kind == CLOSED and shut[at] == 0 and factors[at] != 0 else kind
        store, item = ("" if plain(it) in ("all", "") else it for it in (stores[at], items[at]))
        name = names[at] or kinds[at] or kind.capitalize()
        factor = float(np.nan_to_num(factors[at]))
        events.append(Event(int(first[at]), int(last[at]), name, kind, store, item, factor))
    return events, table


def events_by_item(
    events: Sequence[Event], labels: Sequence[Label], table: Table | None = None
) -> list[tuple[Event, ...]]:
    """Those about each item. Rows of `table` about none of the items are listed as left out."""
    about = defaultdict(list)
    for number, event in enumerate(events):
        store = loosely(event.store) if any(label.store for label in labels[:1]) else ""
        about[store, loosely(event.item)].append(number)
    found, used = [], np.zeros(len(events), bool)
    for label in labels if events else ():
        keys = product({"", loosely(label.store)}, {"", loosely(label.item), loosely(label.name)})
        numbers = sorted(number for key in keys for number in about.get(key, ()))
        used[numbers] = True
        found.append(tuple(events[number] for number in numbers))
    if table:
        unused = table.kept.copy()
        unused[table.kept] = ~used
        table.skip(unused, "its store or item is not among those forecast", "item")
    return found or [()] * len(labels)


def refuse(table: Table, role: str, wrong: np.ndarray, problem: str) -> None:
    if (wrong := wrong & table.kept).any():
        more = f" {wrong.sum():,} rows have this fault." if wrong.sum() > 1 else ""
        raise InputError(f"{table.place(role, int(wrong.argmax()))} {problem}.{more}")


def _kind(stated: str, name: str) -> str:
    for text in (stated, name):
        for kind, pattern in _KINDS.items():
            partly = kind == CLOSED and re.search(_NO_CLOSURE, text, re.I)
            if re.search(pattern, text, re.I) and not partly:
                return kind
        if stated and plain(stated) == EVENT:
            break
    return EVENT


def _closed(table: Table) -> np.ndarray:
    """1 for yes, 0 for no, and NaN where the file does not say."""
    if "closed" not in table.columns:
        return np.full(len(table.rows), np.nan)
    column = table.columns["closed"]
    said = np.where(column.matches(_KINDS[CLOSED].replace(r"\b", "")), 1, values.flags(column))
    said = np.where(column.matches(_KINDS[OPEN]), 0, said)
    refuse(table, "closed", np.isnan(said), "is not yes or no")
    return np.where(column.blank, np.nan, said)


def _factors(table: Table) -> np.ndarray:
    """A factor of 1.5, a factor of 150% and an uplift of 50% or 0.5 all mean the same."""
    found = np.full(len(table.rows), np.nan)
    for role, numbers in values.numbers(table, ["uplift", "factor"]).items():
        column = table.columns[role]
        refuse(table, role, np.isnan(numbers) & ~column.blank, "is not a number")
        in_percent = column.matches("%") | ("%" in column.header)
        if role == "uplift":
            in_percent |= np.abs(numbers) >= 5
        factors = numbers / np.where(in_percent, 100, 1)
        factors += (role == "uplift") | column.matches(r"^[+-].*%")
        allowed = f"must leave demand between 0 and {_LARGEST_FACTOR} times the usual"
        refuse(table, role, (factors < 0) | (factors > _LARGEST_FACTOR), allowed)
        found = np.where(column.blank, found, factors)
    return found
