"""The simple rule's share of the optimum, on the built-in groceries and on drawn ones.

    python -m benchmarks.simple_rule [SCENARIOS]

Both meet the same customers, which the rule's search never met. Milk and yoghurt have no known
optimum, so there the share is of the tuned policy. Seeds from 1000 played no part in the design.
"""

import sys

import numpy as np
import pandas as pd

import policies
from sim import RunSettings, Scenario, compare, load_scenario

BUILT_IN = ("grocery", "bakery", "salad", "sushi", "milk", "yoghurt")
FIRST_SEED = 1000


def draw(seed: int) -> Scenario:
    """A grocery product that is small enough to solve exactly."""
    rng = np.random.default_rng(seed)
    life, lead_time = int(rng.integers(1, 4)), int(rng.integers(0, 2))
    price, sales = rng.uniform(1, 10), rng.uniform(3, (25, 20, 10, 5)[life + lead_time - 1])
    week = sales * rng.uniform(0.7, 1.3, 7)
    keys = {
        "name": f"seed_{seed}",
        "product": {"price": price, "shelf_life": life},
        "product.quality": [2 * price, price * rng.uniform(1.3, 1.9)],
        "supply": {"lead_time": lead_time, "case_size": int(rng.choice([1, 1, 2, 4]))},
        "markdown.review_hours": [19] * int(life == 1 or rng.random() < 0.5),
        "customers.daily_sales": week.tolist() if rng.random() < 0.6 else sales,
        "customers": {
            "freshest_share": rng.uniform(0.1, 0.8),
            "similarity": rng.uniform(0.7, 0.95),
        },
        "costs": {
            "order": price * rng.uniform(0.3, 0.65),
            "sticker": rng.choice([0, 0.02 * price]),
        },
    }
    return load_scenario("grocery", keys)


def share(scenario: Scenario) -> dict[str, object]:
    rivals = {"best": policies.Auto(), "simple": policies.Simple()}
    found = compare(scenario, rivals, "fast", RunSettings(replications=100, keep_paths=0))
    row = {"name": scenario.name, "best": found.summary["solved_by"][0]}
    row["share_%"] = 100 * found.summary["objective"][1] / found.summary["objective"][0]
    print(*row.values(), *found.policies["simple"].sentences, flush=True)
    return row


if __name__ == "__main__":
    seeds = range(FIRST_SEED, FIRST_SEED + int((*sys.argv[1:], 20)[0]))
    for scenarios in (map(draw, seeds), map(load_scenario, BUILT_IN)):
        print(
            pd.DataFrame(map(share, scenarios))["share_%"].agg(["count", "mean", "min"]).to_string()
        )
