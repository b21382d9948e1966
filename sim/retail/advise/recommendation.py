"""From scenarios and a stock count to what to order and what to mark down.

advice = recommend("shop", "stock.csv", date="2025-07-07")
advice.orders, advice.markdowns
"""

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sim.config.scenario_files import read_scenario
from sim.model.errors import InputError, suggestion
from sim.model.policy import BuiltIn, Policy, WidensScenario, prepared, solved_by
from sim.model.statement import overlay
from sim.retail.advise import newer_sales
from sim.retail.advise.advice import Advice, gathered, when
from sim.retail.advise.by_policy import by_policy
from sim.retail.advise.facts import facts_in, with_label_prices
from sim.retail.advise.morning import Foreseen, planned
from sim.retail.advise.pairing import Entry, paired, scenario_entries
from sim.retail.advise.rows import ItemAdvice, Rows, no_advice
from sim.retail.book.counts import moves_of
from sim.retail.book.log import Log
from sim.retail.learn.calibrate.edits import earlier_files
from sim.retail.learn.calibrate.folder import FitFolder
from sim.retail.learn.fit.cautions import ASSUMED_FACTS, OK
from sim.retail.learn.fit.portions import keys_in_portions
from sim.retail.learn.shoppers.belief import TASTE_KEYS
from sim.retail.read.catalogue import checked
from sim.retail.read.dates import weekday
from sim.retail.read.grid import listing
from sim.retail.read.stock import Count, read_stock
from sim.retail.read.tables import Table
from sim.retail.settings import Only, Reading
from sim.runtime.workers import Parallel, each_item

# A ladder that was fitted under other values of these may no longer be possible.
_OUTDATE_PRACTICE = {"product.shelf_life", "store.closes"}
_ALL_STATED = dict.fromkeys(("customers.arrivals", "markdown.discounts", *TASTE_KEYS))


class Request(NamedTuple):
    """What is asked of every item."""

    policy: Policy | None
    changes: Mapping[str, Any]
    today: int
    hour: float | None


def recommend(
    scenarios: str | Path,
    stock: str | Path,
    policy: Policy | None = None,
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

    Without a `policy`, or with `Auto`, the list is planned on the forecast. `changes` are scenario
    keys for every item. `dates` are the command's `sales`, `country`, `events`, `drivers`,
    `forecaster` and `forecast`. An item without advice gets the reason as its `status`.
    """
    for key in dates.keys() - set(newer_sales.KEYS):
        raise InputError(f"Unknown argument {key}.{suggestion(key, newer_sales.KEYS)}")
    reading, limits = Reading.parse(read or {}, "read."), Only.parse(only or {}, "only.")
    workers, changed = Parallel.parse(parallel or {}, "parallel."), overlay({}, changes or {})
    request = Request(policy, changed | checked(changed), *when(date, hour, reading.date_order))
    fit = FitFolder.around(scenarios)
    entries, records = scenario_entries(scenarios, fit), newer_sales.Records(fit, dates, reading)
    counts, table = read_stock(stock, request.today, columns, reading)
    if not counts:
        table.notes.append(f"{table.name} lists no stock, so every shelf is taken to be empty.")
    files, entries = earlier_files(fit), paired(entries, counts, table, limits)
    entries = [each._replace(file=files.get(each.key)) for each in entries]
    loading = partial(_loaded, request._replace(changes=changed), records.are_forecast)
    entries = list(each_item(loading, entries, len(entries), workers, "Loading"))
    tasks = records.foreseen(entries, request.today)
    found = list(each_item(partial(_advised, request), tasks, len(tasks), workers, "Advising"))
    done = [advice for advice, _ in found]
    _skip_unadvised(table, entries, done)
    notes = records.notes
    if uncounted := sorted({each.label.store for each in entries if not each.is_store_counted}):
        notes = [f"{table.name} has no rows for these stores: {listing(uncounted, 8)}.", *notes]
    return replace(
        gathered(done, request.today, request.hour, notes),
        skipped=pd.concat([table.skipped, *records.skipped], ignore_index=True),
        files=[table.account(), *records.files],
        policies_loaded=sum(loaded for _, loaded in found),
    )


def _loaded(request: Request, is_forecast: bool, entry: Entry) -> Entry:
    """With its facts and its count's moves, or with the fault that keeps it from advice."""
    fault = entry.fault or (entry.stock.fault if entry.stock else "")
    if fault or entry.path is None:
        return entry._replace(fault=fault)
    try:
        return _with_facts(request, entry, entry.path, is_forecast)
    except Exception as error:
        return entry._replace(fault=no_advice(entry.label, error).row["status"])


def _with_facts(request: Request, entry: Entry, path: Path, is_forecast: bool) -> Entry:
    file, policy, portion, record = read_scenario(path), request.policy, entry.portion, entry.record
    changes = keys_in_portions(request.changes, portion) | {"horizon": None, "opening_stock": ()}
    if changes.keys() & _OUTDATE_PRACTICE and "practice.steps" not in changes:
        changes["practice.steps"] = None
    if portion != 1 and (file.keys | changes).get("markdown.price_ending") is not None:
        plain = file.scenario(changes | {"markdown.price_ending": None})
        label = {
            "product.price": plain.product.price,
            "markdown.discounts": plain.markdown.discounts,
        }
        changes |= {
            k: v
            for k, v in with_label_prices(file.keys | changes | label, portion).items()
            if k.startswith("markdown.")
        }
    scenario = file.scenario(changes)
    is_open = policy is None or getattr(policy, "leaves_the_method_open", False)
    is_planned = policy is None or (is_open and bool(is_forecast or scenario.calendar.dates))
    if isinstance(policy, WidensScenario) and not is_planned:
        scenario = policy.widen(scenario)
    stated, usual_price = entry.file.stated() if entry.file else (set(), None)
    given: dict[str, Any] = dict.fromkeys(stated)
    if not (entry.file and is_forecast):
        given |= _ALL_STATED | ({} if entry.sized else {"supply.capacity": None})
    given |= checked(request.changes)
    warned = [it for it in (record.warnings if record else ()) if it not in ASSUMED_FACTS.values()]
    cautions = [*(ASSUMED_FACTS[key] for key in entry.assumed), *warned]
    facts = facts_in(scenario, portion, given, cautions, usual_price)
    facts = facts._replace(hours=record.hours if record else ())
    hour = facts.hour(weekday(request.today), request.hour)
    moves, notes = moves_of(entry.stock or Count(), facts.counting, request.today, hour)
    return entry._replace(facts=facts, log=Log().having(moves), notes=notes, is_planned=is_planned)


def _advised(request: Request, task: tuple[Entry, Foreseen | None]) -> tuple[ItemAdvice, bool]:
    """And whether a saved policy was loaded for it."""
    entry, item = task
    if item is None:
        return no_advice(entry.label, entry.fault), False
    notes, doubts = [*entry.notes], [*entry.doubts]
    if not entry.is_store_counted and item.facts.product.life > 1:
        doubts.append("Its store is not in the stock file, so its shelf is taken as empty.")
    elif not entry.stock:
        notes.append("Not in the stock file: taken as sold out.")
    try:
        if entry.is_planned or request.policy is None:
            line = planned(item, request.hour, trials=False)
            return Rows(line, entry.past, notes, doubts).advice(entry.label), False
        policy = prepared(request.policy, item.facts.scenario)
        line, more = by_policy(policy, item, request.hour)
        advice = Rows(line, entry.past, notes + more, doubts).advice(entry.label, solved_by(policy))
    except Exception as error:
        return no_advice(entry.label, error), False
    return advice, isinstance(policy, BuiltIn) and policy.loaded


def _skip_unadvised(table: Table, entries: list[Entry], done: list[ItemAdvice]) -> None:
    used, spoilt = np.zeros((2, len(table.rows)), bool)
    for entry, advice in zip(entries, done, strict=True):
        rows = entry.stock.rows if entry.stock else []
        (used if advice.row["status"] == OK else spoilt)[rows] = True
    table.skip(spoilt, "its item has no advice", "item")
    table.skip(~used, "left out by only.item or only.store", "item")
