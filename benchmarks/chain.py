"""A chain's morning: does the time grow in step with the items, and do saved policies pay?

    python -m benchmarks.chain [SMALL LARGE]

Calibrates and recommends for 100 and then 1,000 synthetic item-stores with a year of till lines
each, through the command line, start-up and report included. Then it recommends for the next day.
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

from sim.retail.synthetic import FIRST_DAY, Habit, product, till_lines

TODAY = FIRST_DAY + dt.timedelta(365)
# Shelf life, lead time and customers a day. Each store thins each product's sales by chance, so
# no two item-stores pose the same problem.
RANGE = [(1, 0, 45), (1, 1, 35), (2, 0, 60), (2, 0, 30), (2, 1, 45), (2, 1, 30)]
RANGE += [(3, 0, 45), (3, 0, 35), (3, 0, 25), (3, 1, 12)]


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


def write_chain(folder: Path, count: int, sales: list[pd.DataFrame]) -> None:
    folder.mkdir()
    random, stock = np.random.default_rng(count), {day: [] for day in (0, 1)}
    for number in range(count):
        store, item = divmod(number, len(RANGE))
        life, lead, crowd = RANGE[item]
        lines = sales[item][random.random(len(sales[item])) < random.uniform(0.7, 1)]
        lines = lines.assign(Store=store, Item=item)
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


def sellby(folder: Path, *arguments: str) -> tuple[float, float]:
    """Seconds, and the peak memory in GB of the largest process, workers included."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "sim.cli", *arguments, "solver.policy_dir=policies-saved"]
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"sellby {arguments[0]} failed.")
    return time.perf_counter() - start, usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def run_chain(folder: Path, count: int, sales: list[pd.DataFrame]) -> dict[str, float]:
    write_chain(folder, count, sales)
    files = ("sales=sales.csv", "catalogue=catalogue.csv")
    steps = {"calibrate": sellby(folder, "calibrate", *files, "hydra.run.dir=fit")}
    for day, name in enumerate(("first_day", "next_day")):
        when = (f"stock=stock{day}.csv", f"date={TODAY + dt.timedelta(day)}")
        steps[name] = sellby(folder, "recommend", "scenarios=fit", *when, f"hydra.run.dir={name}")
        advised = (pd.read_csv(folder / name / "orders.csv")["status"] == "ok").sum()
        loaded = json.loads((folder / name / "run.json").read_text())["facts"]["policies_loaded"]
        if (advised, loaded) != (count, count * day):
            raise SystemExit(f"{name}: {advised} of {count} advised on, {loaded} policies loaded.")
    seconds = {name: step[0] for name, step in steps.items()}
    return {"item_stores": count, **seconds, "peak_gb": max(step[1] for step in steps.values())}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", type=int, nargs="*", default=[100, 1000])
    sizes, sales = parser.parse_args().sizes, simulated_range()
    with tempfile.TemporaryDirectory() as scratch:
        run_chain(Path(scratch) / "warm", len(RANGE), sales)  # Compiles the kernels.
        rows = [run_chain(Path(scratch) / str(count), count, sales) for count in sizes]
    table = pd.DataFrame(rows)
    print(table.round(2).to_string(index=False))
    whole, last = table["calibrate"] + table["first_day"], table.iloc[-1]
    print(f"{sizes[-1]:,} take {whole.iloc[-1] / whole[0]:.1f} times as long as {sizes[0]:,}.")
    print(f"The next day is {last['first_day'] / last['next_day']:.1f} times as fast as the first.")


if __name__ == "__main__":
    main()
