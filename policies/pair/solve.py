"""Which ranges can be solved exactly, what that needs, and the sweeps that do it."""

import time
from math import prod

import numpy as np

from policies.pair.backup import Days, orders_type, sides_of
from policies.pair.side import Side
from policies.pair.solution import PairSolution, stored_days
from policies.pair.visits import counts
from policies.solver.cost import Estimate
from sim.model.errors import InputError
from sim.model.ranges import Range
from sim.model.settings import SolverSettings
from sim.model.validation import WEEK
from sim.runtime import progress
from sim.runtime.threads import cores

METHOD_VERSION = 1
# Fixed, so that `auto` makes the same choice on every machine.
_SECONDS_PER_TERM, _STEADY_DAYS = 0.25e-9, 30
_HUGE = 10**100
_STALLED, _DAMPING, _ROUNDING = 0.9, 0.3, 1e-13


def obstacle(scenario: Range) -> str:
    """Why there is no exact method, or nothing."""
    if len(scenario.products) != 2:
        return f"it has {len(scenario.products)} products"
    for name, it in scenario.products.items():
        reasons = {
            "has markdown.discounts": it.markdown.discounts,
            "has customers.dispersion above 1": it.customers.dispersion > 1,
            "has customers.arrivals_pmf": it.customers.arrivals_pmf,
            "has a cap on its crowd, which customers.max_arrivals=null lifts": it.schedule.cap
            is not None,
            "has supply.mishaps": it.supply.mishaps,
        }
        if reason := next((reason for reason, holds in reasons.items() if holds), ""):
            return f"{name} {reason}"
    return ""


def check(scenario: Range, solver: SolverSettings) -> None:
    if reason := obstacle(scenario):
        raise InputError(
            "kcdp finds exact joint orders for two products with Poisson crowds and no markdowns. "
            f"In {scenario.name}, {reason}. Use policy=together (together in policies), which "
            "tunes the products' policies jointly."
        )
    estimate(scenario).require_memory(solver)


def estimate(scenario: Range) -> Estimate:
    sides, (first, cycle) = sides_of(scenario), stored_days(scenario)
    states = min(prod(side.states for side in sides), _HUGE)
    if states == _HUGE:
        return Estimate(float(_HUGE), np.inf, states)
    customers = len(counts(sum(it.schedule.means.max() for it in scenario.each)))
    crowds = min(max(len(set(it.schedule.means)) for it in scenario.each), WEEK)
    cells, terms = 5.0 * states + 10 * customers**2, 6.0
    for side, other in zip(sides, sides[::-1], strict=True):
        kinds = other.life * other.levels if other.is_indifferent else other.stocks
        entries = side.stocks * _outcomes(side)
        cells += 5 * side.levels * side.overnight**2 + 2 * customers * (entries + 4 * side.stocks)
        cells += kinds * (crowds * (entries + side.stocks) + 6 * side.stocks)
        terms += _outcomes(side) * (0.5 + kinds / other.stocks)
    stored = (first + cycle) * states * np.dtype(orders_type(sides)).itemsize
    pairs = states * prod(side.choices for side in sides)
    days = first + max(_STEADY_DAYS, 6 * cycle) * bool(cycle)
    steps = 10.0 * customers**3 * crowds
    return Estimate(
        (8 * cells + stored) / 1e9, (pairs * terms * days + 10 * steps) * _SECONDS_PER_TERM, states
    )


def _outcomes(side: Side) -> float:
    """How many overnight stocks a day can leave, on average."""
    scenario = side.scenario
    if scenario.customers.freshest_share in (0, 1) and not scenario.product.shrink:
        return (side.life - 1) * side.levels / 2
    return float((side.levels / 2 + 1) ** (side.life - 1))


def solve_pair(scenario: Range, solver: SolverSettings) -> PairSolution:
    started = time.perf_counter()
    check(scenario, solver)
    days, (first, cycle) = Days(scenario, cores(solver.threads)), stored_days(scenario)
    values = days.closing_values()
    orders = []
    gain = None
    error = 0.0
    sweeps = first
    converged = True
    with progress.task("Solving", None) as advance:
        if cycle:
            values, orders, gain, error, sweeps, converged = _settle(days, values, solver, advance)
        for day in reversed(range(first)):
            values, chosen = days.day(day, values)
            orders.insert(0, chosen)
            advance(1)
    opening = values[days.sides[0].opening, days.sides[1].opening]
    value = float(opening if gain is None else gain)
    work = (values.size, days.evaluations, sweeps)
    method = "joint value iteration" if cycle else "joint backward induction"
    error += _ROUNDING * (1 + abs(value)) * sweeps
    seconds = time.perf_counter() - started
    return PairSolution(scenario, orders, value, float(error), *work, method, converged, seconds)


def _settle(
    days: Days, values: np.ndarray, solver: SolverSettings, advance: progress.Advance
) -> tuple:
    """The cycle's first values, its orders, the mean a day if undiscounted, the error, the sweeps,
    and whether it converged. As in `policies.solver.steady`, the changes bracket the optimum."""
    (first, cycle), discount = stored_days(days.scenario), days.scenario.objective.discount
    reach = 1 / cycle if discount == 1 else discount**cycle / (1 - discount**cycle)
    unsettled, span, damped = 3 * max(side.life + side.lead for side in days.sides), np.inf, False
    start = first or cycle  # Day 0 of the tables would be the opening day.
    for sweep in range(1, solver.max_iterations + 1):
        latest, orders = values, list[np.ndarray]()
        for day in reversed(range(start, start + cycle)):
            latest, chosen = days.day(day, latest)
            orders.insert(0, chosen)
        change = np.subtract(latest, values, out=values)
        low, high = change.min(), change.max()
        converged = bool(high - low <= max(solver.tolerance / reach, _ROUNDING * np.ptp(latest)))
        if converged or sweep == solver.max_iterations:
            break
        damped |= sweep * cycle > unsettled and high - low > _STALLED * span
        span, values = high - low, latest - _DAMPING * change if damped else latest
        values -= values[0, 0]
        advance(1)
    middle, error = (low + high) / 2 * reach, (high - low) / 2 * reach
    return latest + middle, orders, middle if discount == 1 else None, error, sweep, converged
