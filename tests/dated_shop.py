"""Synthetic daily sales whose true mean is known."""

import holidays
import numpy as np
import pandas as pd

from sim.retail.learn.forecast.demand import Demand, days_of
from sim.retail.read.labels import Label

WEEK = np.array([0.8, 0.8, 0.9, 0.9, 1.1, 1.5, 1.0])
FRENCH = holidays.country_holidays("FR", years=range(2021, 2027))


def true_means(first, last, levels=(60, 25, 8), holiday=1.0, season=0.0):
    """[date, item], with items named a, b, c..."""
    dates = pd.date_range(first, last)
    shape = WEEK[dates.day_of_week] * np.where([it in FRENCH for it in dates], holiday, 1)
    shape *= np.exp(season * np.exp(-(((dates.day_of_year - 215) / 18) ** 2)))
    return pd.DataFrame(np.outer(shape, levels), dates, [*"abcdefgh"][: len(levels)])


def drawn(means, seed=0):
    """Negative binomial, with a variance of twice the mean. NaN stays, as a closed day."""
    random, known = np.random.default_rng(seed), means.fillna(0) + 1e-9
    units = pd.DataFrame(random.negative_binomial(known, 0.5), means.index, means.columns)
    return units.where(means.notna())


def day(date):
    return int(np.datetime64(date, "D").astype(int))


def demands(units, store=""):
    found = []
    for item, column in units.items():
        column = column.dropna().astype(float)
        days = column.index.to_numpy().astype("datetime64[D]").astype(np.int64)
        found.append(Demand(Label(store, item, item), days_of(days, sold=column.to_numpy())))
    return found


def as_rows(units):
    rows = units.rename_axis(index="date", columns="item").stack().dropna().astype(int)
    return rows.rename("units").reset_index().assign(price=2.0)


FIRST = pd.Timestamp("2025-01-06")  # A Monday.
ONE_DAY = {"product.shelf_life": 1, "costs.order": 1, "costs.waste": 0, "costs.holding": 0}


def on(days):
    return FIRST + pd.Timedelta(days=days)


def totals(units, first=0, item="bun", **columns):
    """An item's daily totals from the day `first`, at a price of 2."""
    dates = pd.date_range(on(first), periods=len(units))
    return pd.DataFrame({"date": dates, "item": item, "units": units, "price": 2.0} | columns)
