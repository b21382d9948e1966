"""A range's part of the what-if report."""

from pathlib import Path

import pandas as pd

from sim.model.ranges import Range
from sim.report.kit.assumptions import listed
from sim.report.kit.page import Page
from sim.report.kit.style import number
from sim.report.kit.wording import LABELS, bottom_line, difference, direction, noun
from sim.report.ranges.moves import draw_moves, limit_lines, read_rows
from sim.studies.whatif_cases import ADAPTED, BASELINE, KEPT
from sim.studies.whatif_changes import differences

_MOST_NAMED = 3


def _cases(folder: Path) -> dict[str, pd.DataFrame]:
    rows = read_rows(folder, "products")
    return {str(case): each.set_index("product") for case, each in rows.groupby("case")}


def product_table(folder: Path, before: Range, after: Range, days: int) -> pd.DataFrame:
    cases, metric = _cases(folder), bottom_line(before, after)
    table = {LABELS[metric]: cases[BASELINE][metric].map(number)}
    for case, title in ((KEPT, "Change, policy kept"), (ADAPTED, "Change, policy adapted")):
        if case in cases:
            table[title] = cases[case].apply(difference, axis=1, column=f"{metric}_diff")
    orders = [(cases[case]["units_ordered"] / days).map(number) for case in (BASELINE, ADAPTED)]
    table["Ordered a day"] = orders[0] + " to " + orders[1]
    return pd.DataFrame(table).rename_axis("Product").reset_index()


def findings(folder: Path, before: Range, after: Range, days: int) -> list[str]:
    """What the change does next door, and which orders move most, with the policy adapted."""
    cases, metric = _cases(folder), bottom_line(before, after)
    adapted, lines = cases[ADAPTED], []
    touched = {
        key.split(".")[1] for key in differences(before, after) if key.startswith("products.")
    }
    if 0 < len(touched) < len(adapted):
        gaps = adapted[f"{metric}_diff"].groupby(adapted.index.isin(touched)).sum()
        own, others = (
            f"{direction(it, 'rises', 'falls')} by {number(abs(it))}"
            for it in (gaps[True], gaps[False])
        )
        whose = listed(sorted(touched)) if len(touched) <= _MOST_NAMED else "the products changed"
        lines.append(
            f"With the policy adapted, {noun(metric)} {own} on {whose}, and {others} on the "
            "rest of the range."
        )
    moves = read_rows(folder, "moves")
    for name in [it for it in after.dropped if it not in before.dropped][:_MOST_NAMED]:
        stay = moves["switched"][(moves["case"] == ADAPTED) & (moves["product"] == name)].sum()
        if wanted := stay + adapted["units_short"][name]:
            lines.append(
                f"Of the customers who miss {name}, {stay / wanted:.0%} buy something else."
            )
    orders = (adapted["units_ordered_diff"] / days).drop(index=list(after.dropped))
    largest = orders[orders.abs() >= 0.05].sort_values(key=abs, ascending=False).head(_MOST_NAMED)
    if len(largest):
        moved = (
            f"{number(abs(it))} {direction(it, 'more', 'fewer')} of {name}"
            for name, it in largest.items()
        )
        lines.append(f"The orders that move most, a day: {listed(moved)}.")
    return lines


def describe(page: Page, before: Range, after: Range, days: int) -> None:
    page.steps = findings(page.folder, before, after, days)
    page.section("Product by product")
    page.table(
        product_table(page.folder, before, after, days),
        "Orders are today's, then the adapted policy's.",
    )
    products, moves, limits = (read_rows(page.folder, it) for it in ("products", "moves", "limits"))
    page.bullets(limit_lines(limits[limits["case"] == ADAPTED]))
    products, moves = (rows[rows["case"] == ADAPTED] for rows in (products, moves))
    draw_moves(page, products, moves, days, "the adapted policy, after the change")
