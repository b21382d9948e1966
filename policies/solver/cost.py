"""What an exact solve will need, worked out before anything is allocated."""

from collections import Counter
from collections.abc import Mapping
from itertools import islice, pairwise
from math import inf, prod, sqrt
from typing import Any, NamedTuple

from policies.restriction import Restriction
from policies.solver.bounded import sizing
from policies.solver.layouts import Layouts, layouts_of
from policies.solver.shapes import Shape, shapes_of, stock_limit
from policies.solver.trading import LANE_CELLS
from sim.model.errors import TooLarge
from sim.model.groups import fresh_buyers
from sim.model.scenario import Scenario
from sim.model.settings import SolverSettings
from sim.runtime.threads import cores

# Fixed, not measured here, so that `auto` makes the same choice on every machine.
_SECONDS_PER_PASS, _PASSES_PER_CELL = 0.3e-9, 15
_SECONDS_PER_LOOKUP = 1.5e-9
_STEADY_DAYS = 70
_SMALL_TABLES, _BYTES_PER_RECORD = 60_000, 300
_BEYOND_COUNTING = 10**200
_SMALL_GB = 0.25
_INSTANT, _BRIEF = 0.05, 30  # Seconds: too few to matter, and too few to need a checkpoint.

Solver = SolverSettings | Mapping[str, Any] | None


def solver_settings(solver: Solver) -> SolverSettings:
    if isinstance(solver, SolverSettings):
        return solver
    return SolverSettings.parse(dict(solver or {}), "solver.")


class Estimate(NamedTuple):
    memory_gb: float
    seconds: float  # On one core, with no help from pruning. Infinite if it cannot be solved.
    states: int  # On the fullest morning.

    def fits(self, solver: Solver = None) -> bool:
        limits = solver_settings(solver)
        return self.memory_gb <= limits.max_memory_gb and self.seconds <= limits.max_seconds

    def require_memory(self, solver: SolverSettings) -> None:
        if self.memory_gb > solver.max_memory_gb:
            raise TooLarge(
                f"This scenario is too large to solve exactly: its "
                f"{min(self.states, _BEYOND_COUNTING):.3g} states need {self.memory_gb:.3g} GB of "
                f"memory, and solver.max_memory_gb is {solver.max_memory_gb:g}. Use policy=auto "
                "(auto in policies), which tunes a near-optimal policy instead; or lower "
                "supply.capacity, supply.max_stock, product.shelf_life or supply.lead_time."
            )


def estimate(
    scenario: Scenario, solver: Solver = None, restriction: Restriction | None = None
) -> Estimate:
    """Peak memory of the tables, a rough time, and the number of states."""
    settings, restriction = solver_settings(solver), restriction or Restriction()
    restriction.check(scenario)
    return on_full_tables(scenario, settings, restriction) or estimate_on(
        scenario, settings, restriction, is_bounded(scenario, settings, restriction)
    )


def on_full_tables(
    scenario: Scenario, settings: SolverSettings, restriction: Restriction
) -> Estimate | None:
    """What they need, where `supply.max_stock` cuts so little that they are clearly quicker."""
    if not is_bounded(scenario, settings, restriction):
        return None
    full, bounded = (estimate_on(scenario, settings, restriction, it) for it in (False, True))
    fits = full.memory_gb <= min(max(bounded.memory_gb, _SMALL_GB), settings.max_memory_gb)
    is_quicker = 2 * full.seconds + _INSTANT < min(bounded.seconds, 2 * _BRIEF)
    return full if fits and is_quicker else None


def estimate_on(
    scenario: Scenario, settings: SolverSettings, restriction: Restriction, bounded: bool
) -> Estimate:
    layouts, shapes = layouts_of(scenario, restriction), shapes_of(scenario, restriction)
    days = Counter(map(shapes.on, shapes.stored_days(scenario.horizon)))
    customers = _most_customers(scenario)
    averages = bool(scenario.supply.mishaps) + bool(scenario.product.shrink)
    passes = customers + _PASSES_PER_CELL * (len(scenario.decision_hours) + 2 * averages)
    if bounded:
        peak, all_cells, states = sizing.needs(scenario, restriction, cores(settings.threads))
        sweeps = 1 if scenario.horizon else 1 + _STEADY_DAYS / days.total()
        if fresh_buyers(scenario.product, scenario.customers) > 1 - 1e-12:  # Each pass is shorter.
            passes = min(passes, stock_limit(scenario) // layouts.life + _PASSES_PER_CELL // 2)
        work = all_cells * sweeps * layouts.count * passes
        return Estimate(peak / 2**30, work * _SECONDS_PER_LOOKUP, int(states))
    cells = sum(shape.cells * count for shape, count in days.items())
    if scenario.horizon is None:
        cells += sum(shape.cells for shape in shapes.cycle) * _STEADY_DAYS // len(shapes.cycle)
    # With one price, a rule leaves one full table for each discount.
    ruled = restriction.rule != "free" and not scenario.markdown.per_batch
    tables = layouts.levels + layouts.unmarked if ruled else layouts.count
    memory = _peak_bytes(scenario, settings, restriction, days, customers)
    seconds = min(cells * tables * passes, _BEYOND_COUNTING) * _SECONDS_PER_PASS
    return Estimate(
        min(memory, _BEYOND_COUNTING) / 2**30,
        inf if scenario.supply.comes_late else seconds,
        max(_states(layouts, shape.seen_at(0)) for shape in days),
    )


def is_bounded(scenario: Scenario, settings: SolverSettings, restriction: Restriction) -> bool:
    """Whether tables hold only the states that `supply.max_stock` allows."""
    possible = settings.pruning != "published" and sizing.can_bound(scenario, restriction)
    return possible and scenario.supply.max_stock is not None


def check_size(scenario: Scenario, settings: SolverSettings, restriction: Restriction) -> bool:
    """Raise TooLarge if no route fits in memory. Returns whether to look for a bound on stock."""
    if scenario.supply.comes_late:
        raise TooLarge(
            "The exact solver does not cover a late delivery, which supply.mishaps lists. Use "
            "policy=auto (auto in policies), which tunes a near-optimal policy instead."
        )
    whole = estimate(scenario, settings, restriction)
    if not whole.fits(settings) and scenario.supply.max_stock is None:
        # It takes two bounds to see whether widening matters.
        wider = sizing.bounded(scenario, [*islice(sizing.limits(scenario), 2)][-1])
        if is_bounded(wider, settings, restriction):
            needs = estimate_on(wider, settings, restriction, True)
            quicker = whole.memory_gb > settings.max_memory_gb or 4 * needs.seconds < whole.seconds
            if quicker and needs.memory_gb <= settings.max_memory_gb:
                return True
    whole.require_memory(settings)
    return False


def can_widen(
    scenario: Scenario, settings: SolverSettings, restriction: Restriction, limit: int
) -> bool:
    """Whether the next bound on stock after `limit` fits in memory."""
    wider = sizing.bounded(scenario, next(it for it in sizing.limits(scenario) if it > limit))
    return estimate_on(wider, settings, restriction, True).memory_gb <= settings.max_memory_gb


def _most_customers(scenario: Scenario) -> int:
    """About where the busiest day's counts are cut, without the cost of working them out."""
    customers, bounds = scenario.customers, scenario.schedule.part_bounds.tolist()
    if customers.arrivals_pmf is not None:
        return len(customers.arrivals_pmf)
    spread, cap = customers.dispersion, scenario.schedule.cap
    means = (
        float(scenario.schedule.means.max()) * (end - start) for start, end in pairwise(bounds)
    )
    most = int(sum(mean + 7 * sqrt(mean * spread) + 7 + 20 * (spread - 1) for mean in means))
    return most if cap is None else min(most, cap + 1)


def _states(layouts: Layouts, morning: Shape) -> int:
    """A delivery never carries a mark."""
    sizes = morning.stock[1:]
    return morning.cells // prod(sizes) * layouts.states(sizes)


def _peak_bytes(
    scenario: Scenario,
    settings: SolverSettings,
    restriction: Restriction,
    days: Counter[Shape],
    customers: int,
) -> int:
    layouts, shapes = layouts_of(scenario, restriction), shapes_of(scenario, restriction)
    steady, decisions = scenario.horizon is None, len(scenario.decision_hours)
    certified = settings.pruning == "certified" and restriction.base_stock is None
    stages = set(map(shapes.stage, shapes.stored_days(None)[: scenario.horizon]))
    limited = restriction.base_stock is not None or scenario.supply.max_stock is not None
    tomorrows = [tomorrow.seen_at(0).cells for _, _, tomorrow in stages]
    post = max(shape.cells for shape in days)
    morning = max(*tomorrows, *(shape.seen_at(0).cells for shape in days))
    # Values of today and tomorrow, and those that each stage keeps to measure the next change.
    values = (2 + steady + bool(scenario.product.shrink)) * morning + (steady or certified) * sum(
        tomorrows
    )
    per_layout = 8 * values + 8 * post + (12 * post if decisions > 1 else 4 * morning)
    per_layout += 12 * morning * (settings.pruning == "published")
    per_layout += 600 + 40 * layouts.life * (2 + layouts.levels)
    per_layout += 24 * certified * max(shape.orders for shape in days)
    for shape, count in days.items():
        for seen in map(shape.seen_at, range(decisions)):
            per_layout += count * seen.cells * _bytes_for(layouts.count * seen.orders)
    lookups = 0
    for _, shape, _ in stages:
        per_layout += 8 * (decisions * (layouts.life + 7) + (2 + certified) * shape.orders)
        for seen in map(shape.seen_at, range(decisions)):
            per_layout += 16 * 2 ** sum(size > 1 for size in seen.stock)
            lookups += 8 * prod(seen.stock) * (1 + layouts.life * bool(scenario.costs.sticker))
        lookups += 8 * decisions * prod(shape.transit)
        lookups += 4 * shape.seen_at(0).cells * limited
        lookups += 32 * customers
    tasks = layouts.count * max(prod(shape.transit) for shape in days)
    scratch = min(cores(settings.threads), tasks) * max(map(_scratch_bytes, days))
    if scenario.schedule.unusual_days:  # Each has a stage of its own while it is worked out.
        lookups *= 2
    records = _BYTES_PER_RECORD * decisions * (days.total() + 8 * len(stages))
    scratch += 8 * post * bool(scenario.supply.mishaps)
    return layouts.count * per_layout + lookups + scratch + records + _SMALL_TABLES


def _scratch_bytes(shape: Shape) -> int:
    """One thread's three padded boxes, and its lists of rows and runs."""
    cells, sizes = prod(shape.stock), [size for size in shape.stock if size > 1] or [1]
    box = min(shape.cells, max(cells, LANE_CELLS)) + 16 * max(sizes) * (len(sizes) > 2)
    return 24 * box + 130 * (cells // min(sizes)) + 80 * 2 ** len(sizes)


def _bytes_for(codes: int) -> int:
    return 1 if codes <= 2**8 else 2 if codes <= 2**16 else 4
