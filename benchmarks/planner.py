"""The planner of the daily list, told the true shoppers and crowd, beside the exact optimum.

    python -m benchmarks.planner [SCENARIO ...] [--paths 200]

Both meet the same customers. The default is every built-in grocery that can be solved exactly.
"""

import argparse

import numpy as np

import policies
import sim
from sim.model.groups import fresh_buyers
from sim.model.policy import NO_DISCOUNT
from sim.retail.advise.futures import Moment
from sim.retail.advise.plan import Product, Shelf
from sim.retail.advise.planning import Planner, days_to_plan
from sim.retail.learn.forecast import spread
from sim.retail.learn.forecast.forecaster import Forecast
from sim.retail.learn.shoppers.belief import TASTE_KEYS, belief_in

GROCERIES = ("bakery", "grocery", "salad", "sushi")


class Planned:
    """Each state is planned once, as its forecast depends on the weekday alone."""

    def __init__(self, told=None):
        self.told, self.known = told, {}

    def prepare(self, scenario):
        scenario = self.told or scenario
        self.scenario, self.product = scenario, Product.of(scenario)
        self.belief = belief_in(scenario, {*TASTE_KEYS, "customers.freshest_share"}, False)

    def __deepcopy__(self, memo):
        return self

    def decide(self, seen):
        state = (seen.weekday, *seen[1:], seen.discounts)
        if state not in self.known:
            self.known[state] = self._planned(seen)
        return self.known[state]

    def _planned(self, seen):
        scenario, schedule = self.scenario, self.scenario.schedule
        days = np.arange(90)
        slots = schedule.slot(seen.day + days)
        due = np.where(schedule.order_limits[slots] > 0, days + scenario.supply.lead_time, -1)
        due[0] = -1 if seen.review else due[0]
        buyers = fresh_buyers(scenario.product, scenario.customers)
        mean = buyers * schedule.means[slots[: days_to_plan(self.product, due)]] + 1e-9
        variance = mean * (1 + buyers * (scenario.customers.dispersion - 1))
        quantiles, closed = spread.quantiles_of(mean, variance, spread.SCORES), mean < 1e-6
        forecast = Forecast(0, mean, quantiles, 0 * mean, closed, mean, mean)
        off = np.array([NO_DISCOUNT if each is None else each for each in seen.discounts])
        shelf = Shelf(np.array(seen.stock, float), off, np.array([0, *seen.in_transit], float))
        bounds = schedule.part_bounds
        moment = Moment(tuple(bounds[:-1]), bounds[seen.review])
        plan = Planner(self.product, self.belief, shelf, forecast, due, moment).plan()
        marks = {age: it for age, it in enumerate(plan.off.tolist()) if it != NO_DISCOUNT}
        return sim.Decision(round(plan.order), (), marks or None)


def share_of_optimum(scenario: sim.Scenario, paths: int, days: int = 140, planned=None) -> float:
    """`planned` is the scenario that the planner is told, if it is another."""
    run = sim.RunSettings(replications=paths, days=days, warmup=14, keep_paths=0)
    rivals = {"best": policies.KCDP({"policy_dir": "cache"}), "planned": Planned(planned)}
    cases = [sim.Case(name, scenario, sim.prepared(it, scenario)) for name, it in rivals.items()]
    best, ours = sim.evaluate(cases, "fast", run).summary["objective"]
    return ours / best


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=GROCERIES)
    parser.add_argument("--paths", type=int, default=200)
    asked = parser.parse_args()
    shares = {it: share_of_optimum(sim.load_scenario(it), asked.paths) for it in asked.scenarios}
    for name, share in (shares | {"mean": np.mean(list(shares.values()))}).items():
        print(f"{name}: {share:.2%}")


if __name__ == "__main__":
    main()
