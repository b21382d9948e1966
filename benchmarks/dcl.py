"""Exact optima for the cases of Deep Controlled Learning (DCL), and our tuned policy beside them.

    python -m benchmarks.dcl [optima] [tuned] [--every N] [--effort E]

dcl.csv has the mean daily costs that Temizoz, Imdahl, Dijkman, Lamghari-Idrissi and van
Jaarsveld logged in the repository tarkantemizoz/DynaPlex: their learner's, and any known optimum.
"""

import argparse
import time
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import policies
from sim import Case, RunSettings, Scenario, evaluate, prepared

MEAN, CAPACITY = 4, 30
CASES = Path(__file__).with_suffix(".csv")


@cache
def demand(cvr: float) -> list[float]:
    """Poisson, or the two-moment fit of Adan, van Eenige and Resing: two negative binomials."""
    counts, excess = np.arange(400), (cvr**2 - 1) / MEAN
    pmf = stats.poisson.pmf(counts, MEAN)
    if excess:
        size = int(1 / excess)
        share = (excess * (size + 1) - np.sqrt((size + 1) * (1 - excess * size))) / (1 + excess)
        success = 1 - MEAN / (size + 1 - share + MEAN)
        one, other = (stats.nbinom.pmf(counts, each, success) for each in (size, size + 1))
        pmf = share * one + (1 - share) * other
    kept = pmf[: np.flatnonzero(pmf > 1e-16)[-1] + 1]
    return (kept / kept.sum()).tolist()


def scenario_of(case: Any) -> Scenario:
    return Scenario().replace(
        {
            "product.shelf_life": case.shelf_life,
            "supply": {"lead_time": case.lead_time, "capacity": CAPACITY},
            "markdown.discounts": [],
            "customers": {"base_utility": 1000, "arrivals_pmf": demand(case.cvr)},
            "customers.freshest_share": 1 - case.oldest_first_share,
            "costs": {"order": 0, "holding": 0, "shortage": 100, "waste": 100},
            "objective": "cost",
            "horizon": None,
        }
    )


def optimum(case: Any) -> dict[str, Any]:
    solution = policies.solve(scenario_of(case), {"max_seconds": 2})
    facts = solution.facts()
    return {
        "ours": -solution.value,
        "error_bound": solution.error_bound,
        "stock_bound": facts.get("stock_bound"),
        "bound_check": facts.get("bound_check", "no bound"),
        "seconds": solution.seconds,
    }


def tuned(case: Any, effort: int) -> dict[str, Any]:
    """Simulated beside the optimum on the same customers, which cancels most of the luck."""
    scenario, started = scenario_of(case), time.perf_counter()
    ours = prepared(policies.Tuned(effort=effort), scenario)
    seconds, best = time.perf_counter() - started, policies.solve(scenario, {"max_seconds": 2})
    run = RunSettings(replications=1000, days=700, warmup=50, keep_paths=0)
    results = evaluate([Case("tuned", scenario, ours), Case("best", scenario, best)], "fast", run)
    gap = (
        100
        * results.comparison("best").iloc[0].filter(like="objective_diff")
        / run.days
        / best.value
    )
    return {
        "tuned_gap": gap["objective_diff"],
        "gap_se": abs(gap["objective_diff_se"]),
        "dcl_gap": 100 * (case.dcl_cost / -best.value - 1),
        "tuning_seconds": seconds,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description="Optima and tuned policies for DCL's cases.")
    parser.add_argument("parts", nargs="*", default=["optima", "tuned"])
    parser.add_argument("--every", type=int, default=1, help="take every Nth case")
    parser.add_argument("--effort", type=int, default=2)
    asked = parser.parse_args()
    policies.solve(Scenario().replace({"supply.max_stock": 4}))  # Compiles.
    for part in asked.parts:
        rows = []
        for case in pd.read_csv(CASES).iloc[:: asked.every].itertuples(index=False):
            found = optimum(case) if part == "optima" else tuned(case, asked.effort)
            rows.append(case._asdict() | found)
            if len(rows) == 1:
                print("|", " | ".join(rows[0]), "|")
            print(
                "|",
                " | ".join(
                    f"{it:.7g}" if isinstance(it, float) else str(it) for it in rows[-1].values()
                ),
                "|",
                flush=True,
            )
        totals = pd.DataFrame(rows).filter(regex="gap$|seconds|error_bound")
        print(totals.agg(["mean", "max", "sum"]).to_string())


if __name__ == "__main__":
    main()
