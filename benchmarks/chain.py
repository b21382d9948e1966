"""A chain's morning: `calibrate` and `recommend` as whole commands, on synthetic item-stores.

    python -m benchmarks.chain [--beside 300] [--growing 1000 10000]

First beside the first release, on the same year of till lines. Then at growing sizes, to see
whether time is linear and memory flat, on daily totals of the lives that are quickest to solve.
"""

import argparse
import datetime as dt
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.first_answer import RELEASE, ROOT, unpack_release
from sim.retail.synthetic import FIRST_DAY, Habit, product, till_lines

TODAY = FIRST_DAY + dt.timedelta(365)
# Shelf life, lead time and customers a day. Each store thins each product's sales by chance, so
# no two item-stores pose the same problem.
RANGE = [(1, 0, 45), (1, 1, 35), (2, 0, 60), (2, 0, 30), (2, 1, 45), (2, 1, 30)]
RANGE += [(3, 0, 45), (3, 0, 35), (3, 0, 25), (3, 1, 12)]
_DAYS_OF_TOTALS = 91


def simulated_range() -> list[pd.DataFrame]:
    return [
        till_lines(
            product(life, 4.0, 1.7, crowd).replace({"supply.lead_time": lead}),
            Habit(cover=0.6 + 0.55 * life),
            365,
            seed,
        )
        for seed, (life, lead, crowd) in enumerate(RANGE)
    ]


def as_daily_totals(lines: pd.DataFrame) -> pd.DataFrame:
    recent = lines[lines["Date"] >= np.sort(lines["Date"].unique())[-_DAYS_OF_TOTALS]]
    return recent.groupby("Date").size().rename("Units").reset_index().assign(Price=4.0)


def write_chain(folder: Path, count: int, sales: list[pd.DataFrame], daily: bool = False) -> None:
    folder.mkdir()
    # Only stores in the count are advised, so each begins with an item that has stock.
    kinds = [1, 0, 3] if daily else range(len(RANGE))[::-1]
    random, stock = np.random.default_rng(count), {day: [] for day in (0, 1)}
    for number in range(count):
        store, item = number // len(kinds), kinds[number % len(kinds)]
        life, lead, crowd = RANGE[item]
        lines = sales[item][random.random(len(sales[item])) < random.uniform(0.7, 1)]
        lines = (as_daily_totals(lines) if daily else lines).assign(Store=store, Item=item)
        lines.to_csv(folder / "sales.csv", mode="a", header=not number, index=False)
        for day, rows in stock.items():
            for age in range(0 if lead else 1, life):
                expiry = TODAY + dt.timedelta(day + life - 1 - age)
                rows.append((store, item, expiry, random.integers(0, crowd // 2)))
    for day, rows in stock.items():
        counted = pd.DataFrame(rows, columns=["Store", "Item", "Expiry", "Units"])
        counted.to_csv(folder / f"stock{day}.csv", index=False)
    facts = pd.DataFrame(RANGE, columns=["Shelf life", "Lead time", "_"]).drop(columns="_")
    facts.assign(Cost=1.7).to_csv(folder / "catalogue.csv", index_label="Item")


def sellby(code: Path, folder: Path, *arguments: str) -> tuple[float, float]:
    """Seconds, and the peak memory in GB of the largest process, workers included."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "sim.cli", *arguments, f"solver.policy_dir={code.name}/saved"]
    variables = os.environ | {"PYTHONPATH": str(code)}
    process = subprocess.Popen(command, cwd=folder, env=variables, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"sellby {arguments[0]} failed.")
    return time.perf_counter() - start, usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def run_chain(code: Path, folder: Path, count: int, days: int = 1) -> dict[str, float]:
    files, fit = ("sales=sales.csv", "catalogue=catalogue.csv"), f"{code.name}/fit"
    steps = {"calibrate": sellby(code, folder, "calibrate", *files, f"hydra.run.dir={fit}")}
    for day, name in enumerate(("first_day", "next_day")[:days]):
        out = folder / code.name / name
        when = (f"stock=stock{day}.csv", f"date={TODAY + dt.timedelta(day)}")
        steps[name] = sellby(
            code, folder, "recommend", f"scenarios={fit}", *when, f"hydra.run.dir={out}"
        )
        advised = (pd.read_csv(out / "orders.csv")["status"] == "ok").sum()
        loaded = json.loads((out / "run.json").read_text())["facts"]["policies_loaded"]
        if advised != count or (day and loaded != count):
            raise SystemExit(f"{name}: {advised} of {count} advised on, {loaded} policies loaded.")
    row = {name: round(step[0], 1) for name, step in steps.items()}
    return row | {"peak_gb": round(max(step[1] for step in steps.values()), 2)}


def _whole(row: dict[str, float]) -> float:
    return row["calibrate"] + row["first_day"]


def beside_the_release(scratch: Path, count: int, sales: list[pd.DataFrame]) -> None:
    write_chain(scratch / "warm", len(RANGE), sales)
    write_chain(scratch / "beside", count, sales)
    rows = {}
    for name, code in ((RELEASE, unpack_release(scratch / "release")), ("now", ROOT)):
        run_chain(code, scratch / "warm", len(RANGE))  # Compiles the kernels.
        rows[name] = run_chain(code, scratch / "beside", count, days=2)
        print(f"{count:,} item-stores, {name}: {rows[name]}", flush=True)
    print(f"Ratio: {_whole(rows[RELEASE]) / _whole(rows['now']):.2f} (target 3)", flush=True)


def growing(scratch: Path, sizes: list[int], sales: list[pd.DataFrame]) -> None:
    for count in sizes:
        write_chain(scratch / str(count), count, sales, daily=True)
        row = run_chain(ROOT, scratch / str(count), count)
        print(f"{count:,} item-stores: {row}, {1e3 * _whole(row) / count:.0f} ms each", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beside", type=int, default=300)
    parser.add_argument("--growing", type=int, nargs="*", default=[1000, 10_000])
    asked, sales = parser.parse_args(), simulated_range()
    with tempfile.TemporaryDirectory() as scratch:
        if asked.beside:
            beside_the_release(Path(scratch), asked.beside, sales)
        growing(Path(scratch), asked.growing, sales)


if __name__ == "__main__":
    main()
