"""The steady state, by value iteration over the daily or weekly cycle.

Whatever values a sweep starts from, the least and the greatest change that it makes bracket the
optimum (MacQueen's bounds). So the start can be shifted or damped without harm to the proof.
"""

from typing import NamedTuple

import numpy as np

from policies.solver.backup import Backups, Day
from policies.solver.deciding import change_bounds, largest
from sim.runtime import progress

# A sweep that leaves more of the span than this is taken to be going round a periodic chain.
_STALLED = 0.9
_DAMPING = 0.3
_ROUNDING = 2e-14


class Cycle(NamedTuple):
    days: list[Day]  # Values are relative where the objective is undiscounted.
    gain: float  # The mean per day, where undiscounted.
    error_bound: float
    iterations: int
    converged: bool


def settle(
    backups: Backups,
    start: int,
    tolerance: float,
    max_iterations: int,
    follow: list[np.ndarray] | None = None,
) -> Cycle:
    """Sweep the cycle that begins on day `start`; with `follow`, under those morning actions."""
    problem = backups.problem
    length, discount = len(problem.calendar.cycle), problem.scenario.objective.discount
    # What a change per sweep adds up to: over all later sweeps, or per day.
    reach = 1 / length if discount == 1 else discount**length / (1 - discount**length)
    values, span, damped = problem.closing_values(start), np.inf, False
    # Until an order has had time to arrive and expire, a slow fall means nothing.
    unsettled_days = 3 * (problem.family.life + problem.scenario.supply.lead_time)
    with progress.task("Solving", None) as advance:
        for iteration in range(1, max_iterations + 1):
            days = _sweep(backups, start, values, follow)
            low, high = _bracket(backups, days, values)
            converged = (high - low) * reach <= tolerance or high - low <= _ROUNDING * largest(
                values
            )
            if converged or iteration == max_iterations:
                break
            damped |= iteration * length > unsettled_days and high - low > _STALLED * span
            span, latest = high - low, days[0].values
            days = []  # Frees the tables before the next sweep.
            values = latest + _DAMPING * _finite(values - latest) if damped else latest
            values = values - values[0, 0]
            advance(1)
    error = (high - low) / 2 * reach
    error += sum(day.error for day in days) * (reach if discount == 1 else reach + 1)
    if discount < 1:
        for offset, day in enumerate(days):
            day.values[:] += (low + high) / 2 * reach / discount**offset
    return Cycle(
        days, (low + high) / 2 * reach, error / discount ** (length - 1), iteration, converged
    )


def _finite(values: np.ndarray) -> np.ndarray:
    return np.nan_to_num(values, copy=False, nan=0.0, posinf=0.0, neginf=0.0)


def _sweep(
    backups: Backups, start: int, values: np.ndarray, follow: list[np.ndarray] | None
) -> list[Day]:
    days: list[Day] = []
    for offset in reversed(range(len(backups.problem.calendar.cycle))):
        days.append(backups.day(start + offset, values, follow[offset] if follow else None))
        values = days[-1].values
    return days[::-1]


def _bracket(backups: Backups, days: list[Day], before: np.ndarray) -> tuple[float, float]:
    """The least and greatest change that bear on the opening state."""
    problem = backups.problem
    low, high = change_bounds(days[0].values, before).T
    if problem.family.unmarked == 1 or problem.scenario.objective.discount < 1:
        return low.min(), high.max()
    # A discount that never resets gives deeper levels a lower mean for ever. The store starts at
    # the shallowest, so the lower bound may ignore the levels that the policy never enters.
    deepest = np.zeros(problem.family.levels, np.int64)
    for actions in (actions for day in days for actions in day.actions):
        for level, codes in zip(problem.levels, actions, strict=True):
            chosen = problem.levels[codes.astype(np.int64) % problem.family.layouts]
            deepest[level] = max(deepest[level], chosen.max())
    closed = np.flatnonzero(np.maximum.accumulate(deepest) <= np.arange(len(deepest)))
    return low[problem.levels <= closed[0]].min(), high.max()
