"""A week ahead on a real chain's 90 days, against one LightGBM over all its item-stores.

    python -m benchmarks.forecast.short_histories freshretailnet-daily.parquet [--weeks-back 1]

The file is a cut of FreshRetailNet-50K (Dingdong Inc., CC BY 4.0), with the columns date, store,
item, units, stockout, hours_out, discount, rain and temperature. The error is the absolute one, as
a share of the units sold, on the item-stores that sold out on under 40% of the earlier days.
Settings were chosen one and two weeks back.
"""

import argparse
import tempfile
from pathlib import Path

import lightgbm
import numpy as np
import pandas as pd

import sim

WHO, DRIVERS = ["store", "item"], ["discount", "rain", "temperature"]
_TREES = {"learning_rate": 0.05, "num_leaves": 31, "min_data_in_leaf": 50, "feature_fraction": 0.8}


def sellby(
    rows: pd.DataFrame, today: pd.Timestamp, sold_out: list[str], told: bool
) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        sales, drivers = Path(folder, "sales.parquet"), Path(folder, "drivers.parquet")
        rows.loc[rows["date"] < today, ["date", *WHO, "units", *sold_out]].to_parquet(sales)
        rows[["date", *WHO, *DRIVERS]].to_parquet(drivers)
        found = sim.forecast(sales, 7, drivers=drivers if told else None, parallel={"workers": 1})
    return found.days.astype(dict.fromkeys(WHO, int)).set_index([*WHO, "date"])


def boosted_trees(rows: pd.DataFrame, told: bool, objective: str) -> pd.Series:
    """The last week, from a row for each item-store, earlier origin and day ahead."""
    wide = {it: rows.pivot(index=WHO, columns="date", values=it) for it in rows.columns[3:]}
    units, out = (wide[it].to_numpy(float) for it in ("units", "stockout"))
    length, tables, targets = units.shape[1], [], []
    for origin in range(length - 7, 20, -7):
        past = units[:, :origin]
        known = [past[:, -back] for back in (1, 2, 3)] + [out[:, origin - 7 : origin].mean(axis=1)]
        known += [past[:, -days:].mean(axis=1) for days in (3, 7, 14, 28, 90)]
        for day in range(origin, origin + 7):
            same = units[:, day - 7 :: -7]
            own = [same[:, 0], same[:, 1], same[:, :4].mean(axis=1), day % 7, day - origin]
            for values in (wide[it].to_numpy() for it in DRIVERS * told):
                own += [
                    values[:, day],
                    values[:, day] - values[:, origin - 14 : origin].mean(axis=1),
                ]
            tables.append(np.column_stack(np.broadcast_arrays(*known, *own)))
            targets.append(units[:, day])
    settings = {"objective": objective, "num_threads": 1, "verbose": -1} | _TREES
    model = lightgbm.train(
        settings, lightgbm.Dataset(np.vstack(tables[7:]), np.hstack(targets[7:])), 200
    )
    week = np.column_stack([model.predict(each, num_threads=1) for each in tables[:7]])
    return pd.DataFrame(week, wide["units"].index, wide["units"].columns[-7:]).stack()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--weeks-back", type=int, default=0)
    options = parser.parse_args()
    rows = pd.read_parquet(options.file)
    today = rows["date"].max() - pd.Timedelta(days=6 + 7 * options.weeks_back)
    rows = rows[rows["date"] < today + pd.Timedelta(days=7)]
    past = rows[rows["date"] < today]
    steady = past.groupby(WHO)["stockout"].mean().loc[lambda it: it < 0.4].index
    sold = rows[rows["date"] >= today].set_index(WHO).loc[steady].set_index("date", append=True)
    best = past[past["date"] >= today - pd.Timedelta(days=56)].groupby(WHO)["units"].max()

    def error(found: pd.Series) -> str:
        return f"{(found.loc[sold.index] - sold['units']).abs().sum() / sold['units'].sum():.4f}"

    for told in (False, True):
        print("With drivers" if told else "Without drivers")
        for objective, what in (("tweedie", "mean"), ("l1", "median")):
            print(f"  LightGBM's {what}: {error(boosted_trees(rows, told, objective))}")
        for sold_out in (["stockout", "hours_out"], ["stockout"]):
            ours = sellby(rows, today, sold_out, told)
            ratio = (ours.loc[ours["reason"] == "", "mean"].groupby(WHO).max() / best).max()
            print(
                f"  Sellby, told {sold_out[-1]}: mean {error(ours['mean'])}, median "
                f"{error(ours['q50'])}; at most {ratio:.2f} times the best day without a reason"
            )


if __name__ == "__main__":
    main()
