"""Today's screens: the count and the list, at the desk and on phones."""

import datetime as dt
import re
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from starlette.responses import HTMLResponse, PlainTextResponse, Response

from sim.app.screens import Visit, download, screen
from sim.app.shops import Shop
from sim.app.words import plain
from sim.model.errors import InputError
from sim.report.shop import recommend
from sim.report.shop.checklist import amount, reasons, warnings_of
from sim.report.shop.common import titles
from sim.retail.advise import workbooks
from sim.retail.advise.advice import FOR_SUPPLIERS, when
from sim.retail.book import entries
from sim.retail.learn.fit.cautions import ASSUMED_FACTS, OK
from sim.retail.learn.fit.scenario_values import before_fit
from sim.retail.read.dates import as_date, as_day
from sim.retail.read.labels import Label
from sim.retail.read.stock import Batch, Count
from sim.runtime.files import write_csv

_BOXES = 6  # An item that keeps for longer gets a field for the date instead.
_NO_PRICE = ASSUMED_FACTS["product.price"]


class Kept(NamedTuple):
    """A list, with the quantities that the shop has ordered in place of its own, `advised`."""

    orders: pd.DataFrame
    markdowns: pd.DataFrame
    day: int
    hour: float | None
    notes: list[str]
    is_stale: bool


class Tally(NamedTuple):
    """An item on the count's screen."""

    item: int
    title: str
    shelf: str
    boxes: list[tuple[int, tuple[str, str]]]  # A last selling day, its units and its % off.
    coming: list[tuple[float, float]]  # The day that an order is due, and its units.
    is_counted: bool
    fault: str  # In an uploaded count. Typing a number ends it.


def kept_list(shop: Shop, day: int, hour: float | None) -> Kept | None:
    if not (kept := shop[f"list {hour or 0:g}"]) or kept["day"] != day:
        return None
    orders, markdowns = (pd.DataFrame(**kept[name]) for name in ("orders", "markdowns"))
    orders["title"] = titles(orders)
    orders["advised"] = orders["order_units"] = orders["order_units"].astype(float)
    with shop.file.reading() as book:
        placed = [it for it in entries.orders_from(book, day) if it[1] == day and it[4]]
    for item, _, due, units, _ in placed if hour is None else ():
        own = orders["number"] == item
        orders.loc[own, ["order_units", "delivery_date"]] = units, str(as_date(due))
    guessed = orders.loc[orders["assumed"].str.contains(_NO_PRICE, na=False), "number"]
    markdowns.loc[markdowns["number"].isin(guessed), ["regular_price", "new_price"]] = None
    orders["order_cases"] = orders["order_units"] / orders["case_size"].astype(float)
    is_stale = kept["version"] != shop.version_at(hour)
    return Kept(orders, markdowns, day, hour, kept["notes"], is_stale)


def _lines(kept: Kept, shop: Shop) -> list[dict[str, Any]]:
    """Doubtful lines come first, those with most money at stake at the top."""
    stated = entries.items_of(shop.file)["stated"]
    stickers, lines = dict(list(kept.markdowns.groupby("number"))), []
    for row in kept.orders.fillna(0).itertuples():
        own = stickers.get(row.number, kept.markdowns[:0]).to_dict("records")
        doubts = warnings_of(row)
        acts = row.order_units or row.advised or own or row.expired or row.status != OK
        stake = row.advised * stated.get(row.number, {}).get("costs.order", 1)  # type: ignore[call-overload]
        lines.append(
            {"title": row.title, "row": row, "stickers": own, "doubts": doubts}
            | {"acts": bool(acts or doubts), "stake": stake * bool(doubts)}
        )
    return sorted(lines, key=_urgency)


def _urgency(line: dict[str, Any]) -> tuple[bool, float]:
    return not line["doubts"], -line["stake"]


def _as_text(rows: pd.DataFrame, shop: str) -> str:
    lines = [f"Order from {shop}"]
    for date, due in rows.groupby("delivery_date"):
        day = dt.date.fromisoformat(str(date))
        lines.append(f"For {day:%A} {day.day} {day:%B %Y}:")
        lines += [
            f"{amount(row.order_units)} × {row.title}"
            + f" ({amount(row.order_cases)} × {amount(row.case_size)})" * (row.case_size > 1)
            for row in list[Any](due.itertuples())
        ]
    return "\n".join(lines)


def _order_ticks(rows: pd.DataFrame, hour: float | None) -> list[str]:
    """A tick names its quantity, so that it lapses when the quantity changes."""
    pairs = zip(rows["number"], rows["order_units"], strict=True)
    return [f"tick {hour or 0} {item} order-{units:g}" for item, units in pairs]


def _ordered_from(supplier: str, kept: Kept) -> pd.DataFrame:
    return kept.orders[(kept.orders["supplier"] == supplier) & (kept.orders["order_units"] > 0)]


@screen("today", phones=True)
def today(visit: Visit) -> Response:
    shop = visit.shop
    if shop.job and not visit.is_phone:
        return visit.to("wait")
    (day, hour), last = shop.moment, shop.records.last_day
    kept = kept_list(shop, day, hour)
    with shop.file.reading() as book:
        ticks, counts = entries.notes(book, "tick*"), entries.counts_at(book, day, hour)
    shown = {"day": day, "hour": hour, "last": last, "counted": len(counts), "kept": kept}
    shown["real_day"] = as_day(dt.date.today())
    if not kept:
        return visit.page("today", **shown)
    lines, groups, orders = _lines(kept, shop), defaultdict(list), kept.orders
    for line in (each for each in lines if each["acts"]):
        groups[line["row"].supplier].append(line)
    ordered, advised = orders[orders["order_units"] > 0], orders[orders["status"] == OK]
    return visit.page(
        "today",
        **shown,
        conclusion=recommend.conclusion(orders, kept.markdowns, hour),
        reasons=reasons(orders),
        groups=dict(sorted(groups.items(), key=lambda it: (_urgency(it[1][0]), it[0]))),
        quiet=[each for each in lines if not each["acts"]],
        placed={
            name: ticks.keys() >= set(_order_ticks(rows, hour))
            for name, rows in ordered.groupby("supplier")
        },
        cautions=kept.notes + recommend.cautions(advised),
        recounts=sorted(filter(None, advised["next_review"]), key=lambda it: it.zfill(5)),
        ticks=ticks,
        guessed=advised["assumed"].str.contains("shelf life|unit cost").sum(),
    )


@screen("list", "POST")
def make_list(visit: Visit) -> Response:
    visit.shop.start(visit.shop.make_list, "today")
    return visit.to("wait")


@screen("moment", "POST")
def moment(visit: Visit) -> Response:
    day = visit.day("date", visit.shop.moment[0])
    visit.shop.choose(*when(as_date(day), visit.text("hour") or None, None))
    return visit.to("count" if visit.text("hour") else "today")


def _same_moment(visit: Visit) -> tuple[int, float | None]:
    """A page that was left open must not write into another morning's records."""
    day, hour = now = visit.shop.moment
    if visit.text("moment") != f"{day} {hour or 0}":
        raise InputError("This page is of another day or time. Reload it.")
    return now


@screen("tick", "POST", phones=True)
def tick(visit: Visit) -> dict:
    hour, task = _same_moment(visit)[1], visit.text("task")
    if not re.fullmatch(r"[\w.+-]{1,40}", task):
        raise InputError("There is no such task.")
    visit.shop[f"tick {hour or 0} {visit.item()} {task}"] = visit.text("done") == "true" or None
    return {}


@screen("order", "POST")
def order(visit: Visit) -> dict:
    shop, (day, hour) = visit.shop, _same_moment(visit)
    if visit.text("item"):
        entries.place(shop.file, day, {visit.item(): visit.number("units", "The order")})
        return {}
    if kept := kept_list(shop, day, hour):
        rows = _ordered_from(visit.text("supplier"), kept)
        entries.place(shop.file, day, dict(zip(rows["number"], rows["order_units"], strict=True)))
        with shop.file.writing() as book:
            for name in _order_ticks(rows, hour):
                entries.note(book, name, True)
    return {}


@screen("file")
def file(visit: Visit) -> Response:
    if not (kept := kept_list(visit.shop, *visit.shop.moment)):
        raise InputError("Make the list first.")
    date, supplier, orders = as_date(kept.day), visit.text("supplier"), kept.orders
    if visit.text("as") == "text":
        return PlainTextResponse(_as_text(_ordered_from(supplier, kept), visit.shop.name))
    for name in ("status", "warnings", "notes"):
        orders[name] = orders[name].fillna("").map(plain)
    if visit.text("as") == "print":
        facts = {"date": str(date), "hour": kept.hour, "files": [], "notes": kept.notes}
        return HTMLResponse(recommend.checklist(orders.fillna(0), kept.markdowns, facts, False))
    with tempfile.TemporaryDirectory() as folder:
        if visit.text("as") == "excel":
            workbooks.write_list(path := Path(folder, f"list-{date}.xlsx"), orders, kept.markdowns)
        else:
            path = Path(folder, Label(f"order {date}", supplier, "").file_name).with_suffix(".csv")
            write_csv(path, _ordered_from(supplier, kept)[FOR_SUPPLIERS], for_excel=True)
        return download(path.name, path.read_bytes())


@screen("count", "GET POST", phones=True)
def count(visit: Visit) -> Response | dict:
    shop = visit.shop
    if visit.is_post:
        now, date, units = _same_moment(visit), visit.day("date"), visit.number("units", "A count")
        entry = Count(batches=[Batch(date, units, visit.number("off", "A discount", 0, 99) / 100)])
        entry = Count(on_order=[(date, units)]) if visit.text("ordered") else entry
        entries.count(shop.file, visit.item(), now, entry)
        return {}
    day, hour = shop.moment
    tallies, morning = _tallies(shop, day, hour), hour and kept_list(shop, day, None)
    # In the evening, only those need a recount that the morning's list may want stickered.
    asked = set(morning.orders.query("next_review > ''")["number"]) if morning else set()
    others = [each for each in tallies if asked and each.item not in asked]
    tallies = [each for each in tallies if each not in others]
    return visit.page("count", day=day, hour=hour, tallies=tallies, others=others)


def _tallies(shop: Shop, day: int, hour: float | None) -> list[Tally]:
    """By supplier or shelf, and then best sellers first."""
    table, coming = entries.items_of(shop.file), defaultdict[int, list](list)
    with shop.file.reading() as book:
        counts = entries.counts_at(book, day, hour)
        for item, ordered, due, units, _ in entries.orders_from(book, day + bool(hour)):
            coming[item] += [(due, units)] * bool(units and ordered < day + bool(hour))
    assumed, tallies = before_fit(1.0, None, {})["product.shelf_life"].value, []
    for title, row in zip(titles(table), list[Any](table.itertuples()), strict=True):
        # In the morning, the freshest date is that of the delivery, which is not counted.
        dates = row.stated.get("product.shelf_life", assumed) - (hour is None)
        is_counted, found = row.Index in counts, counts.get(row.Index, Count())
        if row.stated.get("exclude") or not (is_counted or (dates and not row.is_gone)):
            continue
        boxes = dict.fromkeys(range(day, day + dates * (dates <= _BOXES)), ("", ""))
        for expiry in {each.expiry for each in found.batches}:
            own = [each for each in found.batches if each.expiry == expiry]
            off = max(0 if it.discount != it.discount else it.discount for it in own)
            boxes[expiry] = f"{sum(it.units for it in own):g}", f"{100 * off:g}" * (off > 0)
        orders = [it for it in found.on_order if it[0] == it[0]] or coming[row.Index]
        shelf = row.stated.get("supplier", "")
        state = is_counted and not found.fault, found.fault
        tallies.append(Tally(row.Index, title, shelf, sorted(boxes.items()), orders, *state))
    return sorted(tallies, key=lambda it: it.shelf)
