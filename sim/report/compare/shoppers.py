"""Whether advice holds for other shoppers, and where a markdown breaks even."""

from collections.abc import Callable

import pandas as pd

from sim.report.compare.findings import Findings
from sim.report.kit.assumptions import listed, off
from sim.report.kit.page import Page
from sim.report.kit.style import label, plain_name
from sim.studies.advice.choice import WORTH_CHANGING

_RESPONSES = {"weak": "respond weakly to a discount", "strong": "respond strongly to a discount"}
_PICKINGS = {"oldest": "all take the oldest", "freshest": "all take the freshest"}
ASSUMED = "Your shoppers are assumed, not measured."


def who(row: pd.Series) -> str:
    traits = list(filter(None, [_RESPONSES.get(row["response"]), _PICKINGS.get(row["picking"])]))
    return f"shoppers {listed(traits)}" if traits else "shoppers are as assumed"


def tried(table: pd.DataFrame) -> str:
    kinds = ["respond weakly or strongly to a discount"] * (table["response"].nunique() > 1)
    kinds += ["take the oldest or the freshest"] * (table["picking"].nunique() > 1)
    return f"whether they {', and '.join(kinds)}"


def assumed(table: pd.DataFrame) -> str:
    """Their answer to a discount is left as it is where that is known."""
    if table["response"].nunique() > 1:
        return ASSUMED
    return "Which unit your shoppers take is assumed, not measured."


def holds(found: Findings) -> str:
    if (table := found.shoppers) is None:
        return ""
    lead = assumed(table)
    said, rival = found.advice, plain_name(str(table.index[0]))
    worst, best = (table.iloc[at] for at in (table["gain"].argmin(), table["gain"].argmax()))
    low, high = (found.yearly(row["gain"], True) for row in (worst, best))
    loss = found.yearly(-worst["gain"])
    if said.waste_cut:
        more_waste = (table["units_wasted_diff"] > 0).any()
        return (
            f"{lead} For others, the change in {found.measure} runs from {low} to {high} a "
            f"year, and waste {'can even rise' if more_waste else 'falls for all of them'}."
        )
    if said.rejected and not said.is_a_change:
        return (
            f"{lead} For them, {rival} would gain {found.yearly(found.gap(said.rejected))} a "
            f"year, but it loses {loss} if {who(worst)}."
        )
    if not said.is_a_change:
        if best["gain"] <= WORTH_CHANGING * abs(found.summary[found.metric][found.baseline]):
            return f"{lead} This holds {tried(table)}."
        return (
            f"{lead} This does not hold for all: if {who(best)}, {rival} gains "
            f"{found.yearly(best['gain'])} a year."
        )
    risky = (
        f" {label(said.rejected)} is passed over, as it can lose more than it gains."
        if said.rejected
        else ""
    )
    if worst["gain"] > 0:
        return f"{lead} This holds {tried(table)}, gaining from {low} to {high} a year.{risky}"
    return (
        f"{lead} This does not hold for all: it gains for {(table['gain'] > 0).sum()} of the "
        f"{len(table)} kinds tried, and loses {loss} a year if {who(worst)}.{risky}"
    )


def break_even(found: Findings) -> str:
    if not (even := found.advice.break_even):
        return ""
    steps = listed(step.removeprefix("Take ").rstrip(".") for step in even["steps"])
    it = "it" if len(even["steps"]) == 1 else f"{off(even['discount'])} off"
    assumed = f"The assumed shoppers buy {even['lift']:.2f} times as many."
    if even["needs"] is None:
        return (
            f"Taking {steps} {'pays' if even['pays'] else 'does not pay'}, whether {it} sells "
            f"{even['least']:.1f} or {even['most']:.1f} times as many of the old units."
        )
    if even["pays"] and not found.summary["units_markdown"][found.advice.advised]:
        assumed += f" For them it adds {found.yearly(even['gain'])} a year, too little to advise."
    if even["rising"] and even["needs"] <= 1:
        return f"Taking {steps} pays even if {it} sells no more of the old units. {assumed}"
    limit = "at least" if even["rising"] else "at most"
    return (
        f"Taking {steps} pays only if {it} sells {limit} {even['needs']:.2f} times as many of the "
        f"old units. {assumed}"
    )


def section(page: Page, table: pd.DataFrame, caption: str, money: Callable[[float], str]) -> None:
    page.section("If your shoppers differ")
    gains = table.pivot(index="response", columns="picking", values="gain")
    gains = gains.reindex(index=table["response"].unique(), columns=table["picking"].unique())
    names = {
        "assumed": "Pick as assumed",
        "oldest": "Take the oldest",
        "freshest": "Take the freshest",
    }
    shown = gains.map(money).rename(index=str.capitalize, columns=names)
    page.table(
        shown.rename_axis(index="Response to a discount", columns=None).reset_index(), caption
    )


def describe(page: Page, found: Findings) -> None:
    if (table := found.shoppers) is not None:
        said = found.advice
        than = found.baseline if said.is_a_change or said.rejected else said.advised
        caption = f"{label(str(table.index[0]))}, less {plain_name(than)}: {found.measure} a year."
        section(page, table, caption, lambda gain: found.yearly(gain, True))
