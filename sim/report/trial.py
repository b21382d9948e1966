"""The report of `sellby trial`: how long a pilot must run."""

from math import ceil, isfinite
from pathlib import Path
from typing import Any

import pandas as pd

from sim.report.kit.assumptions import count, off
from sim.report.kit.folder import read_run, read_table
from sim.report.kit.page import Page
from sim.report.kit.style import BLUE, ORANGE, number, plain_name
from sim.report.kit.wording import LABELS, direction
from sim.studies.trial import ALTERNATING, SEPARATE

_DESIGNS = {SEPARATE: "Separate stores", ALTERNATING: "Alternating weeks"}
_QUARTER = 13
_BIASED = 0.2  # Of the lasting difference.


def build(folder: Path) -> Path:
    run, table = read_run(folder), read_table(folder / "trial.csv")
    aims, scenario = (run.config["power"], run.config["level"]), run.scenario
    page = Page(folder, "How long must a pilot run", conclusion(table, aims[0]), scenario.name)
    page.notes(run.facts["notes"])
    page.table(overview(table), "Store-weeks are for each policy, so a pilot takes twice as many.")
    if table["store_weeks"].map(isfinite).any():
        with page.figure("store_weeks", "Store-weeks needed for each policy.", (4.6, 2.6)) as ax:
            plot(ax, table)
    page.section("How to run it")
    page.bullets(
        [
            "Separate stores: give each store one policy, let it settle for a few weeks, and "
            "compare the two groups' weekly figures with Welch's t-test.",
            "Alternating weeks: each store changes policy every week, and keeps its stock and "
            "stickers. Compare each week with the next, by a paired t-test.",
            f"The test is two-sided, with a {off(aims[1])} chance of a false alarm.",
        ]
    )
    page.assumptions(scenario)
    return page.write()


def conclusion(table: pd.DataFrame, power: float) -> list[str]:
    rows = table.set_index(["design", "metric"])
    profit, waste = rows.loc[SEPARATE, "profit"], rows.loc[SEPARATE, "units_wasted"]
    new, old = plain_name(profit["policy"]), plain_name(profit["baseline"])
    answer = f"No pilot is likely to show a difference in profit between {new} and {old}."
    if _shows(profit):
        stores = count(ceil(profit["store_weeks"] / _QUARTER), "store")
        spread = f", such as {stores} on each for {_QUARTER} weeks" * int(
            profit["store_weeks"] > _QUARTER
        )
        answer = (
            f"Plan for {_weeks(profit)} store-weeks on each policy{spread}. Of such pilots, "
            f"{off(power)} would show that {new} makes {_size(profit)} a week than {old}."
        )
    wasted = "The difference in waste is too small to show."
    if _shows(waste):
        wasted = f"Waste, at {_size(waste, ' units')} a week, shows in {_weeks(waste)} store-weeks."
    return [
        answer,
        wasted,
        _alternating(rows.loc[ALTERNATING], rows.loc[SEPARATE]),
        "These stores are all alike, and have no seasons. Real ones differ, so take these figures "
        "as the least that a pilot needs.",
    ]


def _alternating(turns: pd.DataFrame, lasting: pd.DataFrame) -> str:
    """Both frames have a row for each metric."""
    profit = turns.loc["profit"]
    if pd.isna(profit["difference"]):
        return ""
    said = "Stores that alternate each week would show no difference in profit."
    if _shows(profit):
        needed = f"{_weeks(profit)} store-weeks"
        said = f"Stores that alternate each week need {needed} on each, for profit."
    for metric, what, unit in (("profit", "profit", ""), ("units_wasted", "waste", " units")):
        shown, true = turns.loc[metric], lasting.loc[metric]
        allowed = max(_BIASED * abs(true["difference"]), 3 * shown["difference_se"])
        if _shows(shown) and abs(shown["difference"] - true["difference"]) > allowed:
            wrong = shown["difference"] * true["difference"] < 0
            said += (
                f" On {what} they {'point the wrong way' if wrong else 'mislead'}: each week "
                f"inherits the other policy's stock, so they would show {_size(shown, unit)} a "
                f"week, not {_size(true, unit)}."
            )
    return said


def _shows(row: pd.Series) -> bool:
    return isfinite(row["store_weeks_high"])


def _weeks(row: pd.Series) -> str:
    return number(row["store_weeks"], 0)


def _size(row: pd.Series, unit: str = "") -> str:
    gap = row["difference"]
    return f"{abs(gap):,.{2 if abs(gap) >= 0.1 else 3}f}{unit} {direction(gap, 'more', 'less')}"


def overview(table: pd.DataFrame) -> pd.DataFrame:
    def weeks(needed: float) -> str:
        return "no end" if needed == float("inf") else number(needed, 0)

    return pd.DataFrame(
        {
            "Design": _DESIGNS[row["design"]],
            "Figure": LABELS[row["metric"]],
            "Store-weeks": weeks(row["store_weeks"]),
            "95% interval": " to ".join(
                dict.fromkeys(weeks(row[f"store_weeks_{end}"]) for end in ("low", "high"))
            ),
            "Difference a week": number(row["difference"], 2, signed=True),
        }
        for _, row in table.iterrows()
    )


def plot(ax: Any, table: pd.DataFrame) -> None:
    rows = table[table["store_weeks"].map(isfinite)]
    names = rows["metric"].map(LABELS) + ",\n" + rows["design"].map(_DESIGNS).str.lower()
    colours = rows["design"].map({SEPARATE: BLUE, ALTERNATING: ORANGE})
    bars = ax.barh(names, rows["store_weeks"], 0.6, color=colours)
    ax.bar_label(bars, [number(weeks, 0) for weeks in rows["store_weeks"]], padding=4)
    ax.set(xlabel="Store-weeks for each policy", ylim=(len(rows) - 0.5, -0.5))
    ax.margins(x=0.15)
    ax.grid(False, axis="y")
