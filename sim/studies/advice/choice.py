"""Which row of a table of options to recommend."""

import pandas as pd

WORTH_CHANGING = 0.01  # Of today's profit. Rules this close also count as equally good.
GOOD_ENOUGH = 0.95  # Of the best, for a rule in words to be preferred to a daily list.
_NEGLIGIBLE = 1e-4  # Of the money that changes hands.
# What still counts as no worse: a share of the waste, and points of availability.
_MORE_WASTE, _LESS_FILL = 0.005, 0.0005


def worth_changing(table: pd.DataFrame, baseline: str, metric: str) -> pd.Series:
    """Whether each row gains more than its sampling error, and more than a small share."""
    turnover = table[["revenue_regular", "revenue_markdown", "cost_order"]].sum(axis=1).max()
    least = max(WORTH_CHANGING * abs(table[metric][baseline]), _NEGLIGIBLE * turnover)
    return (table[f"{metric}_diff"] > least) & (table[f"{metric}_diff_low"] > 0)


def simplest_of_the_best(rows: pd.DataFrame, best: str, good_enough: float = GOOD_ENOUGH) -> str:
    """A rule in words if one is good enough, and never a row that a simpler one beats.

    `best` keeps first place among daily lists, if it is in `rows`.
    """
    scores = rows["objective"]
    name = best if best in rows.index else str(scores.idxmax())
    worded = rows[rows["worded"] & (scores >= scores[name] - (1 - good_enough) * abs(scores[name]))]
    if len(worded):
        lead = worded["objective"].max()
        near = worded[worded["objective"] >= lead - WORTH_CHANGING * abs(lead)]
        name = str(near.sort_values(["steps", "objective"], ascending=[True, False]).index[0])
    simpler = scores[(rows["steps"] < rows["steps"][name]) & (scores > scores[name])]
    return str(simpler.idxmax()) if len(simpler) else name


def harmless_limits(today: pd.Series) -> tuple[float, float]:
    """The most waste and the least availability that are no worse than today's."""
    return today["units_wasted"] * (1 + _MORE_WASTE) + 1e-9, today["fill_rate"] - _LESS_FILL


def does_no_harm(table: pd.DataFrame, baseline: str) -> pd.Series:
    """Whether each row neither raises waste nor lowers availability."""
    most_wasted, least_fill_rate = harmless_limits(table.loc[baseline])
    return (table["units_wasted"] <= most_wasted) & (table["fill_rate"] >= least_fill_rate)
