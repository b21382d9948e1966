"""A chain's mornings as whole commands, on synthetic item-stores.

    python -m benchmarks.chain [--beside 300] [--growing 1000 10000]

First `today` beside `calibrate` and `recommend` of 4f354f5, on the same year of till lines. Then at
growing sizes, on daily totals. On the next morning, each is given a day's sales and a count.
"""

import argparse
import datetime as dt
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.first_answer import ROOT, unpack_release
from sim.retail.synthetic import FIRST_DAY, Habit, product, till_lines

RELEASE = "4f354f5"
TODAY = FIRST_DAY + dt.timedelta(365)
# Shelf life, lead time and customers a day. Each store thins each product's sales by chance, so
# no two item-stores pose the same problem.
RANGE = [(1, 0, 45), (1, 1, 35), (2, 0, 60), (2, 0, 30), (2, 1, 45), (2, 1, 30)]
RANGE += [(3, 0, 45), (3, 0, 35), (3, 0, 25), (3, 1, 12)]
_DAYS_OF_TOTALS = 91  # The last of them is the next morning's news.


def simulated_range() -> list[pd.DataFrame]:
    return [
        till_lines(
            product(life, 4.0, 1.7, crowd).replace({"supply.lead_time": lead}),
            Habit(cover=0.6 + 0.55 * life),
            366,
            seed,
        )
        for seed, (life, lead, crowd) in enumerate(RANGE)
    ]


def as_daily_totals(lines: pd.DataFrame) -> pd.DataFrame:
    recent = lines[lines["Date"] >= np.sort(lines["Date"].unique())[-_DAYS_OF_TOTALS]]
    return recent.groupby("Date").size().rename("Units").reset_index().assign(Price=4.0)


def write_chain(folder: Path, count: int, sales: list[pd.DataFrame], daily: bool = False) -> None:
    folder.mkdir()
    # The release advises only stores in the count, so each begins with an item that has stock.
    kinds = [1, 0, 3] if daily else range(len(RANGE))[::-1]
    random, stock = np.random.default_rng(count), {day: [] for day in (0, 1)}
    for number in range(count):
        store, item = number // len(kinds), kinds[number % len(kinds)]
        life, lead, crowd = RANGE[item]
        lines = sales[item][random.random(len(sales[item])) < random.uniform(0.7, 1)]
        lines = (as_daily_totals(lines) if daily else lines).assign(Store=store, Item=item)
        for day, own in enumerate((lines["Date"] < str(TODAY), lines["Date"] == str(TODAY))):
            lines[own].to_csv(folder / f"sales{day}.csv", mode="a", header=not number, index=False)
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


def run_chain(code: Path, folder: Path, count: int) -> dict[str, float]:
    home, seconds, peak = folder / code.name, {"first_list": 0.0, "next_morning": 0.0}, 0.0
    for day, name in enumerate(seconds):
        files = [f"sales=sales{day}.csv", *["catalogue=catalogue.csv"] * (not day)]
        listed = [
            f"stock=stock{day}.csv",
            f"date={TODAY + dt.timedelta(day)}",
            f"hydra.run.dir={home / name}",
        ]
        commands = [["today", f"shop={home}", *files, *listed]]
        if code != ROOT:
            commands = [["calibrate", *files, f"hydra.run.dir={home}/fit"]] * (not day)
            commands.append(["recommend", f"scenarios={home}/fit", *files * day, *listed])
        for command in commands:
            took, memory = sellby(code, folder, *command)
            seconds[name], peak = round(seconds[name] + took, 1), max(peak, memory)
        if (advised := (pd.read_csv(home / name / "orders.csv")["status"] == "ok").sum()) != count:
            raise SystemExit(f"{name}: {advised} of {count} were advised on.")
    return seconds | {"peak_gb": round(peak, 2)}


def beside_the_release(scratch: Path, count: int, sales: list[pd.DataFrame]) -> None:
    write_chain(scratch / "warm", len(RANGE), sales)
    write_chain(scratch / "beside", count, sales)
    rows = {}
    for name, code in ((RELEASE, unpack_release(scratch / "release", RELEASE)), ("now", ROOT)):
        run_chain(code, scratch / "warm", len(RANGE))  # Compiles the kernels.
        rows[name] = run_chain(code, scratch / "beside", count)
        print(f"{count:,} item-stores, {name}: {rows[name]}", flush=True)
    for step in ("first_list", "next_morning"):
        print(f"{step}: {rows[RELEASE][step] / rows['now'][step]:.2f} times as fast", flush=True)


def growing(scratch: Path, sizes: list[int], sales: list[pd.DataFrame]) -> None:
    for count in sizes:
        write_chain(scratch / str(count), count, sales, daily=True)
        print(f"{count:,} item-stores: {run_chain(ROOT, scratch / str(count), count)}", flush=True)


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
