"""A bad week: how far single weeks stray from the mean, and how often a change loses."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sim.engines.evaluate import evaluate
from sim.model.policy import Case
from sim.model.settings import RunSettings
from sim.model.validation import WEEK

QUANTILES = (5, 10, 50, 90, 95)
_SPANS = {"week": WEEK, "month": 4 * WEEK}
_FIGURES = ("profit", "net_profit", "units_wasted", "sold_out_days")
_ENOUGH_WEEKS, _ENOUGH_VISITS = 10_000, 3_000_000
_ROUNDING = 1e-9


def sampled_days(cases: Sequence[Case], run: RunSettings) -> pd.DataFrame:
    """Daily rows of the run's first paths, where it kept none or took expectations."""
    scenario = cases[0].scenario
    days = scenario.days(run)[1]
    crowd = sum(product.schedule.means.max() + 1 for product in scenario.each)
    enough = min(_ENOUGH_WEEKS * WEEK, _ENOUGH_VISITS / crowd) / days
    paths = min(run.replications, int(enough) + 1)
    few = run.model_copy(update={"replications": paths, "keep_paths": paths})
    return evaluate(cases, "fast", few).daily


def weekly(daily: pd.DataFrame, baseline: str) -> pd.DataFrame:
    """A row for each policy: `week_<figure>_q<percent>`, and `<money>_loses_<week or month>`, the
    chance of making less than the baseline on the same customers. Only whole spans count."""
    counted = daily[~daily["warmup"]]
    if "product" in counted:  # A range's day is sold out if any of its products is.
        each_day = counted.groupby(["policy", "replication", "day"], sort=False, as_index=False)
        counted = each_day[[*_FIGURES[:3], "units_short"]].sum()
    counted = counted.assign(sold_out_days=counted["units_short"] > 0)
    paths, days = counted["replication"].nunique(), counted.groupby("policy", sort=False)

    def sums(name: str, figure: str, span: int) -> np.ndarray:
        values = days.get_group(name)[figure].to_numpy(float).reshape(paths, -1)
        whole = values.shape[1] // span
        return values[:, : whole * span].reshape(paths, whole, span).sum(axis=2)

    rows = []
    for name in counted["policy"].unique():
        row = {"policy": name}
        for figure in _FIGURES:
            weeks = sums(name, figure, WEEK)
            for percent in QUANTILES:
                level = (
                    np.percentile(weeks, percent, method="inverted_cdf") if weeks.size else np.nan
                )
                row[f"week_{figure}_q{percent:02d}"] = level
        for money in _FIGURES[:2]:
            for word, span in _SPANS.items():
                own, other = sums(name, money, span), sums(baseline, money, span)
                shared = min(own.shape[1], other.shape[1])  # A what-if may change the horizon.
                loses = own[:, :shared] < other[:, :shared] - _ROUNDING
                row[f"{money}_loses_{word}"] = loses.mean() if shared else np.nan
        rows.append(row)
    return pd.DataFrame(rows)
