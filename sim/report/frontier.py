"""The frontier report: what less waste costs, and the policy that gets there."""

from pathlib import Path
from typing import Any

import pandas as pd

from sim.model.scenario import Scenario
from sim.report.kit import style
from sim.report.kit.assumptions import listed, off
from sim.report.kit.figures import legend_below
from sim.report.kit.folder import read_run, read_table
from sim.report.kit.page import Page
from sim.report.kit.style import number, percent
from sim.report.kit.wording import (
    LABELS,
    amount,
    caveats,
    difference,
    direction,
    method,
    noun,
    period,
)
from sim.studies.frontier import ALPHA, FILL, PRICE, RULE, why_flat

_POINT = {
    PRICE: "Waste charged at {weight:,.2f} a unit",
    ALPHA: "The paper's α = {weight:g}",
    FILL: "Missed sales charged {weight:,.2f} more",
}


def build(folder: Path) -> Path:
    run = read_run(folder)
    scenario, target = run.scenario, run.config["target"]
    cut = None if target.get("fill_rate") else target["waste_cut"]
    parts = [read_table(folder / name) for name in ("frontier.csv", "rules.csv")]
    table = pd.concat([part for part in parts if len(part)], ignore_index=True)
    subtitle = f"{scenario.name}, over {period(scenario, run.settings)}"
    page = Page(folder, "Profit against waste", conclusion(table, scenario, **target), subtitle)
    page.notes(note for note in run.facts["notes"] if note not in page.conclusion)
    _draw(page, table, money(scenario), cut)
    page.table(overview(table, scenario), f"Differences are from {_start(table)}.")
    page.text(
        "Each point on the line is the policy found when every wasted unit is charged for. The "
        "charge only steers the policy, and is not taken off the money shown."
    )
    if run.facts["command"]:
        with page.fold("The policy that meets the target"):
            page.table(_side_by_side(table))
            page.text("This runs it, and shows what it does with each stock.")
            page.code(run.facts["command"])
    with page.fold("Every point, with the paper's α"):
        page.text("A low α weighs revenue less, which also turns away sales that waste nothing.")
        with page.figure("every_point", "Up and to the left is better.", (9, 4.5)) as ax:
            plot_points(ax, table, money(scenario))
            legend_below(ax)
        page.table(_rows(table, scenario))
        page.text(_check(table))
    page.assumptions(scenario, method(table, run.settings))
    return page.write()


def conclusion(
    table: pd.DataFrame, scenario: Scenario, waste_cut: float | None, fill_rate: float | None = None
) -> list[str]:
    cut = waste_cut
    metric, today = money(scenario), table[table["reference"]].iloc[0]
    earns = (
        f"{_start(table).capitalize()} makes {number(today[metric])} in {noun(metric)} and wastes "
        f"{number(today['units_wasted'])} units, {percent(today['waste_rate'])} of its stock."
    )
    if scenario.practice.stated and today["policy"] != "practice":
        earns += (
            " Cuts are from there, not from today's practice. To start from that, run sellby "
            f"compare with target.waste_cut={cut or 0.5:g}."
        )
    if fill_rate:
        return [*_for_availability(table, metric, fill_rate), earns, caveats(table)]
    if not round(today["units_wasted"], 1):
        none = "next to no" if round(today["units_wasted"], 6) else "no"
        return [f"There is {none} waste to cut.", earns, caveats(table)]
    if flat := why_flat(table):
        return [flat, earns, caveats(table)]
    if not cut:
        return [earns, caveats(table)]
    goal = "Halving waste" if cut == 0.5 else f"Cutting waste by {off(cut)}"
    if not table["target"].any():
        most = percent(table["waste_cut"].max())
        return [f"{goal} is out of reach: the largest cut found is {most}.", earns, caveats(table)]
    target = table[table["target"]].iloc[0]
    loss, saved = -target[f"{metric}_diff"], -target["units_wasted_diff"]
    size = amount(target, f"{metric}_diff", today)
    each = f", at {number(loss / saved, 2)} for each unit saved" if min(loss, saved) > 0 else ""
    answer = f"{goal} {direction(-loss, 'gains', 'costs')} {size} in {noun(metric)}."
    if target[f"{metric}_diff_low"] < 0 < target[f"{metric}_diff_high"]:
        change = difference(target, f"{metric}_diff")
        answer, each = f"{goal} has no clear cost: {noun(metric)} changes by {change}.", ""
    return [
        answer,
        f"{_action(today, target)} Waste falls by {percent(target['waste_cut'])}, to "
        f"{number(target['units_wasted'])} units{each}." + _aside(target, metric),
        earns,
        caveats(table),
    ]


def _for_availability(table: pd.DataFrame, metric: str, fill_rate: float) -> list[str]:
    today, goal = table[table["reference"]].iloc[0], f"Serving {off(fill_rate)} of demand"
    if not table["target"].any():
        return [f"{goal} is out of reach: the most found is {percent(table['fill_rate'].max())}."]
    target = table[table["target"]].iloc[0]
    if target["reference"]:
        return [f"{goal} costs nothing: {_start(table)} serves {percent(today['fill_rate'])}."]
    verb = direction(target[f"{metric}_diff"], "gains", "costs")
    return [
        f"{goal} {verb} {amount(target, f'{metric}_diff', today)} in {noun(metric)}.",
        f"{_action(today, target)} Waste goes from {percent(today['waste_rate'])} to "
        f"{percent(target['waste_rate'])} of stock.",
    ]


def _action(today: pd.Series, target: pd.Series) -> str:
    """What the target's policy does differently."""
    change = target["units_ordered"] / (today["units_ordered"] or 1) - 1
    steps = [f"order {percent(abs(change))} {direction(change, 'more', 'less')}"]
    before, after = (
        percent(it["units_markdown"] / (it["units_markdown"] + it["units_regular"] or 1), 0)
        for it in (today, target)
    )
    steps += [f"sell {after} of units marked down instead of {before}"] * (before != after)
    steps += [f"follow {style.plain_name(target['policy'])}"] * (target["method"] == RULE)
    served = f"{percent(today['fill_rate'])} to {percent(target['fill_rate'])}"
    return f"To get there, {listed(steps)}. Availability goes from {served}."


def _aside(target: pd.Series, metric: str) -> str:
    if not round(target["units_ordered"], 1):
        return " It orders nothing."
    if metric == "profit" and round(target["net_profit_diff"] - target["profit_diff"], 1):
        net = difference(target, "net_profit_diff")
        return f" Net profit, which counts the waste cost saved, changes by {net}."
    return ""


def overview(table: pd.DataFrame, scenario: Scenario) -> pd.DataFrame:
    """The target, the rules, and the waste prices nearest to some round cuts."""
    priced = table[table["method"] == PRICE]
    nearest = [(priced["waste_cut"] - cut).abs().idxmin() for cut in (0.25, 0.75, 0.9)]
    wanted = table["reference"] | table["target"] | (table["method"] == RULE)
    return _rows(table[wanted | table.index.isin(nearest)], scenario)


def _rows(table: pd.DataFrame, scenario: Scenario) -> pd.DataFrame:
    metric = money(scenario)
    has_waste = table.loc[table["reference"], "units_wasted"].round(1).any()
    return pd.DataFrame(
        {
            "Point": _point(row) + " (target)" * row["target"],
            LABELS[metric]: number(row[metric]),
            "Difference": "" if row["reference"] else difference(row, f"{metric}_diff"),
            "Wasted": number(row["units_wasted"]),
            "Waste cut": percent(row["waste_cut"]) if has_waste and not row["reference"] else "",
            "Ordered": number(row["units_ordered"]),
            "Fill rate": percent(row["fill_rate"]),
            "Found by": row["solved_by"],
        }
        for _, row in table.iterrows()
    )


def money(scenario: Scenario) -> str:
    penalty = scenario.objective.waste_penalty
    return "net_profit" if all(0 < penalty == it.costs.waste for it in scenario.each) else "profit"


def _point(row: pd.Series) -> str:
    if row["method"] == RULE:
        return style.label(row["policy"])
    return "The most profit" if row["reference"] else _POINT[row["method"]].format(**row)


def _start(table: pd.DataFrame) -> str:
    proved = table.loc[table["reference"], "optimal"].item()
    return "the most profitable policy" if proved else "the policy that aims at profit"


def _side_by_side(table: pd.DataFrame) -> pd.DataFrame:
    today, target = (table[table[flag]].iloc[0] for flag in ("reference", "target"))
    metrics = ["profit", "net_profit", *(metric for metric in LABELS if metric.startswith("units"))]
    return pd.DataFrame(
        {
            "": LABELS[metric],
            _start(table).capitalize(): number(today[metric]),
            "The target's": number(target[metric]),
            "Difference": number(target[metric] - today[metric], signed=True),
        }
        for metric in metrics
    )


def _check(table: pd.DataFrame) -> str:
    """Score every point at each waste price, as that price's own policy is scored."""
    priced, margins = table[table["method"] == PRICE], {}
    for index, point in priced.iterrows():
        scores = table["scored_profit"] - point["weight"] * table["scored_waste"]
        # A steady state is solved only to a tolerance.
        if scores.max() - scores[index] > 1e-3 + 1e-9 * abs(scores[index]):
            margins[point["weight"]] = scores.max() - scores[index]
    scored = (
        f"All {len(table)} points were scored at each of the {len(priced)} waste prices: profit "
        "less the price of the waste, with any discounting and closing charge. "
    )
    if not margins:
        return scored + "At every price, none beats that price's own policy."
    reason = (
        "The days counted are a sample of the long run for which each policy is best."
        if priced["optimal"].all()
        else "These policies are not proved best, so the true frontier may lie higher."
    )
    return (
        f"{scored}At {len(margins)} of them another point does better, by up to "
        f"{number(max(margins.values()), 2)}. {reason}"
    )


def _draw(page: Page, table: pd.DataFrame, metric: str, cut: float | None) -> None:
    """Only the top of the line, where a shop would choose to be."""
    today = table[table["reference"]].iloc[0]
    near = table[(table["method"] == PRICE) & (table["waste_cut"] <= 0.85) | table["target"]]
    low, high = near[metric].min(), near[metric].max()
    room = 0.15 * (high - low) or 1
    shown = table[
        (table["method"] != ALPHA) & ((table["method"] != RULE) | (table[metric] > low - room))
    ]
    caption = "Up and to the left is better."
    if (shown["method"] == RULE).sum() < (table["method"] == RULE).sum():
        caption += " Rules that earn far less are in the table alone."
    with page.figure("frontier", caption, (9, 3.8)) as ax:
        plot_points(ax, shown, metric)
        if cut:
            limit = (1 - cut) * today["units_wasted"]
            ax.axvline(limit, color=style.MUTED, linestyle=":", label=f"{off(cut)} less waste")
        widest = max(near["units_wasted"].max(), shown["units_wasted"].max())
        ax.set(ylim=(low - room, high + room), xlim=(0, 1.08 * widest or 1))
        legend_below(ax)


def plot_points(ax: Any, table: pd.DataFrame, metric: str) -> None:
    def points(rows: pd.DataFrame, form: str, **look: Any) -> None:
        if len(rows):
            ax.plot(rows["units_wasted"], rows[metric], form, **look)

    priced, rules = (table[table["method"] == kind] for kind in (PRICE, RULE))
    line = priced.sort_values("units_wasted")
    # The line leaves out a tuned point that another beats on both counts.
    points(line[line["optimal"] | (line[metric] == line[metric].cummax())], "-", color=style.BLUE)
    points(priced, "o", color=style.BLUE, markersize=4, label="The most profit for each waste")
    alphas = table[table["method"] == ALPHA]
    dashed = {"color": style.PINK, "markersize": 4, "linewidth": 1, "zorder": 1.5}
    points(alphas, "s--", label="The paper's α", **dashed)
    for name, colour in style.palette(rules["policy"]).items():
        points(rules[rules["policy"] == name], "D", color=colour, label=style.label(name))
    points(table[table["target"]], "*", color=style.INK, markersize=13, label="Target")
    ax.set(xlabel="Units wasted", ylabel=LABELS[metric])
