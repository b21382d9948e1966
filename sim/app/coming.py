"""The coming days, and what the shop knows of them."""

import json
from functools import partial
from typing import Any

import pandas as pd
from starlette.responses import Response

from sim.app.screens import Visit, screen
from sim.app.shops import Shop
from sim.model.errors import InputError
from sim.report.shop.checklist import reasons
from sim.report.shop.common import titles
from sim.retail.book import entries
from sim.retail.book.adding import Addition
from sim.retail.book.records import EVENTS, drivers_of
from sim.retail.learn.forecast.forecasting import MOST_DAYS
from sim.retail.read.dates import as_date, as_day
from sim.retail.read.drivers import by_driver
from sim.retail.read.events import CLOSED, EVENT, Event


def still_sold(shop: Shop) -> pd.DataFrame:
    """The items with their `title`, best sellers first."""
    table = entries.items_of(shop.file)
    if table.empty:
        raise InputError("Add the till's export first, under Today.")
    table["title"] = titles(table)
    table = table[[not each.get("exclude") for each in table["stated"]]]
    return table if table["is_gone"].all() else table[~table["is_gone"]]


def _drivers(shop: Shop) -> list[str]:
    with shop.file.reading() as book:
        return list(by_driver(drivers_of(book)))


@screen("coming")
def coming(visit: Visit) -> Response:
    """A week of all items, or four weeks of one."""
    shop, items, today = visit.shop, still_sold(visit.shop), visit.shop.moment[0]
    item, first = visit.item() if visit.text("item") else None, max(visit.day("from", 0), today)
    if first >= today + MOST_DAYS:
        raise InputError("Sellby looks a year ahead. Choose an earlier date.")
    work = partial(shop.book.forecast, MOST_DAYS, as_date(today))
    if (year := shop.answer("coming", today, work, _address(visit, first))) is None:
        return visit.to("wait")
    span = range(first, min(first + (28 if item else 7), today + MOST_DAYS))
    days = year[year["date"].between(*(pd.Timestamp(as_date(it)) for it in (span[0], span[-1])))]
    days = items[["store", "item", "title"]].reset_index(names="number").merge(days)
    days["day"] = [as_day(each.date()) for each in days["date"]]
    unusual = [
        f"{date:%a} {date.day}: {line}"
        for date, own in list[Any](days.groupby("date"))
        for line in reasons(own)
    ]
    records = shop.records
    return visit.page(
        "coming",
        items=items["title"].to_dict(),
        item=item,
        span=span,
        today=today,
        last=today + MOST_DAYS - 1,
        days=days[days["number"] == item] if item else days,
        reasons=unusual,
        events=sorted(each for each in records.events if each.last >= today),
        drivers=_drivers(shop),
        has_country="country" in records.settings,
    )


def _address(visit: Visit, first: int) -> str:
    return f"coming?item={visit.item() if visit.text('item') else ''}&from={as_date(first)}"


@screen("event", "POST")
def add_event(visit: Visit) -> Response:
    shop, first, kind = visit.shop, visit.day("first"), visit.text("kind")
    last, name = visit.day("last", first), visit.text("name") or kind.capitalize()
    if last < first:
        raise InputError("The last day is before the first.")
    row = {"date": str(as_date(first)), "end": str(as_date(last)), "kind": kind}
    row |= {"event": name, "closed": str(int(kind == CLOSED))}
    if visit.text("uplift") and kind != CLOSED:
        row["factor"] = f"{1 + visit.number('uplift', 'The change in sales', -99, 9900) / 100:g}"
    if visit.text("alone"):
        label = shop.records.items[visit.item()].label
        row |= {"store": label.store, "item": label.item}
    is_known = any(it.name == name and it.first < shop.moment[0] for it in shop.records.events)
    visit.tell(*shop.book.add(events=pd.DataFrame([row])))
    if kind in (EVENT, "promotion") and not ("factor" in row or is_known or first < shop.moment[0]):
        visit.tell(
            f"Sellby has seen no earlier {name}, so it only widens the range. Add it again with "
            "the change that you expect, or add its past dates."
        )
    return visit.to(_address(visit, first))


@screen("no-event", "POST")
def remove_event(visit: Visit) -> Response:
    shop, unwanted = visit.shop, _identity(Event(*json.loads(visit.text("event"))))
    addition = Addition(records := shop.records, {}, (None, None))
    for name, content in records.documents[EVENTS].items():
        events = [Event(*row) for row in json.loads(content)]
        if len(kept := [each for each in events if _identity(each) != unwanted]) < len(events):
            addition.add_document(EVENTS, kept, name)
    if addition.documents:
        addition.what.append(f"the removal of {unwanted.name}")
        with shop.file.writing() as book:
            addition.write(book)
    return visit.to(_address(visit, unwanted.first))


def _identity(event: Event) -> Event:
    """An event that was added twice is one, whatever was expected of it each time."""
    return event._replace(kind=EVENT, factor=0.0)


@screen("weather", "POST")
def add_weather(visit: Visit) -> Response:
    first, names = visit.day("first"), _drivers(visit.shop)
    typed = {name: text for at, name in enumerate(names) if (text := visit.text(f"driver{at}"))}
    if not typed:
        raise InputError("Type what you expect for that day.")
    visit.tell(*visit.shop.book.add(drivers=pd.DataFrame([{"date": str(as_date(first))} | typed])))
    return visit.to(_address(visit, first))
