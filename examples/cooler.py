"""A process of your own: on one day in ten the cooler fails at 14:00, and the stock is lost.

python examples/cooler.py
"""

from collections.abc import Generator

import simpy

from policies import KCDP
from sim import Case, RunSettings, SimPyStore, evaluate, load_scenario, prepared


def failing_cooler(store: SimPyStore) -> Generator[simpy.Event, None, None]:
    for day in range(store.days):
        yield store.at(day, hour=14)
        if store.random.random() < 0.1:
            store.shelves.spoil()


def main() -> None:
    scenario = load_scenario("paper")
    cases, run = [Case("kcdp", scenario, prepared(KCDP(), scenario))], RunSettings(replications=100)
    for cooler, processes in (("sound", []), ("failing", [failing_cooler])):
        totals = evaluate(cases, "simpy", run, processes=processes).summary.iloc[0]
        print(f"A {cooler} cooler: profit {totals.profit:.1f}, {totals.units_wasted:.1f} wasted")


if __name__ == "__main__":
    main()
