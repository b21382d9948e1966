"""A made-up shop, for the tutorial and for checks against a known truth.

    python -m sim.retail.synthetic FOLDER

writes its sales.csv, catalogue.csv and stock.csv, and the next day's sales as yesterday.csv.
"""

import argparse
import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from sim.engines.simulation import trace
from sim.model.choice import choice_chances
from sim.model.decisions import order_for_level, rules
from sim.model.policy import Decision, Observation
from sim.model.scenario import Scenario
from sim.model.settings import RunSettings
from sim.model.shelves import NO_AGE, tastes
from sim.runtime.files import write_csv

FIRST_DAY = dt.date(2025, 1, 6)  # A Monday, as day 0 is.
STORE = "Synthetic shop"
_WEEK = np.array([0.9, 0.85, 0.9, 0.95, 1.15, 1.35, 0.9])
_FOOTFALL = (2, 3, 4, 5, 6, 5, 4, 4, 6, 8, 7, 4)
# Code, name, shelf life, price, cost, case size, lead time, customers a day.
_RANGE = (
    ("0101", "Sourdough loaf", 1, 4.2, 1.5, 1, 0, 45),
    ("0205", "Mixed salad", 2, 2.5, 1.1, 4, 0, 30),
    ("0310", "Salmon fillet", 3, 7.9, 4.3, 2, 0, 12),
    ("0422", "Chicken wrap", 2, 3.6, 1.6, 2, 1, 18),
)
_SUPPLIERS = ("Bakery", "Greengrocer", "Fishmonger", "Greengrocer")


@dataclass
class Habit:
    """A shopkeeper's rule: top up to `cover` days of sales, and sticker the last-day batch when
    it looks too large for what is left of the day; more deeply the larger it is."""

    cover: float = 1.4
    patience: float = 0.6  # The share of the sales still expected that may be last-day stock.
    marks_at_opening: bool = False

    def prepare(self, scenario: Scenario) -> None:
        self.scenario, self.rules = scenario, rules(scenario)
        buys = choice_chances(tastes(scenario), [0.0])[0, 0, NO_AGE, 0]
        self.sales = buys * scenario.schedule.means
        self.day_left = 1 - scenario.schedule.part_bounds

    def decide(self, observation: Observation) -> Decision:
        supply, discounts = self.scenario.supply, self.scenario.markdown.discounts
        day, review, last = observation.day, observation.review, len(observation.stock) - 1
        order, schedule = 0, self.scenario.schedule
        if not review:
            ahead = self.sales[schedule.slot(day + np.arange(supply.lead_time + 1))]
            level = round(ahead[:-1].sum() + self.cover * ahead[-1])
            position = sum(observation.stock) + sum(observation.in_transit)
            order = order_for_level(self.rules, schedule.order_limit(day), position, level)
        expected = self.sales[schedule.slot(day)] * self.day_left[review]
        glut = observation.stock[last] / (self.patience * expected + 1e-9)
        if glut <= 1 or not discounts or not (review or self.marks_at_opening):
            return Decision(order)
        discount = discounts[min(int(1.5 * (glut - 1)), len(discounts) - 1)]
        return Decision(order, [last], max(discount, observation.discount or 0))


def till_lines(scenario: Scenario, habit: Habit, days: int, seed: int) -> pd.DataFrame:
    """A row for each unit sold from FIRST_DAY on, as a till would record it."""
    visits = trace(scenario.replace({"horizon": days}), habit, RunSettings(seed=seed))
    sold = visits[visits["price"].notna()]
    moment = pd.Timestamp(FIRST_DAY) + pd.to_timedelta(
        (sold["day"] * 24 + sold["hour"]) * 3600 // 1, "s"
    )
    return pd.DataFrame(
        {
            "Date": moment.dt.strftime("%Y-%m-%d"),
            "Time": moment.dt.strftime("%H:%M:%S"),
            "Qty": 1,
            "Unit price": sold["price"].round(2),
            "Reduced": np.where(sold["outcome"] == "markdown", "yes", "no"),
        }
    ).reset_index(drop=True)


def product(life: int, price: float, cost: float, crowd: float) -> Scenario:
    """A made-up product whose customers care about price and freshness in proportion."""
    return Scenario.parse({}).replace(
        {
            "product": {"shelf_life": life, "price": price, "quality": [2.1 * price, 1.5 * price]},
            "supply.capacity": int(1.5 * crowd),
            "markdown": {"discounts": [0.2, 0.3, 0.5], "review_hours": [17]},
            "store": {"opens": 8, "closes": 20, "footfall": _FOOTFALL},
            "customers.arrivals": (crowd * _WEEK).tolist(),
            "customers": {"dispersion": 1.8, "mu": 0.28 * price, "similarity": 0.6},
            "costs": {"order": cost, "holding": 0, "shortage": 0, "waste": 0.1 * cost},
            "objective": "net_profit",
            "horizon": None,
        }
    )


def write_shop(folder: str | Path, days: int = 182, seed: int = 0) -> dt.date:
    """Write the files. Returns the date of the stock count: the morning after the sales."""
    today = FIRST_DAY + dt.timedelta(days)
    sales, stock, random = [], [], np.random.default_rng(seed)
    for number, (code, name, life, price, cost, case, lead, crowd) in enumerate(_RANGE):
        supply = {"supply.case_size": case, "supply.lead_time": lead}
        scenario = product(life, price, cost, crowd).replace(supply)
        lines = till_lines(
            scenario, Habit(cover=1.15 if life == 1 else 1.7), days + 1, seed * 10 + number
        )
        sales.append(lines.assign(Store=STORE, Item=code, Name=name))
        for age in range(0 if lead else 1, life):
            units = case * int(random.integers(crowd // 4, crowd // 2) // case + 1)
            stock.append((STORE, code, name, today + dt.timedelta(life - 1 - age), units))
    columns = ["Store", "Date", "Time", "Item", "Name", "Qty", "Unit price", "Reduced"]
    folder = Path(folder)
    till = pd.concat(sales).sort_values(["Date", "Time", "Item"])[columns]
    write_csv(folder / "sales.csv", till[till["Date"] < str(today)])
    write_csv(folder / "yesterday.csv", till[till["Date"] == str(today)])
    facts = ["Item", "Name", "Shelf life", "Price", "Unit cost", "Case size", "Lead time", "_"]
    catalogue = pd.DataFrame(_RANGE, columns=facts).drop(columns=["Price", "_"])
    write_csv(folder / "catalogue.csv", catalogue.assign(Supplier=_SUPPLIERS))
    write_csv(
        folder / "stock.csv",
        pd.DataFrame(stock, columns=["Store", "Item", "Name", "Expiry date", "Units"]),
    )
    return today


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Write the files of a synthetic shop.")
    parser.add_argument("folder")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(argv)
    for name in ("sales.csv", "catalogue.csv", "stock.csv", "yesterday.csv"):
        if (Path(options.folder) / name).exists():
            parser.error(f"{options.folder} already holds a {name}. Choose another folder.")
    today = write_shop(options.folder, seed=abs(options.seed))
    print(f"Wrote a synthetic shop to {options.folder}. Its stock was counted on {today}.")


if __name__ == "__main__":
    main()
