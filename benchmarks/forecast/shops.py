"""Real daily sales from the source archive of the `ddop` package, a shop at a time.

They are a bakery chain's three products in 35 stores, and seven dishes of Yaz, a restaurant in
Stuttgart. Settings were chosen on TUNING alone, and the docs give the results on REPORTED.
"""

import tarfile
from functools import cache
from pathlib import Path

import holidays
import numpy as np
import pandas as pd

COUNTRY = "DE-BW"
SCORED_DAYS = 365
UNIT_COST = 0.4  # Of the price.
DISHES = {
    "restaurant-a": ["calamari", "chicken", "steak"],
    "restaurant-b": ["fish", "shrimp", "koefte", "lamb"],
}
TUNING = (*(f"bakery-{n}" for n in (2, 4, 19, 25, 27, 31, 40, 47, 48, 70)), "restaurant-a")
REPORTED = (*(f"bakery-{n}" for n in (3, 17, 26, 36, 45, 71)), "restaurant-b")


@cache
def _table(archive: Path, name: str) -> pd.DataFrame:
    with tarfile.open(archive) as files:
        parts = [
            pd.read_csv(files.extractfile(member))
            for member in files
            if member.name.endswith((f"/{name}_data.csv", f"/{name}_target.csv"))
        ]
    return pd.concat(parts, axis=1).assign(date=lambda it: pd.to_datetime(it["date"]))


def sales(archive: Path, shop: str) -> pd.DataFrame:
    """Units by date and item. A day on which nothing sold was closed, and is NaN."""
    if shop in DISHES:
        units = _table(archive, "yaz").set_index("date")[DISHES[shop]]
    else:
        rows = _table(archive, "bakery").query(f"store == {shop.removeprefix('bakery-')}")
        units = rows.pivot(index="date", columns="product", values="demand").rename(columns=str)
    units = units.round().astype(float).asfreq("D").sort_index(axis=1)
    return units.where(units.sum(axis=1) > 0)


def weather(archive: Path, shop: str) -> pd.DataFrame:
    """By the dates of `sales`."""
    if shop in DISHES:
        rows = _table(archive, "yaz")[["date", "temperature", "rain", "sunshine", "clouds", "wind"]]
    else:
        rows = _table(archive, "bakery").query(f"store == {shop.removeprefix('bakery-')}")
        rows = rows[["date", "temperature", "rain"]]
    return rows.groupby("date").first().asfreq("D")


def is_holiday(dates: pd.DatetimeIndex) -> np.ndarray:
    country, region = COUNTRY.split("-")
    public = holidays.country_holidays(country, region)
    return np.array([date in public for date in dates])
