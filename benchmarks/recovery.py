"""Does advice from a year of till lines earn what knowing the truth would?

    python -m benchmarks.recovery [SCENARIOS] [FIRST_SEED]

Each seed draws a product and a shopkeeper's habit. The till lines show neither stock nor
stock-outs. Calibration is told only what a shop knows: shelf life, costs, supply, and when and by
how much it may mark down. Both policies are then valued in the true scenario without sampling, and
the habit by simulation.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from policies import KCDP
from sim import Case, RunSettings, Scenario, evaluate
from sim.model.policy import prepared
from sim.model.scenario import flatten
from sim.retail.learn.calibrate.calibration import calibrate
from sim.retail.synthetic import Habit, product, till_lines

SHOP_KNOWS = (
    *("product.shelf_life", "supply.case_size", "supply.lead_time"),
    *("costs.order", "costs.holding", "costs.shortage", "costs.waste"),
    *("markdown.discounts", "markdown.review_hours"),
)


def draw(seed: int) -> tuple[Scenario, Habit]:
    """Tastes vary well beyond the centres of the fit's priors."""
    random = np.random.default_rng(seed)
    life, price = 1 + seed % 3, round(random.uniform(2, 8), 1)
    crowd = random.uniform(*[(25, 60), (15, 45), (10, 22)][life - 1])
    fresh = price * random.uniform(1.6, 2.6)
    truth = product(life, price, round(price * random.uniform(0.3, 0.6), 2), crowd).replace(
        {
            "product.quality": [fresh, fresh * random.uniform(0.5, 0.9)],
            "supply.capacity": int(2 * crowd) + 6,
            "supply.case_size": int(random.choice([1, 1, 2])),
            "supply.lead_time": int(life < 3 and random.random() < 0.3),
            "markdown.review_hours": [int(random.integers(15, 19))],
            "customers.arrivals": (crowd * random.uniform(0.75, 1.3, 7)).tolist(),
            "customers.dispersion": random.uniform(1, 3),
            "customers.base_utility": price * random.uniform(-0.3, 0.2),
            "customers.mu": price * random.uniform(0.15, 0.45),
            "customers.similarity": random.uniform(0, 0.85),
            "customers.quality_seekers": random.uniform(0.35, 0.65),
        }
    )
    cover = random.uniform(*[(1.0, 1.3), (1.3, 1.9), (1.8, 2.6)][life - 1])
    patience = random.uniform(0.9, 1.5) if life == 1 else random.uniform(0.2, 0.6)
    return truth, Habit(cover, patience, marks_at_opening=life > 1 and random.random() < 0.5)


def recover(seed: int) -> dict[str, float]:
    truth, habit = draw(seed)
    known = flatten(truth.model_dump())
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "till.csv"
        till_lines(truth, habit, 365, seed).to_csv(path, index=False)
        found = calibrate(path, given={key: known[key] for key in SHOP_KNOWS})
    fitted = found.scenarios["", ""]
    # Room in the truth for whatever the fit may order.
    capacity = max(truth.supply.capacity, fitted.supply.capacity)
    truth = truth.replace({"supply.capacity": capacity})
    cases = [
        Case("best", truth, prepared(KCDP(), truth)),
        Case("fitted", truth, prepared(KCDP(), fitted)),
    ]
    run = RunSettings(days=28, warmup=28)
    best, got = evaluate(cases, "exact", run).summary["net_profit"]
    as_before = [Case("habit", truth, prepared(habit, truth))]
    before = evaluate(as_before, "fast", RunSettings(days=28, replications=50)).summary[
        "net_profit"
    ][0]
    return {
        "seed": seed,
        "shelf_life": truth.product.shelf_life,
        "units_a_day": found.items["mean_daily_units"][0],
        "marked": found.items["markdown_share"][0],
        "habit": before / best,
        "calibrated": got / best,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", type=int, nargs="?", default=24)
    parser.add_argument("first_seed", type=int, nargs="?", default=100)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.scenarios)
    table = pd.DataFrame(map(recover, seeds))
    print(table.round(3).to_string(index=False))
    shares = table["calibrated"]
    print(
        f"Share of the true optimum's net profit: mean {shares.mean():.1%}, median "
        f"{shares.median():.1%}, worst {shares.min():.1%}. The habit: {table['habit'].mean():.1%}."
    )


if __name__ == "__main__":
    main()
