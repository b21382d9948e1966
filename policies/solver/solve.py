"""Scenario in, policy out."""

import time
from typing import NamedTuple

import numpy as np

from policies.restriction import Restriction
from policies.solver.backup import Backups
from policies.solver.cost import Solver, estimate, solver_settings
from policies.solver.problem import Problem
from policies.solver.solution import Solution
from policies.solver.steady import Cycle, handover, settle
from sim.model.scenario import Scenario
from sim.model.settings import SolverSettings
from sim.runtime import progress
from sim.runtime.threads import cores

_LONG_SECONDS = 60
# The published rules are no contraction, so a steady state may never settle under them.
_PUBLISHED_DAYS = 210


class _Found(NamedTuple):
    actions: list[list[np.ndarray]]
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
    started = time.perf_counter()
    settings, restriction = solver_settings(solver), restriction or Restriction()
    needs = estimate(scenario, settings, restriction)
    needs.require_memory(settings)
    if needs.seconds > _LONG_SECONDS:
        progress.notice(
            f"Solving {needs.states:,} states exactly may take about {needs.seconds / 60:,.0f} min "
            f"on one core, and {needs.memory_gb:.2g} GB. Ctrl-C stops it."
        )
    solution = _solve(Problem(scenario, restriction), settings, needs.states)
    solution.seconds = time.perf_counter() - started
    if settings.pruning == "published":
        optimum = solve(scenario, settings.model_copy(update={"pruning": "none"}), restriction)
        solution.loss = max(optimum.value - solution.value, 0.0)
    if not solution.converged:
        progress.notice(solution.notes[0])
    return solution


def _solve(problem: Problem, settings: SolverSettings, states: int) -> Solution:
    horizon = problem.scenario.horizon
    days = problem.shapes.stored_days(horizon)
    backups = Backups(problem, settings.pruning, cores(settings.threads), days)
    if horizon is None:
        found = _steady(backups, settings)
    else:
        with progress.task("Solving", horizon) as advance:
            found = _backwards(backups, horizon, problem.closing_values(horizon), 0.0, advance)
    return Solution(
        problem.scenario,
        problem.restriction,
        **found._asdict(),
        states=states,
        evaluations=backups.evaluations,
        pruning=settings.pruning,
        lost_customers=backups.lost_customers,
        cell_passes=backups.cell_passes,
    )


def _backwards(
    backups: Backups, days: int, values: np.ndarray, error: float, advance: progress.Advance
) -> _Found:
    actions = []
    for day in reversed(range(days)):
        values, chosen, added = backups.day(day, values)
        actions.append(chosen)
        error = backups.problem.scenario.objective.discount * error + added
        advance(1)
    value = float(values[0, backups.problem.opening_state()])
    return _Found(actions[::-1], {0: values}, value, float(error), days, True, "backward_induction")


def _steady(backups: Backups, settings: SolverSettings) -> _Found:
    start = len(backups.problem.shapes.first)
    cycle = _cycle(backups, settings, start)
    with progress.task("Solving the first days", start) as advance:
        first = _backwards(
            backups, start, handover(backups, cycle, start), cycle.error_bound, advance
        )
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


def _cycle(backups: Backups, settings: SolverSettings, start: int) -> Cycle:
    limits = settings.tolerance, settings.max_iterations
    if settings.pruning != "published":
        return settle(backups, start, *limits)
    sweeps = min(_PUBLISHED_DAYS // len(backups.problem.shapes.cycle), settings.max_iterations)
    cycle = settle(backups, start, settings.tolerance, sweeps)
    if cycle.converged:
        return cycle
    # Keep the policy that the rules last chose, and find its true value.
    follow, evaluations = [day.actions[0] for day in cycle.days], backups.evaluations
    del cycle
    kept = settle(backups, start, *limits, follow)
    backups.evaluations = evaluations
    return kept._replace(iterations=sweeps + kept.iterations)
