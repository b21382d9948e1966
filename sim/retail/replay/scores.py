"""What each way of ordering came to, and how sure Sellby's gain over it is."""

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from sim.retail.replay.stores import METHODS, SELLBY

_ITEM = ["store", "item"]
_SUMMED = [
    *("demand", "order_units", "delivered", "sold", "wasted", "missed", "sold_marked"),
    *("profit", "net_profit", "earned"),
]
_LEAST_WEEKS = 3


def with_gains(days: pd.DataFrame) -> pd.DataFrame:
    """Adds `earned`, which counts stock at its cost until it is sold or wasted; and `gain`."""
    before = days.groupby([*_ITEM, "method"], sort=False)["stock_value"].shift(fill_value=0)
    earned = days["net_profit"] + days["stock_value"] - before
    # Sellby's is the first of each item's rows for a date.
    ours = earned.where(days["method"] == SELLBY).ffill()
    return days.assign(earned=earned.round(9), gain=(ours - earned).round(9).mask(days["left_out"]))


def summed(days: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """A row for each method within `by`. The 95% interval takes whole weeks to be independent."""
    days = days[~days["left_out"]]
    keys, week = [*by, "method"], (days["date"].max() - days["date"]).dt.days // 7
    groups = days.groupby(keys, sort=False)
    table = groups[[*_SUMMED, "gain"]].sum().round(9)
    table.insert(0, "days", groups["date"].nunique())
    weeks = days.assign(week=week).groupby([*keys, "week"], sort=False)["gain"].sum()
    count, deviation = (weeks.groupby(keys, sort=False).agg(it) for it in ("size", "std"))
    reach = (stdtrit(count - 1, 0.975) * deviation * np.sqrt(count)).where(count >= _LEAST_WEEKS)
    table["gain_low"], table["gain_high"] = table["gain"] - reach, table["gain"] + reach
    table["waste_rate"] = table["wasted"] / table["delivered"].where(table["delivered"] > 0)
    wanted = table["sold"] + table["missed"]
    table["fill_rate"] = table["sold"] / wanted.where(wanted > 0)
    return table.reset_index()


def totals(days: pd.DataFrame) -> pd.DataFrame:
    table = summed(days, [])
    items = days.drop_duplicates([*_ITEM, "method"])["method"].value_counts()
    table.insert(1, "items", table["method"].map(items))
    return table.sort_values("method", key=lambda it: it.map(METHODS.index), ignore_index=True)
