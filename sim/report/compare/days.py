"""A comparison through time: day by day, by weekday, and by hour."""

from typing import Any

import pandas as pd
import seaborn as sns
from matplotlib.ticker import MaxNLocator

from sim.model.validation import WEEKDAYS
from sim.report.compare.findings import Findings
from sim.report.kit.figures import legend_below
from sim.report.kit.page import Page
from sim.report.kit.style import clock, label, palette, plain_name
from sim.report.kit.wording import LABELS

_DAYS_SHOWN = 28
_PATHS_SEARCHED = 200


def day_by_day(page: Page, found: Findings) -> None:
    days, caption = _typical_days(page, found)
    if days.empty:
        return
    shown = days[days["day"] < days["day"].min() + _DAYS_SHOWN]
    if len(shown) < len(days):
        caption += f" The first {_DAYS_SHOWN} counted days are shown."
    page.section("Day by day")
    panels = _panels(found)
    with page.figure("days", caption, (9, 5.4), nrows=2, ncols=2, sharex=True) as axes:
        for ax, (column, title) in zip(axes.flat, panels.items(), strict=True):
            _lines(shown, "day", column, found, ax)
            ax.set(title=title, xlabel="Day", ylabel="")
            ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        legend_below(ax, _legend(found))


def weekdays(page: Page, found: Findings) -> None:
    if found.scenario.cycle == 1 or (days := _mean_days(page)).empty:
        return
    panels = _panels(found)
    week = days.groupby(["policy", "weekday"], sort=False)[list(panels)].mean().reset_index()
    page.section("Through the week")
    caption = "Means for each weekday. An order is counted, and paid, on the day it is placed."
    with page.figure("weekdays", caption, (9, 5.4), nrows=2, ncols=2, sharex=True) as axes:
        for ax, (column, title) in zip(axes.flat, panels.items(), strict=True):
            _lines(week, "weekday", column, found, ax)
            ax.set(title=title, xlabel="", ylabel="")
            ax.set_xticks(range(7), [day[:3] for day in WEEKDAYS])
        legend_below(ax, _legend(found))


def hours(page: Page, found: Findings) -> None:
    scenario = found.scenario
    if not (scenario.markdown.review_hours and (page.folder / "by_hour.parquet").exists()):
        return
    panels = {
        "on_sale": "Days with a markdown on, %",
        "units_regular": "Full-price units a day",
        "units_markdown": "Marked-down units a day",
    }
    parts = pd.read_parquet(page.folder / "by_hour.parquet")
    parts = parts.groupby(["policy", "review"], sort=False)[list(panels)].mean().reset_index()
    parts["on_sale"] *= 100
    ends = (*scenario.markdown.review_hours, scenario.store.closes)
    spans = [
        f"{clock(a)}\nto {clock(b)}" for a, b in zip(scenario.decision_hours, ends, strict=True)
    ]
    page.section("Through the day")
    caption = "Means for each part of the day, from one decision to the next."
    with page.figure("hours", caption, (9, 3.6), ncols=3) as axes:
        for ax, (column, title) in zip(axes, panels.items(), strict=True):
            colours = palette(found.summary.index)
            sns.barplot(
                parts, x="review", y=column, hue="policy", palette=colours, saturation=1, ax=ax
            )
            ax.set(title=title, xlabel="", ylabel="", ylim=(0, None))
            labels = spans if len(spans) < 5 else list(map(clock, scenario.decision_hours))
            ax.set_xticks(range(len(spans)), labels, rotation=0 if len(spans) < 5 else 90)
        legend_below(ax, _legend(found))


def _legend(found: Findings) -> dict[str, str]:
    return {label(name): colour for name, colour in palette(found.summary.index).items()}


def _panels(found: Findings) -> dict[str, str]:
    middle = "units_markdown" if found.scenario.markdown.discounts else "units_short"
    units = {name: LABELS[name] for name in ("units_ordered", middle, "units_wasted")}
    return units | {found.metric: f"The day's {found.measure}"}


def _mean_days(page: Page) -> pd.DataFrame:
    if (page.folder / "by_day.parquet").exists():
        return pd.read_parquet(page.folder / "by_day.parquet")
    daily = pd.read_parquet(page.folder / "daily.parquet")  # All that a sweep's point keeps.
    if daily.empty:
        return daily
    return daily[~daily["warmup"]].groupby(["policy", "day"], sort=False).mean().reset_index()


def _typical_days(page: Page, found: Findings) -> tuple[pd.DataFrame, str]:
    """The kept path on which the best policy does as it usually does; else the mean day."""
    if found.exact or not found.run.settings.keep_paths:
        how = "Expected values for each day." if found.exact else "Means over all paths."
        return _mean_days(page), how
    columns = ["policy", "replication", "day", *_panels(found)]
    counted = [("replication", "<", _PATHS_SEARCHED), ("warmup", "==", False)]
    daily = pd.read_parquet(page.folder / "daily.parquet", columns=columns, filters=counted)
    totals = daily[daily["policy"] == found.best].groupby("replication")[found.metric].sum()
    path = (totals - totals.median()).abs().idxmin()
    best = plain_name(found.best)
    caption = f"One typical run: path {path}, where {best} has a middling {found.measure}."
    same = " Every policy meets the same customers." if found.differences is not None else ""
    return daily[daily["replication"] == path], caption + same


def _lines(frame: pd.DataFrame, x: str, y: str, found: Findings, ax: Any) -> None:
    names = list(found.summary.index)
    sns.lineplot(
        frame,
        x=x,
        y=y,
        hue="policy",
        hue_order=names,
        palette=palette(names),
        size="policy",
        sizes={name: 2.6 if name == found.best else 1.2 for name in names},
        marker="o",
        markersize=3.5,
        markeredgewidth=0,
        estimator=None,
        ax=ax,
    )
    ax.update_datalim([(frame[x].min(), 0)])  # Else a steady state's flat lines look far apart.
    ax.autoscale_view()
    if not frame[y].any():
        ax.set_ylim(-0.05, 1)  # Else the axis shows negative units.
