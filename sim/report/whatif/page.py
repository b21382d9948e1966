"""The what-if report: what a change does, and what adapting to it is worth."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sim.model.ranges import Range, scenario_from
from sim.model.scenario import Scenario
from sim.report.kit import style
from sim.report.kit.figures import legend_below, zero_line
from sim.report.kit.folder import read_run
from sim.report.kit.page import Page
from sim.report.kit.style import number
from sim.report.kit.wording import (
    LABELS,
    amount,
    bottom_line,
    caveats,
    difference,
    direction,
    method,
    noun,
    period,
)
from sim.report.ranges.whatif import describe as describe_range
from sim.report.whatif import tornado
from sim.studies.whatif_changes import differences

_NAMES = {"baseline": "Baseline", "policy_kept": "Policy kept", "policy_adapted": "Policy adapted"}
_FROM_PRACTICE = {
    "baseline": "Today's practice",
    "policy_kept": "Practice kept",
    "policy_adapted": "Best after the change",
}
_COLOURS = {"baseline": style.GREY, "policy_kept": style.ORANGE, "policy_adapted": style.BLUE}
_MONEY = [metric for metric in LABELS if metric.startswith(("revenue", "cost", "salvage"))]
_LEVERS = ("cost_sticker", "cost_delivery", "salvage")
_UNITS = [metric for metric in LABELS if metric.startswith("units")]


def build(folder: Path) -> Path:
    run = read_run(folder)
    if "after" not in run.facts:
        return tornado.build(folder)
    table = pd.read_csv(folder / "whatif.csv")
    before, after = run.scenario, scenario_from(run.facts["after"])
    moved = [
        (key, *(_shown(key, value) for value in pair))
        for key, pair in differences(before, after).items()
    ]
    named = run.facts["title"] or "; ".join(f"{key} from {a} to {b}" for key, a, b in moved[:3])
    subtitle = f"{before.name}, over {period(before, run.settings)}" + (named and f": {named}")
    page = Page(folder, "What if", conclusion(table, before, after), subtitle)
    page.notes(run.facts["notes"])
    if moved:
        page.section("The change")
        page.table(pd.DataFrame(moved, columns=["Key", "Before", "After"]))
    kept = (
        "With the practice kept, the store follows its stated rule after the change."
        if tornado.from_practice(table)
        else "With the policy kept, the store meets the change with the decisions that it would "
        "take today for the same stock."
    )
    page.section("What it does", f"{kept} Adapted, it has a policy made for the change.")
    page.table(overview(table, before, after), "Differences are from the baseline.")
    _draw_cases(page, table, bottom_line(before, after))
    if isinstance(before, Range) and isinstance(after, Range):
        describe_range(page, before, after, before.horizon or run.settings.days)
    with page.fold("Where the difference comes from"):
        _draw_differences(page, table)
    page.table(_details(table), "Every total and difference", folded=True)
    page.assumptions(before, method(table, run.settings))
    return page.write()


def conclusion(table: pd.DataFrame, before: Scenario, after: Scenario) -> list[str]:
    baseline, kept, adapted = (row for _, row in table.iterrows())
    metric = bottom_line(before, after)

    def effect(row: pd.Series) -> str:
        change = row[f"{metric}_diff"]
        if not round(change, 2):
            return f"leaves {noun(metric)} at {number(row[metric])}"
        size = amount(row, f"{metric}_diff", baseline)
        return f"{direction(change, 'raises', 'lowers')} {noun(metric)} by {size}"

    waste = f"Waste goes from {number(baseline['units_wasted'])} units to "
    if pd.isna(kept[metric]):
        return [
            f"With a policy made for it, the change {effect(adapted)}.",
            f"{waste}{number(adapted['units_wasted'])}. Today's policy cannot be kept. "
            + re.sub(r"^Policy .*?kept cannot go on,", "It stops", kept["reason"]),
            caveats(table),
        ]
    if tornado.from_practice(table):
        return [
            f"With today's practice, the change {effect(kept)}.",
            f"The practice wastes {number(baseline['units_wasted'])} units before the change, and "
            f"{number(kept['units_wasted'])} after. {_best_instead(baseline, adapted, metric)}",
            caveats(table),
        ]
    return [
        f"With today's policy, the change {effect(kept)}. {_worth(adapted, metric)}",
        f"With the policy adapted, it {effect(adapted)}. {waste}{number(kept['units_wasted'])} "
        f"with the policy kept, and to {number(adapted['units_wasted'])} with it adapted.",
        caveats(table),
    ]


def _best_instead(baseline: pd.Series, adapted: pd.Series, metric: str) -> str:
    """Much of what the best policy adds to a practice may owe nothing to the change."""
    column = f"{metric}_adapting"
    after, before = (
        f"{amount(row, column)} {direction(row[column], 'more', 'less')}"
        for row in (adapted, baseline)
    )
    return (
        f"The best policy found makes {number(adapted[metric])} after the change, which is {after} "
        f"than the practice, and wastes {number(adapted['units_wasted'])} units. Without the "
        f"change, the best would make {before} than the practice."
    )


def _names(table: pd.DataFrame) -> dict[str, str]:
    return _FROM_PRACTICE if tornado.from_practice(table) else _NAMES


def _worth(adapted: pd.Series, metric: str) -> str:
    column = f"{metric}_adapting"
    if not round(adapted[column], 2):
        return "Adapting the policy adds nothing."
    if adapted[f"{column}_low"] < 0 < adapted[f"{column}_high"]:
        return f"Adapting the policy makes no clear difference: {difference(adapted, column)}."
    if adapted[column] > 0:
        return f"Adapting the policy is worth {amount(adapted, column)}."
    if adapted["objective_adapting"] <= 0:
        gap = amount(adapted, column)
        return f"Keep today's policy: the one found for the change scores {gap} less."
    if not round(adapted["objective_adapting"], 2):
        return "Adapting the policy adds next to nothing."
    aim = amount(adapted, "objective_adapting")
    return (
        f"The adapted policy gives up {amount(adapted, column)} in {noun(metric)}, to gain "
        f"{aim} in its objective."
    )


def overview(table: pd.DataFrame, before: Scenario, after: Scenario) -> pd.DataFrame:
    metric = bottom_line(before, after)
    return pd.DataFrame(
        {
            "Case": _names(table)[row["case"]],
            LABELS[metric]: number(row[metric]),
            "Difference": difference(row, f"{metric}_diff") if index else "",
            "Ordered": number(row["units_ordered"]),
            "Wasted": number(row["units_wasted"]),
            "Waste rate": style.percent(row["waste_rate"]),
            "Fill rate": style.percent(row["fill_rate"]),
            "Found by": row["solved_by"],
        }
        for index, row in table.iterrows()
    )


def _details(table: pd.DataFrame) -> pd.DataFrame:
    baseline, kept, adapted = (row for _, row in table.iterrows())
    return pd.DataFrame(
        {
            "": label,
            "Baseline": number(baseline[metric]),
            "Kept less baseline": difference(kept, f"{metric}_diff"),
            "Adapted less baseline": difference(adapted, f"{metric}_diff"),
            "Adapted less kept": difference(adapted, f"{metric}_adapting"),
        }
        for metric, label in LABELS.items()
        if metric in table  # The first format of the folder has fewer.
    )


def _shown(key: str, value: Any) -> str:
    if key == "customers.arrivals_pmf" and value:
        return f"a mean of {np.arange(len(value)) @ value:.4g}"
    if isinstance(value, tuple):
        return f"[{', '.join(_shown('', each) for each in value)}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{name}: {_shown(name, it)}' for name, it in value.items())}}}"
    if isinstance(value, float):
        return f"{value:g}"
    return "null" if value is None else str(value).lower()


def _draw_cases(page: Page, table: pd.DataFrame, metric: str) -> None:
    ran = table.dropna(subset=metric).iloc[::-1]
    caption = f"{LABELS[metric]} and waste in each case."
    with page.figure("cases", caption, (9, 2.3), ncols=2, sharey=True) as axes:
        for ax, column in zip(axes, (metric, "units_wasted"), strict=True):
            bars = ax.barh(
                ran["case"].map(_names(table)), ran[column], 0.6, color=ran["case"].map(_COLOURS)
            )
            ax.bar_label(bars, [number(value) for value in ran[column]], padding=4)
            ax.set_title(LABELS[column])
            ax.margins(x=0.18)
            ax.grid(False, axis="y")


def _draw_differences(page: Page, table: pd.DataFrame) -> None:
    ran = table.iloc[1:].dropna(subset="profit")
    money = [
        name for name in _MONEY if name in table and (name not in _LEVERS or table[name].any())
    ]
    caption = "Differences from the baseline. A cost that rises points left, as it lowers profit."
    with page.figure("differences", caption, (9, 3.8), ncols=2) as axes:
        for ax, metrics, title in zip(axes, (money, _UNITS), ("Money", "Units"), strict=True):
            signs = np.array([-1 if metric.startswith("cost") else 1 for metric in metrics])
            for slot, (_, row) in enumerate(ran.iterrows()):
                mean, high = (
                    np.array([row[f"{metric}_diff{end}"] for metric in metrics])
                    for end in ("", "_high")
                )
                ax.barh(
                    np.arange(len(metrics)) + 0.38 * (slot - (len(ran) - 1) / 2),
                    signs * mean,
                    0.36,
                    xerr=np.nan_to_num(high - mean).clip(0) if row["engine"] != "exact" else None,
                    color=_COLOURS[row["case"]],
                    label=_names(table)[row["case"]],
                )
            ax.set_yticks(range(len(metrics)), [LABELS[metric] for metric in metrics])
            ax.invert_yaxis()
            zero_line(ax)
            ax.set_title(title)
        legend_below(ax)
