"""Looking ahead and back: the coming days, the review, a replay, and the way to a what-if."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import pandas as pd
from starlette.responses import Response

from sim.app.screens import Visit, money, screen
from sim.app.shops import Shop
from sim.model.errors import InputError
from sim.report.shop import replay as replay_words
from sim.report.shop import review as review_words
from sim.report.shop.common import titles, with_currency
from sim.retail.book import entries
from sim.retail.learn.forecast.forecasting import MOST_DAYS
from sim.retail.read.catalogue import KEYS
from sim.retail.read.dates import as_date, as_day
from sim.retail.replay.study import Replay, replay
from sim.runtime.files import write_csv

_LISTED = 15


def _items(shop: Shop) -> pd.DataFrame:
    """Those that are still sold."""
    table = entries.items_of(shop.file)
    if table.empty:
        raise InputError("Add the till's export first, under Today.")
    table["title"] = titles(table)
    return table if table["is_gone"].all() else table[~table["is_gone"]]


@screen("coming", "GET POST")
def coming(visit: Visit) -> Response:
    shop, table, today = visit.shop, _items(visit.shop), visit.shop.moment[0]
    if visit.is_post:
        return _add_event(visit)
    item = visit.item() if visit.text("item") else table.index[0]
    first = max(visit.day("from"), today) if visit.text("from") else today
    if first >= today + MOST_DAYS:
        raise InputError("Sellby looks a year ahead. Choose an earlier date.")
    then = f"coming?item={item}&from={as_date(first)}"
    days = shop.answer(
        "coming", today, partial(shop.book.forecast, MOST_DAYS, as_date(today)), then
    )
    if days is None:
        return visit.to("wait")
    label = shop.records.items[item].label
    days = days[(days["store"] == label.store) & (days["item"] == label.item)]
    days = days.assign(day=[as_day(each.date()) for each in days["date"]])
    days = days[days["day"] >= first].head(28)
    return visit.page(
        "coming",
        items=table["title"].to_dict(),
        item=item,
        first=first,
        today=today,
        days=list(days.itertuples()),
        most=max(days["q90"].max(), 1),
        events=sorted(each for each in shop.records.events if each.last >= today),
    )


def _add_event(visit: Visit) -> Response:
    first, kind = visit.day("first"), visit.text("kind")
    last = visit.day("last") if visit.text("last") else first
    row = {"date": str(as_date(first)), "end": str(as_date(last)), "kind": kind}
    row |= {"event": visit.text("name") or kind.capitalize(), "closed": str(int(kind == "closed"))}
    if visit.text("uplift") and kind != "closed":
        row["factor"] = f"{1 + visit.number('uplift', 'The change in sales', -99, 9900) / 100:g}"
    if visit.text("alone"):
        label = visit.shop.records.items[visit.item()].label
        row |= {"store": label.store, "item": label.item}
    visit.tell(*visit.shop.book.add(events=pd.DataFrame([row])))
    return visit.to(f"coming?item={visit.item()}&from={as_date(first)}")


def _replayed(shop: Shop, days: int) -> Replay:
    items, records = entries.items_of(shop.file), shop.records
    with tempfile.TemporaryDirectory(prefix=".replay-", dir=shop.folder) as folder:
        shop.book.export(folder)
        files: dict[str, Any] = {"events": Path(folder, "events.csv")} if records.events else {}
        if len(pd.read_csv(drivers := Path(folder, "drivers.csv"), nrows=1)):
            files["drivers"] = drivers
        catalogue = entries.catalogue_of(items, KEYS).assign(
            exclude=[str(int(each.get("exclude", False))) for each in items["stated"]]
        )
        write_csv(Path(folder, "items.csv"), catalogue)
        stated = {k: v for k, v in records.settings.items() if k in ("country", "forecaster")}
        paths = Path(folder, "sales.csv"), Path(folder, "items.csv")
        return replay(paths[0], days, paths[1], records.given, **stated | files)


@screen("past")
def past(visit: Visit) -> Response:
    shop, days = visit.shop, int(visit.number("days", "The days", 0, 3660)) or 7
    said, shown = partial(money, shop["currency"] or ""), dict[str, Any](days=days, replayed=None)
    if span := int(visit.number("replay", "The days", 0, 3660)):
        then = f"past?days={days}&replay={span}"
        if not (found := shop.answer("replay", span, partial(_replayed, shop, span), then)):
            return visit.to("wait")
        with with_currency(said):
            verdict = replay_words.verdict(found.totals, found.summary)
            shown["replayed"] = verdict, replay_words.by_method(found.totals), found.notes
    review = shop.book.review(days)
    with with_currency(said):
        table = review.days.assign(date=pd.to_datetime(review.days["date"]))
        shown |= {"verdict": review_words.verdict(table), "remarks": review.notes}
        shown |= {"losses": review_words.losses(table).head(_LISTED)}
    shown |= {"departures": review_words.departures(table).head(_LISTED), "replay": span or 56}
    ends = [as_day(each.date()) for each in table["date"].agg(["min", "max"])]
    return visit.page("past", ends=ends, **shown)


@screen("whatif")
def what_if(visit: Visit) -> Response:
    shop, table = visit.shop, _items(visit.shop)
    if not visit.text("item"):
        return visit.page("whatif", items=table["title"].to_dict())
    row = entries.items_of(shop.file).loc[visit.item()]
    facts = shop.book.facts(row["store"], row["item"])
    supply = facts.scenario.supply
    typed = {"shop": shop.key, "name": row["name"], "price": facts.price, "cost": facts.cost}
    typed |= {
        "life": facts.product.life,
        "lead": supply.lead_time,
        "case": max(round(facts.case), 1),
    }
    typed["currency"] = shop["currency"] or ""
    typed["sales"] = " ".join(f"{each:.1f}" for each in row["by_weekday"])
    typed["days"] = "".join(map(str, supply.order_days or range(7)))
    return visit.to(f"/product/?{urlencode(typed)}")
