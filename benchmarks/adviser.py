"""The adviser, which starts knowing nothing, beside the optimum that knows the truth.

    python -m benchmarks.adviser [--products 40] [--seed 2026] [--paths 4]

Products are drawn from the seed, and scored on months 7 to 12, on the same customers. Settings
were chosen on the seeds 1 and 2.
"""

import argparse
import time

import numpy as np
import pandas as pd

import policies
import sim
from sim.retail.learn.shoppers.belief import TASTE_KEYS, belief_in, lift

HALF_A_YEAR = 182
SOLVER = {"policy_dir": "cache", "max_seconds": 60}
LADDER = [{"days_left": 1, "discount": 0.3}, {"days_left": 0, "discount": 0.6}]


def drawn(seed: int, number: int) -> sim.Scenario:
    random, price = np.random.default_rng([seed, number]), 3.0
    life, sales = 1 + number % 4, float(np.exp(random.uniform(np.log(3), np.log(40))))
    week = random.lognormal(0, random.choice([0, 0.2]), 7)
    mu, ageing = np.exp(random.uniform(np.log(0.12), np.log(1.5))), random.choice([0, 0.08, 0.15])
    keys = {
        "product": {
            "price": price,
            "shelf_life": life,
            "quality": [2 * price, 2 * price * (1 - ageing)],
        },
        "costs.order": round(price * random.uniform(0.3, 0.6), 2),
        "supply.lead_time": number // 4 % 2,
        "supply.case_size": int(random.choice([1, 1, max(round(sales / 5), 2)])),
        "customers.daily_sales": (sales * week / week.mean()).round(2).tolist(),
        "customers.base_utility": price * float(random.choice([0, -0.4, -0.8])),
        "customers.mu": round(price * mu, 3),
        "customers.freshest_share": float(random.choice([0, 0.2, 0.5, 0.8, 1])),
        "customers.dispersion": float(random.choice([1, 1.5, 2])),
        "markdown.review_hours": [18] if life == 1 or random.random() < 0.4 else [],
    }
    return sim.load_scenario("grocery", keys)


def earned(scenario: sim.Scenario, rivals: dict, paths: int, first: int, days: int) -> pd.Series:
    """A day's mean objective, with stock counted at its cost."""
    run = sim.RunSettings(replications=paths, days=days, warmup=first, keep_paths=0)
    cases = [sim.Case(name, scenario, sim.prepared(it, scenario)) for name, it in rivals.items()]
    rows = sim.evaluate(cases, "fast", run).summary.set_index("policy")
    unsold = rows["units_ordered"] - rows[["units_regular", "units_markdown", "units_wasted"]].sum(
        axis=1
    )
    return (rows["objective"] + scenario.costs.order * unsold) / days


def shares(
    scenario: sim.Scenario, paths: int, seed: int, tills: tuple = ("timed", "daily")
) -> dict:
    best = sim.prepared(policies.Auto(SOLVER), scenario)
    rivals = {"best": best} | {till: sim.Adviser(till=till, seed=seed) for till in tills}
    found = earned(scenario, rivals, paths, HALF_A_YEAR, HALF_A_YEAR)
    customers, quality = scenario.customers, scenario.product.quality
    return {
        "life": scenario.product.shelf_life,
        "lead": scenario.supply.lead_time,
        "sold": round(np.mean(scenario.daily_sales), 1),
        "cost": round(scenario.costs.order / 3, 2),
        "lift": round(
            lift(belief_in(scenario, TASTE_KEYS, False).shoppers, scenario.product.shelf_life, 0.3),
            2,
        ),
        "ageing": round(1 - quality[-1] / quality[0], 2),
        "freshest": customers.freshest_share,
        "recount": len(scenario.markdown.review_hours),
        "optimum": best.solved_by,
        **{till: round(found[till] / found["best"], 4) for till in tills},
    }


def deaf_shoppers(scenario: sim.Scenario, paths: int) -> float:
    """What it earns over what it does with markdowns turned off, where they move nobody."""
    deaf = {"customers.mu": 3000, "customers.similarity": 0.95}
    scenario, adviser = scenario.replace(deaf), {"adviser": sim.Adviser()}
    plain = scenario.replace({"markdown.discounts": []})
    return float(
        np.divide(*(earned(it, adviser, paths, 0, 364).item() for it in (scenario, plain)))
    )


def from_a_ladder(scenario: sim.Scenario, paths: int) -> float:
    """What it earns over the ladder that it starts from, with that ladder's best orders."""
    scenario = scenario.replace({"practice.steps": LADDER})
    ladder = policies.Practice(SOLVER)
    found = earned(
        ladder.widen(scenario), {"ladder": ladder, "adviser": sim.Adviser()}, paths, 7, 84
    )
    return float(found["adviser"] / found["ladder"])


def seconds_a_year(scenario: sim.Scenario) -> float:
    case = sim.Case("adviser", scenario, sim.prepared(sim.Adviser(), scenario))
    start = time.perf_counter()
    sim.evaluate([case], "fast", sim.RunSettings(replications=1, days=364, warmup=0))
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--products", type=int, default=40)
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--paths", type=int, default=4)
    asked = parser.parse_args()
    products = [drawn(asked.seed, number) for number in range(asked.products)]
    table = pd.DataFrame([shares(it, asked.paths, seed) for seed, it in enumerate(products)])
    print(table.sort_values("timed").to_string())
    print(table[["timed", "daily"]].agg(["mean", "min"]).round(4), flush=True)
    some = products[:8]
    checks = {
        "Deaf shoppers, beside no markdowns": [deaf_shoppers(it, 2) for it in some],
        "First three months, beside the ladder": [
            from_a_ladder(it, 2) for it in some if it.product.shelf_life > 1
        ],
        "Seconds for a year": [seconds_a_year(it) for it in some],
    }
    for name, found in checks.items():
        print(f"{name}: mean {np.mean(found):.3f}, from {min(found):.3f} to {max(found):.3f}")


if __name__ == "__main__":
    main()
