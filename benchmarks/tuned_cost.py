"""What tuning costs: against SimPy, in memory, and with ten times the customers.

    python -m benchmarks.tuned_cost [--scenario milk] [--paths 100]

Each figure comes from a process of its own, on one core, with kernels already loaded.
"""

import argparse
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from policies import Restriction
from policies.tuned import TunedPolicy, tune
from sim import Case, RunSettings, Scenario, evaluate
from sim.config.scenario_files import load_scenario
from sim.model.groups import MAX_CAPACITY


def timed_tuning(scenario: Scenario) -> tuple[TunedPolicy, float, float]:
    """The policy, the seconds that it took, and the process's peak memory in GB."""
    tune(Scenario(horizon=1), Restriction(), threads=1)
    start = time.perf_counter()
    policy = tune(scenario, Restriction(), threads=1)
    seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return policy, seconds, peak / (2**30 if sys.platform == "darwin" else 2**20)


def timed_simpy(case: Case, paths: int) -> float:
    evaluate([case], "simpy", RunSettings(replications=1, days=1, warmup=0, workers=1))
    start = time.perf_counter()
    evaluate([case], "simpy", RunSettings(replications=paths, days=364, warmup=0, workers=1))
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description="Time and memory of tuning.")
    parser.add_argument("--scenario", default="milk")
    parser.add_argument("--paths", type=int, default=100, help="year-long SimPy paths")
    asked = parser.parse_args()
    scenario = load_scenario(asked.scenario)
    crowds = [10 * mean for mean in scenario.customers.weekday_means]
    capacity = min(10 * scenario.supply.capacity, MAX_CAPACITY)
    busy = scenario.replace({"customers.arrivals": crowds, "supply.capacity": capacity})
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as apart:
        policy, seconds, memory = apart.submit(timed_tuning, scenario).result()
        simpy = apart.submit(timed_simpy, Case("tuned", scenario, policy), asked.paths).result()
        _, busy_seconds, busy_memory = apart.submit(timed_tuning, busy).result()
    print(f"Tuning {scenario.name}: {seconds:.1f} s, peak memory {memory:.2f} GB")
    print(
        f"{asked.paths} years in SimPy: {simpy:.1f} s; tuning takes {seconds / simpy:.2f} of that"
    )
    print(f"Ten times the customers: {busy_seconds / seconds:.2f}x the time, {busy_memory:.2f} GB")


if __name__ == "__main__":
    main()
