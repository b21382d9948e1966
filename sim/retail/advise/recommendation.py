"""From scenarios and a stock count to what to order and what to mark down.

advice = recommend("shop", "stock.csv", Auto({"policy_dir": "cache"}), date="2025-07-07")
advice.orders, advice.markdowns
"""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sim.config.scenario_files import overlay
from sim.model.errors import InputError, suggestion
from sim.model.policy import Policy
from sim.model.validation import Hour, Settings
from sim.retail.advise import coming_days, workbooks
from sim.retail.advise.decision import Request
from sim.retail.advise.item import ItemAdvice, Sticker, ToCount, advise_item, with_scenario
from sim.retail.advise.pairing import Entry, paired, scenario_entries
from sim.retail.calibrate.folder import FitFolder
from sim.retail.fit.cautions import OK
from sim.retail.read.catalogue import checked
from sim.retail.read.dates import as_date, as_day
from sim.retail.read.labels import Label
from sim.retail.read.stock import read_stock
from sim.retail.read.tables import Table
from sim.retail.settings import Only, Reading
from sim.runtime.files import write_csv
from sim.runtime.workers import Parallel, each_item

_COUNTS = ("order_cases", "case_size", "order_units", "on_hand", "on_order", "expired")
ORDER_COLUMNS = [
    *("store", "item", "name", "date", *_COUNTS[:3], "delivery_date", *_COUNTS[3:]),
    *("expected_sales", "expected_markdown_sales", "expected_waste", "next_review"),
    *("solved_by", "status", "assumed", "notes", "warnings", "fit_warnings", "reason"),
    "forecast",
]
MARKDOWN_COLUMNS = [*Label._fields, *Sticker._fields]


@dataclass(frozen=True)
class Advice:
    date: dt.date
    hour: float | None
    orders: pd.DataFrame  # A row for each item, whether or not it needs an order.
    markdowns: pd.DataFrame  # A row for each batch that needs a new sticker.
    skipped: pd.DataFrame
    files: list[dict[str, Any]]
    policies_loaded: int
    count: pd.DataFrame  # The next stock file, with its units left to fill in.
    notes: list[str]  # On the newer sales and the forecast.

    def write(self, folder: str | Path) -> None:
        for name in ("orders", "markdowns", "skipped"):
            write_csv(Path(folder) / f"{name}.csv", getattr(self, name), for_excel=True)
        workbooks.write_list(Path(folder) / "orders.xlsx", self.orders, self.markdowns)
        workbooks.write_count(Path(folder) / "count.xlsx", self.count)


class _When(Settings):
    hour: Hour | None = None


def recommend(
    scenarios: str | Path,
    stock: str | Path,
    policy: Policy,
    date: dt.date | str | None = None,
    hour: float | str | None = None,
    changes: Mapping[str, Any] | None = None,
    *,
    columns: Mapping[str, Any] | None = None,
    read: Mapping[str, Any] | None = None,
    only: Mapping[str, Any] | None = None,
    parallel: Mapping[str, Any] | None = None,
    **dates: Any,
) -> Advice:
    """Advise at opening on `date` (today if None), or on markdowns alone at `hour`.

    `policy` is unprepared, and `changes` are scenario keys for every item. `dates` are the
    command's `sales`, `country`, `events`, `forecaster` and `forecast`. An item that cannot be
    advised on gets the reason as its `status`, and never stops the rest.
    """
    for key in dates.keys() - set(coming_days.KEYS):
        raise InputError(f"Unknown argument {key}.{suggestion(key, coming_days.KEYS)}")
    reading, limits = Reading.parse(read or {}, "read."), Only.parse(only or {}, "only.")
    workers, changed = Parallel.parse(parallel or {}, "parallel."), overlay({}, changes or {})
    checked(changed)
    request = Request(policy, changed, _day(date), _When.parse({"hour": hour}).hour)
    fit = FitFolder.around(scenarios)
    entries, coming = scenario_entries(scenarios, fit), coming_days.ComingDays(fit, dates, reading)
    counts, table = read_stock(stock, request.today, columns, reading)
    entries = paired(entries, counts, table, limits)
    loaded = each_item(partial(with_scenario, request), entries, len(entries), workers, "Loading")
    entries = coming.added_to(list(loaded), request.today)
    done = list(
        each_item(partial(advise_item, request), entries, len(entries), workers, "Advising")
    )
    _skip_unadvised(table, entries, done)
    rows = list(zip(entries, done, strict=True))
    stickers = [(*entry.label, *each) for entry, advice in rows for each in advice.stickers]
    return Advice(
        as_date(request.today),
        request.hour,
        _whole_where_possible(pd.DataFrame([each.row for each in done], columns=ORDER_COLUMNS)),
        pd.DataFrame(stickers, columns=MARKDOWN_COLUMNS),
        pd.concat([table.skipped, *coming.skipped], ignore_index=True),
        [table.account(), *coming.files],
        sum(each.policy_loaded for each in done),
        _count_sheet([(entry.label, it) for entry, advice in rows for it in advice.to_count]),
        coming.notes,
    )


def _skip_unadvised(table: Table, entries: list[Entry], done: list[ItemAdvice]) -> None:
    used, spoilt = np.zeros((2, len(table.rows)), bool)
    for entry, advice in zip(entries, done, strict=True):
        rows = entry.stock.rows if entry.stock else []
        (used if advice.row["status"] == OK else spoilt)[rows] = True
    table.skip(spoilt, "its item has no advice", "item")
    table.skip(~used, "left out by only.item or only.store", "item")


def _whole_where_possible(orders: pd.DataFrame) -> pd.DataFrame:
    """Counts are integers, unless goods by weight are among them."""
    whole = [name for name in _COUNTS if not (orders[name].dropna() % 1).any()]
    return orders.astype(dict.fromkeys(whole, "Int64"))


def _count_sheet(rows: list[tuple[Label, ToCount]]) -> pd.DataFrame:
    def date(day: int | None) -> str:
        return "" if day is None else str(as_date(day))

    cells = [(*who, date(it.expiry), None, *it[1:3], date(it.due)) for who, it in rows]
    return pd.DataFrame(cells, columns=[*Label._fields, "expiry", "units", *ToCount._fields[1:]])


def _day(date: dt.date | str | None) -> int:
    if date is None or date == "today":
        return as_day(dt.date.today())
    try:
        return as_day(date if isinstance(date, dt.date) else dt.date.fromisoformat(str(date)))
    except ValueError:
        raise InputError(
            f"date must be year-month-day, such as 2025-07-07 (got {date!r})."
        ) from None
