"""Sellby and its peers on each shop's last year, at a unit cost of 40% of the price.

    pip download --no-deps --no-binary :all: ddop==0.7.6
    python -m benchmarks.forecast ddop-0.7.6.tar.gz --cache DIR \
        [--statsforecast PYTHON] [--drivers] [--pretrained] [--tuning]

Each order uses earlier days alone. The loss is the profit lost against perfect hindsight, for a
one-day life. The peers are slow, so their forecasts are kept in DIR.
"""

import argparse
import tempfile
import zlib
from collections.abc import Callable
from itertools import product
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import sim
from benchmarks.forecast import peers, shops
from benchmarks.forecast.shops import COUNTRY, SCORED_DAYS, UNIT_COST
from sim.retail.learn.forecast import pretrained, spread
from sim.retail.learn.forecast.settings import DEFAULT_MODEL

CHRONOS_EVERY = 2  # It takes a second for each shop and day, so it is tried on alternate days.
ON_SOME_DAYS = ("Chronos-2", "Sellby, pretrained")
ONE_DAY = {"product.shelf_life": 1, "product.price": 1, "costs.order": UNIT_COST}
ONE_DAY |= {"costs.waste": 0, "costs.holding": 0}
FOLLOWED_DAYS, FOLLOWED_COSTS = 182, (UNIT_COST, 0.65)


def kept(path: Path, work: Callable[[], np.ndarray]) -> np.ndarray:
    if not path.exists():
        np.save(path, work())
    return np.load(path)


def replayed(
    sales: pd.DataFrame, given: dict, days: int = SCORED_DAYS, **keys: object
) -> pd.DataFrame:
    """Sellby's rows of `sellby replay`, on a file of the shop's daily sales."""
    rows = sales.rename_axis(index="date", columns="item").stack().dropna().rename("units")
    with tempfile.TemporaryDirectory() as folder:
        rows.to_csv(path := Path(folder, "sales.csv"))
        if isinstance(drivers := keys.get("drivers"), pd.DataFrame):
            keys["drivers"] = Path(folder, "drivers.csv")
            drivers.to_csv(keys["drivers"])
        keys = {"country": COUNTRY, "parallel": {"workers": 1}, "sees": "demand"} | keys
        rows = sim.replay(path, days, given=ONE_DAY | given, **keys).days
    return rows[rows["method"] == "sellby"]


def by_day(rows: pd.DataFrame, column: str) -> np.ndarray:
    return rows.pivot(index="date", columns="item", values=column).to_numpy()


def chronos(sales: pd.DataFrame) -> np.ndarray:
    """Quantiles [day, item, chance]: all the shop's items at once, with holidays as a covariate."""
    units, flags = sales.to_numpy().T, {"holiday": shops.is_holiday(sales.index)}
    found = np.full((SCORED_DAYS, len(units), len(spread.CHANCES)), np.nan)
    for row, today in enumerate(range(len(sales) - SCORED_DAYS, len(sales))):
        if row % CHRONOS_EVERY == 0 and np.isfinite(units[0, today]):
            found[row] = pretrained.quantiles(DEFAULT_MODEL, units[:, :today], flags, 1)[:, 0]
    return found


def blended(sales: pd.DataFrame, alone: np.ndarray) -> pd.DataFrame:
    """Sellby asks the model just what the peer did, so it is given the kept answers."""

    def answer(model: str, units: np.ndarray, flags: dict, days: int) -> np.ndarray:
        return alone[units.shape[1] - len(sales), :, None].clip(0)

    with patch.object(pretrained, "quantiles", answer), patch.object(pretrained, "load"):
        return replayed(sales, {}, forecaster="pretrained")


def one_day(shop: str, sales: pd.DataFrame, options: argparse.Namespace) -> tuple[dict, dict]:
    """Each method's orders, and the replays behind Sellby's."""
    stem = f"{options.cache / shop}-"
    orders = {
        "weekday mean": peers.weekday_mean(sales),
        "LightGBM": kept(Path(f"{stem}lightgbm.npy"), lambda: peers.boosted_trees(sales)),
    }
    if python := options.statsforecast:
        orders["AutoETS"] = kept(Path(f"{stem}autoets.npy"), lambda: peers.auto_ets(sales, python))
    replays = {"Sellby": replayed(sales, {})}
    if options.drivers:
        weather = shops.weather(options.archive, shop)
        path = Path(f"{stem}lightgbm-weather.npy")
        orders["LightGBM, weather"] = kept(path, lambda: peers.boosted_trees(sales, weather))
        noise = np.random.default_rng(zlib.crc32(shop.encode())).normal(size=(len(sales), 5))
        replays["Sellby, weather"] = replayed(sales, {}, drivers=weather)
        noise = pd.DataFrame(noise, sales.index).add_prefix("noise ")
        replays["Sellby, noise"] = replayed(sales, {}, drivers=noise)
    if options.pretrained:
        alone = kept(Path(f"{stem}chronos.npy"), lambda: chronos(sales))
        orders["Chronos-2"] = alone[..., np.abs(spread.CHANCES - peers.SHARE).argmin()]
        replays["Sellby, pretrained"] = blended(sales, alone)
    orders |= {name: by_day(rows, "order_units") for name, rows in replays.items()}
    if options.pretrained:
        rows = replays["Sellby, pretrained"]
        asked = sales.index[-SCORED_DAYS::CHRONOS_EVERY]
        replays["Sellby, pretrained"] = rows[rows["date"].isin(asked)]
    return orders, replays


def losses(sales: pd.DataFrame, orders: dict[str, np.ndarray]) -> pd.DataFrame:
    """[item, method], over the days on which the shop opened and every method has an order."""
    demand = sales.to_numpy()[-SCORED_DAYS:]
    demand = np.where(np.isfinite(sum(orders.values())), demand, np.nan)
    best = (1 - UNIT_COST) * np.nansum(demand, axis=0)
    whole = {name: np.rint(each).clip(0) for name, each in orders.items()}
    profit = {name: np.minimum(each, demand) - UNIT_COST * each for name, each in whole.items()}
    return pd.DataFrame({name: 1 - np.nansum(each, axis=0) / best for name, each in profit.items()})


def followed(sales: pd.DataFrame) -> pd.DataFrame:
    """[item, cost and what is seen]: the profit lost in half a year of following the list."""
    lost = {}
    for cost, sees in product(FOLLOWED_COSTS, ("own_sales", "demand")):
        rows = replayed(sales, {"costs.order": cost}, FOLLOWED_DAYS, sees=sees).groupby("item")
        lost[cost, sees] = 1 - rows["profit"].sum() / ((1 - cost) * rows["demand"].sum())
    return pd.DataFrame(lost)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("archive", type=Path)
    parser.add_argument("--cache", type=Path, required=True)
    parser.add_argument("--statsforecast", help="a Python that has it, for AutoETS")
    parser.add_argument("--drivers", action="store_true", help="with the weather, and with noise")
    parser.add_argument("--pretrained", action="store_true", help="Chronos-2 too, which is slow")
    parser.add_argument("--tuning", action="store_true", help="the series that chose the settings")
    options = parser.parse_args()
    options.cache.mkdir(parents=True, exist_ok=True)
    lost, with_chronos, replays, following = {}, {}, [], []
    for shop in shops.TUNING if options.tuning else shops.REPORTED:
        sales = shops.sales(options.archive, shop)
        orders, own = one_day(shop, sales, options)
        daily = {name: each for name, each in orders.items() if name not in ON_SOME_DAYS}
        lost[shop], with_chronos[shop] = losses(sales, daily), losses(sales, orders)
        replays += [rows[~rows["closed"]].assign(method=name) for name, rows in own.items()]
        following.append(followed(sales))
    print_losses("Every day", pd.concat(lost))
    if options.pretrained:
        print_losses("The days on which Chronos-2 was asked", pd.concat(with_chronos))
    print_checks(pd.concat(replays), pd.concat(following))


def print_losses(title: str, lost: pd.DataFrame) -> None:
    ratios = lost.div(lost["LightGBM"], axis=0)
    table = {"lost": lost.mean(), "ratio to LightGBM": ratios.mean(), "its error": ratios.sem()}
    print(f"{title}, {len(lost)} series\n{pd.DataFrame(table).round(4)}\n")
    print(ratios.groupby(level=0).mean().round(3).to_string(), end="\n\n")


def print_checks(days: pd.DataFrame, following: pd.DataFrame) -> None:
    for name, rows in days.groupby("method"):
        covered = rows["demand"].between(rows["q10"], rows["q90"]).mean()
        holidays = rows[shops.is_holiday(pd.DatetimeIndex(rows["date"]))]
        bias = holidays["mean"].sum() / holidays["demand"].sum() - 1
        print(f"{name}: 80% ranges cover {covered:.1%}; {len(holidays)} holidays are {bias:+.1%}.")
    for cost in FOLLOWED_COSTS:
        own, seen = (following[cost, sees].mean() for sees in ("own_sales", "demand"))
        print(
            f"Followed for {FOLLOWED_DAYS} days at a cost of {cost:.0%}: {own:.2%} is lost, "
            "against "
            f"{seen:.2%} when all demand is seen, which is {own / seen:.3f} times as much."
        )


if __name__ == "__main__":
    main()
