"""The figures of the paper's experiments."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.ticker import MaxNLocator

from sim.report.kit import style
from sim.report.kit.figures import label_point, legend_below
from sim.report.kit.page import Page
from sim.report.kit.wording import LABELS
from sim.studies.paper.printed import MODELS

_STRATEGIES = {
    "none": style.colour("no_markdown"),
    **{name: style.colour(name) for name in ("delayed", "early", "complete")},
    "other": style.SKY,
}
_REDUCTIONS = {"recent": "#c6dbef", "continued": "#6baed6", "second": "#08519c"}
_MODELS = {
    "EPmax": style.BLUE,
    "EWT": style.PINK,
    "ECmin": style.ORANGE,
    "no_markdown": style.colour("no_markdown"),
}


def solvers(page: Page, table: pd.DataFrame) -> None:
    lines = (
        ("published", "paper_reduction", "KCDP, in the paper", "o--", style.GREY),
        ("published", "reduction", "KCDP (published), here", "o-", style.ORANGE),
        ("certified", "reduction", "certified, here", "o-", style.BLUE),
    )
    with page.figure("solvers", "Evaluations saved against BDP.", (9, 3.2)) as ax:
        for pruning, column, label, form, colour in lines:
            rows = table[table["pruning"] == pruning]
            ax.plot(rows["capacity"], 100 * rows[column], form, color=colour, label=label)
        ax.set(xlabel="Capacity", ylabel="Saved (%)", ylim=(0, 100))
        legend_below(ax)


def frontiers(page: Page, table: pd.DataFrame, models: pd.DataFrame) -> None:
    revenue = {"revenue": lambda rows: rows["revenue_regular"] + rows["revenue_markdown"]}
    printed = models[models["case"] == 1].pivot(index="model", columns="metric", values="paper")
    table, printed = table.assign(**revenue), printed.assign(**revenue)
    named = table[(table["case"] == 1) & table["alpha"].isin(MODELS.values())]
    ours = named.set_index(named["alpha"].map({alpha: name for name, alpha in MODELS.items()}))
    caption = "Each line runs from α = 0 to α = 1. The crosses are the paper's Case 1."
    with page.figure("frontiers", caption, (9, 4), ncols=2) as axes:
        for ax, metric in zip(axes, ("profit", "revenue"), strict=True):
            for (_, rows), form in zip(table.groupby("case"), ("o-", "s--"), strict=True):
                label = f"shortage cost {rows['shortage_cost'].iloc[0]:g}"
                ax.plot(rows["units_wasted"], rows[metric], form, markersize=4, label=label)
            ax.plot(printed["units_wasted"], printed[metric], "x", color=style.GREY, label="paper")
            for points, colour, lift in ((ours, style.BLUE, 7), (printed, style.GREY, -13)):
                for model, point in points.iterrows():
                    at = (point["units_wasted"], point[metric])
                    label_point(ax, model, at, (0, lift), color=colour, ha="center")
            ax.set(xlabel="Units wasted", ylabel=metric.capitalize())
            ax.margins(0.1)
        legend_below(ax)


def strategies(page: Page, table: pd.DataFrame) -> None:
    caption = (
        "Bars count paths by strategy, on the left scale. The line is the mean order, on the right."
    )
    with page.figure("strategies", caption, (9, 3.8), ncols=3, sharex=True) as axes:
        for ax, model in zip(axes, MODELS, strict=True):
            rows = table[table["model"] == model].set_index("stock_age_1")
            _stack(ax, rows, _STRATEGIES)
            ax.set(title=model, xlabel="One-day-old stock")
            orders = ax.twinx()
            orders.plot(rows["mean_order"], "o-", color=style.INK, markersize=3, linewidth=1.2)
            orders.set_ylim(0, 1.1 * table["mean_order"].max() or 1)
            orders.grid(False)
        axes[0].set_ylabel("Paths")
        orders.set_ylabel("Mean order")
        legend_below(ax)


def reductions(page: Page, table: pd.DataFrame) -> None:
    caption = "Paths on the last day, by strategy and by the stock of each age."
    with page.figure("reductions", caption, (9, 6.2), nrows=3, ncols=2, sharex="col") as axes:
        for pair, strategy in zip(axes, ("delayed", "early", "complete"), strict=True):
            for ax, age in zip(pair, (1, 2), strict=True):
                rows = table[(table["strategy"] == strategy) & (table["age"] == age)]
                ax.set_title(f"{strategy.capitalize()} markdown")
                _stack(ax, rows.set_index("stock"), _REDUCTIONS)
                if rows.empty:
                    ax.text(0.5, 0.5, "On no path", ha="center", transform=ax.transAxes)
                    ax.set_yticks([])
            pair[0].set_ylabel("Paths")
        pair[0].set_xlabel("One-day-old stock")
        pair[1].set_xlabel("Two-day-old stock")
        legend_below(ax, _REDUCTIONS)


def segments(page: Page, table: pd.DataFrame) -> None:
    caption = "The three objectives, and the best profit without markdowns."
    with page.figure("segments", caption, (9, 3.5), ncols=3) as axes:
        for ax, metric in zip(axes, ("profit", "units_wasted", "revenue_markdown"), strict=True):
            for model, colour in _MODELS.items():
                rows = table[table["model"] == model]
                shares = 100 * rows["quality_seekers"]
                ax.plot(shares, rows[metric], "o-", color=colour, markersize=4, label=model)
            ax.set(title=LABELS[metric], xlabel="Quality seekers (%)")
        legend_below(ax)


def _stack(ax: Any, rows: pd.DataFrame, colours: Mapping[str, str]) -> None:
    floor = pd.Series(0, rows.index)
    for column, colour in colours.items():
        ax.bar(rows.index, rows[column], bottom=floor, color=colour, label=column, linewidth=0)
        floor += rows[column]
    ax.set_ylim(0, 1.08 * max([1, *floor]))
    ax.xaxis.set_major_locator(MaxNLocator(7, integer=True))
    ax.grid(False, axis="x")
