"""A book's list for one moment."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import groupby

import numpy as np
import pandas as pd

from sim.model.errors import InputError
from sim.retail.advise.advice import Advice, gathered
from sim.retail.advise.checks import Past
from sim.retail.advise.gaps import notes_on_sales
from sim.retail.advise.learning import Learning, Stocked
from sim.retail.advise.limits import Cut, shared_out, uses_of
from sim.retail.advise.morning import Foreseen, Known, Line, foreseen, planned
from sim.retail.advise.rows import ItemAdvice, Rows, no_advice
from sim.retail.book.log import Listed, Move
from sim.retail.book.records import Records
from sim.retail.learn.fit.history import picked
from sim.retail.learn.forecast.forecaster import Forecaster
from sim.retail.learn.forecast.forecasting import table_of
from sim.retail.learn.forecast.settings import Forecasting
from sim.retail.read.dates import as_date, weekday
from sim.retail.settings import Only, Reading
from sim.runtime.workers import each_item

_FALLEN = 0.7
# An item's number, its line of the list, and what that moves.
Kept = tuple[int, Listed, list[Move]]


def _believed(
    learning: Learning, hour: float | None, binds_counts: bool
) -> tuple[list[Stocked], dict[int, Known], Forecaster, list[Foreseen]]:
    records, today = learning.records, learning.today
    if not (items := learning.items(hour, binds_counts)):
        raise InputError(f"The book has no sales before {as_date(today)}. Give a later date.")
    known = {each.number: each.known for each in items if each.known}
    reading = Reading.parse(records.settings.get("read", {}), "read.")
    demands, settings = [it.demand for it in known.values()], Forecasting.among(records.settings)
    forecaster = Forecaster(
        demands,
        settings,
        reading,
        records.events,
        learning.lessons,
        learning.drivers,
        learning.parallel,
    )
    found = foreseen(list(known.values()), forecaster, today, learning.lessons) if known else []
    return items, known, forecaster, found


def coming(learning: Learning, days: int) -> pd.DataFrame:
    """As forecast.csv, from what the morning's list believes."""
    items, known, forecaster, _ = _believed(learning, None, False)
    if not known:
        raise InputError(f"No item could be forecast. {items[0].fault}")
    labels = [each.demand.label for each in known.values()]
    return table_of(labels, forecaster.ahead(learning.today, days))


def listed(learning: Learning, hour: float | None, only: Only) -> tuple[Advice, list[Kept]]:
    records, today = learning.records, learning.today
    items, known, forecaster, found = _believed(learning, hour, True)
    seen = dict(zip((number for number, it in known.items() if it.facts), found, strict=True))
    cuts, notes = _within_limits(
        {at: it for at, it in seen.items() if not it.facts.hour(weekday(today), hour)}, records
    )
    tasks = [
        (item._replace(known=None), seen.get(item.number), cuts.get(item.number))
        for item, is_wanted in zip(items, picked(only, [it.label for it in items]), strict=True)
        if is_wanted
    ]
    work = partial(_advised, hour, records.settings.get("trials", True))
    done = list(each_item(work, tasks, len(tasks), learning.parallel, "Advising"))
    notes += notes_on_sales(found) + forecaster.notes
    advice = gathered([rows for rows, _ in done if rows], today, hour, notes)
    return replace(advice, files=forecaster.files), [kept for _, kept in done if kept]


def _within_limits(
    seen: Mapping[int, Foreseen], records: Records
) -> tuple[dict[int, Cut], list[str]]:
    limits, cuts, notes = records.settings.get("limits"), dict[int, Cut](), []
    if not (limits and seen):
        return {}, []
    labels = {at: records.items[at].label for at in seen}
    uses = {at: uses_of(*records.stated_of(label)[:2], limits) for at, label in labels.items()}
    for store, group in groupby(seen, lambda at: labels[at].store):
        own = list(group)
        cut, said = shared_out(
            [seen[at] for at in own], np.array([uses[at] for at in own], float), limits
        )
        cuts |= {own[at]: each for at, each in cut.items()}
        notes += [f"{store}: " * bool(store) + each for each in said]
    unused = (
        it["name"]
        for it, used in zip(limits, np.any(list(uses.values()), axis=0), strict=True)
        if not used
    )
    return cuts, notes + [
        f"No item uses the {it}. Add a catalogue with a column called {it}." for it in unused
    ]


def _advised(
    hour: float | None, trials: bool, task: tuple[Stocked, Foreseen | None, Cut | None]
) -> tuple[ItemAdvice | None, Kept | None]:
    """Its rows, unless it is no longer sold; and what the book keeps of them."""
    (number, label, _, fault, notes), item, cut = task
    if item is None:
        return no_advice(label, fault), None
    try:
        line = planned(cut.item if cut else item, hour, trials)
    except InputError as error:
        return no_advice(label, error), None
    kept, demand = (number, line.listed, line.moves), item.known.demand
    if item.is_gone and not (line.is_counted and line.shelf.stock.any()):
        return None, kept
    if cut:
        line, notes = line._replace(plan=line.plan._replace(is_capped=False)), [cut.note, *notes]
    till = demand.price if demand.price > 0 else None
    past = Past(demand, item.known.sales_end - 1, new_price=till, is_fit=False)
    counted = item.known.log.days_counted
    doubts = _fall_since_count(line, counted)
    advice = Rows(line, past, notes + _age_of_count(line, counted), doubts).advice(label)
    advice.row["counted_on"] = str(as_date(counted[-1])) if len(counted) else ""
    return advice if item.facts.product.life > 1 else advice._replace(to_count=[]), kept


def _age_of_count(line: Line, days: np.ndarray) -> list[str]:
    if line.is_counted or not (line.hour or line.item.facts.product.life > 1):
        return []
    if line.hour:
        return ["Not recounted: its stock is an estimate."]
    if not len(days):
        return ["Never counted: its stock is worked out from the lists and the sales."]
    age = int(line.item.today - days[-1])
    when = "yesterday" if age == 1 else f"{age} days ago"
    return [f"Last counted {when}: its stock is worked out since."]


def _fall_since_count(line: Line, days: np.ndarray) -> list[str]:
    """An empty shelf that the book takes for a full one looks like a fall in demand."""
    log, demand = line.item.known.log, line.item.known.demand
    if line.item.facts.product.life == 1 or not len(log.lists):
        return []
    since = days[-1] if len(days) else log.start
    before, lately = demand.between(since - 14, since).sold, demand.between(since).sold[-14:]
    if len(before) < 7 or len(lately) < 7 or before.mean() < 2 * demand.portion:
        return []
    note = "Its sales have fallen while nobody counted. Count it, in case the shelf is empty."
    return [note] * bool(lately.mean() < _FALLEN * before.mean())
