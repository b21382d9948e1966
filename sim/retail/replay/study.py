"""What Sellby's orders would have earned on the shop's own past.

found = replay("sales.csv", days=140, catalogue="catalogue.csv", country="FR")
found.totals, found.summary, found.days
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from sim.model.errors import InputError
from sim.model.validation import Settings, Whole
from sim.retail.advise.morning import foreseen
from sim.retail.book.lines import by_item
from sim.retail.learn import correction
from sim.retail.learn.fit.history import items_before
from sim.retail.learn.fit.likelihood import LEAST_DAYS
from sim.retail.learn.forecast.forecaster import Forecaster
from sim.retail.learn.forecast.forecasting import left_out_notes, write_table
from sim.retail.learn.item import Learnt, try_learning
from sim.retail.learn.shop import Shop
from sim.retail.read.dates import as_date
from sim.retail.read.grid import listing
from sim.retail.read.labels import Label
from sim.retail.read.sales import DAILY, too_coarse
from sim.retail.replay import scores
from sim.retail.replay.item import Replayed
from sim.retail.replay.rivals import OwnOrders, Placed
from sim.runtime import progress
from sim.runtime.files import write_csv
from sim.runtime.workers import each_item

COLUMNS = [
    *("store", "item", "date", "method", "demand", "order_units", "delivered", "sold", "wasted"),
    *("profit", "mean", "q10", "q50", "q90", "name", "closed", "reason", "recorded", "modelled"),
    *("missed", "sold_marked", "discount", "price", "net_profit", "stock_value", "earned", "gain"),
    "left_out",
]
_DRIVERS_IN_HINDSIGHT = (
    "Each morning was told the drivers as the file has them: the weather that came, not its "
    "forecast. Real mornings know less, so they gain somewhat less."
)


class _Asked(Settings):
    days: Annotated[Whole, Field(ge=1)]
    sees: Literal["own_sales", "demand"]
    trials: bool


class _Store(NamedTuple):
    items: list[Replayed]
    opened: np.ndarray
    is_whole: bool  # All its items are replayed, so their own sales can show when it opens.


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
    sees: str = "own_sales",
    trials: bool = True,
    **keys: Any,
) -> Replay:
    """Live the file's last `days` calendar days again, each advised from earlier days alone.

    Each method learns from its own store's sales, or from the record if it `sees` the demand.
    `given` holds scenario keys for all items; the catalogue's cells win. `keys` are the command's
    others, as for `forecast`. An item that cannot be replayed gets a note, and stops no other.
    """
    asked = _Asked.parse({"days": days, "sees": sees, "trials": trials})
    shop = Shop(sales, catalogue, given, keys)
    span, notes = _span(shop, asked.days)
    own = OwnOrders(orders, orders_columns, shop.reading, span) if orders else None
    stores, left_out = _stores(shop, span, asked.sees == "demand")
    items = [each for store in stores for each in store.items]
    records = [
        it
        for each in stores
        for it in correction.on_open_days([at.record for at in each.items], each.opened)
    ]
    forecaster = Forecaster(records, shop.settings, shop.reading)
    wholes = [each.units for each in records]
    if any((each.stocked != 1).any() for each in records):
        wholes = [each.past for each in forecaster.ahead(span.stop, 1)]
    for item, *begun in zip(items, records, wholes, _own_orders(own, stores, notes), strict=True):
        item.begin(*begun)  # type: ignore[arg-type]
    notes += _lived(stores, shop, span, asked)
    notes += [_DRIVERS_IN_HINDSIGHT] * bool(shop.settings.drivers)
    table = scores.with_gains(
        _stacked([each.label for each in records], [it.columns() for it in items])
    )[COLUMNS]
    if late := [each.record.label.title for each in items if each.days.start > span.start]:
        notes.append(f"These join the replay after their first sale: {listing(late, 5)}.")
    if own and (gaps := table["left_out"].sum()):
        notes.append(
            f"{own.table.name} has no row for {gaps:,} of the items' days on which the till sold "
            "more "
            "than was in stock. Those days are left out of your own orders' totals, and of the "
            "gain."
        )
    summary = scores.summed(table, ["store", "item", "name"])
    summary.insert(3, "name", summary.pop("name"))
    return Replay(
        table,
        summary,
        scores.totals(table),
        pd.DataFrame(_facts(each, shop) for each in items),
        *shop.accounts([*forecaster.tables, *([own.table] if own else [])]),
        left_out_notes(left_out, "replay") + notes,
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


def _stores(shop: Shop, span: range, sees_demand: bool) -> tuple[list[_Store], list[str]]:
    """Each item is fitted once, on the days before it joins, as a book would fit it."""
    every, stores, left_out = dict(by_item(shop.sales)), [], []
    for name, group in groupby(shop.items()[1], lambda it: it[0].store):
        lines, wanted = {label: it for label, it in every.items() if label.store == name}, []
        for item, given, fault in group:
            calendar, sold_on = item.calendar, item.lines["day"][item.lines["units"] > 0]
            first = max(span.start, sold_on.min(initial=span.stop) + 1)
            fault = str(too_coarse("its store", calendar.period)) if calendar.period else fault
            if fault or first >= span.stop:
                left_out.append(
                    f"{item.label.title}: "
                    f"{fault.rstrip('.') or 'it has no sale before the last day'}"
                )
            elif not given.get("exclude"):
                wanted.append((item, given, int(first)))
        known = {
            day: {at[:2]: it for at, it in items_before(lines, day, shop.sales.single_days).items()}
            for day in {each[2] for each in wanted}
        }
        tasks = ((known[first].get(item[:2]), given) for item, given, first in wanted)
        found = each_item(
            try_learning, tasks, len(wanted), shop.parallel, "Reading each item's past"
        )
        items = []
        for learnt, (item, given, first) in zip(found, wanted, strict=True):
            try:
                if not isinstance(learnt, Learnt):
                    raise InputError(learnt)
                named = learnt.demand._replace(label=item.label, like=given.get("like", ""))
                learnt = learnt._replace(demand=named)
                items.append(
                    Replayed(learnt, given, item.lines, range(first, span.stop), sees_demand)
                )
            except InputError as error:
                left_out.append(f"{item.label.title}: {str(error).rstrip('.')}")
        if items:
            selling = np.concatenate([each.record.days[each.record.sold > 0] for each in items])
            stores.append(
                _Store(
                    items,
                    np.union1d(calendar.trading, selling),
                    not (shop.only.item or sees_demand),
                )
            )
    if not stores:
        raise InputError(
            f"No item could be replayed. {left_out[0] if left_out else 'All are excluded'}."
        )
    return stores, left_out


def _lived(stores: list[_Store], shop: Shop, span: range, asked: _Asked) -> list[str]:
    """Each morning takes the path of `today`. Returns the forecaster's last notes."""
    forecaster, learnt, notes = None, dict[str, Any](), list[str]()
    selling = defaultdict[str, set[int]](set)
    for record in (each.record for store in stores for each in store.items):
        selling[record.label.store].update(record.days[record.sold > 0].tolist())
    with progress.task("Replaying", len(span)) as advance:
        for today in span:
            items, known = [], []
            for store in stores:
                if own := [each for each in store.items if today in each.days]:
                    demands = [each.demand_before(today) for each in own]
                    end = max(each.days[-1] for each in demands) + 1
                    hours = correction.recent_hours(demands)
                    if not own[0].sees_demand:
                        opened = (
                            correction.open_days(demands)
                            if store.is_whole
                            else store.opened[store.opened < today]
                        )
                        demands = correction.on_open_days(demands, opened)
                    known += [
                        each.open(it, int(end), hours)
                        for each, it in zip(own, demands, strict=True)
                    ]
                    items += own
            if items and (forecaster is None or len(forecaster.demands) != len(items)):
                forecaster = Forecaster(
                    [it.demand for it in known], shop.settings, shop.reading, (), learnt
                )
            is_open, seen = [each.facts is not None for each in known], []
            if forecaster and any(is_open):
                sells = [today in selling[each.record.label.store] for each in items]
                with progress.listening(progress.Listener()):
                    seen = foreseen(known, forecaster, today, learnt, sells)[::-1]
                notes = forecaster.notes
            for item, trades in zip(items, is_open, strict=True):
                item.live(seen.pop() if trades else None, asked.trials and not item.sees_demand)
            advance(1)
    return notes


def _own_orders(
    own: OwnOrders | None, stores: list[_Store], notes: list[str]
) -> list[Placed | None]:
    items = [(each, store.opened) for store in stores for each in store.items]
    if own is None:
        return [None] * len(items)
    labels = [each.record.label for each, _ in items]
    alone = len(stores) == 1, len({each.item for each in labels}) == 1
    found = [
        own.of(it.record.label, alone, it.days, it.facts.scenario.supply.lead_time, opened)
        for it, opened in items
    ]
    lacking = [label.title for label, each in zip(labels, found, strict=True) if each is None]
    if len(lacking) == len(items):
        raise InputError(
            f"{own.table.name} has no orders of the items in the sales, such as "
            f"{listing(lacking, 3)}. Name its columns as in orders_columns.item=NAME."
        )
    if lacking:
        notes.append(f"Your own orders' totals leave out items without any: {listing(lacking, 5)}.")
    return found


def _stacked(labels: Sequence[Label], parts: Sequence[dict[str, np.ndarray]]) -> pd.DataFrame:
    table = pd.DataFrame({name: np.concatenate([it[name] for it in parts]) for name in parts[0]})
    owner = np.repeat(np.arange(len(parts)), [len(each["date"]) for each in parts])
    names = pd.DataFrame(labels, columns=Label._fields).iloc[owner].reset_index(drop=True)
    return pd.concat([names, table], axis=1)


def _facts(item: Replayed, shop: Shop) -> dict[str, Any]:
    facts, scenario = item.facts, item.facts.scenario
    cautions = [
        it for it in facts.cautions if "assumed" in it or item.stores.flows["stickered"].any()
    ]
    cautions += ["stock-outs unseen"] * (
        shop.sales.grain == DAILY and "stockout" not in shop.sales.lines
    )
    return {
        **item.record.label._asdict(),
        "first_date": str(as_date(item.days.start)),
        "shelf_life": scenario.product.shelf_life,
        "lead_time": scenario.supply.lead_time,
        "case_size": facts.case,
        "price": facts.price,
        "unit_cost": facts.cost,
        "waste_cost": round(scenario.costs.waste / facts.portion, 9),
        "warnings": "; ".join(cautions + ["no margin"] * (facts.cost >= facts.price)),
    }
