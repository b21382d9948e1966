"""Other ways to order for a one-day life. Each gives orders [day, item] for a shop's last year."""

import subprocess
import tempfile
from pathlib import Path

import lightgbm
import numpy as np
import pandas as pd

from benchmarks.forecast.shops import SCORED_DAYS, UNIT_COST, is_holiday

SHARE = 1 - UNIT_COST  # The newsvendor orders this quantile.
_REFIT = 7
_TREES = {"learning_rate": 0.04, "num_leaves": 15, "min_data_in_leaf": 20, "feature_fraction": 0.8}


def weekday_mean(sales: pd.DataFrame) -> np.ndarray:
    """The mean of the last four same weekdays, plus a quarter of their standard deviation."""
    weeks = np.stack([sales.shift(7 * back) for back in range(1, 5)])[:, -SCORED_DAYS:]
    known = np.ma.masked_invalid(weeks)
    return (known.mean(axis=0) + 0.253 * known.std(axis=0, ddof=1).filled(0)).filled(0)


def _features(units: pd.Series, number: int) -> tuple[pd.DataFrame, pd.Series]:
    past, dates = units.shift(1), units.index
    level = past.rolling(28, min_periods=1).mean().ffill() + 0.5
    weeks = pd.concat([units.shift(7 * back) for back in range(1, 9)], axis=1)
    lags = {f"lag {back}": units.shift(back) for back in (1, 2, 3, 4, 5, 6, 7, 14, 21, 28, 364)}
    lags |= {f"mean {days}": past.rolling(days, min_periods=1).mean() for days in (3, 7, 14, 91)}
    lags |= {"4 weeks": weeks.iloc[:, :4].mean(axis=1), "8 weeks": weeks.median(axis=1)}
    around = {f"holiday {by}": is_holiday(dates + pd.Timedelta(days=by)) for by in (-1, 0, 1, 2)}
    calendar = {"weekday": dates.dayofweek, "day of year": dates.dayofyear, **around}
    return pd.DataFrame(lags).div(level, axis=0).assign(item=number, **calendar), level


def boosted_trees(sales: pd.DataFrame, weather: pd.DataFrame | None = None) -> np.ndarray:
    """One LightGBM quantile model for the shop, on lags scaled by the level; refitted weekly."""
    tables, levels = zip(*(_features(sales[it], at) for at, it in enumerate(sales)), strict=True)
    if weather is not None:
        unusual = (weather - weather.shift().rolling(14, min_periods=1).mean()).add_prefix("more ")
        tables = tuple(each.join([weather, unusual]) for each in tables)
    known, level = np.stack([it.to_numpy(float) for it in tables], 1), np.stack(levels, 1)
    scaled, orders = sales.to_numpy() / level, np.zeros(sales.shape)
    settings = {"objective": "quantile", "alpha": SHARE, "num_threads": 1, "verbose": -1} | _TREES
    for today in range(len(sales) - SCORED_DAYS, len(sales), _REFIT):
        rows = np.isfinite(scaled[:today])
        model = lightgbm.train(
            settings, lightgbm.Dataset(known[:today][rows], scaled[:today][rows]), 200
        )
        week = slice(today, today + _REFIT)
        ahead = model.predict(known[week].reshape(-1, known.shape[2]), num_threads=1)
        orders[week] = ahead.reshape(-1, sales.shape[1]) * level[week]
    return orders[-SCORED_DAYS:]


def auto_ets(sales: pd.DataFrame, python: str) -> np.ndarray:
    script = Path(__file__).parents[1] / "peers" / "autoets.py"
    with tempfile.TemporaryDirectory() as folder:
        given, found = Path(folder, "sales.csv"), Path(folder, "orders.npy")
        sales.to_csv(given)
        subprocess.run([python, script, given, str(SCORED_DAYS), str(SHARE), found], check=True)
        return np.load(found)
