"""The list that goes to the shop floor: a sheet for each store, and no figures."""

import datetime as dt
from pathlib import Path

import pandas as pd

from sim.report.kit import style
from sim.report.kit.folder import read_run
from sim.report.kit.page import Page
from sim.report.shop import common as shop
from sim.report.shop.common import counted
from sim.retail.fit.cautions import CAUTIONS, OK

FORMATS = {
    **dict.fromkeys(("Cases", "Units", "On hand", "On order"), ",.0f"),
    **dict.fromkeys(("Expected sales", "Expected waste"), ",.1f"),
    **dict.fromkeys(("Regular price", "New price"), ",.2f"),
    "Off": lambda share: f"{100 * share:.3g}%",
}
_TICK = {"Done": "☐"}


def order_list(orders: pd.DataFrame, hour: float | None) -> pd.DataFrame:
    ordering = {"order_cases": "Cases", "order_units": "Units", "delivery_date": "Arrives"}
    columns = ordering if hour is None or orders["order_units"].any() else {}
    columns |= {"on_hand": "On hand"} | (
        {"on_order": "On order"} if orders["on_order"].any() else {}
    )
    columns |= {"expected_sales": "Expected sales", "expected_waste": "Expected waste"}
    if (orders["next_review"] != "").any():
        columns |= {"next_review": "Look again"}
    return shop.named(orders, columns)


def sticker_list(markdowns: pd.DataFrame) -> pd.DataFrame:
    columns = {"expiry_date": "Expires", "units": "Units", "regular_price": "Regular price"}
    return shop.named(markdowns, columns | {"discount": "Off", "new_price": "New price"})


def remarks(orders: pd.DataFrame) -> list[str]:
    """Items without advice first, then the others' notes."""
    rows = list(zip(shop.titles(orders), orders["status"], orders["notes"], strict=True))
    failed = [f"{title} has no advice: {status}" for title, status, _ in rows if status != OK]
    return failed + [f"{title}: {notes}" for title, _, notes in rows if notes]


def cautions(orders: pd.DataFrame) -> list[str]:
    assumed = orders["assumed"].str.split("; ").explode().value_counts()
    said = [
        f"{name.capitalize()} for {counted(assumed[name], 'item')}. {advice}"
        for name, advice in CAUTIONS.items()
        if name in assumed
    ]
    if tuned := (orders["solved_by"] == "tuned").sum():
        said.append(
            f"For {counted(tuned, 'item')}, the policy is tuned by simulation, not proved best."
        )
    return said


def _conclusion(orders: pd.DataFrame, markdowns: pd.DataFrame, hour: float | None) -> list[str]:
    advised, actions = orders[orders["status"] == OK], []
    if ordered := (advised["order_units"] > 0).sum():
        units, cases = (advised[f"order_{each}"].sum() for each in ("units", "cases"))
        actions.append(
            f"Order {counted(units, 'unit')} ({counted(cases, 'case')}) "
            f"of {counted(ordered, 'item')}."
        )
    elif hour is None:
        actions.append("Order nothing.")
    batches = counted(len(markdowns), "batch", "batches")
    marked = (
        f"{counted(markdowns['units'].sum(), 'unit')} in {batches}"
        if len(markdowns)
        else "nothing now"
    )
    actions.append(f"Mark down {marked}.")
    if expired := advised["expired"].sum():
        actions.append(f"Take {counted(expired, 'expired unit')} off the shelves.")
    sales, waste = advised["expected_sales"].sum(), advised["expected_waste"].sum()
    outlook = f"By closing, expect to sell {counted(sales, 'unit')} and throw away {waste:,.0f}."
    if (advised["next_review"] != "").any():
        outlook += " That counts on a second look at the hours listed, with hour= and a new count."
    failed = len(orders) - len(advised)
    trouble = [f"No advice for {counted(failed, 'item')}: see the notes."] if failed else []
    return [" ".join(actions), outlook, *trouble] if len(advised) else trouble


def _store(page: Page, orders: pd.DataFrame, markdowns: pd.DataFrame, hour: float | None) -> None:
    advised = orders[orders["status"] == OK]
    if (advised["expired"] > 0).any():
        page.heading("Take off the shelf")
        page.table(
            shop.named(advised[advised["expired"] > 0], {"expired": "Units"}).assign(**_TICK),
            formats=FORMATS,
        )
    if len(markdowns):
        page.heading("Mark down")
        page.table(sticker_list(markdowns).assign(**_TICK), formats=FORMATS)
    if len(advised):
        page.heading("Order" if hour is None else "The rest of the day")
        page.table(order_list(advised, hour), formats=FORMATS)
    page.notes(remarks(orders))


def build(folder: Path) -> Path:
    facts = read_run(folder).facts
    orders, markdowns = (shop.read_csv(folder / f"{name}.csv") for name in ("orders", "markdowns"))
    hour, date = facts["hour"], dt.date.fromisoformat(facts["date"])
    when = (
        f"{date:%A} {date.day} {date:%B %Y}, at {'opening' if hour is None else style.clock(hour)}"
    )
    page = Page(folder, "Orders and markdowns", _conclusion(orders, markdowns, hour), when)
    page.notes(cautions(orders))
    for number, (store, rows) in enumerate(orders.groupby("store")):
        title = f"Store {store}" if str(store).isdecimal() else str(store) or "The list"
        page.section(title, new_sheet=number > 0)
        _store(page, rows, markdowns[markdowns["store"] == store], hour)
    shop.add_reading(page, facts["files"], folded=True)
    return page.write()
