"""The review's page: money, waste and sold-out days, then the items that lost most."""

from pathlib import Path

import pandas as pd

from sim.report.kit import style
from sim.report.kit.folder import read_run
from sim.report.kit.page import Page
from sim.report.kit.style import number, percent
from sim.report.shop import common as shop
from sim.report.shop.checklist import amount
from sim.report.shop.common import counted, money
from sim.report.shop.forecast import date_axis, day_name, read_rows

_ITEM = ["store", "item", "name"]
_LISTED, _DAYS_FOR_A_PICTURE = 15, 3


def verdict(days: pd.DataFrame) -> list[str]:
    total, out = days.sum(numeric_only=True), days[days["sold_out"]]
    known = days["delivered"].notna()
    goods = "the goods" if known.all() else "the goods, before any waste that is not on record"
    said = [
        f"You took {money(total['revenue'])}, and made {money(total['profit'])} after the cost of "
        f"{goods}."
    ]
    if total["delivered"]:
        share = percent(total["wasted"] / total["delivered"], 0)
        on_record, every = (each["date"].nunique() for each in (days[known], days))
        who = "You" if on_record == every else f"On the {counted(on_record, 'day')} on record, you"
        said.append(
            f"{who} threw away {counted(total['wasted'], 'unit')}, {share} of what came in, at a "
            f"cost of {money(total['lost_to_waste'])}."
        )
    if len(out):
        said.append(
            f"{counted(len(out[_ITEM].drop_duplicates()), 'item')} sold out, "
            f"{counted(len(out), 'time')} in all. "
            f"That missed about {counted(total['missed'], 'sale')}, worth "
            f"{money(total['lost_to_sell_outs'])} of profit."
        )
    return said + ["Nothing is known to have sold out."] * (not len(out))


def losses(days: pd.DataFrame) -> pd.DataFrame:
    """The items, by what waste and sell-outs cost them."""
    items = days.groupby(_ITEM, sort=False).sum(numeric_only=True, min_count=1).reset_index()
    items["lost"] = items["lost_to_waste"].fillna(0) + items["lost_to_sell_outs"]
    items = items.assign(title=shop.titles(items)).sort_values(
        "lost", ascending=False, kind="stable"
    )
    columns = {
        "Item": items["title"],
        "Lost": items["lost"].map(style.money),
        "Thrown away": items["wasted"].round(1).map(amount).replace("nan", "not known"),
        "Days sold out": items["sold_out"],
        "Profit": items["profit"].map(style.money),
    }
    return pd.DataFrame(columns)


def departures(days: pd.DataFrame) -> pd.DataFrame:
    """The days on which something else came than the list had ordered, the largest first."""
    gap = (days["delivered"] - days["advised"]).abs()
    days = days.assign(title=shop.titles(days)).loc[
        gap[gap > 1e-6].sort_values(ascending=False, kind="stable").index
    ]
    columns = {"Item": days["title"], "Day": [day_name(each) for each in days["date"]]}
    named = {"advised": "Listed", "delivered": "Came", "sold": "Sold", "wasted": "Binned"}
    return pd.DataFrame(columns | {heading: days[it].map(amount) for it, heading in named.items()})


def _by_day(page: Page, days: pd.DataFrame) -> None:
    from sim.report.kit.figures import legend_below

    totals = days.groupby("date")[["sold", "wasted", "mean"]].sum(min_count=1)
    with page.figure(
        "days", "Units of all items, beside each morning's forecast.", (5.5, 2.8)
    ) as ax:
        ax.bar(totals.index, totals["sold"], color=style.BLUE, label="Sold")
        ax.bar(
            totals.index,
            totals["wasted"].fillna(0),
            bottom=totals["sold"],
            color=style.ORANGE,
            label="Thrown away",
        )
        ax.plot(totals.index, totals["mean"], "o", color=style.INK, markersize=4, label="Forecast")
        date_axis(ax)
        legend_below(ax)


def build(folder: Path) -> Path:
    days = read_rows(folder / "review.csv")
    days["date"] = pd.to_datetime(days["date"])
    first, last = days["date"].agg(["min", "max"])
    span = " to ".join(dict.fromkeys(day_name(each, True) for each in (first, last)))
    page = Page(folder, "How it went", verdict(days), span)
    page.notes(read_run(folder).facts["notes"])
    page.section(
        "The items that lost most",
        "Lost is the cost of what was thrown away, and the profit on the sales that were missed. "
        "Some of each is the price of not knowing tomorrow's demand.",
    )
    page.table(losses(days).head(_LISTED))
    page.section("Where the shop departed from the list")
    if len(departed := departures(days)):
        page.text(
            f"This happened {counted(len(departed), 'time')}, as deliveries, counts or sales show."
        )
        page.table(departed.head(_LISTED))
    else:
        page.text("Nothing in the book shows a departure, so the lists are taken as followed.")
    if days["date"].nunique() >= _DAYS_FOR_A_PICTURE:
        page.section("Day by day")
        _by_day(page, days)
    if len(told := days[days["q90"] > 0]):
        below = ((told["sold"] < told["q10"]) & ~told["sold_out"]).sum()
        page.text(
            f"Of {counted(len(told), 'forecast')}, sales fell below the range of "
            f"{number(below, 0)}. "
            "About one in ten should. review.csv has every item and day."
        )
    return page.write()
