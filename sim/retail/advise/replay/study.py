"""What Sellby's orders would have earned on the shop's own past.

found = replay("sales.csv", days=140, catalogue="catalogue.csv", country="FR")
found.totals, found.summary, found.days
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from sim.model.errors import InputError
from sim.model.validation import Settings, Whole
from sim.retail.advise.planning import days_to_plan
from sim.retail.advise.replay import scores
from sim.retail.advise.replay.living import Task, lived
from sim.retail.advise.replay.past import Past, StorePast, past_of, store_past
from sim.retail.advise.replay.rivals import OwnOrders
from sim.retail.fit.history import Item
from sim.retail.fit.likelihood import LEAST_DAYS
from sim.retail.forecast.correction import label_of
from sim.retail.forecast.forecaster import Forecast, Forecaster
from sim.retail.forecast.forecasting import left_out_notes, write_table
from sim.retail.forecast.shop import Shop
from sim.retail.read.dates import as_date
from sim.retail.read.grid import listing
from sim.retail.read.labels import Label
from sim.runtime.files import write_csv
from sim.runtime.workers import each_item

COLUMNS = [
    *("store", "item", "date", "method", "demand", "order_units", "delivered", "sold", "wasted"),
    *("profit", "mean", "q10", "q50", "q90", "name", "closed", "reason", "recorded", "modelled"),
    *("missed", "sold_marked", "discount", "price", "net_profit", "stock_value", "earned", "gain"),
]


class _Length(Settings):
    days: Annotated[Whole, Field(ge=1)]


@dataclass(frozen=True)
class Replay:
    days: pd.DataFrame  # As replay.csv: a row for each store, item, date and method.
    summary: pd.DataFrame  # A row for each item and method.
    totals: pd.DataFrame  # A row for each method.
    items: pd.DataFrame  # The facts that each item was replayed with.
    skipped: pd.DataFrame
    files: list[dict[str, Any]]
    notes: list[str]

    def write(self, folder: str | Path) -> None:
        write_table(Path(folder) / "replay.csv", self.days)
        for name in ("summary", "totals"):
            write_table(Path(folder) / f"{name}.csv", getattr(self, name))
        write_table(Path(folder) / "replayed.csv", self.items)
        write_csv(Path(folder) / "skipped.csv", self.skipped, for_excel=True)


def replay(
    sales: str | Path,
    days: int = 140,
    catalogue: str | Path | None = None,
    given: Mapping[str, Any] | None = None,
    *,
    orders: str | Path | None = None,
    orders_columns: Mapping[str, Any] | None = None,
    **keys: Any,
) -> Replay:
    """Live the file's last `days` calendar days again, each advised from earlier days alone.

    `given` holds scenario keys for all items; the catalogue's cells win. `keys` are the command's
    others, as for `forecast`. An item that cannot be replayed gets a note, and stops no other.
    """
    days = _Length.parse({"days": days}).days
    shop = Shop(sales, catalogue, given, keys)
    span, notes = _span(shop, days)
    own = OwnOrders(orders, orders_columns, shop.reading, span) if orders else None
    pasts, left_out = _pasts(shop, span)
    forecaster = Forecaster([each.demand for each in pasts], shop.settings, shop.reading)
    ahead = max(days_to_plan(each.scenario) for each in pasts)
    theirs = _own_orders(own, pasts, span, notes)
    tasks = _tasks(pasts, forecaster.each_morning(np.array(span), ahead), theirs)
    found = list(each_item(lived, tasks, len(pasts), shop.parallel, "Replaying"))
    table = scores.with_gains(_stacked([each.demand.label for each in pasts], found))[COLUMNS]
    if late := [each.demand.label.title for each in pasts if each.first > span.start]:
        notes.append(f"These join the replay after their first week on sale: {listing(late, 5)}.")
    summary = scores.summed(table, ["store", "item", "name"])
    summary.insert(3, "name", summary.pop("name"))
    return Replay(
        table,
        summary,
        scores.totals(table),
        pd.DataFrame(map(_facts, pasts)),
        *shop.accounts([*forecaster.tables, *([own.table] if own else [])]),
        left_out_notes(left_out, "replay") + notes + forecaster.notes,
    )


def _span(shop: Shop, days: int) -> tuple[range, list[str]]:
    first, stop = int(shop.sales.lines["day"].min()), shop.last_day + 1
    most = stop - first - LEAST_DAYS
    if most < 1:
        raise InputError(
            f"A replay needs {LEAST_DAYS} days to learn from and at least one to live again, and "
            f"the sales run only from {as_date(first)} to {as_date(stop - 1)}."
        )
    note = f"The sales are too short for days={days}, so the last {most} are replayed."
    return range(stop - min(days, most), stop), [note] * (days > most)


def _pasts(shop: Shop, span: range) -> tuple[list[Past], list[str]]:
    lines, (count, items) = shop.sales.lines, shop.items()
    rows = lines.groupby("store", observed=True).indices
    store = cache(lambda name: store_past(lines.iloc[rows[name]], shop.sales, span.start, span[-1]))
    tasks = ((*each, store(each[0].store), span[-1]) for each in items)
    found = list(each_item(_past, tasks, count, shop.parallel, "Reading each item's past"))
    pasts = [each for each in found if isinstance(each, Past)]
    left_out = [each for each in found if isinstance(each, str)]
    if not pasts:
        raise InputError(f"No item could be replayed. {left_out[0]}.")
    return pasts, left_out


def _past(task: tuple[Item, dict[str, Any], str, StorePast, int]) -> Past | str:
    item, given, fault, store, last = task
    try:
        if fault:
            raise InputError(fault)
        return past_of(item, given, store, last)
    except InputError as error:
        return f"{label_of(item).title}: {str(error).rstrip('.')}"


def _own_orders(own: OwnOrders | None, pasts: list[Past], span: range, notes: list[str]) -> list:
    if own is None:
        return [None] * len(pasts)
    labels = [each.demand.label for each in pasts]
    alone = len({each.store for each in labels}) == 1, len({each.item for each in labels}) == 1
    found = [
        own.of(label, alone, range(each.first, span.stop), each.scenario.supply.lead_time)
        for label, each in zip(labels, pasts, strict=True)
    ]
    lacking = [label.title for label, each in zip(labels, found, strict=True) if each is None]
    if len(lacking) == len(pasts):
        raise InputError(
            f"{own.table.name} has no orders of the items in the sales, such as "
            f"{listing(lacking, 3)}. Name its columns as in orders_columns.item=NAME."
        )
    if lacking:
        notes.append(f"Your own orders' totals leave out items without any: {listing(lacking, 5)}.")
    return found


def _tasks(pasts: list[Past], forecasts: Iterator[Forecast], own: list) -> Iterator[Task]:
    for past, forecast, orders in zip(pasts, forecasts, own, strict=True):
        mornings, ahead = forecast.first >= past.first, days_to_plan(past.scenario)
        parts = (each[mornings, :ahead] for each in forecast[1:])
        yield Task(past, Forecast(forecast.first[mornings], *parts), orders)


def _stacked(labels: Sequence[Label], parts: Sequence[dict[str, np.ndarray]]) -> pd.DataFrame:
    table = pd.DataFrame({name: np.concatenate([it[name] for it in parts]) for name in parts[0]})
    owner = np.repeat(np.arange(len(parts)), [len(each["date"]) for each in parts])
    names = pd.DataFrame(labels, columns=Label._fields).iloc[owner].reset_index(drop=True)
    return pd.concat([names, table], axis=1)


def _facts(past: Past) -> dict[str, Any]:
    scenario, portion = past.at_price(past.price[-1]), past.demand.portion
    return {
        **past.demand.label._asdict(),
        "first_date": str(as_date(past.first)),
        "shelf_life": scenario.product.shelf_life,
        "lead_time": scenario.supply.lead_time,
        "case_size": round(scenario.supply.case_size * portion, 9),
        "price": round(scenario.product.price / portion, 9),
        "unit_cost": round(scenario.costs.order / portion, 9),
        "waste_cost": round(scenario.costs.waste / portion, 9),
        "warnings": "; ".join(past.cautions),
    }
