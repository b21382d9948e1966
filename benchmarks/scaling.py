"""Time and memory as the problem grows, and the kernel beside a bare streaming loop."""

import resource
import sys
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numba
import numpy as np

from benchmarks.against_ourselves import BUSY
from benchmarks.against_peers import afresh
from benchmarks.timing import seconds, side_by_side
from policies import estimate, solve
from sim import Case, RunSettings, Scenario, evaluate, load_scenario

GROWTH = {
    "supply.capacity": (15, 35, 70, 150),
    "product.shelf_life": (2, 4, 5),
    "customers.arrivals": (45, 150),
    "horizon": (60, 180),
}


@numba.njit
def _stream(ends: np.ndarray, one: np.ndarray, other: np.ndarray, passes: int) -> None:
    for _ in range(passes):
        for cell in range(len(ends)):
            other[cell] = 0.1 * ends[cell] + 0.9 * one[cell]
        one, other = other, one


def per_cell() -> None:
    for scenario in (Scenario(), BUSY):
        cells = (scenario.supply.capacity + 1) ** 3
        total = solve(scenario, {"pruning": "none"}).cell_passes
        tables = [np.ones(cells) for _ in range(3)]
        _stream(*tables, 1)
        side_by_side(
            f"A billion cell passes in tables of {cells:,}: a whole solve against a bare loop",
            lambda s=scenario, n=total: afresh(s, pruning="none", threads=1) * 1e9 / n,
            lambda t=tables, n=total: seconds(lambda: _stream(*t, n // len(t[0]))) * 1e9 / n,
            7,
            "none",
        )


def growth() -> None:
    print("| Change | States | Seconds | Peak MB | Estimate MB |")
    solve(Scenario())
    for key, values in GROWTH.items():
        for value in values:
            scenario = Scenario().replace({key: value})
            needs, took, peak = estimate(scenario), "refused", "-"
            if needs.memory_gb <= 4:
                tracemalloc.start()
                once = afresh(scenario)
                peak = f"{tracemalloc.get_traced_memory()[1] / 2**20:,.1f}"
                tracemalloc.stop()
                # Tracing slows only a short solve.
                took = f"{min(afresh(scenario) for _ in range(3)) if once < 5 else once:.3g}"
            megabytes = needs.memory_gb * 1024
            print(f"| {key}={value} | {needs.states:,} | {took} | {peak} | {megabytes:,.1f} |")


def _largest_de_moor(freshest: int) -> str:
    changes = {"product.shelf_life": 5, "supply.lead_time": 2, "customers.freshest_share": freshest}
    scenario = load_scenario("de_moor", changes)
    solution = solve(scenario, {"max_memory_gb": 2})
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**10
    run = RunSettings(days=365, warmup=100)
    cost = -evaluate([Case("kcdp", scenario, solution)], "exact", run).summary.objective[0]
    assert abs(cost - (1463 if freshest else 1432)) < 2
    return (
        f"De Moor, life 5, lead time 2, {'LIFO' if freshest else 'FIFO'}: {solution.states:,} "
        f"states in {solution.seconds:.1f} s, process peak {peak:.0f} MB, cost {cost:.1f}"
    )


def de_moor() -> None:
    # A fork server's children start small, so their peak is their own.
    with ProcessPoolExecutor(1, get_context("forkserver"), max_tasks_per_child=1) as pool:
        print(*pool.map(_largest_de_moor, (1, 0)), sep="\n")


def _bounded(life: int) -> str:
    solve(Scenario().replace({"supply.max_stock": 4}))  # Loads the kernels.
    scenario = Scenario().replace({"markdown.ages": "oldest_first", "product.shelf_life": life})
    facts, peak = solve(scenario).facts(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    shown = ("value", "seconds", "states", "stock_bound", "bound_check", "bound_change")
    return f"Life {life}, oldest first: {[facts[it] for it in shown]}, peak {peak / 2**10:.0f} MB"


def reach() -> None:
    with ProcessPoolExecutor(1, get_context("forkserver"), max_tasks_per_child=1) as pool:
        for line in pool.map(_bounded, (6, 7)):
            print(line, flush=True)


PARTS = {part.__name__: part for part in (per_cell, growth, de_moor, reach)}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
