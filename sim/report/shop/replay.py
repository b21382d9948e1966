"""The replay's page: money, waste and availability first, and then how far to trust them."""

from pathlib import Path
from typing import Any

import pandas as pd

from sim.report.kit import style
from sim.report.kit.folder import read_run
from sim.report.kit.page import Page
from sim.report.kit.style import number, percent
from sim.report.shop import common as shop
from sim.report.shop.common import counted, money
from sim.report.shop.forecast import date_axis, day_name, method, read_rows
from sim.retail.replay.stores import HINDSIGHT, LAST_WEEK, OWN, SELLBY, WEEKDAY_MEAN

# Each method's heading, its name in a sentence, and its colour.
_METHODS = {
    SELLBY: ("Sellby", "Sellby", style.BLUE),
    OWN: ("Your own", "your own orders", style.VERMILION),
    WEEKDAY_MEAN: ("Weekday mean", "the weekday mean with a safety margin", style.GREEN),
    LAST_WEEK: ("Last week", "ordering what sold on the same day last week", style.ORANGE),
    HINDSIGHT: ("Hindsight", "hindsight", style.GREY),
}
_LISTED = 200
_SHORTEST_CHECK = 20


def _range(row: Any) -> str:
    low, high = row["gain_low"], row["gain_high"]
    digits = 0 if max(abs(low), abs(high)) >= 10 else 2
    return f"{style.money(low, digits)} to {style.money(high, digits)}" if low == low else "–"


def _rival(totals: pd.DataFrame) -> pd.Series:
    """The shop's own orders if it gave them, and else the better rule of thumb."""
    rows = totals.set_index("method", drop=False)
    return rows.loc[OWN if OWN in rows.index else rows["gain"][[WEEKDAY_MEAN, LAST_WEEK]].idxmin()]


def _beside(summary: pd.DataFrame, rival: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Sellby's rows and the rival's, for the items that both have."""
    ours, theirs = (
        summary[summary["method"] == it].set_index(["store", "item"]) for it in (SELLBY, rival)
    )
    return ours.loc[theirs.index].reset_index(), theirs.reset_index()


def verdict(totals: pd.DataFrame, summary: pd.DataFrame) -> list[str]:
    rival = _rival(totals)
    ours = _beside(summary, rival["method"])[0].sum(numeric_only=True)
    gain, name = rival["gain"], _METHODS[rival["method"]][1]
    share = f" ({percent(abs(gain) / rival['earned'])})" if rival["earned"] > abs(gain) > 0 else ""
    how = (
        f"{money(abs(gain))}{share} {'more' if gain > 0 else 'less'} than" if gain else "as much as"
    )
    earned = (
        f"Sellby's orders would have earned {money(gain + rival['earned'])}, which is {how} {name}."
    )
    if rival["method"] != OWN:
        earned += " That is a rule of thumb, not what you ordered."
    if rival["gain_low"] != rival["gain_low"]:
        doubt = "Under three weeks are too few to tell that from luck."
    else:
        doubt = f"Allowing for luck, the gain lies between {_range(rival).replace(' to ', ' and ')}"
        clear = rival["gain_low"] > 0 or rival["gain_high"] < 0
        doubt += " (95% interval)" + ("." if clear else ", so neither is shown to be better.")
    wanted = ours["sold"] + ours["missed"]
    if not (ours["delivered"] and wanted):
        return [earned, "Sellby would have ordered nothing: see the notes."]
    return [
        earned,
        f"It would have thrown away {counted(ours['wasted'], 'unit')} against "
        f"{number(rival['wasted'], 0)}, and met {percent(ours['sold'] / wanted)} of demand against "
        f"{percent(rival['fill_rate'])}.",
        doubt,
    ]


def by_method(totals: pd.DataFrame) -> pd.DataFrame:
    rows = totals.set_index("method")
    rows = rows.loc[[each for each in _METHODS if each in rows.index]]
    rivals = ~rows.index.isin([SELLBY, HINDSIGHT])
    return pd.DataFrame(
        {
            "Orders": [_METHODS[each][0] for each in rows.index],
            "Earned": rows["earned"].map(money),
            "Wasted": rows["waste_rate"].map(percent),
            "Demand met": rows["fill_rate"].map(percent),
            "Sellby's gain": rows["gain"].map(lambda it: money(it, True)).where(rivals, ""),
            "95% interval": rows.apply(_range, axis=1).where(rivals, ""),
        }
    )


def cautions(items: pd.DataFrame) -> list[str]:
    return shop.by_caution(items, "warnings")


def _over_time(page: Page, days: pd.DataFrame) -> None:
    from sim.report.kit.figures import legend_below

    gains = days.pivot_table("gain", "date", "method", "sum").cumsum()
    caption = "How Sellby's gain over each other way of ordering built up. A rising line is a gain."
    with page.figure("gain", caption, (7, 3)) as ax:
        for name in (each for each in (OWN, WEEKDAY_MEAN, LAST_WEEK) if each in gains):
            heading, _, colour = _METHODS[name]
            ax.plot(gains[name], color=colour, label=f"Over: {heading.lower()}")
        ax.axhline(0, color=style.INK, linewidth=0.8)
        ax.set_ylabel("Gain so far")
        date_axis(ax)
        legend_below(ax)


def _by_item(page: Page, summary: pd.DataFrame, rival: str) -> None:
    ours, theirs = _beside(summary, rival)
    page.section("Each item", f"Sellby's results, and its gain over {_METHODS[rival][1]}.")
    columns = {
        "Gain": theirs["gain"].map(lambda it: money(it, True)),
        "Earned": ours["earned"].map(money),
        "Wasted": ours["waste_rate"].map(percent),
        "Demand met": ours["fill_rate"].map(percent),
        "95% interval": theirs.apply(_range, axis=1),
    }
    largest = theirs["gain"].abs().nlargest(_LISTED).index
    order = theirs["gain"][largest].sort_values(ascending=False).index
    page.table(pd.DataFrame({"Item": shop.titles(ours), **columns}).loc[order])
    if len(ours) > _LISTED:
        page.text(f"These are the {_LISTED} largest gains and losses. summary.csv has all.")


def _evidence(days: pd.DataFrame, sees: str) -> list[str]:
    """`days` are Sellby's rows for the days on which the store opened."""
    more = days[days["modelled"] & (days["demand"] > days["recorded"])]
    less = days[days["modelled"] & (days["demand"] < days["recorded"])]
    share = percent(1 - days["modelled"].mean(), 0)
    said = [f"Recorded: on {share} of the items' days, demand is what the file says was sold."]
    if len(more):
        units = counted((more["demand"] - more["recorded"]).sum(), "unit")
        said.append(
            f"Modelled: on {percent(len(more) / len(days), 0)} the item sold out, or seems to "
            f"have. Demand there is an estimate, {units} above the sales in all."
        )
    if len(less):
        units = counted((less["recorded"] - less["demand"]).sum(), "unit")
        said.append(
            f"Modelled: on {percent(len(less) / len(days), 0)} the shop cut its price. The {units} "
            "that the cuts are estimated to have added are left out of demand."
        )
    if stickered := (days["discount"] > 0).sum():
        said.append(
            f"Modelled: Sellby marked down on {counted(stickered, 'occasion')}, and sold "
            f"{counted(days['sold_marked'].sum(), 'unit')} that way. How customers answer stickers "
            "comes from the fit, or is assumed, and is not on record. The other methods mark "
            "nothing down."
        )
    else:
        said.append("Nothing is marked down, so each day sells the lesser of stock and demand.")
    seen = "those of its own store" if sees == "own_sales" else "all that the file records"
    return [
        *said,
        "Each order used only earlier days' sales: " + seen + ". Every "
        "method starts with an empty shelf. Customers who miss an item buy no other instead.",
    ]


def _accuracy(days: pd.DataFrame) -> list[str]:
    days = days[days["q90"] > 0]
    if len(days) < _SHORTEST_CHECK or not days["demand"].any():
        return ["There are too few days to say."]
    inside = days["demand"].between(days["q10"], days["q90"]).mean()
    said = [f"Demand fell in the forecast's range on {percent(inside, 0)} of days. The aim is 80%."]
    named = days[days["reason"] != ""]
    for what, rows in (("In all", days), ("On holidays and other unusual days", named)):
        if rows["demand"].any():
            forecast, demand = rows["mean"].sum(), rows["demand"].sum()
            said.append(
                f"{what}, {counted(forecast, 'unit')} were forecast and demand was "
                f"{number(demand, 0)} ({percent(forecast / demand - 1, signed=True)})."
            )
    return said


def build(folder: Path) -> Path:
    run = read_run(folder)
    days, summary, totals, items = (
        read_rows(folder / f"{name}.csv") for name in ("replay", "summary", "totals", "replayed")
    )
    days["date"] = pd.to_datetime(days["date"])
    first, last = days["date"].agg(["min", "max"])
    span = f"{counted(len(items), 'item')}, {day_name(first, True)} to {day_name(last, True)}"
    page = Page(folder, "What Sellby would have earned", verdict(totals, summary), span)
    table = by_method(totals)
    page.table(table.iloc[:, :4], highlight=[0])
    page.text(
        "Earned is takings less the cost of the goods, of storing them and of throwing them away, "
        "in the sales file's money. Weekday mean orders the mean of the last four such weekdays, "
        "with a safety margin. Hindsight knew each day's demand, which nobody can."
    )
    page.notes(run.facts["notes"] + cautions(items))
    page.section("How sure the gain is")
    page.table(table.iloc[1:-1, [0, 4, 5]].rename(columns={"Orders": "Against"}))
    _over_time(page, days)
    _by_item(page, summary, _rival(totals)["method"])
    ours = days[(days["method"] == SELLBY) & ~days["closed"]]
    if len(ours):
        page.section("What is recorded, and what is modelled")
        page.bullets(_evidence(ours, run.config.get("sees", "demand")))
        page.section("How good the forecast was", "Each day's, as made that morning.")
        page.bullets(_accuracy(ours))
    page.section("What it rests on")
    page.facts(method(run.config))
    facts = {"shelf_life": "Shelf life", "lead_time": "Lead time", "case_size": "Case"}
    facts |= {"price": "Latest price", "unit_cost": "Unit cost", "waste_cost": "Disposal"}
    page.table(shop.named(items.head(_LISTED), facts), formats={"Case": "g"})
    shop.add_reading(page, run.facts["files"])
    return page.write()
