"""The what-if report: what a change does, and what adapting to it is worth."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sim.model.groups import Mishap
from sim.model.ladder import Step
from sim.model.range_keys import DROPPED
from sim.model.ranges import Range, scenario_from
from sim.model.scenario import Scenario
from sim.model.validation import WEEKDAYS
from sim.report.compare import shoppers
from sim.report.kit import style
from sim.report.kit.assumptions import listed, mishaps
from sim.report.kit.figures import legend_below, zero_line
from sim.report.kit.folder import read_run, read_table
from sim.report.kit.page import Page
from sim.report.kit.style import number
from sim.report.kit.weeks import bad_week, loses
from sim.report.kit.wording import (
    LABELS,
    amount,
    axis_label,
    bottom_line,
    caveats,
    difference,
    direction,
    goes,
    method,
    noun,
    period,
    the,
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
_SELDOM = ("cost_sticker", "cost_delivery", "salvage", "units_undelivered", "units_lost")
_UNITS = [metric for metric in LABELS if metric.startswith("units")]

Moved = Sequence[str]  # A key, and its value before and after.


def build(folder: Path) -> Path:
    run = read_run(folder)
    if "after" not in run.facts:
        return tornado.build(folder)
    table = pd.read_csv(folder / "whatif.csv")
    before, after = run.scenario, scenario_from(run.facts["after"])
    every = in_words((key, *pair) for key, pair in differences(before, after).items())
    moved, named = run.facts.get("moved", every), run.facts["title"]
    subtitle = f"{before.name}, over {period(before, run.settings)}" + (named and f": {named}")
    others = read_table(folder / "shoppers.csv") if (folder / "shoppers.csv").exists() else None
    page = Page(folder, "What if", conclusion(table, before, after, moved, others), subtitle)
    page.notes(run.facts["notes"])
    if "advice" in run.facts:
        answer, steps, more = run.facts["advice"]
        page.section("What to do after the change", answer)
        page.bullets(steps)
        for paragraph in more:
            page.text(paragraph)
    if moved:
        page.section("The change")
        rows = [(axis_label(key), old.rstrip(","), new.rstrip(",")) for key, old, new in moved]
        page.table(pd.DataFrame(rows, columns=["What", "Before", "After"]))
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
    if others is not None:
        caption = f"The change in {noun(bottom_line(before, after))}, if you carry on as you are."
        shoppers.section(page, others, caption, lambda gain: number(gain, signed=True))
    cases, names = table.set_index("case").rename(index=_names(table)), _names(table)
    bad_week(page, cases, bottom_line(before, after), names["baseline"], "Case")
    with page.fold("Where the difference comes from"):
        _draw_differences(page, table)
    page.table(_details(table), "Every total and difference", folded=True)
    page.assumptions(before, method(table, run.settings))
    return page.write()


def in_words(moves: Iterable[tuple[str, Any, Any]]) -> list[Moved]:
    return [(key, _shown(key, old), _shown(key, new)) for key, old, new in moves]


def conclusion(
    table: pd.DataFrame,
    before: Scenario,
    after: Scenario,
    moved: Sequence[Moved] = (),
    others: pd.DataFrame | None = None,
) -> list[str]:
    """Before and after, for a shop that carries on as it is; then what adapting adds."""
    _, kept, adapted = (row for _, row in table.iterrows())
    metric = bottom_line(before, after)
    often = loses(adapted if pd.isna(kept[metric]) else kept, metric)
    lines = [
        opening(table, before, after, moved),
        *_effects(table, metric),
        _reliable(kept, adapted),
        often and f"The shop would make less than today {often}.",
        "" if others is None else _for_others(others, metric),
    ]
    return [*filter(None, lines), caveats(table)]


def opening(table: pd.DataFrame, before: Scenario, after: Scenario, moved: Sequence[Moved]) -> str:
    metric = bottom_line(before, after)
    baseline, then = (row for _, row in table.dropna(subset=metric).iloc[:2].iterrows())
    money, waste = (goes(baseline[it], then[it]) for it in (metric, "units_wasted"))
    return f"With {the_change(moved)}, {noun(metric)} {money}, and waste {waste} units."


def the_change(moved: Sequence[Moved]) -> str:
    changes = [_instead(*each) for each in moved[:3]]
    return listed(changes + ["more"] * (len(moved) > 3)).rstrip(",") if moved else "the change"


def _for_others(table: pd.DataFrame, metric: str) -> str:
    low, high = table["gain"].min(), table["gain"].max()
    holds = (
        f"This holds {shoppers.tried(table)}"
        if low * high >= 0
        else "For others, it can go either way"
    )
    ends = f"from {number(low, signed=True)} to {number(high, signed=True)}"
    return f"{shoppers.assumed(table)} {holds}: the change in {noun(metric)} runs {ends}."


def _instead(key: str, old: str, new: str) -> str:
    product = key.split(".")[1] if key.startswith("products.") else ""
    if key == f"products.{product}.{DROPPED}":
        return f"{product} {'dropped' if new == 'true' else 'stocked'}"
    if key.endswith(("supply.mishaps", "practice.steps", "supply.order_days")):
        lead = "orders on " * key.endswith("order_days")
        return f"{lead}{new} instead of {old}" + (product and f" for {product}")
    return f"{the(key)} at {new} instead of {old}"


def _reliable(kept: pd.Series, adapted: pd.Series) -> str:
    worths = {
        how: row["reliable_worth"]
        for how, row in (("if you carry on as you are", kept), ("with the best policy", adapted))
        if pd.notna(row.get("reliable_worth"))
    }
    each = (
        f"{number(worth, 3)} a unit {how}" if round(worth, 3) > 0 else f"nothing {how}"
        for how, worth in worths.items()
    )
    return f"A reliable supplier is worth {', and '.join(each)}." if worths else ""


def _effects(table: pd.DataFrame, metric: str) -> list[str]:
    baseline, kept, adapted = (row for _, row in table.iterrows())

    def effect(row: pd.Series) -> str:
        change = row[f"{metric}_diff"]
        if not round(change, 2):
            return f"leaves {noun(metric)} at {number(row[metric])}"
        size = amount(row, f"{metric}_diff", baseline)
        return f"{direction(change, 'raises', 'lowers')} {noun(metric)} by {size}"

    if pd.isna(kept[metric]):
        return [
            f"With a policy made for it, the change {effect(adapted)}. Today's policy cannot be "
            "kept. "
            + re.sub(r"^Policy .*?kept( \(for .*?\))? cannot go on,", r"It stops\1", kept["reason"])
        ]
    if tornado.from_practice(table):
        best = _best_instead(baseline, adapted, metric)
        return [f"With today's practice, the change {effect(kept)}. {best}"]
    return [
        f"With today's policy, the change {effect(kept)}. {_worth(adapted, metric)} With the "
        f"policy adapted, it {effect(adapted)}, with {number(adapted['units_wasted'])} wasted."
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
        f"{aim} in its score."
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
            "Availability": style.percent(row["fill_rate"]),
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
    if key.endswith("supply.mishaps"):
        possible = [Mishap(**each) for each in value]
        return f"deliveries of which {mishaps(possible)}," if value else "reliable deliveries"
    if key.endswith("supply.order_days"):
        days = [WEEKDAYS[day][:3] for day in value or range(7)]
        return "every day" if len(days) == 7 else listed(days)
    if key.endswith("practice.steps"):
        steps = [str(Step(**each)).removeprefix("Take ").rstrip(".") for each in value or ()]
        return f"{listed(steps)}," if steps else "no markdowns"
    if key.endswith("customers.daily_sales") and isinstance(value, tuple | list) and value:
        return f"{np.mean(value):.3g} on average ({_shown('', value)[1:-1]})"
    if key.endswith("customers.arrivals_pmf") and value:
        return f"a mean of {np.arange(len(value)) @ value:.4g}"
    if isinstance(value, tuple | list):
        return f"[{', '.join(_shown('', each) for each in value)}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{name}: {_shown(name, it)}' for name, it in value.items())}}}"
    if isinstance(value, float):
        return f"{value:g}"
    return "null" if value is None else str(value).lower()


def _draw_cases(page: Page, table: pd.DataFrame, metric: str) -> None:
    caption = f"{LABELS[metric]} and waste in each case."
    with page.figure("cases", caption, (9, 2.3), ncols=2, sharey=True) as axes:
        for ax, column in zip(axes, (metric, "units_wasted"), strict=True):
            plot(ax, table, column)


def plot(ax: Any, table: pd.DataFrame, metric: str) -> None:
    ran = table.dropna(subset=metric).iloc[::-1]
    bars = ax.barh(
        ran["case"].map(_names(table)), ran[metric], 0.6, color=ran["case"].map(_COLOURS)
    )
    ax.bar_label(bars, [number(value) for value in ran[metric]], padding=4)
    ax.set_title(LABELS[metric])
    ax.margins(x=0.18)
    ax.grid(False, axis="y")


def _draw_differences(page: Page, table: pd.DataFrame) -> None:
    ran = table.iloc[1:].dropna(subset="profit")
    money, units = (
        [name for name in names if name in table and (name not in _SELDOM or table[name].any())]
        for names in (_MONEY, _UNITS)
    )
    caption = "Differences from the baseline. A cost that rises points left, as it lowers profit."
    with page.figure("differences", caption, (9, 3.8), ncols=2) as axes:
        for ax, metrics, title in zip(axes, (money, units), ("Money", "Units"), strict=True):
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
