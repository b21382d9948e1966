"""A policy as people can read it: heat maps of the morning, and tables for the reviews."""

from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.colors import ListedColormap

from sim.model.scenario import Scenario
from sim.model.validation import WEEKDAYS
from sim.report.kit.assumptions import count, listed, off
from sim.report.kit.figures import legend_below
from sim.report.kit.page import Page
from sim.report.kit.style import INK, clock, plain_name

_MARKS = {
    "Nothing marked": "#f0f2f4",
    "Last-day stock": "#fee391",
    "Last-day and younger stock": "#fe9929",
    "Younger stock only": "#bcbddc",
}


def policy_views(page: Page, decisions: pd.DataFrame, scenario: Scenario, optimal: bool) -> None:
    """Sections from the rows of `sim.studies.compare_decisions.decisions`."""
    name = "the optimal policy" if optimal else plain_name(str(decisions["policy"].iloc[0]))
    mornings, reviews = decisions[decisions["review"] == 0], decisions[decisions["review"] > 0]
    if len(mornings):
        page.section(f"What {name} does in the morning")
        if scenario.product.shelf_life == 1:
            _orders(page, mornings, scenario)
        else:
            _heat_maps(page, mornings, scenario)
    if len(reviews):
        _pin_up(page, reviews, scenario, name)


def _day_name(weekday: int, scenario: Scenario) -> str:
    return WEEKDAYS[weekday] if scenario.cycle > 1 else "Any day"


def _orders(page: Page, mornings: pd.DataFrame, scenario: Scenario) -> None:
    mornings = mornings.sort_values("weekday")
    table = {
        "Day": [_day_name(day, scenario) for day in mornings["weekday"]],
        "Order": mornings["order"].to_numpy(),
        "Price at opening": [_sticker(row, 1) for row in mornings.itertuples()],
    }
    lead_time = scenario.supply.lead_time
    arrives = f" An order arrives after {count(lead_time, 'day')}." if lead_time else ""
    page.table(pd.DataFrame(table), "Nothing keeps overnight, so each day starts afresh." + arrives)


def _heat_maps(page: Page, rows: pd.DataFrame, scenario: Scenario) -> None:
    life, oldest = scenario.product.shelf_life, 1 << (scenario.product.shelf_life - 1)
    has_old, has_young = (rows["mark"] & oldest) > 0, (rows["mark"] & ~oldest) > 0
    rows = rows.assign(kind=np.select([has_old & has_young, has_old, has_young], [2, 1, 3], 0))
    orders, kinds, discounts = (
        rows.pivot(index="younger", columns="last_day", values=column).iloc[::-1]
        for column in ("order", "kind", "discount")
    )
    panels = 2 if scenario.markdown.discounts else 1
    size = (9 if panels == 2 else 6, 1.3 + 0.4 * (panels - 1) + max(0.21 * len(orders), 0.5))
    looks: dict[str, Any] = {"cbar": False, "linewidths": 0.4, "xticklabels": 1, "yticklabels": 1}
    younger = {2: "Delivered today", 3: "Units a day old"}.get(life, "Younger units on hand")
    with page.figure("policy", _context(rows, scenario), size, ncols=panels, squeeze=False) as axes:
        small = {"size": 7.5 if orders.max().max() < 100 else 6}
        sns.heatmap(
            orders, annot=True, fmt=".0f", cmap="Blues", annot_kws=small, ax=axes[0, 0], **looks
        )
        axes[0, 0].set_title("Units to order")
        if panels == 2:
            text = discounts.map(lambda share: "" if share != share else f"{100 * share:.3g}")
            looks |= {"cmap": ListedColormap(list(_MARKS.values())), "vmin": 0, "vmax": 3}
            ink = {"size": 7.5, "color": INK}
            sns.heatmap(kinds, annot=text, fmt="", annot_kws=ink, ax=axes[0, 1], **looks)
            axes[0, 1].set_title("What to mark, and % off")
            used = [it for kind, it in enumerate(_MARKS.items()) if (rows["kind"] == kind).any()]
            legend_below(axes[0, 1], dict(used))
        for ax in axes.flat:
            ax.set(xlabel="Units on their last day", ylabel=younger if len(orders) > 1 else "")
            ax.tick_params(labelsize=8, labelrotation=0, labelleft=len(orders) > 1)
            ax.grid(visible=False)


def _context(rows: pd.DataFrame, scenario: Scenario) -> str:
    first = rows.iloc[0]
    when = f"Day {first['day']}" if scenario.horizon else "Any morning"
    if scenario.cycle > 1:
        weekday = WEEKDAYS[first["weekday"]]
        when = f"{when}, a {weekday}" if scenario.horizon else f"{weekday} morning"
    given = ["nothing marked yet"] if scenario.markdown.discounts else []
    if scenario.supply.lead_time and scenario.product.shelf_life > 2:
        given.append(f"a delivery of {count(first['stock_age_0'], 'unit')} besides")
    if scenario.supply.lead_time > 1:
        given.append(f"{count(first.filter(like='in_transit').sum(), 'unit')} on order")
    if scenario.product.shelf_life > 3:
        given.append("younger stock spread over its ages as usual")
    if scenario.markdown.per_batch:
        given.append("the deepest discount shown where batches differ")
    return when + (f", with {listed(given)}." if given else ".")


def _pin_up(page: Page, reviews: pd.DataFrame, scenario: Scenario, name: str) -> None:
    life = scenario.product.shelf_life
    intro = f"What {name} does. Count the units that expire tonight, and read off the discount."
    if life > 1:
        intro += " The tables assume that other stock and orders are at their usual level."
    page.section(f"To pin up: markdowns for {scenario.name}", intro, new_sheet=True)
    for hour, rows in reviews.groupby("hour"):
        for in_force, part in rows.groupby(rows["discount_in_force"].fillna(-1)):
            table = review_table(part, scenario)
            starred = table.map(lambda text: text.endswith("*")).any().any()
            star = "* Mark younger batches too: decisions.csv says which." if starred else ""
            if in_force < 0:
                page.heading(f"At {clock(hour)}, if nothing is marked yet")
                page.table(table, star)
            elif (part["discount"] > in_force).any() or starred:
                page.heading(f"At {clock(hour)}, if it is already {off(in_force)} off")
                page.table(table, star)
            else:
                page.text(f"At {clock(hour)}, if it is already {off(in_force)} off, leave it.")


def review_table(rows: pd.DataFrame, scenario: Scenario) -> pd.DataFrame:
    """Ranges of units left against weekdays, with the price to set in each cell."""
    life = scenario.product.shelf_life
    rows = rows.assign(text=[_sticker(row, life) for row in rows.itertuples()])
    grid = rows.pivot(index="last_day", columns="weekday", values="text").ffill().fillna("–")
    starts = grid[(grid != grid.shift()).any(axis=1)]
    firsts = [1, *starts.index[1:]]
    spans = [
        f"{first}" if after == first + 1 else f"{first} to {after - 1}"
        for first, after in zip(firsts, firsts[1:], strict=False)
    ]
    days = [_day_name(day, scenario) for day in starts.columns]
    table = pd.DataFrame(starts.to_numpy(), columns=days)
    table.insert(0, "Units left", [*spans, f"{firsts[-1]} or more"])
    return table


def _sticker(row: Any, life: int) -> str:
    if not row.mark:
        return "full price"
    oldest = 1 << (life - 1)
    if not row.mark & oldest:
        return f"{off(row.discount)} off younger stock only*"
    return f"{off(row.discount)} off" + ("*" if row.mark != oldest else "")
