"""What the sales say about each item, how well the fit matches them, and what was assumed."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sim.model.validation import WEEKDAYS
from sim.report.kit import style
from sim.report.kit.folder import read_run
from sim.report.kit.page import Page
from sim.report.shop import common as shop
from sim.report.shop.common import counted
from sim.retail.learn.calibrate.folder import FitFolder
from sim.retail.learn.fit.cautions import ASSUMED_FACTS, OK

DETAILED_ITEMS = 6
_MOST_FAILURES = 10
_COLUMNS = {
    "days": "Days",
    "mean_daily_units": "Sold a day",
    "current_daily_demand": "Demand now",
    "lost_share": "Lost to stock-outs",
    "regular_price": "Price",
    "markdown_share": "Marked down",
    "markdown_lift": "Markdown lift",
    "coverage_80": "Days in 80% band",
}
FORMATS = {
    "Days": ",.0f",
    **dict.fromkeys(("Sold a day", "Demand now"), ",.1f"),
    **dict.fromkeys(("Lost to stock-outs", "Marked down", "Days in 80% band"), ".0%"),
    "Markdown lift": "+z.0%",
}
_GLOSSARY = (
    "Demand now is what a full shelf at the regular price would sell on an average day. Markdown "
    "lift is the rise in sales, over both shelves, while the shop's usual markdown is on. The band "
    "is each day's forecast from the days before: about 80% of days should fall inside it, and "
    "more for slow sellers, as units are whole."
)


def overview(items: pd.DataFrame) -> pd.DataFrame:
    return shop.named(items, _COLUMNS)


def cautions(items: pd.DataFrame) -> list[str]:
    """Items that were not fitted, then each warning with the items that it is about."""
    titles, failed = pd.Series(shop.titles(items), items.index), items["status"] != OK
    said = [
        f"{title} was {status}"
        for title, status in zip(titles[failed], items["status"][failed], strict=True)
    ]
    if (unnamed := len(said) - _MOST_FAILURES) > 0:
        said[_MOST_FAILURES:] = [f"{unnamed:,} more were not fitted: see items.csv."]
    return said + shop.by_caution(items, "warnings")


def _conclusion(items: pd.DataFrame) -> list[str]:
    fitted = items[items["status"] == OK]
    if fitted.empty:
        return ["No item could be fitted. The notes say why."]
    demand = fitted["current_daily_demand"]
    who = "The item" if len(items) == 1 else counted(len(fitted), "item")
    of = f" of {len(items):,}" if len(fitted) < len(items) else ""
    verb = "is" if len(fitted) == 1 else "are"
    lines = [f"{who}{of} {verb} fitted, with demand now of {demand.sum():,.1f} units a day."]
    unmet = np.average(fitted["lost_share"], weights=fitted["fitted_daily_demand"])
    if unmet >= 0.005:
        lines.append(f"About {unmet:.0%} of past demand found the shelf empty.")
    if (lifts := fitted["markdown_lift"].dropna()).size:
        typical = "A markdown" if len(lifts) == 1 else "For the typical item, a markdown"
        lines.append(f"{typical} changes sales by {lifts.median():+z.0%} while it is on.")
    resting = fitted["warnings"].str.contains("|".join(ASSUMED_FACTS.values())).sum()
    share = "The advice" if len(fitted) == resting else f"Advice on {counted(resting, 'item')}"
    return [" ".join(lines), f"{share} will rest on assumed facts, listed below." * bool(resting)]


def _draw_days(ax: Any, daily: pd.DataFrame) -> None:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    days = daily.set_index("date").drop(columns=["store", "item"]).asfreq("D").interpolate()
    gap = daily.set_index("date")["units"].asfreq("D").isna()
    days[gap.groupby((~gap).cumsum()).transform("sum").gt(3) & gap] = np.nan
    ax.fill_between(
        days.index, days["low"], days["high"], color=style.SKY, alpha=0.3, lw=0, label="80% band"
    )
    ax.plot(days.index, days["forecast"], color=style.BLUE, lw=1, label="Fitted")
    ax.plot(daily["date"], daily["units"], ".", color=style.INK, ms=3, label="Observed")
    ax.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))
    ax.set(title="Day by day", ylabel="Units sold", ylim=(0, None))
    ax.legend(ncols=3, loc="lower right", bbox_to_anchor=(1, 0.98))


def _draw_weekdays(ax: Any, daily: pd.DataFrame) -> None:
    means = daily.groupby(daily["date"].dt.day_of_week)[["units", "forecast"]].mean()
    names = [WEEKDAYS[day][:3] for day in means.index]
    ax.bar(names, means["units"], color=style.RULE, label="Observed")
    ax.plot(names, means["forecast"], "o", color=style.BLUE, label="Fitted")
    ax.set(title="By weekday", ylabel="Units a day")
    ax.grid(axis="x", visible=False)


def _draw_hours(ax: Any, hourly: pd.DataFrame) -> None:
    middle = hourly["hour"] + 0.5
    ax.bar(middle, hourly["regular"], color=style.RULE, label="Regular price")
    ax.bar(
        middle,
        hourly["markdown"],
        bottom=hourly["regular"],
        color=style.ORANGE,
        label="Marked down",
    )
    total = hourly["fitted_regular"] + hourly["fitted_markdown"]
    ax.plot(middle, total, "o-", color=style.BLUE, ms=3, lw=1, label="Fitted")
    ax.plot(middle, hourly["footfall"] * total.sum(), "--", color=style.INK, lw=1, label="Footfall")
    ax.set(title="By hour", xlabel="Hour", ylabel="Units a day", ylim=(0, 1.4 * total.max()))
    ax.xaxis.get_major_locator().set_params(integer=True)
    ax.grid(axis="x", visible=False)
    ax.legend(ncols=4, loc="upper left", fontsize="x-small", columnspacing=0.8, handlelength=1.2)


def _story(item: Any, hourly: pd.DataFrame) -> str:
    demand, error = item.current_daily_demand, item.current_daily_demand_se
    said = [f"Demand is now {demand:,.1f} ± {error:,.1f} a day."]
    if not np.isnan(lift := item.markdown_lift):
        said.append(f"A markdown changes sales by {lift:+z.0%} ± {item.markdown_lift_se:.0%}.")
    if len(hourly):
        peak = hourly["hour"][hourly["footfall"].idxmax()]
        said.append(f"Footfall peaks in the hour from {style.clock(peak)}.")
    if len(hourly) and (marked := hourly["markdown"]).any():
        start = hourly["hour"][marked.cumsum() > marked.sum() / 4].min()
        if start > hourly["hour"].median():
            said.append(f"Most marked-down sales come after {style.clock(start)}.")
    return " ".join([*said, f"Its scenario is scenarios/{item.scenario}."])


def _item(page: Page, title: str, item: Any, tables: dict[str, pd.DataFrame]) -> None:
    values, daily, hourly = (
        table[(table["store"] == item.store) & (table["item"] == item.item)]
        for table in tables.values()
    )
    page.heading(title)
    page.text(_story(item, hourly))
    caption = "Observed sales against the fit. Grey bars are observed; blue is fitted."
    with page.figure(item.scenario.removesuffix(".yaml"), caption, (9, 5)) as whole:
        figure = whole.figure
        whole.remove()
        axes = figure.subplot_mosaic("aaaaa;bbccc" if len(hourly) else "a;b")
        _draw_days(axes["a"], daily)
        _draw_weekdays(axes["b"], daily)
        if len(hourly):
            _draw_hours(axes["c"], hourly)
    shown = values.iloc[:, 2:7].set_axis(
        ["Key", "Value", "Source", "Standard error", "Remark"], axis=1
    )
    page.table(shown, "Each value, and where it came from", {"Standard error": ".2g"}, folded=True)


def build(folder: Path) -> Path:
    facts, fit = read_run(folder).facts, FitFolder(folder)
    files, items = facts["files"], fit.items
    page = Page(folder, "Calibration", _conclusion(items), files[0]["file"])
    page.notes([*facts.get("notes", ()), *cautions(items)])
    page.section("Items", _GLOSSARY)
    ranked = items.assign(title=shop.titles(items)).sort_values(
        "units", ascending=False, kind="stable"
    )
    caption = f"All {len(items):,} items, best sellers first" if len(items) > 30 else ""
    page.table(overview(ranked), caption, FORMATS, folded=len(items) > 30)
    fitted = ranked[ranked["status"] == OK]
    if len(fitted):
        shown, intro = fitted.head(DETAILED_ITEMS), ""
        if len(fitted) > len(shown):
            intro = f"The {len(shown)} best sellers. To see another, calibrate with only.item=CODE."
        page.section("Observed against fitted", intro)
        codes = shown["item"].tolist()
        tables = {name: fit.table(name, codes) for name in ("values", "daily", "hourly")}
        for item in shown.itertuples():
            _item(page, str(item.title), item, tables)
    shop.add_reading(page, files)
    return page.write()
