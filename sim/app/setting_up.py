"""Choosing a shop, giving it files, and stating what its sales cannot tell."""

import json
import shutil
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import segno
from holidays.registry import COUNTRIES
from starlette.responses import Response

from sim.app.screens import Visit, download, screen
from sim.app.shops import Shop, fill_with_the_sample
from sim.app.words import plain
from sim.model.errors import InputError
from sim.report.kit.style import money
from sim.report.shop.checklist import amount
from sim.retail.book import entries
from sim.retail.book.adding import KINDS
from sim.retail.read.catalogue import KEYS, USES
from sim.retail.read.dates import as_date
from sim.retail.read.headers import IGNORED, SALES
from sim.retail.read.labels import Label
from sim.retail.read.sales import Sales, read_sales
from sim.retail.read.tables import opened
from sim.retail.settings import Reading
from sim.runtime.files import write_csv

_ROLES = {
    **{"date": "Date", "time": "Time", "store": "Store", "item": "Item", "name": "Item's name"},
    **{"units": "Units", "price": "Price", "revenue": "Takings", "markdown": "Marked down"},
    **{"discount": "Discount", "stockout": "Sold out"},
}
_SHOWN_ON = {"catalogue": "items", "stock": "count", "events": "coming", "drivers": "coming"}
_SHOWN_ON |= {"deliveries": "past", "sales": "today"}
_COUNTRIES = sorted(name.replace("_", " ").title() for name in COUNTRIES)
# Each column's heading, and what holds where it is blank.
_FACTS = {
    "shelf_life": ("Days it keeps", "3"),
    "unit_cost": ("Cost of one", "½ price"),
    "price": ("Price", "till's"),
    "case_size": ("In a case", "1"),
    "lead_time": ("Days to delivery", "0"),
    "order_days": ("Order days", "daily"),
    "supplier": ("Supplier or shelf", ""),
    "discounts": ("Discounts allowed", "as seen"),
    "exclude": ("Leave out", "no"),
}


@screen("/")
def front(visit: Visit) -> Response:
    return visit.to(f"{first.path}/today" if (first := visit.shops.first) else "/shops")


@screen("/shops", "GET POST")
def shops(visit: Visit) -> Response:
    if not visit.is_post:
        known = []
        for key, folder in visit.shops.folders.items():
            try:
                known.append((key, visit.shops[key].name, folder))
            except InputError:  # Opening it says what is wrong.
                known.append((key, folder.name, folder))
        return visit.page("shops", known=known, home=visit.shops.home)
    if not visit.text("sample"):
        return visit.to(f"{visit.shops.new(visit.text('name')).path}/today")
    shop = visit.shops.new("Sample shop (synthetic)")
    shop.start(partial(fill_with_the_sample, shop), "today")
    return visit.to(f"{shop.path}/wait")


@screen("add", "POST")
def add(visit: Visit) -> Response:
    shop, kind, upload = visit.shop, visit.text("kind"), visit.fields.get("file")
    if kind not in KINDS or not upload or not getattr(upload, "filename", ""):
        raise InputError("Choose a file first.")
    name = "".join(it if it.isalnum() or it in " .-_()" else "_" for it in upload.filename)
    shutil.rmtree(shop.waiting, ignore_errors=True)
    shop.waiting.mkdir()
    with (path := shop.waiting / (name.strip(" .")[-80:] or "file")).open("wb") as kept:
        shutil.copyfileobj(upload.file, kept)
    if kind == "sales" and shop.records.last_day is None:
        return visit.to("columns")
    day, hour = shop.moment
    when = {"date": str(as_date(day)), "hour": hour} if kind == "stock" else {}
    try:
        notes = shop.book.add(**{kind: path}, **when)  # type: ignore[arg-type]
        visit.tell(f"{path.name} has been added.", kind="added")
        visit.tell(*notes)
    except InputError as error:
        visit.tell(str(error), kind="problem")
        if kind == "sales":
            return visit.to("columns")
    shutil.rmtree(shop.waiting, ignore_errors=True)
    return visit.to(_SHOWN_ON[kind])


def _chosen(visit: Visit) -> tuple[dict[str, str], dict[str, str]]:
    """The columns that the user has named, and what else was said of the file."""
    reading = {key: visit.text(key) for key in Reading.model_fields if visit.text(key)}
    return {role: visit.text(role) for role in _ROLES if visit.text(role)}, reading


@screen("columns", "GET POST")
def columns(visit: Visit) -> Response:
    shop, (named, how) = visit.shop, _chosen(visit)
    if not (path := next(shop.waiting.glob("*"), None)):
        return visit.to("today")
    if visit.is_post and visit.text("confirm"):
        is_first = shop.records.last_day is None
        keys: dict[str, Any] = {"columns": named, "read": how}
        try:
            notes = shop.book.add(path, **keys, country=visit.text("country") or None)
        except InputError as error:
            visit.tell(str(error), kind="problem")
        else:
            shop["currency"] = visit.text("currency")[:5]
            shutil.rmtree(shop.waiting, ignore_errors=True)
            visit.tell(*notes)
            return visit.to("items" if is_first else "today")
    headers, sales, problem = list[str](), None, ""
    try:
        reading = Reading.parse(how)
        with opened(path, SALES, None, reading) as (_, grid):
            headers = [each for each in grid.headers if each]
        # As the book will read it: with no items yet, it looks harder for the prices.
        sales = read_sales(path, named, reading, bool(shop.records.items))
    except InputError as error:
        problem = str(error)
    found = {each["role"]: each["column"] for each in sales.account["columns"]} if sales else {}
    typed = {"country": shop.records.settings.get("country", ""), "currency": shop["currency"]}
    typed |= {key: visit.text(key) for key in typed if key in visit.fields} | how | named
    shown = {"headers": headers, "sales": sales, "problem": problem, "countries": _COUNTRIES}
    shown["best"] = _best_sellers(sales) if sales else None
    return visit.page("columns", file=path.name, roles=_ROLES, found=found, typed=typed, **shown)


def _best_sellers(sales: Sales) -> pd.DataFrame:
    """Figures that a shop knows by heart, so that it sees a wrong column at once."""
    lines, days = sales.lines, sales.lines["day"].nunique()
    rows = []
    for code, units in lines.groupby("item", observed=True)["units"].sum().nlargest(5).items():
        own = lines[lines["item"] == code]
        name = own["name"].iloc[-1] if "name" in own else code
        row = {"Item": Label("", str(code), str(name)).title}
        row["Sold a day"] = amount(round(units / days, 1))
        rows.append(row | ({"Price": money(own["price"].median())} if "price" in own else {}))
    return pd.DataFrame(rows)


def _facts(shop: Shop) -> dict[str, tuple[str, str]]:
    limits = shop.records.settings.get("limits", ())
    facts = _FACTS if shop.is_priced else _FACTS | {"price": ("Price", "needed")}
    return facts | {USES + each["name"]: (f"Uses of {each['name']}", "0") for each in limits}


@screen("items", "GET POST")
def items(visit: Visit) -> Response | dict:
    shop, facts = visit.shop, _facts(visit.shop)
    if visit.is_post:
        known, typed = shop.records.items, json.loads(visit.text("cells"))
        cells = [(int(at), it, text) for at, it, text in typed if int(at) in known and it in facts]
        faults = entries.state(shop.file, cells)
        return {"faults": {f"{at} {it}": plain(fault) for (at, it), fault in faults.items()}}
    table = entries.items_of(shop.file)
    cells = entries.catalogue_of(table, facts)[list(facts)].to_dict("index")  # type: ignore[assignment]
    return visit.page(
        "items",
        facts=facts,
        rows=list(table.itertuples()),
        cells=cells,
        has_stores=table["store"].nunique() > 1,
    )


@screen("items.csv")
def items_file(visit: Visit) -> Response:
    table = entries.catalogue_of(entries.items_of(visit.shop.file), KEYS | _facts(visit.shop))
    with tempfile.TemporaryDirectory() as folder:
        write_csv(path := Path(folder, "items.csv"), table, for_excel=True)
        return download(path.name, path.read_bytes())


@screen("settings", "GET POST")
def settings(visit: Visit) -> Response:
    shop = visit.shop
    if visit.is_post:
        return _changed(visit, shop)
    link = visit.shops.link(shop) if visit.shops.phones else ""
    code = segno.make(link).svg_data_uri(scale=5, light="white") if link else ""
    shown = {"link": link, "code": code, "countries": _COUNTRIES}
    return visit.page("settings", stated=shop.records.settings, **shown)


def _changed(visit: Visit, shop: Shop) -> Response:
    match visit.text("do"):
        case "save":
            country = visit.text("country") or IGNORED
            shop.book.add(country=country, trials="trials" in visit.fields)
            shop["name"], shop["currency"] = visit.text("name")[:80], visit.text("currency")[:5]
            visit.tell("Saved.")
        case "limit":
            most = visit.number("most", "The limit") if visit.text("most") else None
            shop.book.add(limits={visit.text("name"): most})
        case "undo":
            if visit.text("change") != str(shop.last_change[0]):
                raise InputError("Something else has changed since, so nothing was taken back.")
            visit.tell(f"Taken back: {shop.book.undo()}.")
            return visit.to("today")
        case "renew":
            visit.shops.link(shop, renew=True)
            visit.tell("The old link no longer works. Scan the new code on each phone.")
        case "delete" if visit.text("sure"):
            visit.shops.delete(shop)
            return visit.to("/shops")
    return visit.to("settings")
