"""How far the tuned policy falls short of the optimum, and how far it beats base stock.

    python -m benchmarks.tuned_shortfall [drawn] [de_moor] [large] [exact_ends]

Scenario k is a function of the seed k alone. Seeds below 1000 are for designing the method and for
tests; this benchmark starts at FIRST_SEED. A drawn scenario is kept if

1. `policies.estimate` expects an exact solve of at most MOST_STATES states, and
2. the optimal objective is, in size, at least LEAST_RETURN of what the optimum spends on orders:
   a share of an objective near zero would say nothing.

Neither rule looks at the tuned policy.
"""

import argparse
from bisect import bisect_left
from collections.abc import Iterator
from functools import partial
from itertools import count, islice, product
from typing import Any

import numpy as np
import pandas as pd

import policies
from policies.tuned import tune
from sim import Case, Policy, RunSettings, Scenario, SolverSettings, evaluate
from sim.config.scenario_files import load_scenario
from sim.model.policy import ArrayPolicy, Decisions, Observations, prepared

FIRST_SEED = 1000
MOST_STATES = 200_000
LEAST_RETURN = 0.1
RULES = ("no_markdown", "complete", "early", "delayed")


def draw(seed: int, levers: bool = False) -> Scenario:
    """A small scenario, with every option of the model left to chance."""
    rng = np.random.default_rng(seed)

    def pick(*options: Any) -> Any:
        return options[rng.integers(len(options))]

    life, lead_time = 2 + seed % 4, pick(0, 1, 1, 2)
    case_size = pick(1, 1, 1, 2, 3)
    capacity = case_size * -(
        -{2: 20, 3: 15, 4: 10, 5: 7, 6: 5, 7: 4}[life + lead_time] // case_size
    )
    price, crowd = rng.uniform(2, 6), capacity * rng.uniform(0.55, 1.1)
    fresh = price * rng.uniform(1.8, 3.0)
    cost = price * pick(rng.uniform(0.2, 0.45), rng.uniform(0.45, 0.7))
    weekdays = (crowd * rng.uniform(0.6, 1.4, 7)).tolist()
    values = {
        "product.shelf_life": life,
        "product.price": price,
        "product.quality": [fresh, fresh * rng.uniform(0.4, 0.95)],
        "supply.lead_time": lead_time,
        "supply.case_size": case_size,
        "supply.capacity": capacity,
        "supply.order_days": pick(None, None, None, [0, 1, 2, 3, 4, 5], [0, 2, 4]),
        "markdown.discounts": pick(
            [0.3], [0.2, 0.4], [0.1, 0.25, 0.5], [0.1, 0.15, 0.2, 0.25, 0.3]
        ),
        "markdown.ages": pick("any", "oldest_first"),
        "markdown.reset": pick(True, True, True, False),
        "markdown.appeal": pick(1.0, rng.uniform(0.8, 1.0)),
        "markdown.review_hours": pick([], [], [], [17], [13, 19]),
        "customers.arrivals": pick(crowd, weekdays),
        "customers.dispersion": pick(1.0, rng.uniform(1.2, 3.0)),
        "customers.quality_seekers": rng.uniform(0.3, 0.8),
        "customers.freshest_share": pick(0.0, rng.uniform(0.1, 0.7), 1.0),
        "customers.mu": price * rng.uniform(0.15, 0.4),
        "customers.similarity": pick(0.0, rng.uniform(0.3, 0.9)),
        "customers.substitute": pick(True, True, True, False),
        "costs.order": cost,
        "costs.holding": cost * rng.uniform(0.002, 0.04),
        "costs.shortage": pick(0.0, price * rng.uniform(0.05, 0.35)),
        "costs.waste": cost * rng.uniform(0.05, 0.6),
        "objective": pick("profit", "profit", "net_profit", "net_profit", "balanced", "cost"),
        "objective.discount": pick(1.0, 1.0, 1.0, 0.98),
        "horizon": pick(None, int(rng.integers(7, 29))),
    }
    if values["objective"] == "cost":  # Else ordering nothing would be best.
        values["costs.shortage"] = cost * rng.uniform(1.5, 4)
    if levers:
        values |= {
            "costs.sticker": price * rng.uniform(0, 0.04),
            "costs.salvage": cost * rng.uniform(0, 0.3),
        }
        values["costs.delivery"] = pick(0, price * rng.uniform(0, 1))
        if rng.random() < 0.7:
            values |= {
                "markdown.pricing": "per_batch",
                "markdown.reset": True,
                "customers.substitute": True,
            }
    return Scenario(name=f"seed_{seed}").replace(values)


class Remembered(ArrayPolicy):
    """A steady policy that keeps its answers: the exact engine asks the same again every week."""

    weekly_from = 0

    def __init__(self, policy: Any, cycle: int) -> None:
        self.policy, self.cycle = policy, cycle
        self.known: dict[tuple[int, int], tuple[np.ndarray, Decisions]] = {}

    def decide_many(self, seen: Observations) -> Decisions:
        keys = np.column_stack([*seen[3:], seen.discounts])
        moment = (seen.day % self.cycle, seen.review)
        if moment in self.known and np.array_equal(self.known[moment][0], keys):
            return self.known[moment][1]
        self.known[moment] = (keys, self.policy.decide_many(seen))
        return self.known[moment][1]


def totals(scenario: Scenario, policy: Policy, warmup: int = 28) -> pd.Series:
    """Exact expected totals. A discounted sum starts on day 0, as the optimum's does."""
    run = RunSettings(warmup=warmup if scenario.objective.discount == 1 else 0)
    if scenario.horizon is None:
        policy = Remembered(policy, scenario.cycle)
    return evaluate([Case("policy", scenario, policy)], "exact", run).summary.iloc[0]


def kept(first_seed: int, levers: bool) -> Iterator[tuple[int, Scenario, float]]:
    """Seeds that pass both rules, with their scenarios and optimal objectives."""
    for seed in count(first_seed):
        scenario = draw(seed, levers)
        if policies.estimate(scenario).states <= MOST_STATES:
            best = totals(scenario, policies.solve(scenario, {"tolerance": 1e-5}))
            if abs(best.objective) >= max(LEAST_RETURN * best.cost_order, 1e-6):
                yield seed, scenario, best.objective


def shortfalls(first_seed: int, scenarios: int, levers: bool = False) -> pd.DataFrame:
    rows = []
    for seed, scenario, optimum in islice(kept(first_seed, levers), scenarios):
        tuned = totals(scenario, tune(scenario, policies.Restriction())).objective
        row = {"seed": seed, "life": scenario.product.shelf_life, "optimum": optimum}
        rows.append(row | {"tuned": tuned, "shortfall_%": 100 * (optimum - tuned) / abs(optimum)})
        print(*(f"{key} {value:.6g}" for key, value in rows[-1].items()), flush=True)
    return pd.DataFrame(rows)


def de_moor() -> Iterator[dict[str, Any]]:
    """Exact discounted costs over 365 days after 100, as in the literature."""
    run = RunSettings(days=365, warmup=100)
    for life, lead_time, lifo in product((2, 3), (1, 2), (1, 0)):
        case = {"product.shelf_life": life, "supply.lead_time": lead_time}
        case["customers.freshest_share"] = lifo
        scenario = load_scenario("de_moor").replace(case)
        rivals = {"optimum": policies.KCDP(), "tuned": policies.Tuned()}
        rivals["base_stock"] = policies.BaseStock()
        cases = [Case(name, scenario, prepared(each, scenario)) for name, each in rivals.items()]
        costs = -evaluate(cases, "exact", run).summary.objective
        yield case | dict(zip(rivals, costs.round(1), strict=True))


def against_base_stock(name: str, paths: int) -> dict[str, Any]:
    """A year's objective, against the rule whose best level and discount do best in that year."""
    scenario = load_scenario(name)
    rivals = {rule: prepared(policies.BaseStock(rule=rule), scenario) for rule in RULES}
    rivals["tuned"] = prepared(policies.Tuned(), scenario)
    cases = [Case(rule, scenario, policy) for rule, policy in rivals.items()]
    results = evaluate(cases, "fast", RunSettings(replications=paths, warmup=56, keep_paths=0))
    means = results.summary.set_index("policy").objective
    rule = means.drop("tuned").idxmax()
    gain = results.comparison(rule).iloc[-1]
    best = {"rule": rule, "level": rivals[rule].level, "discount": rivals[rule].discount}
    interval = {end: gain[f"objective_diff_{end}"] for end in ("low", "high")}
    objectives = {"base_stock": means[rule], "tuned": means["tuned"], "gain": gain.objective_diff}
    return {"scenario": name} | best | objectives | interval


def exact_ends() -> pd.DataFrame:
    """The largest capacity that `auto` solves exactly, with as many customers a day."""

    def too_large(life: int, lead_time: int, capacity: int) -> bool:
        changes = {"product.shelf_life": life, "supply.lead_time": lead_time, "horizon": None}
        changes |= {"supply.capacity": capacity, "customers.arrivals": capacity}
        scenario = Scenario().replace(changes | {"markdown.ages": "oldest_first"})
        return not policies.estimate(scenario).fits(SolverSettings())

    lives = (2, 3, 4, 5, 7, 10)
    table = {
        f"lead_time_{lead_time}": [
            bisect_left(range(1, 2000), True, key=partial(too_large, life, lead_time))
            for life in lives
        ]
        for lead_time in (0, 1, 2)
    }
    return pd.DataFrame({"shelf_life": lives} | table)


def main() -> None:
    parser = argparse.ArgumentParser(description="The tuned policy against exact and base stock.")
    parser.add_argument("parts", nargs="*", default=["drawn", "de_moor", "large", "exact_ends"])
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--scenarios", type=int, default=40)
    parser.add_argument("--paths", type=int, default=200)
    parser.add_argument("--levers", action="store_true", help="draw a shop's levers too")
    asked = parser.parse_args()
    if "drawn" in asked.parts:
        found = shortfalls(asked.first_seed, asked.scenarios, asked.levers)
        print(found.groupby("life")["shortfall_%"].agg(["count", "mean", "max"]).round(2))
        print(found["shortfall_%"].agg(["count", "mean", "median", "max"]).round(2).to_string())
    if "de_moor" in asked.parts:
        print(pd.DataFrame(de_moor()).to_string(index=False))
    if "large" in asked.parts:
        rows = [against_base_stock(name, asked.paths) for name in ("milk", "yoghurt")]
        print(pd.DataFrame(rows).round(2).to_string(index=False))
    if "exact_ends" in asked.parts:
        print(exact_ends().to_string(index=False))


if __name__ == "__main__":
    main()
