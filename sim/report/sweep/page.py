"""The report of a sweep: lines for one key, heat maps for two, and facets beyond."""

from collections.abc import Sequence
from itertools import islice, product
from pathlib import Path
from textwrap import fill
from typing import Any

import pandas as pd
import seaborn as sns
from matplotlib.colors import ListedColormap

from sim.report.kit.figures import legend_below
from sim.report.kit.page import Page
from sim.report.kit.style import RULE, digits_for, label, number, palette, plain_name
from sim.report.kit.wording import axis_label, difference
from sim.report.sweep.words import TIE, Sweep

_MAX_FACETS = 12
_MAX_ROWS = 500
_MARKERS = "osD^vP*X"
Facets = Sequence[tuple[str, pd.DataFrame]]


def build(folder: Path) -> Path:
    found = Sweep.read(folder)
    page = Page(folder, "Sweep results", found.conclusion(), found.subtitle)
    page.notes(found.notes(folder))
    if len(found.failed):
        page.section("Points that failed", "Running the sweep again retries them.")
        page.table(found.failed.drop(columns=["status", "folder"]).head(_MAX_ROWS))
    if found.plottable and len(found.keys) == 1:
        _one_key(page, found, found.keys[0])
    elif found.plottable and found.keys:
        _several_keys(page, found)
    table = found.table().rename(columns=label)
    page.section("Every point")
    caption = f"Each point's {found.noun if found.plottable else 'status'}."
    if found.plottable and found.noun != "score" and found.run.scenario.horizon:
        caption += " It is net of a charge for stock left at the end."
    caption += f" These are the first {_MAX_ROWS}." if len(table) > _MAX_ROWS else ""
    page.table(table.head(_MAX_ROWS), caption + " summary.csv has all.", folded=len(table) > 40)
    if "scenario" in found.run.config:
        engine = {"Engine": found.run.config["engine"], "Seed": found.run.settings.seed}
        page.assumptions(found.run.scenario, engine)
        page.text("These are the first point's settings. The swept keys vary.")
    return page.write()


def _one_key(page: Page, found: Sweep, key: str) -> None:
    rows, metric = found.rows, found.metric
    page.section(axis_label(key))
    sampled = f"{metric}_se" in rows and bool(rows[f"{metric}_se"].gt(0).any())
    caption = f"The {found.noun} at each point" + (", with 95% intervals." if sampled else ".")
    with page.figure("sweep_objective", caption) as ax:
        _lines(ax, found, rows, key, metric)
        ax.set_ylabel(found.noun.capitalize())
        legend_below(ax)
    rates = {"waste_rate": "Waste, % of units ordered", "fill_rate": "Availability, % of demand"}
    _panels(page, found, key, ("sweep_waste", "Waste and availability at each point."), rates)
    if found.ranked and "objective_diff" in rows:
        gaps = {"objective_diff": "Gain", "units_wasted_diff": "Units wasted"}
        gaps["fill_rate_diff"] = "Availability, in points"
        caption = f"Differences from {_baseline(found)}" + ", with paired 95% intervals" * sampled
        _panels(page, found, key, ("sweep_differences", f"{caption}."), gaps)


def _panels(page: Page, found: Sweep, key: str, named: tuple[str, str], titles: dict) -> None:
    rows = found.rows.copy()
    shares = [column for column in rows if "_rate" in column and column not in found.keys]
    rows[shares] *= 100
    if panels := {column: title for column, title in titles.items() if column in rows}:
        with page.figure(*named, (9, 3.6), ncols=len(panels), squeeze=False) as axes:
            for ax, (column, title) in zip(axes.flat, panels.items(), strict=True):
                _lines(ax, found, rows, key, column)
                ax.set_title(title)
            legend_below(axes[0, 0])


def _baseline(found: Sweep) -> str:
    names = found.rows["baseline"].unique()
    return plain_name(names[0]) if len(names) == 1 else "the baseline"


def _lines(ax: Any, found: Sweep, rows: pd.DataFrame, key: str, column: str) -> None:
    colours = palette(found.rows[found.series])
    lines(ax, rows, (key, column), found.levels(key), found.series, colours)


def lines(
    ax: Any,
    rows: pd.DataFrame,
    axes: tuple[str, str],
    levels: list[str],
    series: str,
    colours: dict,
) -> None:
    """A line for each of `series`, along the `levels` of a key, with any intervals."""
    key, column = axes
    numbers = pd.to_numeric(pd.Series(levels), errors="coerce")
    numeric = bool(numbers.notna().all())
    places = dict(zip(levels, numbers if numeric else range(len(levels)), strict=True))
    for at, (name, colour) in enumerate(colours.items()):
        line = rows[rows[series] == name].assign(x=lambda it: it[key].map(places))
        line = line.sort_values("x")
        x = line["x"] + (0 if numeric else 0.5 * (at + 0.5) / len(colours) - 0.25)
        looks = {"color": colour, "linestyle": "-" if numeric else "", "label": label(name)}
        marker = _MARKERS[at % len(_MARKERS)] if len(levels) <= 40 or not numeric else ""
        ax.plot(x, line[column], marker=marker, markersize=5, **looks)
        if f"{column}_se" in line and line[f"{column}_se"].gt(0).any():
            reach = 1.96 * line[f"{column}_se"]
            low = line.get(f"{column}_low", line[column] - reach)
            high = line.get(f"{column}_high", line[column] + reach)
            band = ax.fill_between if numeric else ax.vlines
            band(x, low, high, color=colour, alpha=0.2 if numeric else 1)
    if not numeric:
        ax.set_xticks(range(len(levels)), map(_short, levels), rotation=20 * (len(levels) > 3))
    ax.set_xlabel(fill(axis_label(key), 32))


def _short(value: str) -> str:
    return value if len(value) <= 24 else f"{value[:8]}…{value[-15:]}"


def _several_keys(page: Page, found: Sweep) -> None:
    # The two keys with the most values make the axes, and the rest make the facets.
    across, down, *rest = sorted(found.keys, key=lambda key: -len(found.levels(key)))
    frame, metric = (down, across), found.metric
    winners, whose = found.winners(), "The winner's" if found.ranked else "The"

    def facets(rows: pd.DataFrame) -> Facets:
        combos = islice(product(*map(found.levels, rest)), _MAX_FACETS)
        return [
            (
                "\n".join(f"{key}={_short(it)}" for key, it in zip(rest, combo, strict=True)),
                rows[(rows[rest] == list(combo)).all(axis=1)],
            )
            for combo in combos
        ]

    if found.ranked:
        page.section("Which policy wins where")
        races = {"All policies": winners}
        races |= {"Fixed rules only": found.winners(True)} if found.has_rules else {}
        if rest:
            for title, rows in races.items():
                _winner_maps(page, found, facets(rows), frame, f"{title}: the best at each point.")
        else:
            _winner_maps(page, found, list(races.items()), frame, "The best at each point.")
    page.section(f"The {found.noun} across the grid")
    if rest and len(found.points.drop_duplicates(rest)) > _MAX_FACETS:
        page.text(f"The first {_MAX_FACETS} facets are drawn; the table has every point.")
    if rest:
        _heat_maps(page, found, facets(winners), frame, metric, f"{whose} {found.noun}.")
    else:
        each = list(found.rows.groupby(found.rows[found.series].map(label), sort=False))
        caption = f"The {found.noun}, on one colour scale."
        _heat_maps(page, found, each[:_MAX_FACETS], frame, metric, caption)
    if found.ranked and "objective_diff" in winners:
        caption = f"The winner's gain over {_baseline(found)}."
        _heat_maps(page, found, facets(winners), frame, "objective_diff", caption)
    if found.ranked and "fill_rate_diff" in winners:
        caption = f"The winner less {_baseline(found)}, with paired 95% intervals where simulated."
        page.table(_paired(found, winners.head(_MAX_ROWS)), caption, folded=True)
    if "waste_rate" in winners:
        waste = facets(winners.assign(waste_rate=100 * winners["waste_rate"]))
        _heat_maps(page, found, waste, frame, "waste_rate", f"{whose} waste, % of units ordered.")


def _paired(found: Sweep, winners: pd.DataFrame) -> pd.DataFrame:
    rows = winners.assign(**winners.filter(like="fill_rate_diff") * 100)
    table = rows[found.keys].assign(Policy=rows["policy"].map(label))
    titles = {
        "objective": "Gain",
        "units_wasted": "Units wasted",
        "fill_rate": "Availability, points",
    }
    for metric, title in titles.items():
        table[title] = rows.apply(difference, axis=1, column=f"{metric}_diff")
    return table


def _grid(found: Sweep, rows: pd.DataFrame, frame: tuple[str, str], column: str) -> pd.DataFrame:
    down, across = frame
    grid = rows.drop_duplicates(list(frame)).pivot(index=down, columns=across, values=column)
    grid = grid.reindex(index=found.levels(down)[::-1], columns=found.levels(across))
    return grid.astype(float).rename(index=_short, columns=_short)


def _layout(found: Sweep, panels: int, frame: tuple[str, str]) -> dict[str, Any]:
    rows, cells = (len(found.levels(key)) for key in frame)
    columns = min(panels, 3 if cells <= 5 and panels != 4 else 2)
    lines = -(-panels // columns)
    size = (9 if columns > 1 or cells > 8 else 5.5, lines * min(1.3 + 0.33 * rows, 4) + 0.3)
    return {"size": size, "nrows": lines, "ncols": columns, "squeeze": False}


def _heat_maps(
    page: Page, found: Sweep, facets: Facets, frame: tuple[str, str], column: str, caption: str
) -> None:
    values = pd.concat([rows[column] for _, rows in facets])
    if values.isna().all():
        return
    digits, layout = digits_for(values), _layout(found, len(facets), frame)
    scale = {"vmin": values.min(), "vmax": values.max()}
    with page.figure(f"sweep_{column}", caption, **layout) as axes:
        for ax, (title, rows) in zip(axes.flat, facets, strict=False):
            grid = _grid(found, rows, frame, column)
            fits = grid.shape[1] * layout["ncols"] <= 16 and len(grid) <= 14
            text = grid.map(lambda value: number(value, digits)) if fits else False
            looks = {"annot": text, "fmt": "", "annot_kws": {"size": 8}, "cbar": not fits}
            cmap = "Oranges" if column == "waste_rate" else "Blues"
            sns.heatmap(grid, cmap=cmap, ax=ax, **looks, **scale)
            _tidy(ax, title)
        for ax in axes.flat[len(facets) :]:
            ax.remove()


def _winner_maps(
    page: Page, found: Sweep, facets: Facets, frame: tuple[str, str], caption: str
) -> None:
    colours = palette(found.rows["policy"]) | {TIE: RULE}
    layout = _layout(found, len(facets), frame)
    names = list(colours)
    shown = [fill(label(name), 11, max_lines=3, placeholder="…") for name in names]
    scale = {"cmap": ListedColormap(list(colours.values())), "vmin": -0.5, "vmax": len(names) - 0.5}
    with page.figure("sweep_winner", caption, **layout) as axes:
        for ax, (title, rows) in zip(axes.flat, facets, strict=False):
            grid = _grid(found, rows.assign(at=rows["winner"].map(names.index)), frame, "at")
            fits = grid.shape[1] * layout["ncols"] <= 9 and len(grid) <= 14
            text = grid.map(lambda at: shown[int(at)], na_action="ignore") if fits else False
            looks = {"annot": text, "fmt": "", "annot_kws": {"size": 7}, "linewidths": 0.5}
            sns.heatmap(grid, cbar=False, ax=ax, **looks, **scale)
            _tidy(ax, title)
        for ax in axes.flat[len(facets) :]:
            ax.remove()
        won = {name for _, rows in facets for name in rows["winner"]}
        legend_below(axes[0, 0], {label(name): colours[name] for name in names if name in won})


def _tidy(ax: Any, title: str) -> None:
    ax.set_title(title, fontsize=9.5)
    ax.tick_params(axis="y", labelrotation=0)
    ax.set(xlabel=axis_label(ax.get_xlabel()), ylabel=fill(axis_label(ax.get_ylabel()), 28))
    ax.grid(visible=False)
