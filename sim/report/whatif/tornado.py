"""The what-if report with no change given: which assumptions matter most."""

from pathlib import Path
from typing import Any

import pandas as pd

from sim.model.scenario import Scenario
from sim.report.kit import style
from sim.report.kit.assumptions import listed
from sim.report.kit.figures import label_point, legend_below, zero_line
from sim.report.kit.folder import read_run
from sim.report.kit.page import Page
from sim.report.kit.style import number
from sim.report.kit.wording import (
    KEY_NAMES,
    LABELS,
    amount,
    bottom_line,
    caveats,
    difference,
    direction,
    method,
    noun,
    period,
    the,
)

_COLOURS = {"low": style.ORANGE, "high": style.BLUE}


def build(folder: Path) -> Path:
    run, table = read_run(folder), pd.read_csv(folder / "tornado.csv")
    scenario, metric = run.scenario, bottom_line(run.scenario)
    subtitle = f"{scenario.name}, over {period(scenario, run.settings)}"
    page = Page(folder, "Which assumptions matter", conclusion(table, scenario), subtitle)
    page.notes(run.facts["notes"])
    for column in (metric, "units_wasted") if len(table) > 1 else ():
        page.section(
            LABELS[column], "One assumption moves at a time. All else that you stated is held."
        )
        _draw(page, table, column)
    page.section("Each side", f"Differences in {noun(metric)} from the baseline.")
    page.table(overview(table, scenario), "A dash: that policy cannot run, or was not sought.")
    page.assumptions(scenario, method(table, run.settings))
    return page.write()


def from_practice(table: pd.DataFrame) -> bool:
    """Whether the baseline is the shop's stated practice. Older folders lack the column."""
    return "practice" in table and bool(table["practice"].iloc[0])


def _alike(table: pd.DataFrame) -> pd.DataFrame:
    """The rows that show a side's own effect. The best policy beats a practice on every side."""
    return table[table["practice"]] if from_practice(table) else table


def conclusion(table: pd.DataFrame, scenario: Scenario) -> list[str]:
    metric = bottom_line(scenario)
    sides, base = _sides(table, metric), number(table[metric].iloc[0])
    if sides.empty:
        return [f"None of these assumptions can be varied, so {noun(metric)} stays at {base}."]
    alike = _alike(table)
    moving = alike.loc[alike[f"{metric}_diff"].round(1).abs() > 0, "key"]
    if moving.empty:
        return [f"None of these assumptions moves {noun(metric)} from {base}.", caveats(table)]
    first, *rest = (the(key) for key in sides["key"][sides["key"].isin(moving)].unique()[:3])
    moves = [
        f"{number(side[metric])} at {side['value']:.4g}"
        for _, side in sides[sides["key"] == sides["key"].iloc[0]].iterrows()
    ]
    lines = [
        f"What matters most is {first}: {noun(metric)} is {base} at today's "
        f"{sides['value_before'].iloc[0]:.4g}, but {listed(moves)}.",
        f"Next in weight: {listed(rest)}." if rest else "",
    ]
    gains = sides[f"{metric}_adapting"]
    if from_practice(table):
        today, column = table.iloc[0], f"{metric}_adapting"
        lines[1] += (
            f" These are for today's practice. As things stand, the best policy found makes "
            f"{amount(today, column)} {direction(today[column], 'more', 'less')}."
        )
    elif round(gains.max(), 1) > 0:
        best = sides.loc[gains.idxmax()]
        lines[1] += (
            f" Adapting the policy is worth most, {number(gains.max())}, when {the(best['key'])} "
            f"goes from {best['value_before']:.4g} to {best['value']:.4g}."
        )
    return [lines[0], lines[1].strip(), caveats(table)]


def overview(table: pd.DataFrame, scenario: Scenario) -> pd.DataFrame:
    metric, rows = bottom_line(scenario), []
    for _, side in _sides(table, metric).iterrows():
        both = table[(table["key"] == side["key"]) & (table["side"] == side["side"])]
        cells = [difference(case, f"{metric}_diff") for _, case in both.iterrows()]
        values = (f"{side[column]:.4g}" for column in ("value_before", "value"))
        rows.append((side["key"], *values, *(*cells, "–")[:2]))
    cases = (
        ("Practice kept", "Best policy")
        if from_practice(table)
        else ("Policy kept", "Policy adapted")
    )
    return pd.DataFrame(rows, columns=["Key", "From", "To", *cases])


def _sides(table: pd.DataFrame, metric: str) -> pd.DataFrame:
    """Each side's adapted row, or else its kept one; the key with the widest range first."""
    table = _alike(table)
    sides = table.iloc[1:].drop_duplicates(["key", "side"], keep="last")
    moves = table.groupby("key")[f"{metric}_diff"]
    width = sides["key"].map(moves.max().clip(lower=0) - moves.min().clip(upper=0))
    return sides.loc[width.sort_values(ascending=False, kind="stable").index]


def _draw(page: Page, table: pd.DataFrame, metric: str) -> None:
    caption = "Today's value is in brackets, and the new one beside each bar. A bar shows " + (
        "today's practice."
        if from_practice(table)
        else "the adapted policy where one was sought, and today's policy elsewhere."
    )
    with page.figure(f"tornado_{metric}", caption, (9, 1.3 + 0.42 * table["key"].nunique())) as ax:
        plot(ax, table, metric)
        legend_below(ax)


def plot(ax: Any, table: pd.DataFrame, metric: str) -> None:
    sides, column = _sides(table, metric), f"{metric}_diff"
    keys = list(sides["key"].unique())
    adapted = sides[sides["case"] == "policy_adapted"]
    kept = (
        table[table["case"] == "policy_kept"].merge(adapted[["key", "side"]]).dropna(subset=column)
    )

    def place(rows: pd.DataFrame) -> pd.Series:
        return rows["key"].map(keys.index) + rows["side"].map({"low": -0.19, "high": 0.19})

    for side, rows in sides.groupby("side", sort=False):
        label = f"{'Lower' if side == 'low' else 'Higher'} than today"
        ax.barh(place(rows), rows[column], 0.36, color=_COLOURS[str(side)], label=label)
    if len(kept):
        look = {"color": style.INK, "markersize": 4, "label": "With today's policy"}
        ax.plot(kept[column], place(kept), "D", **look)
    ends = pd.concat([sides, kept]).groupby(["key", "side"])[column]
    for (_, row), y in zip(sides.iterrows(), place(sides), strict=True):
        left, values = row[column] < 0, ends.get_group((row["key"], row["side"]))
        at = (values.min() if left else values.max(), y)
        align = {"ha": "right" if left else "left", "va": "center", "fontsize": 8}
        label_point(ax, f"{row['value']:.4g}", at, (-6 if left else 6, 0), **align)
    today = sides.drop_duplicates("key")["value_before"]
    ax.set_yticks(
        range(len(keys)),
        [f"{KEY_NAMES.get(k, k)} ({v:.4g})" for k, v in zip(keys, today, strict=True)],
    )
    ax.set(ylim=(len(keys) - 0.4, -0.6))
    ax.set_xlabel(f"{LABELS[metric]}, less the baseline's {number(table[metric].iloc[0])}")
    zero_line(ax)
    ax.margins(x=0.08)
