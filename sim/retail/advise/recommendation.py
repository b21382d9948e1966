"""From scenarios and a stock count to what to order and what to mark down.

advice = recommend("shop", "stock.csv", Auto({"policy_dir": "cache"}), date="2025-07-07")
advice.orders, advice.markdowns
"""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sim.config.scenario_files import load_scenario, overlay
from sim.model.clock import clock
from sim.model.errors import InputError
from sim.model.policy import Policy, prepared, solved_by
from sim.model.scenario import Scenario
from sim.model.validation import Hour, Settings
from sim.retail.advise.outlook import Outlook, outlook
from sim.retail.advise.pairing import Entry, paired, scenario_entries
from sim.retail.advise.position import Position, position_of
from sim.retail.fit.cautions import ASSUMED_FACTS, OK
from sim.retail.read.catalogue import checked
from sim.retail.read.dates import as_date, as_day, weekday
from sim.retail.read.stock import Count, read_stock
from sim.retail.settings import Only, Reading
from sim.runtime.files import write_csv
from sim.runtime.workers import Parallel, each_item

_COUNTS = ("order_cases", "case_size", "order_units", "on_hand", "on_order", "expired")
ORDER_COLUMNS = [
    *("store", "item", "name", "date", *_COUNTS[:3], "delivery_date", *_COUNTS[3:]),
    *("expected_sales", "expected_markdown_sales", "expected_waste", "next_review"),
    *("solved_by", "status", "assumed", "notes"),
]
MARKDOWN_COLUMNS = [
    *("store", "item", "name", "expiry_date", "units", "regular_price"),
    *("discount_before", "discount", "new_price"),
]


@dataclass(frozen=True)
class Advice:
    date: dt.date
    hour: float | None
    orders: pd.DataFrame  # A row for each item, whether or not it needs an order.
    markdowns: pd.DataFrame  # A row for each batch that needs a new sticker.
    skipped: pd.DataFrame
    files: list[dict[str, Any]]
    policies_loaded: int

    def write(self, folder: str | Path) -> None:
        for name in ("orders", "markdowns", "skipped"):
            write_csv(Path(folder) / f"{name}.csv", getattr(self, name), for_excel=True)


class _When(Settings):
    hour: Hour | None = None


class _Request(NamedTuple):
    policy: Policy
    changes: dict[str, Any]
    today: int
    hour: float | None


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
) -> Advice:
    """Advise at opening on `date` (today if None), or on markdowns alone at `hour`.

    `policy` is unprepared, and `changes` are scenario keys for every item. An item that cannot be
    advised on gets the reason as its `status`, and never stops the rest.
    """
    reading, limits = Reading.parse(read or {}, "read."), Only.parse(only or {}, "only.")
    workers, changed = Parallel.parse(parallel or {}, "parallel."), overlay({}, changes or {})
    checked(changed)
    request = _Request(policy, changed, _day(date), _When.parse({"hour": hour}).hour)
    entries = scenario_entries(scenarios)
    counts, table = read_stock(stock, request.today, columns, reading)
    entries = paired(entries, counts, table, limits)
    done = list(each_item(partial(_advise, request), entries, len(entries), workers, "Advising"))
    used, spoilt = np.zeros((2, len(table.rows)), bool)
    for entry, (order, _, _) in zip(entries, done, strict=True):
        (used if order["status"] == OK else spoilt)[entry.stock.rows if entry.stock else []] = True
    table.skip(spoilt, "its item has no advice", "item")
    table.skip(~used, "left out by only.item or only.store", "item")
    orders = pd.DataFrame([order for order, _, _ in done], columns=ORDER_COLUMNS)
    return Advice(
        as_date(request.today),
        request.hour,
        orders.astype(dict.fromkeys(_COUNTS, "Int64")),
        pd.DataFrame([row for _, rows, _ in done for row in rows], columns=MARKDOWN_COLUMNS),
        table.skipped,
        [table.account()],
        sum(loaded for _, _, loaded in done),
    )


def _day(date: dt.date | str | None) -> int:
    if date is None or date == "today":
        return as_day(dt.date.today())
    try:
        return as_day(date if isinstance(date, dt.date) else dt.date.fromisoformat(str(date)))
    except ValueError:
        raise InputError(
            f"date must be year-month-day, such as 2025-07-07 (got {date!r})."
        ) from None


def _advise(request: _Request, entry: Entry) -> tuple[dict[str, Any], list[tuple], bool]:
    """The item's row of orders, its rows of markdowns, and whether its policy was a saved one."""
    row = {**entry.label._asdict(), "date": str(as_date(request.today)), "assumed": "", "notes": ""}
    fault = entry.fault or (entry.stock.fault if entry.stock else "")
    if fault or entry.path is None:
        return row | {"status": fault}, [], False
    try:
        # Nothing of today's enters the scenario, so one saved policy serves every day.
        scenario = load_scenario(
            entry.path, request.changes | {"horizon": None, "opening_stock": ()}
        )
        position = position_of(entry.stock or Count(), scenario, request.today)
        hour = _review_hour(request.hour, scenario)
        policy = prepared(request.policy, scenario)
        seen = outlook(policy, scenario, position.stores, weekday(request.today), hour)
    except InputError as error:
        return row | {"status": " ".join(str(error).split())}, [], False
    except (
        Exception
    ) as error:  # A plugin can raise anything, and the other items still need advice.
        return row | {"status": f"failed: {error!r:.200}"}, [], False
    notes = position.notes + ([] if entry.stock else ["Not in the stock file: taken as sold out."])
    if hour is not None and not scenario.markdown.review_hours:
        notes.append("It has no markdown.review_hours, so its prices change only in the morning.")
    if not scenario.customers.weekday_means[weekday(request.today)]:
        notes.append("It has no customers on this weekday.")
    if hour is None and not scenario.supply.order_limit(weekday(request.today)):
        notes.append("Today is not one of its order days.")
    if _leaves_a_glut(policy, scenario, seen):
        notes.append("No discount pays: it would lose more on what sells anyway than it gains.")
    assumed = [ASSUMED_FACTS[key] for key in entry.assumed if key not in request.changes]
    row |= _order_row(scenario, position, seen, request.today, hour)
    row |= {"solved_by": solved_by(policy), "status": OK, "assumed": "; ".join(assumed)}
    stickers = [
        (*entry.label, *each) for each in _stickers(scenario, position, seen, request.today)
    ]
    return row | {"notes": " ".join(notes)}, stickers, bool(getattr(policy, "loaded", False))


def _leaves_a_glut(policy: Policy, scenario: Scenario, seen: Outlook) -> bool:
    """Whether a policy that was free to mark down lets most of the stock expire unmarked."""
    free = getattr(getattr(policy, "restriction", None), "rule", None) == "free"
    could = free and scenario.markdown.discounts and seen.sales > 0
    return bool(could and seen.markdown_sales == 0 and seen.waste > max(seen.sales, 2))


def _review_hour(hour: float | None, scenario: Scenario) -> float | None:
    if hour is not None and hour >= scenario.store.closes:
        raise InputError(f"hour={hour:g} is not before store.closes ({scenario.store.closes:g})")
    return None if hour is None or hour <= scenario.store.opens else hour


def _order_row(
    scenario: Scenario, position: Position, seen: Outlook, today: int, hour: float | None
) -> dict[str, Any]:
    supply = scenario.supply
    later = [each for each in scenario.markdown.review_hours if each > (hour or 0)]
    return {
        "order_cases": seen.order // supply.case_size,
        "case_size": supply.case_size,
        "order_units": seen.order,
        "delivery_date": str(as_date(today + supply.lead_time)) if seen.order else "",
        "on_hand": sum(units for _, _, units, _ in position.shelved),
        "on_order": position.on_order,
        "expired": position.expired,
        "expected_sales": round(seen.sales, 2),
        "expected_markdown_sales": round(seen.markdown_sales, 2),
        "expected_waste": round(seen.waste, 2),
        "next_review": clock(later[0]) if later else "",
    }


def _stickers(scenario: Scenario, position: Position, seen: Outlook, today: int) -> list[tuple]:
    marked, discount = int(seen.decided.marked[0]), float(seen.decided.discount[0])
    price, batches = scenario.product.price, list(position.shelved)
    if arriving := int(seen.decided.stock[0, 0]) - sum(u for age, _, u, _ in batches if age == 0):
        batches.append((0, today + scenario.product.shelf_life - 1, arriving, 0.0))
    # In decimal, so that half of 2.25 is 1.13 as on a till.
    exact = Decimal(str(price)) * (1 - Decimal(str(discount)))
    new_price = float(exact.quantize(Decimal("0.01"), ROUND_HALF_UP))
    return [
        (str(as_date(expiry)), units, price, before, discount, new_price)
        for age, expiry, units, before in batches
        if marked >> age & 1 and (before == 0 or discount > before + 1e-9)
    ]
