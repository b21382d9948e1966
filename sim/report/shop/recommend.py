"""The list that goes to the shop floor: a sheet for each store, and no figures."""

import datetime as dt
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from sim import __version__
from sim.report.kit import style
from sim.report.kit.folder import read_run, remove_report
from sim.report.kit.terminal import cells
from sim.report.shop import common as shop
from sim.report.shop.checklist import amount, sheet_of, warnings_of
from sim.report.shop.common import counted
from sim.retail.learn.fit.cautions import OK
from sim.runtime.files import write_text

FORMATS = {
    **dict.fromkeys(("Cases", "Units", "On hand", "On order"), amount),
    **dict.fromkeys(("Expected sales", "Expected waste"), ",.1f"),
    **dict.fromkeys(("Regular price", "New price"), ",.2f"),
    "Off": lambda share: f"{100 * share:.3g}%",
}
_TEMPLATES = [Path(__file__).parents[1] / each / "templates" for each in ("shop", "kit")]


def order_list(orders: pd.DataFrame, hour: float | None) -> pd.DataFrame:
    ordering = {"order_cases": "Cases", "order_units": "Units", "delivery_date": "Arrives"}
    columns = ordering if hour is None or orders["order_units"].any() else {}
    columns |= {"on_hand": "On hand"} | (
        {"on_order": "On order"} if orders["on_order"].any() else {}
    )
    columns |= {"expected_sales": "Expected sales", "expected_waste": "Expected waste"}
    if (orders["next_review"] != "").any():
        columns |= {"next_review": "Recount"}
    if (flagged := orders["warnings"] != "").any():
        orders = orders.assign(flag=flagged.map({True: "see warning", False: ""}))
        columns |= {"flag": "Check"}
    return shop.named(orders, columns)


def sticker_list(markdowns: pd.DataFrame) -> pd.DataFrame:
    columns = {"expiry_date": "Expires", "units": "Units", "regular_price": "Regular price"}
    return shop.named(markdowns, columns | {"discount": "Off", "new_price": "New price"})


def alarms(orders: pd.DataFrame) -> list[str]:
    """Each warning of the last check, once, with its items."""
    about: dict[str, list[str]] = {}
    advised = orders["status"] == OK
    for title, row, ok in zip(shop.titles(orders), orders.itertuples(), advised, strict=True):
        for text in warnings_of(row) if ok else ():
            about.setdefault(text, []).append(title)
    return [
        f"{', '.join(names) if len(names) <= 3 else counted(len(names), 'item')}: {text}"
        for text, names in about.items()
    ]


def remarks(orders: pd.DataFrame) -> list[str]:
    """Items without advice first, then the others' notes."""
    rows = list(zip(shop.titles(orders), orders["status"], orders["notes"], strict=True))
    failed = [f"{title} has no advice: {status}" for title, status, _ in rows if status != OK]
    return failed + [f"{title}: {notes}" for title, _, notes in rows if notes]


def cautions(orders: pd.DataFrame) -> list[str]:
    """What `calibrate` warned of."""
    said = shop.by_caution(orders, "fit_warnings")
    if tuned := (orders["solved_by"] == "tuned").sum():
        said.append(
            f"For {counted(tuned, 'item')}, the policy is tuned by simulation, not proved best."
        )
    return said


def _units(amounts: pd.Series, noun: str = "unit") -> str:
    total = float(amounts.sum())
    return f"{amount(total)} {noun}{'s' * (total != 1)}"


def conclusion(orders: pd.DataFrame, markdowns: pd.DataFrame, hour: float | None) -> list[str]:
    advised, actions = orders[orders["status"] == OK], []
    if ordered := (advised["order_units"] > 0).sum():
        actions.append(f"Order {_units(advised['order_units'])} of {counted(ordered, 'item')}.")
    elif hour is None:
        actions.append("Order nothing.")
    actions.append(f"Mark down {_units(markdowns['units']) if len(markdowns) else 'nothing now'}.")
    if advised["expired"].any():
        actions.append(f"Take {_units(advised['expired'], 'expired unit')} off the shelves.")
    trouble = []
    if flagged := (advised["warnings"] != "").sum():
        trouble.append(f"Check {counted(flagged, 'item')} marked ⚠ before you act.")
    if failed := len(orders) - len(advised):
        trouble.append(f"There is no advice for {counted(failed, 'item')}.")
    return [" ".join(actions) * bool(len(advised)), " ".join(trouble)]


def _outlook(advised: pd.DataFrame) -> str:
    sales, waste = (advised[f"expected_{each}"].sum() for each in ("sales", "waste_today"))
    sold, wasted = (f"{each:,.{0 if sales >= 10 else 1}f}" for each in (sales, waste))
    said = f"By closing, expect to sell {sold} units and throw away {wasted}."
    if (advised["next_review"] != "").any():
        said += " That relies on a recount at the times listed, and a new list made from it."
    return said * bool(len(advised))


def _table(frame: pd.DataFrame) -> dict[str, Any]:
    rows, numeric = cells(frame, FORMATS)
    return {"names": list(frame.columns), "rows": rows, "numeric": numeric}


def build(folder: Path) -> Path:
    facts = read_run(folder).facts
    orders, markdowns = (shop.read_csv(folder / f"{name}.csv") for name in ("orders", "markdowns"))
    later = {"warnings": "", "fit_warnings": orders["assumed"], "reason": "", "why": ""}
    later |= {"expected_waste_today": orders["expected_waste"], "supplier": ""}
    orders = orders.assign(**{name: it for name, it in later.items() if name not in orders})
    remove_report(folder)
    write_text(folder / "report.html", checklist(orders, markdowns, facts) + "\n")
    return folder / "report.html"


def checklist(
    orders: pd.DataFrame, markdowns: pd.DataFrame, facts: Mapping[str, Any], in_folder: bool = True
) -> str:
    hour, date = facts["hour"], dt.date.fromisoformat(facts["date"])
    time, advised = "opening" if hour is None else style.clock(hour), orders[orders["status"] == OK]
    folded = [("Stock and expected sales", list[str](), _table(order_list(advised, hour)))] + [
        (f"How {each['file']} was read", [shop.summary(each)], _table(shop.columns_of(each)))
        for each in facts["files"]
    ]
    notes = [*facts.get("notes", ()), *(note for each in facts["files"] for note in each["notes"])]
    environment = Environment(
        loader=FileSystemLoader(_TEMPLATES), autoescape=True, undefined=StrictUndefined
    )
    return (
        environment.overlay(trim_blocks=True)
        .get_template("sheet.html")
        .render(
            when=f"{date:%A} {date.day} {date:%B %Y}, at {time}",
            conclusion=conclusion(orders, markdowns, hour),
            sheets=[
                sheet_of(rows, markdowns[markdowns["store"] == store], hour is None)
                for store, rows in orders.groupby("store")
            ],
            outlook=_outlook(advised),
            cautions=notes + cautions(advised),
            folded=folded,
            in_folder=in_folder,
            version=__version__,
        )
    )
