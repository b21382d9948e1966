"""Whole commands on a chain made by repeating a real one's stores.

    python -m benchmarks.forecast.scale freshretailnet-daily.parquet [--beside 5000] [--book 50000]

First `forecast` beside 4f354f5, and then two mornings of `today`. The file is that of
`short_histories`. Each copy's sales are thinned by chance, so that no two are the same.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.chain import RELEASE, sellby
from benchmarks.first_answer import ROOT, unpack_release

_FACTS = ("product.shelf_life=1", "product.price=2", "costs.order=0.8")


def tiled(rows: pd.DataFrame, count: int) -> pd.DataFrame:
    number = rows.groupby(["store", "item"]).ngroup()
    size, step = number.max() + 1, rows["store"].max() + 1
    found = pd.concat(
        rows[number < count - start].assign(store=lambda it, copy=copy: it["store"] + copy * step)
        for copy, start in enumerate(range(0, count, size))
    )
    return found.assign(units=np.random.default_rng(0).binomial(found["units"], 0.95))


def beside_the_release(scratch: Path, rows: pd.DataFrame, count: int) -> None:
    seconds = {}
    for name, code in ((RELEASE, unpack_release(scratch / "release", RELEASE)), ("now", ROOT)):
        for size in (60, count):  # The first compiles the kernels.
            tiled(rows, size).to_parquet(scratch / "sales.parquet", index=False)
            seconds[name], peak = sellby(code, scratch, "forecast", "sales=sales.parquet")
        print(f"forecast, {count:,} item-stores, {name}: {seconds[name]:.1f} s, {peak:.2f} GB")
    print(f"{seconds[RELEASE] / seconds['now']:.2f} times as fast", flush=True)


def two_mornings(scratch: Path, rows: pd.DataFrame, count: int) -> None:
    for size in (60, count):
        chain, last = tiled(rows, size), rows["date"].max()
        for day, own in enumerate((chain["date"] < last, chain["date"] == last)):
            chain[own].to_parquet(scratch / "sales.parquet", index=False)
            date = f"date={(last + pd.Timedelta(days=day)).date()}"
            keys = f"shop={size}", "sales=sales.parquet", date, *_FACTS
            seconds, peak = sellby(ROOT, scratch, "today", *keys)
            print(f"today, {size:,} item-stores, morning {day + 1}: {seconds:.1f} s, {peak:.2f} GB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--beside", type=int, default=5000)
    parser.add_argument("--book", type=int, default=50_000)
    parser.add_argument("--discounts", action="store_true", help="keep that column in the sales")
    asked = parser.parse_args()
    columns = ["date", "store", "item", "units", "stockout", *["discount"] * asked.discounts]
    rows = pd.read_parquet(asked.file, columns=columns).astype({"store": int})
    with tempfile.TemporaryDirectory() as scratch:
        if asked.beside:
            beside_the_release(Path(scratch), rows, asked.beside)
        if asked.book:
            two_mornings(Path(scratch), rows, asked.book)


if __name__ == "__main__":
    main()
