"""Scenario in, policy out."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from policies.restriction import Restriction
from policies.saved import Record
from policies.solver import checkpoints
from policies.solver.backup import Backups, Days
from policies.solver.bounded import sizing
from policies.solver.bounded.backup import BoundedBackups, BoundedProblem
from policies.solver.bounded.solution import COVERS_ALL, UNCHANGED, UNSETTLED, BoundedSolution
from policies.solver.checkpoints import Checkpoint
from policies.solver.cost import (
    Solver,
    can_widen,
    check_size,
    estimate_on,
    is_bounded,
    on_full_tables,
    solver_settings,
)
from policies.solver.problem import Problem
from policies.solver.shapes import stock_limit
from policies.solver.solution import Solution
from policies.solver.steady import Cycle, handover, settle
from sim.model.scenario import Scenario
from sim.model.settings import SolverSettings
from sim.runtime import progress
from sim.runtime.threads import cores

_LONG_SECONDS = 60
# The published rules are no contraction, so a steady state may never settle under them.
_PUBLISHED_DAYS = 210
_NO_CHANGE = 1e-6  # Of the value, where that is more than the tolerance.


class _Found(NamedTuple):
    actions: list[Sequence[np.ndarray]]
    values: dict[int, np.ndarray]
    value: float
    error_bound: float
    iterations: int
    converged: bool
    method: str


def solve(
    scenario: Scenario, solver: Solver = None, restriction: Restriction | None = None
) -> Solution:
    """The best policy that the restriction allows. Raises TooLarge before allocating anything."""
    spent: list[Checkpoint] = []
    solution = solve_leaving(spent, scenario, solver_settings(solver), restriction or Restriction())
    checkpoints.clear(spent)
    return solution


def solve_leaving(
    spent: list[Checkpoint], scenario: Scenario, settings: SolverSettings, restriction: Restriction
) -> Solution:
    """`solve`, which leaves its checkpoints in `spent`, to be cleared once the policy is safe."""
    started = time.perf_counter()
    route = _widen if check_size(scenario, settings, restriction) else _solve
    solution = route(spent, scenario, settings, restriction)
    solution.seconds = time.perf_counter() - started
    if settings.pruning == "published":
        unpruned = settings.model_copy(update={"pruning": "none"})
        optimum = solve_leaving(spent, scenario, unpruned, restriction)
        solution.loss = max(optimum.value - solution.value, 0.0)
    if not solution.converged:
        progress.notice(solution.notes[0])
    return solution


def _widen(
    spent: list[Checkpoint], scenario: Scenario, settings: SolverSettings, restriction: Restriction
) -> Solution:
    """Solve within ever wider bounds on stock, until the bound makes no difference."""
    checkpoint = Checkpoint(scenario, settings, restriction, "widening")
    values = dict((checkpoint.load() or Record({}, {})).facts)
    evaluations = 0
    for limit in (limit for limit in sizing.limits(scenario) if str(limit) not in values):
        progress.notice(f"Solving for at most {limit:,} units on hand and on order.")
        found = _solve(spent, sizing.bounded(scenario, limit), settings, restriction, True)
        assert isinstance(found, BoundedSolution)
        found.stock_bound, found.evaluations = limit, found.evaluations + evaluations
        found.bound_change = found.value - max(values.values()) if values else None
        nothing = max(2 * settings.tolerance, _NO_CHANGE * abs(found.value))
        if limit == stock_limit(scenario):
            found.bound_check = COVERS_ALL
        elif found.bound_change is not None and found.bound_change <= nothing:
            found.bound_check = UNCHANGED
        elif not can_widen(scenario, settings, restriction, limit):
            found.bound_check = UNSETTLED
        if found.bound_check:
            spent.append(checkpoint)
            return found
        values[str(limit)], evaluations = found.value, found.evaluations
        del found  # Frees the tables before the next are built.
        checkpoint.offer(lambda: Record(values, {}), now=True)
        checkpoints.clear(spent)
    raise AssertionError("The last limit covers all.")


def _solve(
    spent: list[Checkpoint],
    scenario: Scenario,
    settings: SolverSettings,
    restriction: Restriction,
    widening: bool = False,
) -> Solution:
    full = None if widening else on_full_tables(scenario, settings, restriction)
    bounded = not full and is_bounded(scenario, settings, restriction)
    needs, threads = estimate_on(scenario, settings, restriction, bounded), cores(settings.threads)
    if needs.seconds > _LONG_SECONDS:
        progress.notice(
            f"Solving {needs.states:,} states exactly may take about {needs.seconds / 60:,.0f} min "
            f"on one core, and {needs.memory_gb:.2g} GB. Ctrl-C stops it."
        )
    backups: Days
    if bounded:
        backups = BoundedBackups(BoundedProblem(scenario, restriction), threads)
    else:
        problem = Problem(scenario, restriction)
        backups = Backups(
            problem, settings.pruning, threads, problem.shapes.stored_days(scenario.horizon)
        )
    spent.append(Checkpoint(scenario, settings, restriction, "solving"))
    checkpoint = None if full else spent[-1]  # One that is stored holds bounded tables.
    if scenario.horizon is None:
        found = _steady(backups, settings, checkpoint)
    else:
        days = scenario.horizon
        found = _backwards(backups, days, backups.problem.closing_values(days), 0.0, checkpoint)
    return (BoundedSolution if bounded else Solution)(
        scenario,
        restriction,
        **found._asdict(),
        states=needs.states,
        evaluations=backups.evaluations,
        pruning=settings.pruning,
        lost_customers=backups.lost_customers,
        cell_passes=backups.cell_passes,
    )


def _backwards(
    backups: Days, days: int, values: np.ndarray, error: float, checkpoint: Checkpoint | None
) -> _Found:
    problem, actions = backups.problem, list[Sequence[np.ndarray]]()
    if record := checkpoint and checkpoint.load():
        actions = checkpoints.from_arrays(record.arrays, len(problem.schedule.hours))
        if not isinstance(backups, BoundedBackups):
            actions = [list(day) for day in actions]
        values, error = record.arrays["values"], record.facts["error"]

    def so_far() -> Record:
        return Record({"error": error}, {"values": values, **checkpoints.as_arrays(actions)})

    with progress.task("Solving", days) as advance:
        advance(len(actions))
        for day in reversed(range(days - len(actions))):
            values, chosen, added = backups.day(day, values)
            actions.append(
                checkpoints.small(chosen) if isinstance(backups, BoundedBackups) else chosen
            )
            error = float(problem.scenario.objective.discount * error + added)
            if checkpoint and day:
                checkpoint.offer(so_far)
            advance(1)
    value = float(values[0, problem.opening_state()])
    return _Found(actions[::-1], {0: values}, value, float(error), days, True, "backward_induction")


def _steady(backups: Days, settings: SolverSettings, checkpoint: Checkpoint | None) -> _Found:
    start = len(backups.problem.shapes.first)
    cycle = _cycle(backups, settings, start, checkpoint)
    first = _backwards(backups, start, handover(backups, cycle, start), cycle.error_bound, None)
    undiscounted = backups.problem.scenario.objective.discount == 1
    return _Found(
        first.actions + [day.actions for day in cycle.days],
        first.values | {start + offset: day.values for offset, day in enumerate(cycle.days)},
        float(cycle.gain) if undiscounted else first.value,
        float(cycle.error_bound) if undiscounted else first.error_bound,
        cycle.iterations,
        bool(cycle.converged),
        "relative_value_iteration" if undiscounted else "value_iteration",
    )


def _cycle(
    backups: Days, settings: SolverSettings, start: int, checkpoint: Checkpoint | None
) -> Cycle:
    limits = settings.tolerance, settings.max_iterations
    if settings.pruning != "published":
        return settle(backups, start, limits, checkpoint=checkpoint)
    sweeps = min(_PUBLISHED_DAYS // len(backups.problem.shapes.cycle), settings.max_iterations)
    cycle = settle(backups, start, (settings.tolerance, sweeps))
    if cycle.converged:
        return cycle
    # Keep the policy that the rules last chose, and find its true value.
    follow, evaluations = [day.actions[0] for day in cycle.days], backups.evaluations
    del cycle
    kept = settle(backups, start, limits, follow)
    backups.evaluations = evaluations
    return kept._replace(iterations=sweeps + kept.iterations)
