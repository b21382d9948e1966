"""A bad week, for a comparison's page and a what-if's."""

import pandas as pd

from sim.report.kit.page import Page
from sim.report.kit.style import number, percent
from sim.report.kit.wording import LABELS, noun


def _money(metric: str) -> str:
    return "net_profit" if metric == "net_profit" else "profit"


def _has_weeks(row: pd.Series) -> bool:
    """Older folders and runs of under a week have none."""
    return bool(pd.notna(row.get("week_profit_q50")))


def loses(row: pd.Series, metric: str) -> str:
    """Such as "in 31% of weeks and 12% of months". Nothing if it never happened."""
    if not (_has_weeks(row) and row[f"{_money(metric)}_loses_week"]):
        return ""
    chances = {f"{span}s": row[f"{_money(metric)}_loses_{span}"] for span in ("week", "month")}
    return "in " + " and ".join(
        f"{'under 1%' if 0 < it < 0.005 else percent(it, 0)} of {span}"
        for span, it in chances.items()
        if pd.notna(it)
    )


def bad_week(page: Page, rows: pd.DataFrame, metric: str, baseline: str, heading: str) -> None:
    """`rows` is indexed by what the page calls each, and `baseline` is one of those."""
    rows, money = rows[rows.apply(_has_weeks, axis=1)], _money(metric)
    if rows.empty:
        return
    page.section("A bad week", "A bad week is the worst in ten, for each figure by itself.")
    table = {heading: rows.index.to_series()}
    for title, figure, end, digits in (
        (LABELS[money], money, 10, int(rows[f"week_{money}_q90"].abs().max() < 100)),
        ("Units wasted", "units_wasted", 90, 0),
        ("Days sold out", "sold_out_days", 90, 0),
    ):
        for kind, percentile in (("usual", 50), ("bad", end)):
            values = rows[f"week_{figure}_q{percentile}"]
            table[f"{title}: {kind}"] = [number(value, digits) for value in values]
    caption = "A day is sold out if a customer who wanted the product found none."
    if len(rows) > 1:
        for span in ("week", "month"):
            if (chances := rows[f"{money}_loses_{span}"]).notna().any():
                table[f"Behind in a {span}"] = chances.map(lambda it: percent(it, 0)).drop(baseline)
        caption += (
            f" Behind is the chance of less {noun(money)} than in the row without a figure, with "
            "the same customers. A month is four weeks."
        )
    page.table(pd.DataFrame(table, index=rows.index).fillna(""), caption)
