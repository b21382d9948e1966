"""Exact optima for the cases of Deep Controlled Learning (DCL), and our tuned policy beside them.

    python -m benchmarks.dcl [optima] [--every N] [--effort E]

Each case gets one core, and as many run at once as there are cores. `optima` leaves out the tuning.

dcl.csv has the mean daily costs that Temizoz, Imdahl, Dijkman, Lamghari-Idrissi and van
Jaarsveld logged in the repository tarkantemizoz/DynaPlex: their learner's, and any known optimum.
"""

import argparse
import time
from functools import cache, partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import policies
from sim import Case, RunSettings, Scenario, evaluate, prepared
from sim.runtime.threads import cores
from sim.runtime.workers import in_processes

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


def optimum(best: policies.Solution) -> dict[str, Any]:
    return {
        "ours": -best.value,
        "error_bound": best.error_bound,
        "stock_bound": best.facts().get("stock_bound"),
        "bound_check": best.facts().get("bound_check", "no bound"),
        "seconds": best.seconds,
    }


def tuned(scenario: Scenario, best: policies.Solution, effort: int) -> dict[str, Any]:
    """Simulated beside the optimum on the same customers, which cancels most of the luck."""
    started = time.perf_counter()
    ours = prepared(policies.Tuned(effort=effort), scenario)
    seconds = time.perf_counter() - started
    run = RunSettings(replications=1000, days=700, warmup=50, keep_paths=0)
    results = evaluate([Case("tuned", scenario, ours), Case("best", scenario, best)], "fast", run)
    loss, percent = results.comparison("best").iloc[0], 100 / run.days / best.value
    return {
        "tuned_gap": percent * loss.objective_diff,
        "gap_se": abs(percent * loss.objective_diff_se),
        "tuning_seconds": seconds,
    }


def measured(case: dict[str, Any], effort: int | None) -> dict[str, Any]:
    scenario = scenario_of(SimpleNamespace(**case))
    best = policies.solve(scenario, {"max_seconds": 2})
    row = case | optimum(best) | {"dcl_gap": 100 * (case["dcl_cost"] / -best.value - 1)}
    return row | (tuned(scenario, best, effort) if effort else {})


def main() -> None:
    parser = argparse.ArgumentParser(description="Optima and tuned policies for DCL's cases.")
    parser.add_argument("only", nargs="?", choices=["optima"])
    parser.add_argument("--every", type=int, default=1, help="take every Nth case")
    parser.add_argument("--effort", type=int, default=2)
    asked = parser.parse_args()
    work = partial(measured, effort=None if asked.only else asked.effort)
    cases = pd.read_csv(CASES).iloc[:: asked.every].to_dict("records")
    # The kernels are compiled before any clock starts.
    policies.solve(Scenario().replace({"supply.max_stock": 4}))
    work(cases[0])
    started, rows = time.perf_counter(), []
    for row in in_processes(work, reversed(cases), cores()):  # The longest first.
        if not rows:
            print("|", " | ".join(row), "|")
        cells = (f"{it:.7g}" if isinstance(it, float) else str(it) for it in row.values())
        print("|", " | ".join(cells), "|", flush=True)
        rows.append(row)
    totals = pd.DataFrame(rows).filter(regex="gap$|seconds|error_bound")
    print(totals.agg(["mean", "max", "sum"]).to_string())
    print(f"All of it: {(time.perf_counter() - started) / 60:.1f} min")


if __name__ == "__main__":
    main()
